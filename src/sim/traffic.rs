//! A corridor's day, drawn at random.

use std::ops::Range;

use rand::RngExt;

use super::{Aid, Clutter, Scene, Walker};

/// The floor is empty for at least this long between episodes.
const MIN_QUIET_S: f64 = 3.0;

/// How often things happen. An episode is one person's walk, and whatever goes on during it. Shares are from 0 to 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Traffic {
    /// The mean time between episodes, beyond the least.
    pub quiet_s: f64,
    /// The share of episodes with a second person, who meets, follows or overtakes the first.
    pub company: f64,
    /// The share of episodes with clutter.
    pub clutter: f64,
    /// The share of people who limp.
    pub limps: f64,
    /// The share of people who stop on the way, or turn back.
    pub hesitation: f64,
    /// The share of steps that scuff.
    pub scuffs: f64,
    /// The share of people who are frail, and of those who walk with a cane.
    pub frail: f64,
    pub canes: f64,
    /// The share of episodes in which a lorry passes outside.
    pub lorries: f64,
}

impl Default for Traffic {
    fn default() -> Self {
        Self {
            quiet_s: 3.0,
            company: 0.2,
            clutter: 0.15,
            limps: 0.12,
            hesitation: 0.06,
            scuffs: 0.0,
            frail: 0.0,
            canes: 0.0,
            lorries: 0.0,
        }
    }
}

impl Scene {
    /// Episodes that start within a span of time. Returns when the next one would.
    pub(crate) fn traffic(&mut self, traffic: &Traffic, during_s: Range<f64>) -> f64 {
        let mut at_s = during_s.start;
        while at_s < during_s.end {
            at_s = self.episode(traffic, at_s);
        }
        at_s
    }

    /// One episode. Returns when the next one would start.
    pub(crate) fn episode(&mut self, traffic: &Traffic, at_s: f64) -> f64 {
        let walker = self.passer_by(traffic);
        let mut end_s = self.walk(at_s, &walker);
        let duration_s = end_s - at_s;
        if self.happens(traffic.company) {
            let (other, lag_s) = (self.passer_by(traffic), 1.5 + duration_s * self.random.random_range(0.0..0.5));
            end_s = end_s.max(self.walk(at_s + lag_s, &other));
        }
        if self.happens(traffic.clutter) {
            let kind = Clutter::ALL[self.random.random_range(0..Clutter::ALL.len())];
            let lag_s = duration_s * self.random.random_range(0.0..1.2);
            end_s = end_s.max(self.clutter(at_s + lag_s, kind));
        }
        if traffic.lorries > 0.0 && self.happens(traffic.lorries) {
            let lag_s = duration_s * self.random.random_range(0.0..1.2);
            end_s = end_s.max(self.clutter(at_s + lag_s, Clutter::Lorry));
        }
        end_s + MIN_QUIET_S + traffic.quiet_s * self.random.sample::<f64, _>(rand_distr::Exp1)
    }

    fn passer_by(&mut self, traffic: &Traffic) -> Walker {
        let mut walker = Walker { scuffs: traffic.scuffs, ..self.someone() };
        // Traffic without them draws no numbers for them, so that its seeds give what they always did.
        if traffic.frail > 0.0 && self.happens(traffic.frail) {
            walker = walker.frail();
        }
        if traffic.canes > 0.0 && self.happens(traffic.canes) {
            (walker.aid, walker.cadence_spm) = (Some(Aid::Cane), 0.88 * walker.cadence_spm);
        }
        if self.happens(traffic.limps) {
            // People who limp also walk more slowly, and spare the foot that hurts.
            let severity = self.random.random_range(0.4..1.0) * if self.happens(0.5) { 1.0 } else { -1.0 };
            (walker.time_asymmetry_pct, walker.force_asymmetry_db) = (28.0 * severity, 5.0 * severity);
            (walker.cadence_spm, walker.step_length_m) = (0.88 * walker.cadence_spm, 0.85 * walker.step_length_m);
        }
        if self.happens(traffic.hesitation) {
            let at_m = self.floor.length_m * self.random.random_range(0.3..0.7);
            if self.happens(0.5) {
                walker.stop = Some((at_m, self.random.random_range(1.0..6.0)));
            } else {
                walker.turn_at_m = Some(at_m);
            }
        }
        walker
    }

    fn happens(&mut self, share: f64) -> bool {
        self.random.random::<f64>() < share
    }
}
