//! From a scene to samples.

use std::collections::VecDeque;

use super::modal::Modal;
use super::noise::Noise;
use super::rays::Rays;
use super::scene::Impact;
use super::wave::LEAD_S;
use super::{Floor, Scene, Traffic};

/// Samples in a block, which stays in a core's own cache while one wave after another is added.
const BLOCK_SAMPLES: usize = 1 << 14;
/// Endless traffic starts after the analysis has heard the empty floor.
const FIRST_EPISODE_S: f64 = 2.0;

/// How a blow reaches the sensors.
enum Model {
    Rays(Box<Rays>),
    Modal(Box<Modal>),
}

/// Streams interleaved accelerations in m/s², in memory that does not grow with time.
pub(crate) struct Simulator {
    rate_hz: f64,
    /// The number of the next frame, and of the one that ends the stream.
    frame: u64,
    end_frame: u64,
    scene: Scene,
    /// Traffic without end, and when its next episode starts.
    traffic: Option<(Traffic, f64)>,
    coming: VecDeque<Impact>,
    model: Model,
    noise: Noise,
    block: Vec<f32>,
}

impl Simulator {
    /// Plays a scene to its end.
    pub(crate) fn new(scene: &Scene, rate_hz: f64) -> Self {
        let (mut scene, end_s) = (scene.clone(), scene.end_s());
        let simulator = Self {
            rate_hz,
            frame: 0,
            end_frame: 0,
            traffic: None,
            coming: scene.take_impacts().into(),
            model: match scene.floor.structure {
                Some(structure) => Model::Modal(Box::new(Modal::new(&scene.floor, structure, rate_hz))),
                None => Model::Rays(Box::new(Rays::new(&scene.floor, rate_hz))),
            },
            noise: Noise::new(&scene.floor, rate_hz),
            block: Vec::new(),
            scene,
        };
        simulator.lasting(end_s)
    }

    pub(crate) fn endless(floor: Floor, traffic: Traffic, rate_hz: f64) -> Self {
        Self {
            traffic: Some((traffic, FIRST_EPISODE_S)),
            end_frame: u64::MAX,
            ..Self::new(&Scene::new(floor), rate_hz)
        }
    }

    pub(crate) fn lasting(self, duration_s: f64) -> Self {
        Self { end_frame: (duration_s * self.rate_hz).round() as u64, ..self }
    }

    pub(crate) fn channels(&self) -> usize {
        self.scene.floor.sensors.len()
    }

    /// The next whole frames, or `None` at the end.
    pub(crate) fn next_block(&mut self) -> Option<&[f32]> {
        let frames = self.end_frame.saturating_sub(self.frame).min(self.block_frames() as u64) as usize;
        let mut block = std::mem::take(&mut self.block);
        block.resize(frames * self.channels(), 0.0);
        self.fill(&mut block);
        self.block = block;
        Some(&self.block[..]).filter(|block| !block.is_empty())
    }

    /// Overwrites `frames` with the next whole frames. Past the end of a scene, the floor is empty.
    pub(crate) fn fill(&mut self, frames: &mut [f32]) {
        let channels = self.channels();
        for block in frames.chunks_mut((self.block_frames() * channels).max(1)) {
            let (first, end) = (self.frame, self.frame + (block.len() / channels) as u64);
            // With a margin, since a wave's delay may be a little below the lead.
            self.release_until(end as f64 / self.rate_hz + 2.0 * LEAD_S);
            self.noise.fill(first, block);
            match &mut self.model {
                Model::Rays(rays) => rays.add_to(block, first),
                Model::Modal(modal) => modal.add_to(block, first),
            }
            for failure in &self.scene.faults {
                failure.spoil(block, channels, first, self.rate_hz, &self.noise);
            }
            self.frame = end;
        }
    }

    /// At most a second, so that few waves ring at once.
    fn block_frames(&self) -> usize {
        (BLOCK_SAMPLES / self.channels().max(1)).min(self.rate_hz as usize).max(1)
    }

    /// Sends the impacts before `time_s` on their way to each sensor.
    fn release_until(&mut self, time_s: f64) {
        if let Some((traffic, next_s)) = &mut self.traffic {
            *next_s = self.scene.traffic(traffic, *next_s..time_s);
            self.coming.extend(self.scene.take_impacts());
        }
        while let Some(impact) = self.coming.pop_front_if(|next| next.time_s < time_s) {
            match &mut self.model {
                Model::Rays(rays) => rays.strike(impact),
                Model::Modal(modal) => modal.strike(impact),
            }
        }
    }
}
