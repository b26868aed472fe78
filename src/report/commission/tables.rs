//! What was measured of each sensor and each pass.

use serde::Serialize;

use super::ZoneFacts;
use crate::floor::{Hearing, SensorState};
use crate::gait::{Direction, Flag};
use crate::report::columns::name_of;
use crate::report::study::Listing;
use crate::report::study::spell::Decimals;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Verdict {
    Good,
    Weak,
    Deaf,
    Misplaced,
    /// Nobody walked.
    Unknown,
    #[serde(untagged)]
    Faulty(SensorState),
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct SensorCheck<'a> {
    zone: &'a str,
    pub sensor: &'a str,
    channel: &'a str,
    pub x_m: Option<f64>,
    pub heard_at_m: Option<f64>,
    pub step_db: Option<f64>,
    noise_floor: Option<f64>,
    pub verdict: Verdict,
}

#[derive(Debug, Clone, Serialize)]
pub(super) struct PassCheck<'a> {
    zone: &'a str,
    number: usize,
    direction: Option<Direction>,
    steps: usize,
    duration_s: f64,
    from_m: Option<f64>,
    to_m: Option<f64>,
    pub speed_m_s: Option<f64>,
    flags: &'a [Flag],
}

impl ZoneFacts {
    pub(crate) fn sensors(&self) -> impl Iterator<Item = SensorCheck<'_>> {
        let measured = self.status.sensors.iter().zip(&self.status.findings.sensors);
        self.settings.sensors.iter().zip(&self.channels).zip(measured).map(|((sensor, channel), (status, found))| {
            let verdict = match (status.state, found.step_db.map(Hearing::of)) {
                (SensorState::Deaf, _) | (SensorState::Ok, Some(Hearing::None)) => Verdict::Deaf,
                (SensorState::Ok, _) if found.misplaced.is_some() => Verdict::Misplaced,
                (SensorState::Ok, Some(Hearing::Weak)) => Verdict::Weak,
                (SensorState::Ok, Some(Hearing::Good)) => Verdict::Good,
                (SensorState::Ok, None) => Verdict::Unknown,
                (state, _) => Verdict::Faulty(state),
            };
            SensorCheck {
                zone: &self.settings.name,
                sensor: &sensor.name,
                channel: channel.trim_matches('"'),
                x_m: sensor.x_m,
                heard_at_m: found.heard_at_m,
                step_db: found.step_db,
                noise_floor: status.noise_floor,
                verdict,
            }
        })
    }

    pub(super) fn passes(&self) -> impl Iterator<Item = PassCheck<'_>> {
        // The first passes were placed before the fault was known.
        let placed = |value: Option<f64>| value.filter(|_| self.status.miswiring.is_none());
        self.walks.iter().zip(1..).filter_map(move |(record, number)| {
            let (walk, first, last) = (&record.walk, record.walk.steps.first()?, record.walk.steps.last()?);
            Some(PassCheck {
                zone: &self.settings.name,
                number,
                direction: walk.direction,
                steps: walk.steps.len(),
                duration_s: last.time_s - first.time_s,
                from_m: placed(first.x_m),
                to_m: placed(last.x_m),
                speed_m_s: placed(walk.speed_m_s),
                flags: &walk.flags,
            })
        })
    }

    pub(crate) fn listings(&self) -> [Listing; 2] {
        let sensor = |it: SensorCheck<'_>| {
            let figures = [Decimals(2).of(it.x_m), Decimals(1).of(it.heard_at_m), Decimals(0).of(it.step_db)];
            [it.sensor, it.channel]
                .map(str::to_owned)
                .into_iter()
                .chain(figures)
                .chain([name_of(&it.verdict)])
                .collect()
        };
        let pass = |it: PassCheck<'_>| {
            vec![
                it.number.to_string(),
                it.direction.as_ref().map_or_else(|| Decimals(0).of(None), name_of),
                it.steps.to_string(),
                Decimals(1).of(it.from_m),
                Decimals(1).of(it.to_m),
                Decimals(1).of(it.duration_s),
                Decimals(2).of(it.speed_m_s),
                it.flags.iter().map(name_of).collect::<Vec<_>>().join(", "),
            ]
        };
        let of_sensors = ["sensor", "channel", "stated (m)", "heard at (m)", "steps over noise (dB)", "verdict"];
        let of_passes = ["pass", "direction", "steps", "from (m)", "to (m)", "time (s)", "speed (m/s)", "notes"];
        [
            Listing::new(format!("The sensors of {}", self.settings.name), &of_sensors, self.sensors().map(sensor)),
            Listing::new(
                format!("The passes of {}, from the first step to the last", self.settings.name),
                &of_passes,
                self.passes().map(pass),
            ),
        ]
    }
}
