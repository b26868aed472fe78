//! What the measurements mean, and what to do about it.

use serde::Serialize;

use super::tables::Verdict;
use super::{SourceFacts, ZoneFacts};
use crate::floor::{Hearing, Misplaced, RATE_TOLERANCE};

/// A shorter stretch without footfalls is only the gap between two steps, or the zone's very end.
const LEAST_UNWALKED_M: usize = 2;
/// The footfalls put healthy sensors nearer to their places than this.
const DOUBTFUL_M: f64 = 0.7;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Level {
    /// The site cannot be trusted until this is put right.
    Mend,
    /// It works, but could be better, or was not checked.
    Advice,
    Good,
}

impl Level {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Mend => "MEND",
            Self::Advice => "advice",
            Self::Good => "good",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct Finding {
    pub level: Level,
    /// A source or a zone.
    pub about: String,
    pub message: String,
    /// Corrected lines of the site file.
    pub lines: Vec<String>,
}

impl SourceFacts {
    pub(super) fn findings(&self) -> Vec<Finding> {
        let about = format!("{} {}", if self.is_live { "source" } else { "input" }, self.name);
        let finding = |(level, message)| Finding { level, about: about.clone(), message, lines: Vec::new() };
        let rate = match (self.stated_hz, self.measured_hz) {
            _ if !self.faults.is_empty() => None,
            (None, _) => Some((Level::Mend, "It sent no samples.".to_owned())),
            (Some(stated_hz), Some(measured_hz)) if (measured_hz / stated_hz - 1.0).abs() < RATE_TOLERANCE => {
                Some((Level::Good, format!("The rate is {measured_hz:.1} Hz, and {stated_hz} Hz are stated.")))
            }
            (Some(stated_hz), Some(measured_hz)) => Some((
                Level::Mend,
                format!(
                    "Samples came at {measured_hz:.0} Hz, but {stated_hz} Hz are stated. Check the DAQ and its network."
                ),
            )),
            (Some(stated_hz), None) => {
                let why = if self.is_live { "that takes 20 s without a break" } else { "only a live source shows it" };
                Some((Level::Advice, format!("The stated rate of {stated_hz} Hz was not measured: {why}.")))
            }
        };
        self.faults.iter().map(|fault| (Level::Mend, fault.clone())).chain(rate).map(finding).collect()
    }
}

impl ZoneFacts {
    pub(super) fn findings(&self) -> Vec<Finding> {
        let about = format!("zone {}", self.settings.name);
        let finding = |(level, message)| Finding { level, about: about.clone(), message, lines: Vec::new() };
        let misplaced = self.status.findings.sensors.iter().filter_map(|found| found.misplaced);
        let miswiring = self.status.miswiring.iter().map(|miswiring| Finding {
            lines: misplaced.clone().map(|it| self.corrected(it)).collect(),
            ..finding((Level::Mend, miswiring.message.clone()))
        });
        let others = self.of_sensors().into_iter().chain(self.of_order()).chain(self.of_coverage());
        miswiring.chain(others.map(finding)).collect()
    }

    /// The line for a sensor's channel: under the name of the sensor that it comes from, or with its true position.
    fn corrected(&self, Misplaced { sensor, heard_at_m, in_place_of, .. }: Misplaced) -> String {
        let mut corrected = self.settings.sensors[in_place_of.unwrap_or(sensor)].clone();
        if in_place_of.is_none() {
            corrected.x_m = Some((10.0 * heard_at_m).round() / 10.0);
        }
        corrected.site_line(&self.channels[sensor])
    }

    fn names(&self, is_chosen: impl Fn(Verdict) -> bool) -> Option<String> {
        let names: Vec<&str> = self.sensors().filter(|it| is_chosen(it.verdict)).map(|it| it.sensor).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }

    fn of_sensors(&self) -> Vec<(Level, String)> {
        let faulty = self.names(|verdict| matches!(verdict, Verdict::Faulty(_)));
        let faulty = faulty.map(|names| format!("Faulty: {names}. Check the cable, the supply and the range of each."));
        let unwalked = self.walks.is_empty().then(|| "No walk was heard. Walk the zone from end to end.".to_owned());
        let deaf = self.names(|verdict| verdict == Verdict::Deaf).filter(|_| unwalked.is_none()).map(|names| {
            format!("No steps were heard by {names}. If you walked there, fix each to the floor and check its cable.")
        });
        let weak = self.names(|verdict| verdict == Verdict::Weak).map(|names| {
            format!(
                "Steps are weak at {names}, so frail walkers may be missed. Check the mount, or use a quieter sensor."
            )
        });
        let good = self.names(|verdict| verdict != Verdict::Good && verdict != Verdict::Misplaced).is_none();
        let good = good.then(|| (Level::Good, "Every sensor hears the steps well.".to_owned()));
        let faults = [faulty, unwalked, deaf].into_iter().flatten().map(|message| (Level::Mend, message));
        faults.chain(weak.map(|message| (Level::Advice, message))).chain(good).collect()
    }

    fn of_order(&self) -> Vec<(Level, String)> {
        let found = &self.status.findings;
        if self.walks.is_empty() || self.status.miswiring.is_some() || self.settings.sensors.len() == 1 {
            return Vec::new();
        }
        if !found.is_row {
            let why = "that takes a row of four or more with positions";
            return vec![(Level::Advice, format!("The order of the sensors was not checked: {why}."))];
        }
        if !found.has_checked_order() {
            let message = format!(
                "The order of the sensors could not be checked: it showed in {} of {} passes. Walk from end to end alone, three \
                 times or more, and wait 5 s in between. If you did, check that the positions are in metres. A zone that is not straight needs check_positions = false.",
                found.straight_passes, found.passes
            );
            return vec![(Level::Mend, message)];
        }
        let checks =
            || self.sensors().zip(&found.sensors).filter(|(it, _)| matches!(it.verdict, Verdict::Good | Verdict::Weak));
        let checked = checks().filter(|(_, found)| found.is_checked);
        let offsets_m = checked.filter_map(|(it, _)| Some((it.sensor, (it.heard_at_m? - it.x_m?).abs())));
        let agree = match offsets_m.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default() {
            (name, off_m) if off_m > DOUBTFUL_M => (
                Level::Advice,
                format!(
                    "The footfalls put {name} {off_m:.1} m from its place, which is too little to be sure. Check its position and its cable."
                ),
            ),
            (_, off_m) => (
                Level::Good,
                format!("The order and the positions agree with the footfalls, to within {:.1} m.", off_m.max(0.1)),
            ),
        };
        let unchecked: Vec<&str> = checks().filter(|(_, found)| !found.is_checked).map(|(it, _)| it.sensor).collect();
        let unchecked = (!unchecked.is_empty()).then(|| {
            format!(
                "Too few passes went by {} to check the position. Walk on for 2 m past the ends.",
                unchecked.join(", ")
            )
        });
        let unplaced = self.passes().all(|pass| pass.speed_m_s.is_none());
        let unplaced =
            unplaced.then(|| "No pass got a speed. The row may be too short, or its sensors too far apart.".to_owned());
        [unchecked, unplaced].into_iter().flatten().map(|message| (Level::Advice, message)).chain([agree]).collect()
    }

    fn of_coverage(&self) -> Vec<(Level, String)> {
        let found = &self.status.findings;
        if !found.has_checked_order() || self.status.miswiring.is_some() {
            return Vec::new();
        }
        let is_good = |(_, level_db): &(f64, Option<f64>)| level_db.map(|it| Hearing::of(it) == Hearing::Good);
        let stretch = |metres: &[(f64, Option<f64>)]| {
            let span = format!("From {:.0} to {:.0} m", metres.first()?.0, metres.last()?.0 + 1.0);
            match is_good(&metres[0]) {
                None if metres.len() >= LEAST_UNWALKED_M => {
                    Some(format!("{span}, no footfall was heard. If you walked there, add a sensor."))
                }
                Some(false) => Some(format!("{span}, steps are weak at every sensor. Add one there.")),
                _ => None,
            }
        };
        let poor = found.coverage_db.chunk_by(|a, b| is_good(a) == is_good(b)).filter_map(stretch);
        let poor: Vec<_> = poor.map(|message| (Level::Advice, message)).collect();
        if poor.is_empty() {
            vec![(Level::Good, "Steps are heard well along the whole zone.".to_owned())]
        } else {
            poor
        }
    }
}
