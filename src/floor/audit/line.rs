//! Where a pass puts each sensor. People keep their step length, so the passages lie on a line against the true places.

use super::pass::Passage;
use super::tuning::TUNING;
use crate::stats::mean;

/// Any three sensors can be put on some line, nearly.
pub(super) const LEAST_SENSORS: usize = 4;
/// Lines are tried through each two of at most so many passages.
const MOST_ANCHORS: usize = 24;

/// A walker's position at each step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Line {
    first_m: f64,
    step_m: f64,
}

impl Line {
    pub(super) fn x_m(self, step: f64) -> f64 {
        self.first_m + self.step_m * step
    }

    /// The least squares through points of a step and a position.
    fn through(points: &[[f64; 2]]) -> Option<Self> {
        let [step, x_m] = [0, 1].map(|axis| mean(&points.iter().map(|it| it[axis]).collect::<Vec<_>>()));
        let (step, x_m) = (step?, x_m?);
        let sum = |term: &dyn Fn(&[f64; 2]) -> f64| points.iter().map(term).sum::<f64>();
        let step_m = sum(&|it| (it[0] - step) * (it[1] - x_m)) / sum(&|it| (it[0] - step).powi(2));
        TUNING.step_lengths_m.contains(&step_m.abs()).then_some(Self { first_m: x_m - step_m * step, step_m })
    }

    /// `None` unless the passages are those of one person who walked one way. `stated_m` has the site file's position of
    /// every sensor, and `is_whole` is whether all were passed.
    pub(super) fn of(passages: &[Passage], stated_m: &[f64], is_whole: bool) -> Option<Self> {
        let passages: Vec<&Passage> = passages.iter().filter(|it| is_whole || !it.is_at_end).collect();
        if passages.len() < LEAST_SENSORS {
            return None;
        }
        let points: Vec<[f64; 2]> = passages.iter().map(|it| [it.step, stated_m[it.sensor]]).collect();
        let [steps, places_m] = [0, 1].map(|axis| {
            let mut values: Vec<f64> = points.iter().map(|it| it[axis]).collect();
            values.sort_by(f64::total_cmp);
            values
        });
        let fit = |through: &[[f64; 2]]| Self::through(through)?.fit(&points, &places_m, is_whole);
        // However the cables are mixed up, the places are passed in their order.
        let in_order = [places_m.clone(), places_m.iter().copied().rev().collect()]
            .map(|places_m| fit(&steps.iter().zip(places_m).map(|(&step, x_m)| [step, x_m]).collect::<Vec<_>>()));
        let in_order = in_order.into_iter().flatten().filter(|fit| is_whole && fit.lands_all);
        let anchors: Vec<[f64; 2]> = points.iter().copied().step_by(points.len().div_ceil(MOST_ANCHORS)).collect();
        let pairs = (0..anchors.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
        let best = in_order.min_by(|a, b| a.moved_m.total_cmp(&b.moved_m)).or_else(|| {
            pairs.filter_map(|pair| fit(&pair.map(|at| anchors[at]))).min_by(|a, b| a.cost.total_cmp(&b.cost))
        });
        Self::through(&best?.points)
    }

    /// `None` if the line explains too few of the points.
    fn fit(self, points: &[[f64; 2]], places_m: &[f64], is_whole: bool) -> Option<Fit> {
        let (mut cost, mut moved_m, mut own, mut landed) = (0.0, 0.0, Vec::new(), Vec::new());
        for &[step, stated_m] in points {
            let x_m = self.x_m(step);
            let next = places_m.partition_point(|place_m| *place_m < x_m);
            let beside_m = places_m[next.saturating_sub(1)..places_m.len().min(next + 1)].iter().copied();
            let nearest_m = beside_m.min_by(|a, b| (a - x_m).abs().total_cmp(&(b - x_m).abs()))?;
            let [own_misfit, misfit] = [stated_m, nearest_m].map(|place_m| ((place_m - x_m) / TUNING.fit_m).powi(2));
            cost += own_misfit.min(misfit + TUNING.swap_cost).min(TUNING.stray_cost);
            moved_m += (stated_m - x_m).abs();
            own.extend((own_misfit < 1.0).then_some([step, stated_m]));
            landed.extend((misfit < 1.0).then_some([step, nearest_m]));
        }
        let least_own = (LEAST_SENSORS - usize::from(is_whole)) as f64;
        let (lands_all, least_own) =
            (landed.len() == points.len(), least_own.max(TUNING.least_own_share * points.len() as f64));
        match own.len() as f64 >= least_own {
            true => Some(Fit { cost, moved_m, points: own, lands_all }),
            false => (is_whole && lands_all).then_some(Fit { cost, moved_m, points: landed, lands_all }),
        }
    }
}

struct Fit {
    cost: f64,
    /// How far it puts the sensors from their stated places, in all.
    moved_m: f64,
    /// Those that the line explains.
    points: Vec<[f64; 2]>,
    /// Whether it puts every sensor at some sensor's place.
    lands_all: bool,
}
