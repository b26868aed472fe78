//! The tuned numbers of the floor's model. They were chosen on simulated floors, which `docs/validation.md` names.

use crate::floor::detect::CUES;

/// Where the straight pieces of each cue's curve meet.
pub(super) const KNOTS_M: [f64; 5] = [0.0, 1.0, 2.0, 3.5, 5.0];

/// In the cue's own unit: dB, or milliseconds.
pub(super) struct CueTuning {
    /// How fast it falls on an ordinary floor, for each metre of each piece.
    pub slopes: [f64; KNOTS_M.len()],
    /// How far a near sensor's reading is from the model, and the variance that as much masking as signal adds.
    pub sd: f64,
    pub masking_variance: f64,
    /// How much floors differ, and walks on one floor: in a factor on the curve, in one piece's slope, and in a gain.
    pub scale_sd: [f64; 2],
    pub slope_sd: [f64; 2],
    pub gain_sd: [f64; 2],
}

pub(super) struct Tuning {
    pub cues: [CueTuning; CUES.len()],
    /// The share of a sensor's excess noise, in dB, that is taken for gain until that is learned.
    pub noise_tells_gain: f64,
    /// No sensor is nearer to a foot than this.
    pub near_field_m: f64,
    /// Readings are twice as far off at this distance as at none.
    pub doubling_m: f64,
    /// The cues share their errors, so that this many readings count as one.
    pub redundancy: f64,
    /// How far a single footfall seems to be from where it was: the first guess, and the least.
    pub scatter_m: f64,
    pub least_scatter_m: f64,
    /// The map of offsets starts as if this many footfalls at each spot had shown none.
    pub offset_doubt: f64,
    /// It learns from walks with this many footfalls among the sensors. A shorter path bends to the offsets.
    pub offset_footfalls: usize,
    /// How far from the centre line people walk.
    pub lane_sd_m: f64,
    /// From this far inside a row's end on, a place grows less sure by `beyond` metres for each metre.
    pub edge_m: f64,
    pub beyond: f64,
    /// How much the step length may change from step to step. Each walk gets the one that fits it best, after each
    /// has paid `drift_cost` in log likelihood more than the one before.
    pub drifts_m: [f64; 3],
    pub drift_cost: f64,
    /// How far a foot lands from where the step length would put it: about 3% of a step.
    pub foot_sd_m: f64,
    /// A path is reported up to this relative standard error of its step length, and this scatter.
    pub most_length_error: f64,
    pub most_scatter_m: f64,
    /// A direction is reported under this two-sided p of no drift.
    pub direction_p: f64,
    /// What is learned follows a floor that changes over about this many walks.
    pub memory_walks: f64,
    /// What was learned is forgotten after this many walks in a row that seem to be outside. One that surely was not
    /// counts as that many.
    pub most_doubt: u32,
    pub overhead_doubt: u32,
    /// After this many walks, someone is outside at these log odds for each footfall, plus this share of the odds of
    /// those inside. Those are near 0 on a floor that hardly tells, and near -9 on one that tells well.
    pub outside_walks: u32,
    pub outside_odds: f64,
    pub inside_odds_share: f64,
}

const fn level(slopes: [f64; 5], sd: f64) -> CueTuning {
    CueTuning { slopes, sd, masking_variance: 25.0, scale_sd: [0.4, 0.12], slope_sd: [1.5, 0.4], gain_sd: [4.0, 0.7] }
}

pub(super) static TUNING: Tuning = Tuning {
    cues: [
        level([3.0, 4.0, 3.0, 2.0, 2.0], 1.5),
        level([7.0, 9.0, 7.0, 5.0, 3.0], 2.0),
        level([4.0, 6.0, 4.5, 3.5, 3.0], 1.5),
        level([6.0, 8.0, 7.0, 5.0, 4.0], 2.0),
        level([4.0, 4.5, 3.5, 2.5, 2.5], 1.5),
        CueTuning {
            slopes: [1.2; 5],
            sd: 0.7,
            masking_variance: 30.0,
            scale_sd: [0.8, 0.3],
            slope_sd: [0.15, 0.05],
            gain_sd: [0.1, 0.05],
        },
    ],
    noise_tells_gain: 0.8,
    near_field_m: 0.2,
    doubling_m: 4.0,
    redundancy: 2.0,
    scatter_m: 0.3,
    least_scatter_m: 0.1,
    offset_doubt: 1.5,
    offset_footfalls: 12,
    lane_sd_m: 0.4,
    edge_m: 0.3,
    beyond: 3.0,
    drifts_m: [0.002, 0.012, 0.05],
    drift_cost: 3.0,
    foot_sd_m: 0.022,
    most_length_error: 0.12,
    most_scatter_m: 1.4,
    direction_p: 0.01,
    memory_walks: 50.0,
    most_doubt: 200,
    overhead_doubt: 50,
    outside_walks: 5,
    outside_odds: 1.0,
    inside_odds_share: 0.2,
};
