//! How a blow at a point reaches each sensor: the one model of a floor.
//!
//! Each cue, a level or an arrival time, is the blow's own value, plus the sensor's gain, less a fall with distance.

use super::offsets::Offsets;
use super::tuning::{CueTuning, KNOTS_M, TUNING};
use crate::floor::detect::{CUES, ONSET, Reading};
use crate::floor::geometry::{Point, bounds, distance_m};
use crate::floor::learned::Cue;

/// A cue's parameters are a factor on the usual curve, a change to each piece's slope, and then each sensor's gain.
pub(super) const CURVE: usize = 1 + KNOTS_M.len();
/// Student's t with this many degrees of freedom allows for readings that are far off.
const FREEDOM: f64 = 5.0;

#[derive(Debug, Clone)]
pub(super) struct Propagation {
    pub sensors_m: Vec<Point>,
    pub cues: [Cue; CUES.len()],
    pub offsets: Offsets,
    /// How far a single footfall seems to be from where it was, beyond that.
    pub scatter_m: f64,
}

/// A reading traced back to the source, and the inverse of its variance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Traced {
    pub value: f64,
    pub weight: f64,
}

impl CueTuning {
    /// How much a parameter differs from floor to floor, and from walk to walk.
    pub(super) fn sds(&self, parameter: usize) -> [f64; 2] {
        match parameter {
            0 => self.scale_sd,
            1..CURVE => self.slope_sd,
            _ => self.gain_sd,
        }
    }

    /// By how much the fall over `distance_m` changes with each parameter of the curve.
    pub(super) fn basis(&self, distance_m: f64) -> [f64; CURVE] {
        let mut basis = [0.0; CURVE];
        for (piece, &from_m) in KNOTS_M.iter().enumerate() {
            let within_m = (distance_m.min(KNOTS_M.get(piece + 1).copied().unwrap_or(f64::MAX)) - from_m).max(0.0);
            basis[0] += self.slopes[piece] * within_m;
            basis[1 + piece] = within_m;
        }
        basis
    }
}

impl Propagation {
    /// An ordinary floor, as a first guess.
    pub(super) fn new(sensors_m: Vec<Point>) -> Self {
        let cues = TUNING.cues.each_ref().map(|tuning| Cue {
            means: (0..CURVE + sensors_m.len()).map(|parameter| f64::from(parameter == 0)).collect(),
            variances: (0..CURVE + sensors_m.len()).map(|parameter| tuning.sds(parameter)[0].powi(2)).collect(),
            sd: tuning.sd,
        });
        let offsets = Offsets::new(bounds(sensors_m.iter().map(|[x_m, _]| *x_m)));
        Self { sensors_m, cues, offsets, scatter_m: TUNING.scatter_m }
    }

    /// Sets the gain of a sensor, unless it has been learned.
    pub(super) fn guess_gain(&mut self, sensor: usize, gain_db: f64) {
        for (cue, tuning) in self.cues.iter_mut().zip(&TUNING.cues).take(ONSET) {
            if cue.variances[CURVE + sensor] >= tuning.gain_sd[0].powi(2) {
                cue.means[CURVE + sensor] = gain_db;
            }
        }
    }

    /// A foot is not a point, so no sensor is right under it.
    pub(super) fn distance_m(&self, sensor: usize, point_m: Point) -> f64 {
        (distance_m(self.sensors_m[sensor], point_m).powi(2) + TUNING.near_field_m.powi(2)).sqrt()
    }

    /// How fast a cue falls in one piece of its curve, for each metre.
    pub(super) fn slope(&self, cue: usize, piece: usize) -> f64 {
        let means = &self.cues[cue].means;
        means[0] * TUNING.cues[cue].slopes[piece] + means[1 + piece]
    }

    /// The value of a cue at the source, if that was `distance_m` from the sensor. `doubt` is the share of the
    /// gain's own uncertainty that counts.
    pub(super) fn trace(&self, cue: usize, reading: &Reading, distance_m: f64, doubt: f64) -> Option<Traced> {
        let (Cue { means, variances, sd }, tuning) = (&self.cues[cue], &TUNING.cues[cue]);
        let fall: f64 = tuning.basis(distance_m).iter().zip(means).map(|(basis, mean)| basis * mean).sum();
        let value = f64::from(reading.cues[cue]) - means[CURVE + reading.sensor] + fall;
        let variance = (sd * (1.0 + distance_m / TUNING.doubling_m)).powi(2)
            + tuning.masking_variance * f64::from(reading.masking[cue])
            + doubt * variances[CURVE + reading.sensor];
        (value + variance).is_finite().then_some(Traced { value, weight: 1.0 / variance })
    }

    /// The value of a cue at `point_m` that the readings agree on.
    pub(super) fn source(&self, cue: usize, readings: &[Reading], point_m: Point) -> Option<f64> {
        let trace = |reading: &Reading| self.trace(cue, reading, self.distance_m(reading.sensor, point_m), 0.0);
        let traced: Vec<Traced> = readings.iter().filter_map(trace).collect();
        (!traced.is_empty()).then(|| consensus(&traced).0)
    }

    /// How badly the readings agree with a blow at `point_m`, as a chi-square, and its degrees of freedom.
    pub(super) fn misfit(
        &self,
        readings: &[Reading],
        point_m: Point,
        doubt: f64,
        traced: &mut Vec<Traced>,
    ) -> [f64; 2] {
        let distances_m: Vec<f64> = readings.iter().map(|reading| self.distance_m(reading.sensor, point_m)).collect();
        (0..CUES.len()).fold([0.0; 2], |[misfit, freedom], cue| {
            traced.clear();
            traced.extend(readings.iter().zip(&distances_m).filter_map(|(it, &at_m)| self.trace(cue, it, at_m, doubt)));
            [misfit + consensus(traced).1, freedom + traced.len().saturating_sub(1) as f64]
        })
    }
}

impl Traced {
    /// The weight that is left once a reading far from `centre` is doubted.
    pub(super) fn weight_about(self, centre: f64) -> f64 {
        self.weight * (FREEDOM + 1.0) / (FREEDOM + self.weight * (self.value - centre).powi(2))
    }
}

/// A mean that a few wild values do not move far, and the misfit to it.
pub(super) fn consensus(values: &[Traced]) -> (f64, f64) {
    let mean = |weight: &dyn Fn(&Traced) -> f64| {
        let sums = values.iter().map(|traced| (weight(traced), traced.value));
        let (sum, total) = sums.fold((0.0, f64::MIN_POSITIVE), |(sum, total), (w, value)| (sum + w * value, total + w));
        sum / total
    };
    let plain = mean(&|traced| traced.weight);
    let centre = mean(&|traced| traced.weight_about(plain));
    // Twice the negative log likelihood. A product of so few terms cannot overflow, and saves their logarithms.
    let tails = values.iter().map(|traced| 1.0 + traced.weight * (traced.value - centre).powi(2) / FREEDOM);
    (centre, (FREEDOM + 1.0) * tails.product::<f64>().ln())
}
