//! Holds reported walks against the truth.

use crate::gait::{AlertRule, Flag, Walk};
use crate::sim::Pass;
use crate::stats::mean;

/// A reported step is a true one if it is this near in time.
const TOLERANCE_S: f64 = 0.05;
/// A walker is reported whole if one walk has this F1 on their steps.
const WHOLE_F1: f64 = 0.8;

/// Counts and errors, which add up over scenes.
#[derive(Debug, Clone, Default)]
pub(super) struct Tally {
    pub walkers: usize,
    pub true_steps: usize,
    pub matched_steps: usize,
    pub whole_walkers: usize,
    pub strike_errors_ms: Vec<f64>,
    pub interval_errors_ms: Vec<f64>,
    pub position_errors_m: Vec<f64>,
    pub speed_errors_pct: Vec<f64>,
    pub length_errors_pct: Vec<f64>,
    /// How often a sensor was reported as failing.
    pub sensor_faults: usize,
    /// How often sensors were reported as misplaced.
    pub miswirings: usize,
    pub walks: Vec<Walk>,
    /// For each limping walker, the walks that are mostly theirs.
    limps: Vec<Vec<usize>>,
}

impl Tally {
    pub(super) fn of(truth: &[Pass], walks: Vec<Walk>, limps: impl Fn(&Pass) -> bool) -> Self {
        let true_s: Vec<Vec<f64>> =
            truth.iter().map(|pass| pass.steps.iter().map(|step| step.time_s).collect()).collect();
        let found_s: Vec<Vec<f64>> =
            walks.iter().map(|walk| walk.steps.iter().map(|step| step.time_s).collect()).collect();
        let sorted = |times_s: &[Vec<f64>]| {
            let mut times_s = times_s.concat();
            times_s.sort_by(f64::total_cmp);
            times_s
        };
        let mut tally = Self {
            walkers: truth.len(),
            true_steps: true_s.iter().map(Vec::len).sum(),
            matched_steps: pair(&sorted(&true_s), &sorted(&found_s)).len(),
            ..Self::default()
        };
        for (pass, true_s) in truth.iter().zip(&true_s) {
            let pairs: Vec<_> = found_s.iter().map(|found_s| pair(true_s, found_s)).collect();
            if limps(pass) {
                tally
                    .limps
                    .push((0..walks.len()).filter(|&walk| 2 * pairs[walk].len() > found_s[walk].len()).collect());
            }
            if let Some((walk, pairs)) = walks.iter().zip(&pairs).max_by_key(|(_, pairs)| pairs.len()) {
                tally.compare(pass, walk, pairs);
            }
        }
        Self { walks, ..tally }
    }

    fn compare(&mut self, pass: &Pass, walk: &Walk, pairs: &[(usize, usize)]) {
        if f1(pairs.len(), pass.steps.len(), walk.steps.len()) >= WHOLE_F1 {
            self.whole_walkers += 1;
            let error_pct = |found: Option<f64>, truth: f64| found.map(|found| 100.0 * (found / truth - 1.0).abs());
            self.speed_errors_pct.extend(error_pct(walk.speed_m_s, pass.speed_m_s));
            self.length_errors_pct.extend(error_pct(walk.step_length_m, pass.step_length_m));
        }
        for &(index, found) in pairs {
            let (truth, step) = (&pass.steps[index], &walk.steps[found]);
            self.position_errors_m.extend(step.x_m.map(|x_m| (x_m - truth.x_m).abs()));
            self.strike_errors_ms.extend((!step.inferred).then(|| 1e3 * (step.time_s - truth.time_s).abs()));
            let true_interval_s = index.checked_sub(1).map(|before| truth.time_s - pass.steps[before].time_s);
            self.interval_errors_ms
                .extend(step.interval_s.zip(true_interval_s).map(|(found, truth)| 1e3 * (found - truth).abs()));
        }
    }

    pub(super) fn plus(mut self, other: Self) -> Self {
        let before = self.walks.len();
        self.limps.extend(other.limps.into_iter().map(|walks| walks.into_iter().map(|walk| walk + before).collect()));
        self.walks.extend(other.walks);
        self.walkers += other.walkers;
        self.sensor_faults += other.sensor_faults;
        self.miswirings += other.miswirings;
        self.true_steps += other.true_steps;
        self.matched_steps += other.matched_steps;
        self.whole_walkers += other.whole_walkers;
        self.strike_errors_ms.extend(other.strike_errors_ms);
        self.interval_errors_ms.extend(other.interval_errors_ms);
        self.position_errors_m.extend(other.position_errors_m);
        self.speed_errors_pct.extend(other.speed_errors_pct);
        self.length_errors_pct.extend(other.length_errors_pct);
        self
    }

    pub(super) fn step_f1(&self) -> f64 {
        f1(self.matched_steps, self.true_steps, self.walks.iter().map(|walk| walk.steps.len()).sum())
    }

    pub(super) fn whole_share(&self) -> f64 {
        self.whole_walkers as f64 / self.walkers as f64
    }

    /// The share of the walks that have a flag.
    pub(super) fn flagged(&self, flag: Flag) -> Option<f64> {
        mean(&self.walks.iter().map(|walk| f64::from(walk.flags.contains(&flag))).collect::<Vec<_>>())
    }

    /// The share of the limping walkers who raise an alert under `rule`.
    pub(super) fn caught(&self, rule: AlertRule) -> Option<f64> {
        let caught = |walks: &Vec<usize>| walks.iter().any(|&walk| rule.judge(&self.walks[walk]).is_some());
        mean(&self.limps.iter().map(|walks| f64::from(caught(walks))).collect::<Vec<_>>())
    }

    /// The alerts under `rule` on walks that are not a limping walker's.
    pub(super) fn false_alerts(&self, rule: AlertRule) -> usize {
        let alerted = (0..self.walks.len()).filter(|&walk| rule.judge(&self.walks[walk]).is_some());
        alerted.filter(|walk| !self.limps.iter().any(|walks| walks.contains(walk))).count()
    }
}

fn f1(matched: usize, truth: usize, found: usize) -> f64 {
    2.0 * matched as f64 / (truth + found) as f64
}

/// Pairs two rising series of times one to one, the nearest first, and returns the indices of each pair.
fn pair(true_s: &[f64], found_s: &[f64]) -> Vec<(usize, usize)> {
    let mut near: Vec<(usize, usize)> = Vec::new();
    for (index, time_s) in true_s.iter().enumerate() {
        let [first, end] =
            [-TOLERANCE_S, TOLERANCE_S].map(|off_s| found_s.partition_point(|found_s| *found_s < time_s + off_s));
        near.extend((first..end).map(|found| (index, found)));
    }
    let apart_s = |&(index, found): &(usize, usize)| (true_s[index] - found_s[found]).abs();
    near.sort_by(|a, b| apart_s(a).total_cmp(&apart_s(b)));
    let (mut true_taken, mut found_taken) = (vec![false; true_s.len()], vec![false; found_s.len()]);
    near.retain(|&(index, found)| {
        let free = !true_taken[index] && !found_taken[found];
        (true_taken[index], found_taken[found]) = (true_taken[index] || free, found_taken[found] || free);
        free
    });
    near
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_step_is_paired_once_with_its_nearest() {
        assert_eq!(pair(&[1.0, 1.04, 2.0], &[1.03, 2.06]), [(1, 0)]);
        assert_eq!(f1(1, 3, 2), 0.4);
    }
}
