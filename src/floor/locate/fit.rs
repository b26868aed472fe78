//! Fits a walk's footfalls, its lane and the floor's model at once, by Gauss and Newton's method.
//!
//! A longer step on a floor that damps less sounds much like a shorter one on a floor that damps more. Fitting all
//! together is what shows how well the step length is known.

use nalgebra::{DMatrix, DVector};

use super::model::{CURVE, Propagation, Traced, consensus};
use super::smooth::Smoother;
use super::tuning::{KNOTS_M, TUNING};
use crate::floor::detect::{CUES, Reading};
use crate::stats::median;

/// No footfall moves further in one iteration, since the model is far from straight near a sensor.
const MOST_MOVE_M: f64 = 0.5;
/// The median size of a normal variable, in standard deviations.
pub(super) const MEDIAN_SIZE: f64 = 0.6745;

pub(super) struct Fit<'a> {
    /// What was known of the floor before this walk.
    prior: &'a Propagation,
    pub model: Propagation,
    /// Where each footfall seems to be. It scatters about the path.
    pub apparent_m: DVector<f64>,
    pub lane_m: f64,
    /// Of the apparent positions and then the lane, whatever the model's parameters are.
    pub covariance: DMatrix<f64>,
}

/// The normal equations of one cue's parameters.
struct Block {
    /// Which of the cue's parameters these are.
    parameters: Vec<usize>,
    normal: DMatrix<f64>,
    /// With the positions and the lane.
    cross: DMatrix<f64>,
    target: DVector<f64>,
    /// The size of each residual, in standard deviations.
    sizes: Vec<f64>,
}

impl<'a> Fit<'a> {
    pub(super) fn new(prior: &'a Propagation, apparent_m: DVector<f64>) -> Self {
        Self { prior, model: prior.clone(), apparent_m, lane_m: 0.0, covariance: DMatrix::zeros(0, 0) }
    }

    /// One iteration. Footfalls without readings follow the path. `doubt` is the share of the gains' uncertainty
    /// that is allowed for when readings are judged wild, which is wanted until the gains have been fitted.
    pub(super) fn improve(
        &mut self,
        footfalls: &[&[Reading]],
        smoother: &Smoother,
        offsets_m: &DVector<f64>,
        doubt: f64,
    ) -> Option<()> {
        let count = footfalls.len();
        let (mut normal, mut target) = (DMatrix::zeros(count + 1, count + 1), DVector::zeros(count + 1));
        normal.view_mut((0, 0), (count, count)).copy_from(&smoother.precision);
        target.rows_mut(0, count).copy_from(&-smoother.pull(&(&self.apparent_m - offsets_m)));
        (normal[(count, count)], target[count]) = (TUNING.lane_sd_m.powi(-2), -self.lane_m / TUNING.lane_sd_m.powi(2));

        // Given the positions, the cues have nothing in common. So each is eliminated on its own.
        let mut eliminated = Vec::new();
        for cue in 0..CUES.len() {
            let block = self.block(cue, footfalls, doubt, &mut normal, &mut target);
            let inverse = block.normal.cholesky()?.inverse();
            let (coupling, change) = (&inverse * &block.cross, &inverse * &block.target);
            normal.gemm_tr(-1.0, &block.cross, &coupling, 1.0);
            target.gemv_tr(-1.0, &block.cross, &change, 1.0);
            eliminated.push((block.parameters, block.sizes, inverse.diagonal(), coupling, change));
        }
        self.covariance = normal.cholesky()?.inverse();
        let mut moved = &self.covariance * target;
        moved.apply(|move_m| *move_m = move_m.clamp(-MOST_MOVE_M, MOST_MOVE_M));
        if !moved.iter().all(|move_m| move_m.is_finite()) {
            return None;
        }
        self.apparent_m += moved.rows(0, count);
        self.lane_m += moved[count];

        for (index, (parameters, sizes, variances, coupling, change)) in eliminated.into_iter().enumerate() {
            let (cue, tuning) = (&mut self.model.cues[index], &TUNING.cues[index]);
            let (change, spread) = (change - &coupling * &moved, &coupling * &self.covariance);
            for (row, &parameter) in parameters.iter().enumerate() {
                cue.means[parameter] += change[row];
                cue.variances[parameter] = variances[row] + spread.row(row).dot(&coupling.row(row));
            }
            if let Some(size) = median(&sizes).filter(|_| doubt == 0.0 && sizes.len() > parameters.len()) {
                cue.sd = (cue.sd * (size / MEDIAN_SIZE).sqrt()).clamp(tuning.sd / 3.0, tuning.sd * 5.0);
            }
        }
        Some(())
    }

    /// Builds one cue's equations, and adds its part to those of the positions and the lane.
    fn block(
        &self,
        cue: usize,
        footfalls: &[&[Reading]],
        doubt: f64,
        normal: &mut DMatrix<f64>,
        target: &mut DVector<f64>,
    ) -> Block {
        let heard = footfalls.iter().copied().flatten().filter(|reading| !reading.cues[cue].is_nan());
        let mut parameters: Vec<usize> = (0..CURVE).chain(heard.map(|reading| CURVE + reading.sensor)).collect();
        parameters.sort_unstable();
        parameters.dedup();
        let (known, now, tuning) = (&self.prior.cues[cue], &self.model.cues[cue], &TUNING.cues[cue]);
        let precision = |&at: &usize| 1.0 / (known.variances[at] + tuning.sds(at)[1].powi(2));
        let pull = |at: &usize| precision(at) * (known.means[*at] - now.means[*at]);
        let (size, lane) = (parameters.len(), footfalls.len());
        let mut block = Block {
            normal: DMatrix::from_diagonal(&DVector::from_iterator(size, parameters.iter().map(precision))),
            cross: DMatrix::zeros(size, lane + 1),
            target: DVector::from_iterator(size, parameters.iter().map(pull)),
            parameters,
            sizes: Vec::new(),
        };
        for (index, readings) in footfalls.iter().enumerate() {
            let Some(footfall) = self.equations(cue, readings, [self.apparent_m[index], self.lane_m], doubt) else {
                continue;
            };
            let gains =
                footfall.sensors.iter().map(|sensor| block.parameters.partition_point(|&at| at < CURVE + sensor));
            let own: Vec<usize> = (0..CURVE).chain(gains).collect();
            let (places, products) = ([index, lane], &footfall.products);
            let residual = own.len() + places.len();
            for (row, &parameter) in own.iter().enumerate() {
                own.iter()
                    .enumerate()
                    .for_each(|(column, &other)| block.normal[(parameter, other)] += products[(row, column)]);
                (own.len()..)
                    .zip(places)
                    .for_each(|(column, place)| block.cross[(parameter, place)] += products[(row, column)]);
                block.target[parameter] -= products[(row, residual)];
            }
            for (row, place) in (own.len()..).zip(places) {
                (own.len()..).zip(places).for_each(|(column, other)| normal[(place, other)] += products[(row, column)]);
                target[place] -= products[(row, residual)];
            }
            block.sizes.extend(footfall.sizes);
        }
        block
    }

    /// What one footfall's readings say. Its own level or time is unknown, and drops out of their differences.
    fn equations(&self, cue: usize, readings: &[Reading], point_m: [f64; 2], doubt: f64) -> Option<Equations> {
        let model = &self.model;
        let trace = |reading: &Reading| {
            let distance_m = model.distance_m(reading.sensor, point_m);
            let [doubted, traced] = [doubt, 0.0].map(|doubt| model.trace(cue, reading, distance_m, doubt));
            Some((reading.sensor, distance_m, doubted?, traced?.weight))
        };
        let rows: Vec<(usize, f64, Traced, f64)> = readings.iter().filter_map(trace).collect();
        let count = Some(rows.len()).filter(|&count| count > 1)?;
        let centre = consensus(&rows.iter().map(|row| row.2).collect::<Vec<_>>()).0;
        let weight = |(_, _, doubted, weight): &(usize, f64, Traced, f64)| {
            weight * doubted.weight_about(centre) / doubted.weight / TUNING.redundancy
        };
        let weights = DVector::from_iterator(count, rows.iter().map(weight));
        let mut slopes = DMatrix::zeros(count, CURVE + count + 3);
        for (row, &(sensor, distance_m, traced, _)) in rows.iter().enumerate() {
            let steepness = model.slope(cue, KNOTS_M.partition_point(|&knot_m| knot_m <= distance_m).saturating_sub(1));
            let [by_x, by_y] =
                [0, 1].map(|axis| steepness * (point_m[axis] - model.sensors_m[sensor][axis]) / distance_m);
            let gains = (0..count).map(|other| -f64::from(other == row));
            let values =
                TUNING.cues[cue].basis(distance_m).into_iter().chain(gains).chain([by_x, by_y, traced.value - centre]);
            slopes.row_mut(row).iter_mut().zip(values).for_each(|(slope, value)| *slope = value);
        }
        let roots = weights.map(f64::sqrt);
        for mut column in slopes.column_iter_mut() {
            column.add_scalar_mut(-column.dot(&weights) / weights.sum());
            column.component_mul_assign(&roots);
        }
        // The mean takes up a part of each residual, and most of that of the reading that counts most.
        let total: f64 = rows.iter().map(|row| row.3).sum();
        let size = |(_, _, traced, weight): &(usize, f64, Traced, f64)| {
            (traced.value - centre).abs() * (weight / (1.0 - weight / total).max(0.1)).sqrt()
        };
        Some(Equations {
            sensors: rows.iter().map(|row| row.0).collect(),
            products: slopes.tr_mul(&slopes),
            sizes: rows.iter().map(size).collect(),
        })
    }
}

/// One footfall's part of the normal equations.
struct Equations {
    sensors: Vec<usize>,
    /// Over the curve's parameters, each sensor's gain, x, y, and last the residual.
    products: DMatrix<f64>,
    sizes: Vec<f64>,
}
