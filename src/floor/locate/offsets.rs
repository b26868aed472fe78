//! Beams and columns make a footfall seem to be a little off its place, by the same at each spot. This maps that.

use super::tuning::TUNING;

/// The width of the map's cells.
const CELL_M: f64 = 0.25;

#[derive(Debug, Clone)]
pub(super) struct Offsets {
    start_m: f64,
    /// For each cell, how far ahead along x a footfall there seems to be, and the number of footfalls behind that.
    pub cells: Vec<(f64, f64)>,
}

impl Offsets {
    pub(super) fn new([start_m, end_m]: [f64; 2]) -> Self {
        Self { start_m, cells: vec![(0.0, 0.0); ((end_m - start_m) / CELL_M) as usize + 2] }
    }

    /// The two cells on either side of a place, each with its share.
    fn around(&self, x_m: f64) -> impl Iterator<Item = (usize, f64)> + use<> {
        let place = (x_m - self.start_m) / CELL_M;
        let is_mapped = (0.0..(self.cells.len() - 1) as f64).contains(&place);
        let (cell, share) = (place as usize, place.fract());
        is_mapped.then(|| [(cell, 1.0 - share), (cell + 1, share)]).into_iter().flatten()
    }

    pub(super) fn at_m(&self, x_m: f64) -> f64 {
        self.around(x_m).map(|(cell, share)| share * self.cells[cell].0).sum()
    }

    /// Takes in a walk's footfalls: each one's position, and how much further off than the map says it seemed to be.
    pub(super) fn learn(&mut self, footfalls_m: impl Iterator<Item = [f64; 2]>) {
        for [x_m, left_m] in footfalls_m {
            for (cell, share) in self.around(x_m) {
                let (offset_m, footfalls) = &mut self.cells[cell];
                *footfalls = (*footfalls + share).min(TUNING.memory_walks);
                *offset_m += share * left_m / (*footfalls + TUNING.offset_doubt);
            }
        }
        self.level();
    }

    /// Takes the straight line out of the map. No walk can show that part, so it would drift, and every length with it.
    fn level(&mut self) {
        let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            self.cells
                .iter()
                .zip(0..)
                .map(|(&(offset_m, footfalls), at)| footfalls * term(f64::from(at), offset_m))
                .sum()
        };
        let total = sum(&|_, _| 1.0);
        let (middle, mean_m) = (sum(&|at, _| at) / total, sum(&|_, offset_m| offset_m) / total);
        let slope_m = sum(&|at, offset_m| (at - middle) * offset_m) / sum(&|at, _| (at - middle).powi(2));
        let seen = self.cells.iter_mut().zip(0..).filter(|((_, footfalls), _)| *footfalls > 0.0 && slope_m.is_finite());
        seen.for_each(|((offset_m, _), at)| *offset_m -= mean_m + slope_m * (f64::from(at) - middle));
    }
}
