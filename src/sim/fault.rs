//! Sensors that fail.

use serde::Serialize;

use super::noise::Noise;
use super::{fraction, scramble};

const CRACKLES_PER_S: f64 = 6.0;
/// A loose contact holds or fails for this long at a time.
const CONTACT_S: f64 = 0.2;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fault {
    /// The signal stays at its offset.
    Dead,
    /// The gain is so high that even noise reaches the end of the range.
    Clipping,
    /// The noise is 35 dB up.
    Hissing,
    /// Single samples jump.
    Crackling,
    /// A third of the samples are missing, in stretches.
    Intermittent,
    /// It has come off the floor, and has only its own noise.
    Loose,
}

impl Fault {
    /// Those that show in the sensor's own signal.
    pub(crate) const ALL: [Self; 5] = [Self::Dead, Self::Clipping, Self::Hissing, Self::Crackling, Self::Intermittent];
}

/// A fault of one sensor, for a while.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(super) struct Failure {
    pub sensor: String,
    pub channel: usize,
    pub fault: Fault,
    pub from_s: f64,
    pub to_s: f64,
}

impl Failure {
    /// Spoils the sensor's part of whole frames, of which the first is number `first`.
    pub(super) fn spoil(&self, frames: &mut [f32], channels: usize, first: u64, rate_hz: f64, noise: &Noise) {
        let (offset, rms) = (f64::from(noise.offset(self.channel)), noise.rms);
        let [from, to] = [self.from_s, self.to_s].map(|time_s| (time_s * rate_hz).ceil() as u64);
        let numbered = (first..to).zip(frames.chunks_exact_mut(channels));
        for (number, frame) in numbered.skip(from.saturating_sub(first) as usize) {
            let chance = |draw: u64, counter: u64| fraction(scramble(scramble(draw, self.channel as u64 + 1), counter));
            let signal = f64::from(frame[self.channel]) - offset;
            let spoiled = match self.fault {
                Fault::Dead => 0.0,
                Fault::Clipping => (100.0 * signal).clamp(-120.0 * rms, 120.0 * rms),
                Fault::Hissing => signal + 112.0 * rms * ((0..3).map(|draw| chance(draw, number)).sum::<f64>() - 1.5),
                Fault::Loose => 2.0 * rms * ((0..3).map(|draw| chance(draw, number)).sum::<f64>() - 1.5),
                Fault::Crackling if chance(0, number) < CRACKLES_PER_S / rate_hz => {
                    signal + 4_000.0 * rms * (chance(1, number) - 0.5)
                }
                Fault::Intermittent if chance(0, (number as f64 / rate_hz / CONTACT_S) as u64) < 1.0 / 3.0 => f64::NAN,
                Fault::Crackling | Fault::Intermittent => continue,
            };
            frame[self.channel] = (offset + spoiled) as f32;
        }
    }
}
