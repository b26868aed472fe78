//! The report of a commissioning.

use super::axis::Axis;
use super::chart::{BLUE, Chart, Figure, GREY, ORANGE, Shape};
use super::page::Page;
use crate::floor::Hearing;
use crate::report::commission::{CORRECTED, Commissioning, Finding, Level, ZoneFacts};

pub(crate) fn page(site: &str, commissioning: &Commissioning) -> Page {
    let mut page = Page::new("Commissioning", site);
    page.section("Verdict");
    page.paragraph(&commissioning.verdict());
    let findings = commissioning.findings();
    let said = |levels: &[Level]| -> Vec<String> {
        let chosen = findings.iter().filter(|finding| levels.contains(&finding.level));
        chosen.map(|Finding { level, about, message, .. }| format!("{}, {about}: {message}", level.label())).collect()
    };
    page.alerts(&said(&[Level::Mend]));
    page.code(CORRECTED, &findings.iter().flat_map(|finding| finding.lines.clone()).collect::<Vec<_>>());
    page.notes(&said(&[Level::Advice, Level::Good]));
    for zone in &commissioning.zones {
        page.section(&zone.settings.name);
        let [sensors, passes] = zone.listings();
        page.figure(&levels(zone));
        page.figure(&places(zone));
        page.table(&sensors);
        page.table(&passes);
    }
    page
}

fn levels(zone: &ZoneFacts) -> Figure {
    let is_placed = zone.settings.extent_m().is_some();
    let sensors =
        zone.sensors().zip(1..).filter_map(|(it, number)| Some((it.x_m.unwrap_or(f64::from(number)), it.step_db?)));
    let sensors = Shape::Dots.at(BLUE, sensors).named("at a sensor");
    let along =
        zone.status.findings.coverage_db.iter().filter_map(|(from_m, level_db)| Some((from_m + 0.5, (*level_db)?)));
    let along = Some(Shape::Line.at(GREY, along).named("along the zone, at the best sensor"))
        .filter(|it| !it.points.is_empty());
    let x = if is_placed {
        Axis::linear("stated position (m)")
    } else {
        Axis::count("sensor, in the order of the site file")
    };
    let is_heard = !sensors.points.is_empty();
    let marks = along.into_iter().chain([Shape::Dashed.level(ORANGE, Hearing::GOOD_DB).named("weak below"), sensors]);
    let chart = is_heard
        .then(|| Chart::new(x, Axis::linear("steps over the noise (dB)").including(&[0.0, Hearing::GOOD_DB]), marks));
    Figure::new(
        "How well steps are heard",
        "A sensor far under its neighbours is mounted badly.",
        chart.into_iter().collect(),
    )
}

fn places(zone: &ZoneFacts) -> Figure {
    let dots = |is_misplaced: bool| {
        let sensors = zone.sensors().zip(&zone.status.findings.sensors);
        let chosen = sensors.filter(move |(_, found)| found.misplaced.is_some() == is_misplaced);
        chosen.filter_map(|(it, _)| Some(((it.x_m?, it.heard_at_m? - it.x_m?), it.sensor)))
    };
    let names = dots(true).map(|(point, name)| Shape::Text(name.to_owned()).at(ORANGE, [point]));
    let marks = [(Shape::Dots, BLUE, false), (Shape::Rings, ORANGE, true)]
        .map(|(shape, colour, is_misplaced)| shape.at(colour, dots(is_misplaced).map(|(point, _)| point)));
    let is_placed = marks.iter().any(|mark| !mark.points.is_empty());
    let marks = [Shape::Hairline.level(GREY, 0.0)].into_iter().chain(marks).chain(names);
    let y = Axis::linear("heard, less stated (m)").including(&[-2.0, 2.0]);
    let chart = is_placed.then(|| Chart::new(Axis::linear("stated position (m)"), y, marks));
    let caption =
        "Sensors in their right places lie within about half a metre of the line. A swap puts one above and one below.";
    Figure::new("Where the footfalls put each sensor", caption, chart.into_iter().collect())
}
