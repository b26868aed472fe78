//! Tells a signal that hits the end of its range.

use crate::dsp::{fold, sum_of};

/// The extremes of a batch.
#[derive(Debug, Clone, Copy)]
pub(super) struct Swing {
    low: f32,
    high: f32,
    /// It stayed at them for longer than a round peak would.
    pub flat: bool,
}

impl Swing {
    /// A round peak spends as long within 2% of the range from its top as in the 6% below that. A flat one
    /// spends `least_ratio` times as long at the top.
    #[inline(always)]
    pub(super) fn of(samples: &[f32], quantum: f32, least_ratio: f32) -> Self {
        let low = fold(samples, f32::INFINITY, |sample| sample, |a, b| if a < b { a } else { b });
        let high = fold(samples, f32::NEG_INFINITY, |sample| sample, |a, b| if a > b { a } else { b });
        let within = |share: f32| {
            let (low, high) = (low + share * (high - low), high - share * (high - low));
            sum_of(samples, |sample| if sample < low || sample > high { 1.0 } else { 0.0 })
        };
        let (top, shoulder) = (within(0.02), within(0.08));
        // The calm before a step is flat too, and is an extreme where the batch ends on the step's first swing.
        let middle = sum_of(samples, |sample| sample - low) / samples.len() as f32 / (high - low);
        // A coarse converter has only a few values, and spends much time at each.
        let may_clip = (0.25..0.75).contains(&middle) && high - low > 50.0 * quantum;
        Self { low, high, flat: may_clip && top >= 10.0 && top >= least_ratio * (shoulder - top) }
    }

    /// Waves that add up can make a flat top too, but not at the same height each time.
    pub(super) fn shares_a_rail(self, other: Self) -> bool {
        (self.high - other.high).abs().min((self.low - other.low).abs()) < 0.02 * (self.high - self.low)
    }

    pub(super) fn exceeds(self, other: Self) -> bool {
        self.high - self.low > 1.3 * (other.high - other.low)
    }
}
