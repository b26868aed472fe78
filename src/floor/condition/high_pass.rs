//! The high-pass filter that every sample passes.

use super::tuning::TUNING;

/// Sums slopes back into a signal, with a leak that makes the whole a high-pass filter.
#[derive(Debug, Clone)]
pub(super) struct HighPass {
    kept: f32,
    value: f32,
}

impl HighPass {
    pub(super) fn new(rate_hz: f64) -> Self {
        let corner_hz = TUNING.high_pass_hz.min(rate_hz * 0.1);
        Self { kept: (-std::f64::consts::TAU * corner_hz / rate_hz).exp() as f32, value: 0.0 }
    }

    /// Takes a multiple of four slopes.
    #[inline(always)]
    pub(super) fn run(&mut self, slopes: &[f32], out: &mut [f32]) {
        let Self { kept, mut value } = *self;
        let decay = [kept, kept * kept, kept * kept * kept, (kept * kept) * (kept * kept)];
        // Four at a time, so that only every fourth sample waits for the one before.
        for (&[a, b, c, d], out) in slopes.as_chunks::<4>().0.iter().zip(out.as_chunks_mut::<4>().0) {
            let second = kept * a + b;
            let third = kept * second + c;
            let fresh = [a, second, third, kept * third + d];
            *out = std::array::from_fn(|i| decay[i] * value + fresh[i]);
            value = out[3];
        }
        // In silence it would decay into subnormal numbers, which are slow.
        self.value = if value.abs() < 1e-18 { 0.0 } else { value };
    }
}
