//! What a walk's positions are like. A single footfall is placed to a few decimetres, but a person's steps are of
//! nearly one length.

use nalgebra::{DMatrix, DVector, Matrix2};

use super::tuning::TUNING;
use crate::floor::track::Way;

/// Wide enough to say nothing: of where a walk starts, about its mean position, and of its step length.
const START_SD_M: f64 = 50.0;
const LENGTH_SD_M: f64 = 1.0;
/// How far someone moves in a turn or a stop.
const SET_OFF_SD_M: f64 = 0.6;

/// The covariance of a walk's positions, as a Gaussian process.
#[derive(Debug, Clone)]
pub(super) struct PathPrior {
    pub covariance: DMatrix<f64>,
    pub centre_m: f64,
}

/// The prior, given measurements of some variances.
pub(super) struct Smoother {
    /// The inverse of the measurements' covariance.
    pub precision: DMatrix<f64>,
    /// From the measurements to the path.
    pub gain: DMatrix<f64>,
    centre_m: f64,
    ln_determinant: f64,
}

impl PathPrior {
    /// For footfalls that were reached in these `ways`, by someone whose step length changes by `drift_m` a step.
    pub(super) fn new(ways: &[Way], centre_m: f64, drift_m: f64) -> Self {
        let variances = |position_m: f64, length_m: f64| Matrix2::new(position_m.powi(2), 0.0, 0.0, length_m.powi(2));
        // The state is the position and the signed step length.
        let transition = |way: &Way| match f64::from(way.steps()) {
            _ if way.sets_off() => (Matrix2::new(1.0, 0.0, 0.0, 0.0), variances(SET_OFF_SD_M, LENGTH_SD_M)),
            steps => (Matrix2::new(1.0, steps, 0.0, 1.0), steps * variances(TUNING.foot_sd_m, drift_m)),
        };
        let transitions: Vec<_> = ways.iter().map(transition).collect();
        let (mut covariance, mut state) = (DMatrix::zeros(ways.len(), ways.len()), variances(START_SD_M, LENGTH_SD_M));
        for (earlier, (step, noise)) in transitions.iter().enumerate() {
            if earlier > 0 {
                state = step * state * step.transpose() + noise;
            }
            let mut shared = state.column(0).into_owned();
            for later in earlier..ways.len() {
                if later > earlier {
                    shared = transitions[later].0 * shared;
                }
                (covariance[(earlier, later)], covariance[(later, earlier)]) = (shared[0], shared[0]);
            }
        }
        Self { covariance, centre_m }
    }

    pub(super) fn given(&self, variances_m2: &DVector<f64>) -> Option<Smoother> {
        let factor = (&self.covariance + DMatrix::from_diagonal(variances_m2)).cholesky()?;
        let precision = factor.inverse();
        // This is the covariance times the precision, without the rounding errors of that product.
        let count = variances_m2.len();
        let gain = DMatrix::from_fn(count, count, |i, j| f64::from(i == j) - variances_m2[i] * precision[(i, j)]);
        Some(Smoother { precision, gain, centre_m: self.centre_m, ln_determinant: factor.ln_determinant() })
    }
}

impl Smoother {
    /// The likeliest path.
    pub(super) fn path_m(&self, measured_m: &DVector<f64>) -> DVector<f64> {
        (&self.gain * measured_m.add_scalar(-self.centre_m)).add_scalar(self.centre_m)
    }

    /// The gradient of the measurements' negative log likelihood.
    pub(super) fn pull(&self, measured_m: &DVector<f64>) -> DVector<f64> {
        &self.precision * measured_m.add_scalar(-self.centre_m)
    }

    /// The log likelihood of the measurements, but for a constant.
    pub(super) fn evidence(&self, measured_m: &DVector<f64>) -> f64 {
        -0.5 * (self.pull(measured_m).dot(&measured_m.add_scalar(-self.centre_m)) + self.ln_determinant)
    }
}
