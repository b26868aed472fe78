//! Sends each blow straight to each sensor, with a level and a delay that depend on the distance alone.

use std::sync::Arc;

use super::Floor;
use super::floor::Quirks;
use super::scene::Impact;
use super::wave::{Shape, TABLE_HZ, Waves};

/// Places in a shape are counted in this many parts of a sample, so that stepping through it adds no rounding.
const PARTS: u64 = 1 << 32;

pub(super) struct Rays {
    rate_hz: f64,
    sensors: Vec<[f64; 2]>,
    quirks: Quirks,
    waves: Waves,
    ringing: Vec<Arrival>,
}

impl Rays {
    pub(super) fn new(floor: &Floor, rate_hz: f64) -> Self {
        let (quirks, waves) = (Quirks::of(floor), Waves::new(floor.slab, floor.seed, rate_hz));
        Self { rate_hz, sensors: floor.sensors.clone(), quirks, waves, ringing: Vec::new() }
    }

    pub(super) fn strike(&mut self, Impact { time_s, place, blow, force, .. }: Impact) {
        let coupled = force.abs() * self.quirks.coupling(place);
        for (channel, (&[x_m, y_m], gain)) in self.sensors.iter().zip(&self.quirks.gains).enumerate() {
            let distance_m = (x_m - place[0]).hypot(y_m - place[1]);
            let Some(wave) = self.waves.at(blow, coupled * gain, distance_m) else { continue };
            let start = (time_s + wave.delay_s) * self.rate_hz;
            let (first_frame, parts_per_frame) = (start.ceil().max(0.0), PARTS as f64 * TABLE_HZ / self.rate_hz);
            let (first_place, step) = (((first_frame - start) * parts_per_frame) as u64, parts_per_frame as u64);
            let frames = (wave.length.saturating_sub(1) as u64 * PARTS).saturating_sub(first_place) / step;
            self.ringing.push(Arrival {
                shape: wave.shape,
                gain: wave.gain.copysign(force) as f32,
                channel,
                first_frame: first_frame as u64,
                end_frame: first_frame as u64 + frames,
                first_place,
                step,
            });
        }
    }

    /// Adds the waves to whole frames, of which the first is number `first`.
    pub(super) fn add_to(&mut self, frames: &mut [f32], first: u64) {
        let channels = self.sensors.len();
        self.ringing.iter().for_each(|arrival| arrival.add_to(frames, channels, first));
        self.ringing.retain(|arrival| arrival.end_frame > first + (frames.len() / channels) as u64);
    }
}

/// A wave at one sensor.
struct Arrival {
    shape: Arc<Shape>,
    gain: f32,
    channel: usize,
    first_frame: u64,
    end_frame: u64,
    /// Where in the shape the first frame falls, and how far each frame moves on, in [`PARTS`].
    first_place: u64,
    step: u64,
}

impl Arrival {
    /// Adds the wave to whole frames, of which the first is number `first`.
    fn add_to(&self, frames: &mut [f32], channels: usize, first: u64) {
        let from = self.first_frame.max(first);
        let to = self.end_frame.min(first + (frames.len() / channels) as u64);
        if from >= to {
            return;
        }
        let frames = &mut frames[(from - first) as usize * channels..(to - first) as usize * channels];
        let (samples, mut place) = (&self.shape.samples[..], self.first_place + (from - self.first_frame) * self.step);
        for frame in frames.chunks_exact_mut(channels) {
            let (index, between) = ((place / PARTS) as usize, (place % PARTS) as f32 / PARTS as f32);
            frame[self.channel] += self.gain * (samples[index] + between * (samples[index + 1] - samples[index]));
            place += self.step;
        }
    }
}
