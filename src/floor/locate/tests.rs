use std::sync::Arc;

use super::*;
use crate::floor::condition::tests::noise;
use crate::floor::detect::{Impact, ONSET};
use crate::floor::geometry::distance_m;
use crate::floor::track::Way;
use crate::gait::Direction;

const STEP_M: f64 = 0.65;

/// A row of sensors with gains up to 14 dB apart, under a floor that is unlike the first guess.
struct Row {
    sensors_m: Vec<Point>,
    locator: Locator,
    walks: u64,
}

impl Row {
    fn new(sensors: u32, spacing_m: f64) -> Self {
        let at = |sensor: u32| [spacing_m * f64::from(sensor), 0.3 - 0.6 * f64::from(sensor % 2)];
        let sensors_m: Vec<Point> = (0..sensors).map(at).collect();
        let locator = Locator::new(sensors_m.clone(), vec![0.0; sensors_m.len()]).unwrap();
        Self { sensors_m, locator, walks: 0 }
    }

    /// The path of `steps` steps from `first_m`, whose readings are off by `sd` dB or ms.
    fn walk(&mut self, [first_m, lane_m]: Point, step_m: f64, steps: u32, sd: f32) -> Path {
        self.walks += 1;
        let mut errors = noise(self.walks, 100_000).into_iter();
        let link = |number: u32| {
            let point_m = [first_m + step_m * f64::from(number), lane_m];
            let mut near: Vec<(usize, f64)> =
                self.sensors_m.iter().map(|&it| distance_m(it, point_m)).enumerate().collect();
            near.sort_by(|a, b| a.1.total_cmp(&b.1));
            let reading = |&(sensor, away_m): &(usize, f64)| {
                let level_db = 3.5 * (sensor * 3 % 5) as f64 - 9.0 * (1.0 + away_m * away_m).log10() - 2.0 * away_m;
                let cue = |cue: usize| (if cue == ONSET { -1.5 * away_m } else { level_db }) as f32;
                let cues = std::array::from_fn(|index| cue(index) + sd * errors.next().unwrap());
                Reading { sensor, cues, masking: [0.0; CUES.len()] }
            };
            let readings: Vec<Reading> = near.iter().take(6).map(reading).collect();
            let (place, time_s) = (self.locator.place(&readings), 0.55 * f64::from(number));
            let impact = Arc::new(Impact { readings, place, ..Impact::clear(number.into(), time_s, None) });
            Link { impact, way: Way::Walked(1), number, time_s }
        };
        self.locator.path(&(0..steps).map(link).collect::<Vec<_>>()).unwrap()
    }

    fn learn(&mut self, walks: u32, steps: u32) {
        for walk in 0..walks {
            let path = self.walk([-1.0 + 0.1 * f64::from(walk), 0.0], STEP_M, steps, 1.0);
            self.locator.learn(&path);
        }
    }
}

#[test]
fn the_first_walk_finds_the_gains_and_its_own_path_also_beyond_the_row() {
    let path = Row::new(8, 2.0).walk([17.0, 0.2], -STEP_M, 30, 1.0);
    let worst_m = path.x_m.iter().zip(0..).map(|(x_m, step)| (x_m - 17.0 + STEP_M * f64::from(step)).abs());
    assert!(worst_m.fold(0.0, f64::max) < 0.3, "{:?}", path.x_m);
    assert!(path.is_sure() && (path.step_length_m / STEP_M - 1.0).abs() < 0.02, "{}", path.step_length_m);
    assert_eq!(path.direction, Some(Direction::Backward));
}

#[test]
fn a_short_row_tells_the_direction_but_not_the_length() {
    let path = Row::new(3, 0.7).walk([-2.2, 0.0], STEP_M, 10, 1.0);
    assert_eq!((path.is_sure(), path.direction), (false, Some(Direction::Forward)));
}

#[test]
fn the_standard_error_covers_the_error_and_falls_as_the_floor_is_learned() {
    let mut row = Row::new(4, 1.5);
    let cold = row.walk([-1.3, 0.0], STEP_M, 12, 1.0);
    row.learn(20, 12);
    let taught = row.walk([-1.3, 0.0], STEP_M, 12, 1.0);
    for path in [&cold, &taught] {
        assert!((path.step_length_m - STEP_M).abs() < 3.0 * path.step_length_se_m, "{path:?}");
    }
    assert!(taught.is_sure() && taught.step_length_se_m < 0.8 * cold.step_length_se_m);
}

#[test]
fn a_floor_whose_readings_say_nothing_is_trusted_ever_less() {
    let mut row = Row::new(8, 2.0);
    let before_m = row.locator.model.scatter_m;
    for _ in 0..4 {
        let path = row.walk([0.0, 0.0], STEP_M, 20, 25.0);
        row.locator.learn(&path);
    }
    assert!(row.locator.model.scatter_m > 2.0 * before_m, "{}", row.locator.model.scatter_m);
}

#[test]
fn only_a_learned_floor_tells_who_is_beside_the_zone() {
    let mut row = Row::new(8, 2.0);
    assert!(!row.walk([0.0, 4.0], STEP_M, 20, 1.0).is_outside);
    row.learn(6, 22);
    let outside = [-4.0, -0.9, 0.0, 4.0].map(|lane_m| row.walk([0.0, lane_m], STEP_M, 20, 1.0).is_outside);
    assert_eq!(outside, [true, false, false, true]);
}

#[test]
fn the_map_learns_a_ripple_but_no_change_of_scale() {
    let (mut offsets, ripple_m) = (offsets::Offsets::new([0.0, 12.0]), |x_m: f64| 0.3 * (2.1 * x_m).cos());
    for walk in 0..200 {
        let places_m = (-2..24).map(|step| 0.6 * f64::from(step) + 0.037 * f64::from(walk % 16));
        let left_m: Vec<_> = places_m.map(|x_m| [x_m, ripple_m(x_m) + 0.02 * x_m - offsets.at_m(x_m)]).collect();
        offsets.learn(left_m.into_iter());
    }
    assert!((1..12).map(f64::from).all(|x_m| (offsets.at_m(x_m) - ripple_m(x_m)).abs() < 0.05), "{offsets:?}");
    assert_eq!([-1.0, 13.0, f64::NAN].map(|x_m| offsets.at_m(x_m)), [0.0; 3]);
}
