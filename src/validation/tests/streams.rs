//! The same samples give the same walks, and soon.

use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const FAST_RATE_HZ: f64 = 8192.0;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Enough zones that they are shared among threads.
fn busy_analyser() -> Analyser {
    let zones = (0..12).map(|number| zone_with(|zone| zone.name = format!("zone {number}"))).collect();
    Analyser::new(zones, SENSORS, FAST_RATE_HZ).unwrap()
}

/// Two walkers and a failing sensor, and what is found when they are pushed in one piece.
static WHOLE: LazyLock<(Vec<f32>, Vec<Event>)> = LazyLock::new(|| {
    let mut scene = scene(&[(0.5, Walker::fast()), (1.0, Walker { backward: true, ..limping() })]);
    scene.fault(2, Fault::Intermittent, 4.0..9.0);
    let samples = samples(&scene, FAST_RATE_HZ);
    let events = feed(busy_analyser(), [&samples[..]]);
    assert_eq!(walks(&events).len(), 24);
    (samples, events)
});

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn any_pieces_on_any_number_of_threads_give_the_same_events(
        sizes in prop::collection::vec(prop_oneof![0..20_usize, 1..300_000_usize], 1..12),
        threads in 1..5_usize,
    ) {
        let (samples, expected) = &*WHOLE;
        let mut rest = &samples[..];
        let pieces = sizes.iter().chain(&[4099]).cycle().map_while(|&size| {
            (!rest.is_empty()).then(|| rest.split_off(..size.min(rest.len()))).flatten()
        });
        let pieces: Vec<&[f32]> = pieces.collect();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        prop_assert!(&pool.install(|| feed(busy_analyser(), pieces)) == expected);
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn no_samples_cause_a_panic(
        runs in prop::collection::vec((any::<u32>(), 0.0..1.0_f32, 1..3000_usize, 0..3_u64), 0..30),
        rate_hz in prop_oneof![Just(50.0), 50.0..5000.0],
        trials: bool,
        detector in prop_oneof![Just(Detector::Refined), Just(Detector::Ratio)],
    ) {
        let mut zone = Floor::corridor(3, 9.0, 1).zone("hall");
        (zone.trials, zone.detector) = (trials, detector);
        let (mut analyser, mut events) = (Analyser::new(vec![zone], 3, rate_hz).unwrap(), Vec::new());
        for (bits, wobble, count, lost) in runs {
            let run: Vec<f32> = (0..count).map(|n| f32::from_bits(bits) * (wobble * (n * n % 101) as f32).cos()).collect();
            analyser.push(&run, &mut events);
            if lost == 0 {
                analyser.skip(u64::from(bits), &mut events);
            }
        }
        analyser.finish(&mut events);
        prop_assert!(walks(&events).iter().flat_map(|walk| &walk.steps).all(|step| step.time_s.is_finite()));
    }
}

#[test]
fn every_instruction_set_gives_the_same_events() {
    let (samples, expected) = &*WHOLE;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for instructions in crate::floor::instructions::available() {
        let events =
            pool.install(|| crate::floor::instructions::with(instructions, || feed(busy_analyser(), [&samples[..]])));
        assert!(&events == expected, "{instructions:?}");
    }
}

#[test]
fn a_walk_is_reported_within_four_seconds_and_its_steps_as_they_fall() {
    let scene = one(Walker::default());
    for rate_hz in [100.0, RATE_HZ] {
        let (mut analyser, mut delays_s) = (Analyser::new(vec![zone()], SENSORS, rate_hz).unwrap(), Vec::new());
        let mut footfalls = 0;
        for frame in samples(&scene, rate_hz).chunks(SENSORS) {
            let mut events = Vec::new();
            analyser.push(frame, &mut events);
            footfalls += events.iter().filter(|event| matches!(event, Event::Footfall(_))).count();
            delays_s.extend(walks(&events).iter().map(|walk| analyser.time_s() - walk.steps.last().unwrap().time_s));
        }
        assert!(matches!(delays_s[..], [delay_s] if delay_s < 3.6), "{rate_hz}: {delays_s:?}");
        assert_eq!(footfalls, scene.passes()[0].steps.len());
    }
}

#[test]
fn what_was_learned_survives_storage_and_is_kept_only_for_the_same_sensors() {
    let mut first = analyser(zone());
    first.push(&samples(&one(Walker::default()), RATE_HZ), &mut Vec::new());
    let learned: Learned = serde_json::from_str(&serde_json::to_string(&first.learned()).unwrap()).unwrap();
    let restored = |zone: ZoneSettings| {
        let mut analyser = analyser(zone);
        let fresh = analyser.learned();
        analyser.restore(&learned);
        (analyser.learned() == learned, analyser.learned() == fresh)
    };
    assert_eq!(restored(zone()), (true, false));
    assert_eq!(restored(zone_with(|zone| zone.sensors[0].x_m = Some(0.5))), (false, true));
}

#[test]
fn the_first_format_of_what_was_learned_opens_and_the_floor_is_learned_anew() {
    let stored = r#"{"version": 1, "zones": {"hall": {"sensors_m": [[0.0, 0.0], [1.5, 0.0], [3.0, 0.0]], "walks": 9,
        "gains_db": [1.0, -0.5, 0.0], "spreading_db": 11.0, "loss_db_per_m": 1.5, "slowness_s_per_m": 0.002,
        "coupling": [[0.5, 3.0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0], [0, 0]]}}}"#;
    let (learned, mut analyser): (Learned, _) = (serde_json::from_str(stored).unwrap(), three_in_a_row());
    analyser.restore(&learned);
    assert_eq!(analyser.learned(), three_in_a_row().learned());
    assert!(learned.note().unwrap().contains("learned anew"));
}

#[test]
fn the_second_format_of_what_was_learned_is_still_understood() {
    let stored = include_str!("../../../tests/fixtures/learned-format-2.json");
    let (learned, mut analyser): (Learned, _) = (serde_json::from_str(stored).unwrap(), three_in_a_row());
    analyser.restore(&learned);
    assert!(analyser.learned() == learned && learned != three_in_a_row().learned() && learned.note().is_none());
}

fn three_in_a_row() -> Analyser {
    let sensors = (0..3).map(|n| crate::floor::Sensor::new(format!("s{n}"), n).at(1.5 * n as f64, 0.0)).collect();
    analyser(ZoneSettings::new("hall", sensors))
}

#[test]
fn a_loss_that_the_source_states_ends_the_walk_however_short_and_costs_no_step() {
    let scene = one(Walker::default());
    let (mut samples, steps) = (samples(&scene, RATE_HZ), &scene.passes()[0].steps);
    let at_s = (steps[1].time_s + 0.3).ceil();
    for frames in [1, 300] {
        let (mut analyser, mut events) = (analyser(zone()), Vec::new());
        analyser.push(span(&mut samples, 0.0, at_s), &mut events);
        assert!(!analyser.bridge(RATE_HZ as u64, &mut events) && analyser.bridge(frames, &mut events));
        events.extend(feed(analyser, [&*span(&mut samples, at_s + frames as f64 / RATE_HZ, f64::MAX)]));
        let tally = tally(&scene, &events);
        assert!(
            tally.walks.len() == 2 && tally.matched_steps + 1 >= steps.len() && gaps(&events).is_empty(),
            "{frames}"
        );
    }
}
