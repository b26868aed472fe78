//! A floor: its slab, its sensors, and what makes it unlike any other.

use std::f64::consts::TAU;

use rand::RngExt;
use serde::Serialize;

use super::{Draws, Structure, amplitude, normal, random};
use crate::floor::{Sensor, ZoneSettings};

/// The spacing of sensors whose positions nobody gave, and the least floor beyond the outermost of them.
const SPACING_M: f64 = 2.0;
/// Time for a dozen steps.
const MIN_LENGTH_M: f64 = 9.0;

/// How a floor carries a footfall. The figures are typical of their kind, and measured on no particular floor.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub(crate) struct Slab {
    /// The root of bending stiffness over mass per area. A wave of angular frequency ω travels at √(ω · this).
    pub bending_m2_s: f64,
    /// The material's damping, which takes the high frequencies first.
    pub loss_factor: f64,
    /// What beams and walls take from a wave, beyond its spreading.
    pub loss_db_m: f64,
    /// The lowest resonance.
    pub resonance_hz: f64,
    /// How long the resonances take to fall by a factor of e.
    pub ring_s: f64,
    /// The RMS over 0.1 s of an ordinary footfall 1 m away.
    pub footfall_m_s2: f64,
    /// The RMS of a sensor's white noise up to 1 kHz.
    pub noise_m_s2: f64,
    /// The standard deviation of how readily the floor gives from place to place.
    pub unevenness_db: f64,
    /// The standard deviation of the sensors' gains.
    pub gain_spread_db: f64,
}

impl Slab {
    /// About 15 cm of concrete on beams.
    pub(crate) const CONCRETE: Self = Self {
        bending_m2_s: 150.0,
        loss_factor: 0.05,
        loss_db_m: 1.4,
        resonance_hz: 14.0,
        ring_s: 0.07,
        footfall_m_s2: 0.015,
        noise_m_s2: 2e-4,
        unevenness_db: 1.5,
        gain_spread_db: 1.5,
    };
    /// Twice as thick: fast, faint waves that carry far.
    pub(crate) const STIFF: Self =
        Self { bending_m2_s: 320.0, loss_db_m: 0.9, resonance_hz: 24.0, footfall_m_s2: 0.005, ..Self::CONCRETE };
    /// Thin concrete on a steel deck, which rings.
    pub(crate) const SOFT: Self =
        Self { bending_m2_s: 80.0, resonance_hz: 9.0, ring_s: 0.11, footfall_m_s2: 0.035, ..Self::CONCRETE };
    /// Boards on joists: slow, loud waves that soon die.
    pub(crate) const TIMBER: Self = Self {
        bending_m2_s: 40.0,
        loss_factor: 0.12,
        loss_db_m: 3.0,
        resonance_hz: 17.0,
        footfall_m_s2: 0.09,
        noise_m_s2: 4e-4,
        unevenness_db: 2.5,
        ..Self::CONCRETE
    };
}

/// A corridor from 0 to `length_m` along x, with y from its centre line.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct Floor {
    pub length_m: f64,
    pub width_m: f64,
    /// The x and y of each channel's sensor.
    pub sensors: Vec<[f64; 2]>,
    pub slab: Slab,
    /// With one, blows go through its modes, and the slab gives only the sensors' noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub structure: Option<Structure>,
    pub seed: u64,
}

impl Floor {
    pub(crate) const HALLWAY_SENSORS: usize = 17;
    pub(crate) const HALLWAY_LENGTH_M: f64 = 35.05;

    pub(crate) fn hallway(seed: u64) -> Self {
        Self::corridor(Self::HALLWAY_SENSORS, Self::HALLWAY_LENGTH_M, seed)
    }

    /// Concrete, with evenly spaced sensors in the middle, to the left and to the right in turn.
    pub(crate) fn corridor(sensors: usize, length_m: f64, seed: u64) -> Self {
        let x_m = |index: usize| (100.0 * length_m * (index as f64 + 0.5) / sensors as f64).round() / 100.0;
        let sensors = (0..sensors).map(|index| [x_m(index), [0.0, 0.6, -0.6][index % 3]]).collect();
        Self { length_m, width_m: 2.4, sensors, slab: Slab::CONCRETE, structure: None, seed }
    }

    /// The floor that a zone describes, with a channel for each of its sensors in their order.
    pub(crate) fn under(zone: &ZoneSettings, seed: u64) -> Self {
        let count = zone.sensors.len();
        let length_m = zone.length_m.unwrap_or((SPACING_M * count as f64).max(MIN_LENGTH_M));
        let evenly = Self::corridor(count, length_m, seed);
        let Some([start_m, end_m]) = zone.extent_m() else { return evenly };
        let margin_m = match zone.length_m {
            Some(_) => 0.0,
            None => (MIN_LENGTH_M - (end_m - start_m)).max(SPACING_M) / 2.0,
        };
        let place = |sensor: &Sensor| [sensor.x_m.unwrap_or_default() - start_m + margin_m, sensor.y_m];
        Self { length_m: end_m - start_m + 2.0 * margin_m, sensors: zone.sensors.iter().map(place).collect(), ..evenly }
    }

    /// What a site file would say of this floor.
    pub(crate) fn zone(&self, name: &str) -> ZoneSettings {
        let sensor =
            |(channel, &[x_m, y_m]): (usize, &[f64; 2])| Sensor::new(sensor_name(channel), channel).at(x_m, y_m);
        let mut zone = ZoneSettings::new(name, self.sensors.iter().enumerate().map(sensor).collect());
        zone.length_m = Some(self.length_m);
        zone
    }
}

pub(super) fn sensor_name(channel: usize) -> String {
    format!("s{:02}", channel + 1)
}

/// What no site file tells: the floor's stiff and soft spots, and the sensors' gains.
pub(super) struct Quirks {
    /// Each a wavenumber along x and y, and a phase.
    ripples: [[f64; 3]; 4],
    ripple_db: f64,
    pub gains: Vec<f64>,
}

impl Quirks {
    pub(super) fn of(floor: &Floor) -> Self {
        let mut random = random(floor.seed, Draws::Floor);
        // Joists, bays and wings.
        let ripples = [2.5..4.0, 4.0..7.0, 7.0..12.0, 12.0..30.0].map(|wavelength_m| {
            [TAU / random.random_range(wavelength_m), normal(&mut random, 0.4), random.random_range(0.0..TAU)]
        });
        let gains = floor.sensors.iter().map(|_| amplitude(normal(&mut random, floor.slab.gain_spread_db))).collect();
        Self { ripples, ripple_db: floor.slab.unevenness_db * (2.0 / ripples.len() as f64).sqrt(), gains }
    }

    /// How much of a blow the floor takes up at this place, around 1.
    pub(super) fn coupling(&self, [x_m, y_m]: [f64; 2]) -> f64 {
        let ripple = |[along, across, phase]: &[f64; 3]| (along * x_m + across * y_m + phase).sin();
        amplitude(self.ripple_db * self.ripples.iter().map(ripple).sum::<f64>())
    }
}
