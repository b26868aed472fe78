//! The tuned numbers of the conditioning.

pub(super) struct Tuning {
    /// Below this there is only drift, sway and the slow transfer of weight.
    pub high_pass_hz: f64,
    /// The low bands are analysed at between this rate and twice that.
    pub least_low_rate_hz: f64,
    /// Where the weight band ends and the heel band starts. A cane is 10 to 20 dB louder than a step above it, and
    /// far softer below, on simulated floors.
    pub weight_top_hz: f64,
    /// How far back the low bands' whitener looks. Shorter ones leave a floor's modes in.
    pub low_memory_s: f64,
    /// A whitener is fitted as if white noise of this share of the power were added. Or else a band with nothing in
    /// it would be raised without limit. Chosen on the real single-sensor recordings and on simulated floors.
    pub low_loading: f64,
    pub broad_loading: f64,
    /// A stretch with more power than this, over the noise floor, counts ever less for the whiteners.
    pub quiet_power: f32,
    /// A batch over this one is looked at for clipping.
    pub loud_power: f32,
    /// The share of what a whitener has learned that each new stretch replaces: a memory of about half a minute.
    pub forgetting: f64,
}

pub(super) static TUNING: Tuning = Tuning {
    high_pass_hz: 10.0,
    least_low_rate_hz: 200.0,
    weight_top_hz: 23.0,
    low_memory_s: 0.1,
    low_loading: 0.02,
    broad_loading: 0.05,
    quiet_power: 1.5,
    loud_power: 6.0,
    forgetting: 0.02,
};
