//! The shape of a blow as it arrives at some distance.
//!
//! An impulse on a thin plate moves it at a velocity proportional to `sin(r² / 4at) / t`, where `a` is
//! [`Slab::bending_m2_s`]: a chirp whose high notes come first. To that we add damping and the slab's resonances,
//! smooth it by the force of the blow, and differentiate.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use super::{Slab, amplitude, fraction, scramble};
use crate::dsp::Butterworth;

/// Shapes are kept at this rate, whatever the simulator's.
pub(super) const TABLE_HZ: f64 = 8_192.0;
/// A shape starts this long before its blow, because a converter's anti-alias filter rings ahead.
pub(super) const LEAD_S: f64 = 0.04;
const LENGTH_S: f64 = 0.75;
/// Above this, a slab is no longer thin against the wavelength.
const THIN_PLATE_HZ: f64 = 1_200.0;
/// A foot is no point, and a sensor lies under the slab.
const NEAREST_M: f64 = 0.6;
/// Shapes are computed at whole steps of the root of the distance.
const STEPS_PER_ROOT_M: f64 = 16.0;
/// The resonances, as multiples of the lowest.
const MODES: [f64; 6] = [1.0, 1.7, 2.6, 3.9, 5.6, 8.1];
/// The size of each resonance, against the peak velocity of the direct wave.
const MODE_SHARE: f64 = 0.09;
/// The tail of an arrival is dropped once it stays below this share of the noise.
const INAUDIBLE: f64 = 0.15;
/// The fade of a tail is looked up in stretches of this many samples.
const STRETCH: usize = 64;

/// What strikes the floor.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Blow {
    HardHeel,
    Shoe,
    SoftSole,
    /// A hammer, a latch or a dropped tool.
    Knock,
    /// Something heavy and padded.
    Thud,
}

impl Blow {
    /// The time constant of the force, and the delay and relative size of the forefoot that follows a heel.
    pub(super) fn form(self) -> (f64, f64, f64) {
        match self {
            Self::HardHeel => (0.0009, 0.085, 0.3),
            Self::Shoe => (0.0013, 0.105, 0.25),
            Self::SoftSole => (0.0019, 0.125, 0.35),
            Self::Knock => (0.0003, 0.0, 0.0),
            Self::Thud => (0.004, 0.0, 0.0),
        }
    }

    /// The momentum that makes it about as loud as a heel.
    pub(super) fn momentum(self) -> f64 {
        match self {
            Self::Knock => 0.15,
            Self::Thud => 3.0,
            Self::HardHeel | Self::Shoe | Self::SoftSole => 1.0,
        }
    }
}

pub(super) struct Shape {
    pub samples: Vec<f32>,
    /// For each stretch, the largest sample from there on.
    fade: Vec<f32>,
}

/// A blow at one sensor.
pub(super) struct Wave {
    pub shape: Arc<Shape>,
    /// From the blow to the first sample of the shape.
    pub delay_s: f64,
    pub gain: f64,
    /// How many samples of the shape can be heard.
    pub length: usize,
}

/// Computes each shape when it is first needed. There are a few hundred at most, since far blows are not heard.
pub(super) struct Waves {
    slab: Slab,
    seed: u64,
    anti_alias: Butterworth,
    shapes: HashMap<(Blow, u32), Arc<Shape>>,
}

impl Waves {
    pub(super) fn new(slab: Slab, seed: u64, rate_hz: f64) -> Self {
        Self { slab, seed, anti_alias: Butterworth::low_pass(4, 0.36 * rate_hz, TABLE_HZ), shapes: HashMap::new() }
    }

    /// A blow of `force` ordinary footfalls from `distance_m` away, unless it is lost in the noise.
    pub(super) fn at(&mut self, blow: Blow, force: f64, distance_m: f64) -> Option<Wave> {
        let Slab { footfall_m_s2, loss_db_m, noise_m_s2, bending_m2_s, .. } = self.slab;
        let distance_m = distance_m.hypot(NEAREST_M);
        let gain = force * footfall_m_s2 * amplitude(loss_db_m * (1.0 - distance_m)) / distance_m.sqrt();
        let inaudible = (INAUDIBLE * noise_m_s2).max(1e-6 * footfall_m_s2) / gain;
        if inaudible > 1.0 {
            return None;
        }
        let step = (STEPS_PER_ROOT_M * distance_m.sqrt()).round();
        let table_m = (step / STEPS_PER_ROOT_M).powi(2);
        let Self { slab, seed, anti_alias, shapes } = self;
        let compute = || Arc::new(Shape::new(&anti_alias.zero_phase(&acceleration(slab, *seed, blow, table_m))));
        let shape = Arc::clone(shapes.entry((blow, step as u32)).or_insert_with(compute));
        let audible = STRETCH * shape.fade.partition_point(|&peak| f64::from(peak) > inaudible);
        let onset_speed_m_s = 2.0 * (bending_m2_s * TAU * THIN_PLATE_HZ / 4.0).sqrt();
        let delay_s = (distance_m - table_m) / onset_speed_m_s - LEAD_S;
        Some(Wave { length: audible.min(shape.samples.len()), shape, delay_s, gain })
    }
}

impl Shape {
    fn new(samples: &[f64]) -> Self {
        let samples: Vec<f32> = samples.iter().map(|&sample| sample as f32).collect();
        let mut peak = 0f32;
        let later_peak = |stretch: &[f32]| {
            peak = stretch.iter().fold(peak, |peak, sample| peak.max(sample.abs()));
            peak
        };
        let mut fade: Vec<f32> = samples.chunks(STRETCH).rev().map(later_peak).collect();
        fade.reverse();
        Self { samples, fade }
    }
}

/// With the energy of a signal whose RMS is 1 for 0.1 s.
fn acceleration(slab: &Slab, seed: u64, blow: Blow, distance_m: f64) -> Vec<f64> {
    let (force_s, forefoot_s, forefoot) = blow.form();
    let mut signal = direct_velocity(slab, distance_m);
    smooth(&mut signal, force_s, 3);
    add_resonances(&mut signal, slab, seed, distance_m);
    for index in (1..signal.len()).rev() {
        signal[index] -= signal[index - 1];
    }
    let mut slap = signal.clone();
    smooth(&mut slap, 2.0 * force_s, 1);
    let late = signal.iter_mut().skip((forefoot_s * TABLE_HZ) as usize);
    late.zip(slap).for_each(|(sample, slap)| *sample += forefoot * slap);

    let rms = (signal.iter().map(|sample| sample * sample).sum::<f64>() / (0.1 * TABLE_HZ)).sqrt();
    // The last fifth fades out, so that the end of the table makes no click.
    let length = signal.len() as f64;
    let fade = |index: usize| (5.0 * (1.0 - index as f64 / length)).min(1.0);
    signal.iter().enumerate().map(|(index, sample)| sample * fade(index) / rms).collect()
}

fn since_blow_s(index: usize) -> f64 {
    index as f64 / TABLE_HZ - LEAD_S
}

fn direct_velocity(slab: &Slab, distance_m: f64) -> Vec<f64> {
    let spread_s = distance_m * distance_m / (4.0 * slab.bending_m2_s);
    let velocity = |time_s: f64| {
        if time_s <= 0.0 {
            return 0.0;
        }
        let phase = spread_s / time_s;
        let pitch = phase / time_s / (TAU * THIN_PLATE_HZ);
        phase.sin() / time_s * (-0.5 * slab.loss_factor * phase - pitch * pitch - time_s / slab.ring_s).exp()
    };
    (0..(LENGTH_S * TABLE_HZ) as usize).map(|index| velocity(since_blow_s(index))).collect()
}

/// Each resonance starts when waves of its own pitch arrive, and has nodes and crests along the way.
fn add_resonances(velocity: &mut [f64], slab: &Slab, seed: u64, distance_m: f64) {
    let peak = velocity.iter().fold(0f64, |peak, sample| peak.max(sample.abs()));
    for (number, multiple) in (0..).zip(MODES) {
        let [detuning, place] = [0, 1].map(|which| fraction(scramble(seed, 2 * number + which)));
        let omega = TAU * slab.resonance_hz * multiple * (0.92 + 0.16 * detuning);
        let speed_m_s = (slab.bending_m2_s * omega).sqrt();
        let size = MODE_SHARE * peak * (omega / speed_m_s * distance_m + TAU * place).cos();
        let decay = (-multiple.powf(0.3) / (slab.ring_s * TABLE_HZ)).exp();
        let (sin, cos) = (omega / TABLE_HZ).sin_cos();
        let (mut re, mut im, mut unrisen) = (size, 0.0, 1.0);
        for sample in velocity.iter_mut().skip(((LEAD_S + 0.5 * distance_m / speed_m_s) * TABLE_HZ) as usize) {
            *sample += im * (1.0 - unrisen);
            (re, im, unrisen) = (decay * (re * cos - im * sin), decay * (re * sin + im * cos), unrisen * (1.0 - sin));
        }
    }
}

/// Passes a signal through `poles` first-order lags.
fn smooth(signal: &mut [f64], time_constant_s: f64, poles: usize) {
    let share = 1.0 - (-1.0 / (time_constant_s * TABLE_HZ)).exp();
    for _ in 0..poles {
        let mut level = 0.0;
        for sample in signal.iter_mut() {
            level += share * (*sample - level);
            *sample = level;
        }
    }
}
