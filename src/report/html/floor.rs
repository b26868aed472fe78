//! The report of floor recordings.

use std::collections::BTreeSet;

use super::axis::Axis;
use super::chart::{BLUE, Chart, Figure, GREY};
use super::page::Page;
use super::plots::Bins;
use super::recording::{self, Overview};
use super::signal::Run;
use super::walk::{Portrait, span_s, spelled, values};
use crate::floor::trace::{Signals, Trace};
use crate::floor::{Analyser, Event, Fusion, Learned, SettingsError, ZoneSettings};
use crate::gait::{Summary, Trim, Walk};
use crate::report::columns::name_of;
use crate::report::record::{Record, WalkRecord};
use crate::report::study::Listing;
use crate::report::study::spell::Decimals;
use crate::study::count;

const FUSIONS: [(Fusion, &str); 3] =
    [(Fusion::Single, "one sensor"), (Fusion::All, "all sensors"), (Fusion::Best, "the best sensor for each step")];
/// How many of a recording's zones get figures.
const MAX_ZONES: usize = 8;
/// How many of a zone's rejected tracks are listed.
const MAX_REJECTED: usize = 30;

/// Starts the report of the `records` that came from `files`.
pub(crate) fn summary(files: &[String], records: &[Record]) -> Page {
    recording::summary("Gait from floor vibration", files, records)
}

/// What a recording says of itself.
#[derive(Debug, Clone)]
pub(crate) struct Facts {
    pub file: String,
    pub channels: usize,
    pub rate_hz: f64,
    pub units: Option<String>,
    pub start: Option<jiff::Timestamp>,
    pub learned: Learned,
}

/// A second look at a recording whose walks are known, which gathers what the figures need.
pub(crate) struct Survey {
    facts: Facts,
    frames: u64,
    zones: Vec<Zone>,
    zones_left_out: usize,
    /// Analyses a copy of each zone for each way of fusing, named by their places in `zones` and `FUSIONS`. It traces
    /// the copies that fuse as their zones do.
    analyser: Analyser,
}

struct Zone {
    settings: ZoneSettings,
    walks: usize,
    /// The sensor that the overview shows, by its place in the zone.
    sensor: usize,
    overview: Overview,
    shown: Vec<Shown>,
    /// The first tracks that were no walk, as rows of a table, and the number of all.
    rejected: (Vec<Vec<String>>, usize),
}

struct Shown {
    portrait: Portrait,
    sensor: usize,
    /// The same walk as each way of fusing found it.
    fused: [Option<Walk>; 3],
}

impl Survey {
    /// `recordings` is how many share the report.
    pub fn new(
        facts: Facts,
        zones: Vec<ZoneSettings>,
        records: &[Record],
        recordings: usize,
    ) -> Result<Self, SettingsError> {
        let of_zone = |settings: ZoneSettings| {
            let here =
                |it: &&WalkRecord| it.file.as_ref() == Some(&facts.file) && it.zone.as_ref() == Some(&settings.name);
            (recording::walks(records).filter(here).collect::<Vec<_>>(), settings)
        };
        let mut zones: Vec<_> = zones.into_iter().map(of_zone).collect();
        zones.sort_by_key(|(walks, _)| walks.is_empty());
        let zones_left_out = zones.split_off((MAX_ZONES / recordings).max(1).min(zones.len())).len();
        let parts = recordings * zones.len();
        let survey = |(walks, settings): (Vec<_>, _)| {
            Zone::new(settings, &walks, recording::chosen(&walks, records, parts), facts.rate_hz)
        };
        let zones: Vec<Zone> = zones.into_iter().map(survey).collect();
        let (mut copies, mut names, mut traced) = (Vec::new(), Vec::new(), Vec::new());
        for (place, zone @ Zone { settings, .. }) in zones.iter().enumerate() {
            for (way, (fusion, _)) in FUSIONS.into_iter().enumerate() {
                let name = (place * FUSIONS.len() + way).to_string();
                traced.extend((fusion == settings.fusion).then(|| name.clone()));
                if fusion == settings.fusion || zone.compares_fusions() {
                    names.push((settings.name.as_str(), name.clone()));
                    copies.push(ZoneSettings { name, fusion, ..settings.clone() });
                }
            }
        }
        let mut analyser = Analyser::new(copies, facts.channels, facts.rate_hz)?;
        analyser.restore(&facts.learned.renamed(names));
        analyser.start_traces(|copy| traced.contains(&copy.name));
        Ok(Self { facts, frames: 0, zones, zones_left_out, analyser })
    }

    /// Takes the next whole frames.
    pub fn push(&mut self, block: &[f32]) {
        let Facts { channels, rate_hz, .. } = self.facts;
        let start_s = self.frames as f64 / rate_hz;
        self.frames += (block.len() / channels) as u64;
        for zone in &mut self.zones {
            for sensor in zone.shown.iter().map(|it| it.sensor).chain([zone.sensor]).collect::<BTreeSet<_>>() {
                let samples = block.iter().skip(zone.settings.sensors[sensor].channel).step_by(channels);
                let run = Run { start_s, rate_hz, values: &samples.map(|&sample| sample.into()).collect::<Vec<_>>() };
                zone.shown
                    .iter_mut()
                    .filter(|it| it.sensor == sensor)
                    .flat_map(|it| it.portrait.excerpts())
                    .for_each(|it| it.push(run));
                if sensor == zone.sensor {
                    zone.overview.push(run);
                }
            }
        }
        let mut events = Vec::new();
        self.analyser.push(block, &mut events);
        self.sort(events);
    }

    fn sort(&mut self, events: Vec<Event>) {
        self.zones.iter_mut().zip(self.analyser.take_traces()).for_each(|(zone, trace)| zone.note(&trace));
        for event in events {
            let Event::Walk(pass) = event else { continue };
            let Ok(copy) = pass.zone.parse::<usize>() else { continue };
            for Shown { portrait, fused, .. } in &mut self.zones[copy / FUSIONS.len()].shown {
                let (best, likeness) = (&mut fused[copy % FUSIONS.len()], |walk| likeness(&portrait.record.walk, walk));
                if likeness(&pass.walk) > best.as_ref().map_or(0.0, likeness) {
                    *best = Some(pass.walk.clone());
                }
            }
        }
    }

    /// Adds a section for each zone.
    pub fn show(mut self, page: &mut Page) {
        let mut events = Vec::new();
        self.analyser.end(&mut events);
        self.sort(events);
        let Facts { file, rate_hz, units, start, .. } = &self.facts;
        let unit = units.as_deref().unwrap_or("unit").replace("^2", "²");
        let signal = match unit.as_str() {
            "m/s²" | "g" => format!("acceleration ({unit})"),
            _ if units.is_none() => "signal (unit unknown)".to_owned(),
            _ => format!("signal ({unit})"),
        };
        let (duration, duration_unit) = recording::duration(self.frames as f64 / rate_hz);
        for zone in &self.zones {
            let settings = &zone.settings;
            page.section(&format!("{file}, {}", settings.name));
            page.tiles(&[
                ("start", start.map(|start| start.strftime("%Y-%m-%d %H:%M").to_string()), "UTC"),
                ("duration", duration.clone(), duration_unit),
                ("sample rate", Some(format!("{rate_hz:.0}")), "Hz"),
                ("sensors", Some(settings.sensors.len().to_string()), ""),
                ("length", settings.length_m.map(|length_m| length_m.to_string()), "m"),
                ("detector", Some(name_of(&settings.detector)), ""),
                ("fusion", Some(name_of(&settings.fusion)), ""),
            ]);
            page.paragraph(&recording::describe_rule(&settings.alert));
            zone.overview.show(page, [&signal, &unit, &zone.source(zone.sensor)], Vec::new());
            recording::note_choice(page, zone.shown.len(), zone.walks);
            for shown in &zone.shown {
                let panels = format!(
                    "{}; the same as the detector whitened it; the ratio that triggered it there, of each 25 ms window's \
                     RMS to that of the one before",
                    zone.source(shown.sensor)
                );
                shown.portrait.show(page, &signal, &panels, "energy (× noise floor)");
                if zone.compares_fusions() {
                    shown.show_fusions(page);
                }
            }
            zone.show_rejected(page);
        }
        if self.zones_left_out > 0 {
            page.notes(&[format!("{file}: no figures for {} more.", count(self.zones_left_out, "zone"))]);
        }
    }
}

/// The share of their time that two walks have in common. Walks in opposite directions have none.
fn likeness(a: &Walk, b: &Walk) -> f64 {
    let ([a_start, a_end], [b_start, b_end]) = (span_s(a), span_s(b));
    let opposed = a.direction.zip(b.direction).is_some_and(|(a, b)| a != b);
    if opposed { 0.0 } else { (a_end.min(b_end) - a_start.max(b_start)) / (a_end.max(b_end) - a_start.min(b_start)) }
}

impl Zone {
    fn new(settings: ZoneSettings, walks: &[&WalkRecord], chosen: Vec<&WalkRecord>, rate_hz: f64) -> Self {
        let named = |name: &str| settings.sensors.iter().position(|sensor| sensor.name == name);
        // A sensor that timed a step was working then, which the zone's middle one need not have been.
        let of_walk = |record: &WalkRecord| {
            let steps = &record.walk.steps;
            steps[(steps.len() / 2).saturating_sub(1)..].iter().find_map(|step| named(step.sensor.as_ref()?))
        };
        let sensor = settings.chosen_sensor().and_then(|sensor| named(&sensor.name)).unwrap_or(0);
        let show = |record: &WalkRecord| Shown {
            portrait: Portrait::new(record.clone(), rate_hz),
            sensor: of_walk(record).unwrap_or(sensor),
            fused: Default::default(),
        };
        let shown = chosen.into_iter().map(show).collect();
        Self {
            walks: walks.len(),
            sensor,
            overview: Overview::new(walks, rate_hz, 1.0),
            shown,
            rejected: Default::default(),
            settings,
        }
    }

    /// Takes what the figures need from the zone's latest trace.
    fn note(&mut self, trace: &Trace) {
        let values = |signals: &Signals, column: usize| signals.column(column).map(f64::from).collect::<Vec<_>>();
        for Shown { portrait, sensor, .. } in &mut self.shown {
            let weights = trace.pools.iter().map(|pool| pool.weights[*sensor]).enumerate();
            let pool = weights.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(pool, _)| pool);
            let (whitened, ratio) = (values(&trace.whitened, *sensor), values(&trace.ratio, pool));
            for excerpt in portrait.excerpts() {
                excerpt.push_whitened(Run {
                    start_s: trace.whitened.start_s,
                    rate_hz: trace.whitened.rate_hz,
                    values: &whitened,
                });
                excerpt.push_ratio(Run { start_s: trace.ratio.start_s, rate_hz: trace.ratio.rate_hz, values: &ratio });
            }
        }
        let (rows, count) = &mut self.rejected;
        for (track, rejection) in trace.tracks.iter().filter_map(|it| Some((&it.track, it.rejection?))) {
            let times = [track.links.first(), track.links.last()].map(|link| Decimals(1).of(link.map(|it| it.time_s)));
            let row = [rejection.meaning().to_owned()].into_iter().chain(times).chain([track.links.len().to_string()]);
            rows.extend((rows.len() < MAX_REJECTED).then(|| row.collect()));
            *count += 1;
        }
    }

    fn show_rejected(&self, page: &mut Page) {
        let (rows, count) = &self.rejected;
        if !rows.is_empty() {
            let part =
                if *count > rows.len() { format!(": the first {} of {count}", rows.len()) } else { String::new() };
            let header = ["reason", "from (s)", "to (s)", "impacts"];
            page.table(&Listing::new(format!("Tracks that were rejected as no walk{part}"), &header, rows.clone()));
        }
    }

    fn compares_fusions(&self) -> bool {
        self.settings.sensors.len() > 1 && !self.shown.is_empty()
    }

    fn source(&self, sensor: usize) -> String {
        let sensor = &self.settings.sensors[sensor];
        format!(
            "the signal of sensor {}{}",
            sensor.name,
            sensor.x_m.map(|x_m| format!(", at {x_m:.1} m")).unwrap_or_default()
        )
    }
}

impl Shown {
    fn show_fusions(&self, page: &mut Page) {
        let intervals = self.fused.each_ref().map(|walk| {
            let steps = walk.as_ref().map_or(&[][..], |walk| &walk.steps);
            [Trim::None, Trim::Half].map(|trim| values(&trim.apply(steps), |step| step.interval_s))
        });
        let Some(bins) = Bins::over(&intervals.concat().concat()) else { return };
        let (mut panels, mut rows) = (Vec::new(), Vec::new());
        for ((fusion, words), (walk, [whole, half])) in FUSIONS.into_iter().zip(self.fused.iter().zip(&intervals)) {
            let marks =
                [bins.histogram(whole, GREY, Some("whole walk")), bins.histogram(half, BLUE, Some("middle half"))];
            let title = format!("{}{}", name_of(&fusion), if walk.is_some() { "" } else { ": not found" });
            let x = Axis::linear("step interval (s)").including(&bins.range());
            panels.push(Chart::new(x, Axis::count("steps"), marks.concat()).titled(title));
            let steps = Decimals(0).of(walk.as_ref().map(|walk| walk.steps.len() as f64));
            let summaries = [whole, half].map(|it| [it.len().to_string(), spelled(Summary::of(it), 3)]).concat();
            rows.push([vec![format!("{}: {words}", name_of(&fusion)), steps], summaries].concat());
        }
        let title = format!("Three ways of fusing, for walk {}", self.portrait.record.id);
        let caption = "The step intervals that each way finds, with normal fits.";
        page.figure(&Figure::new(&title, caption, panels).sharing_y().in_columns(3, 220));
        let header = ["fusion", "steps found", "intervals", "whole walk (s)", "intervals", "middle half (s)"];
        page.table(&Listing::new(title + ", as mean ± SD", &header, rows));
    }
}
