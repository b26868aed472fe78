//! Floors that are played through their modes, where level and delay are no functions of distance.

use super::*;
use crate::sim::{Aid, Structure};

pub(super) fn modal(structure: Structure, floor: Floor) -> Scene {
    Scene::new(Floor { structure: Some(structure), ..floor })
}

/// People who scuff, one after another.
pub(super) fn passing(mut scene: Scene, count: usize, change: impl Fn(usize, Walker) -> Walker) -> Scene {
    (0..count).fold(4.0, |at_s, number| {
        let walker = change(number, Walker { scuffs: 0.25, ..scene.someone() });
        scene.walk(at_s, &walker) + 4.0
    });
    scene
}

fn share(walks: &[Walk], flag: Flag) -> f64 {
    walks.iter().filter(|walk| walk.flags.contains(&flag)).count() as f64 / walks.len() as f64
}

#[test]
fn lone_walkers_are_measured_on_any_structure_and_its_ringing_is_no_company() {
    for structure in [Structure::CONCRETE, Structure::STIFF, Structure::SOFT, Structure::TIMBER] {
        let scene = passing(modal(structure, floor()), 4, |_, walker| walker);
        let events = run(&scene, zone());
        let tally = assert_faithful(&scene, &events, structure);
        assert!(
            tally.speed_errors_pct.len() == 4 && mean(&tally.speed_errors_pct) < Some(3.0),
            "{structure:?}: {:?}",
            tally.speed_errors_pct
        );
        assert!(mean(&tally.interval_errors_ms) < Some(3.0), "{structure:?}: {:?}", mean(&tally.interval_errors_ms));
        assert!(tally.walks.iter().all(|walk| walk.flags.is_empty()) && changes(&events).is_empty(), "{structure:?}");
    }
}

#[test]
fn whoever_is_found_without_positions_is_found_with_them_even_if_they_are_wrong() {
    for (sensors, length_m) in [(2, 5.0), (2, 14.0), (3, 9.0), (5, 8.0), (12, 20.0), (32, 24.0)] {
        let floor = Floor::corridor(sensors, length_m, 3);
        let (right, scene) = (floor.zone("hall"), passing(modal(Structure::CONCRETE, floor), 2, |_, walker| walker));
        let mut samples = samples(&scene, RATE_HZ);
        // Every other sensor reads 15 dB more.
        samples.chunks_mut(sensors).flat_map(|frame| frame.iter_mut().step_by(2)).for_each(|sample| *sample *= 5.6);
        let (mut unplaced, mut shuffled) = (right.clone(), right.clone());
        without_positions(&mut unplaced);
        shuffled.sensors.iter_mut().for_each(|sensor| sensor.channel = (sensor.channel * 7 + 1) % sensors);
        for (name, zone) in [("unplaced", unplaced), ("right", right), ("shuffled", shuffled)] {
            let tally = tally(&scene, &feed(Analyser::new(vec![zone], sensors, RATE_HZ).unwrap(), [&samples[..]]));
            assert_eq!(tally.whole_walkers, 2, "{sensors} sensors over {length_m} m, {name}");
            assert!(
                name == "shuffled" || tally.speed_errors_pct.iter().all(|&pct| pct < 20.0),
                "{sensors}: {:?}",
                tally.speed_errors_pct
            );
        }
    }
}

#[test]
fn frail_walkers_are_whole() {
    let scene = passing(modal(Structure::CONCRETE, floor()), 3, |_, walker| walker.frail());
    assert_faithful(&scene, &run(&scene, zone()), ());
}

#[test]
fn a_cane_is_flagged_and_neither_makes_a_limp_nor_hides_one() {
    let with_cane = |number: usize, walker: Walker| {
        let time_asymmetry_pct = [0.0, 20.0, 0.0, -20.0][number % 4];
        Walker { time_asymmetry_pct, ..walker.with_cane() }
    };
    let scene = passing(modal(Structure::CONCRETE, floor()), 4, with_cane);
    let (tally, rule) = (tally(&scene, &run(&scene, zone())), AlertRule::default());
    assert_eq!((tally.whole_walkers, tally.false_alerts(rule), tally.caught(rule)), (4, 0, Some(1.0)));
    assert!(share(&tally.walks, Flag::Aid) >= 0.75, "{}", share(&tally.walks, Flag::Aid));
}

#[test]
fn someone_with_a_frame_is_one_walk_and_no_limp() {
    let scene = passing(modal(Structure::CONCRETE, floor()), 2, |_, it| Walker { aid: Some(Aid::Frame), ..it.frail() });
    assert_eq!(share(&assert_faithful(&scene, &run(&scene, zone()), ()).walks, Flag::Frame), 1.0);
}

#[test]
fn people_in_the_next_room_are_outside_once_the_floor_is_learned() {
    let next_door =
        |number, walker| if number < 10 { walker } else { Walker { lane_m: 4.0, time_asymmetry_pct: 20.0, ..walker } };
    let events = run(&passing(modal(Structure::CONCRETE, floor()), 13, next_door), zone());
    let (walks, alerts) = (walks(&events), passes(&events).iter().filter(|pass| pass.alert.is_some()).count());
    assert_eq!((share(&walks[..10], Flag::Outside), share(&walks[10..], Flag::Outside), alerts), (0.0, 1.0, 0));
}

#[test]
fn lorries_are_no_walk() {
    let mut scene = modal(Structure::TIMBER, floor());
    (0..10).fold(7.0, |at_s, _| scene.clutter(at_s, Clutter::Lorry) + 6.0);
    for zone in [zone(), zone_with(without_positions)] {
        assert_eq!(walks(&run(&scene, zone)), []);
    }
}

#[test]
fn short_gaps_cost_little_more_than_the_steps_that_they_hide() {
    let scene = passing(modal(Structure::CONCRETE, floor()), 6, |_, walker| walker);
    let mut samples = samples(&scene, RATE_HZ);
    let starts_s: Vec<f64> = (1..).map(|gap| 2.3 * f64::from(gap)).take_while(|&it| it < scene.end_s() - 1.0).collect();
    starts_s.iter().for_each(|&start_s| span(&mut samples, start_s, start_s + 0.069).fill(f32::NAN));
    let events = feed(analyser(zone()), [&samples[..]]);
    let tally = tally(&scene, &events);
    assert_eq!((gaps(&events).len(), tally.false_alerts(AlertRule::default())), (starts_s.len(), 0));
    // The gaps take 3% of the time.
    assert!(
        tally.matched_steps as f64 > 0.95 * tally.true_steps as f64,
        "{} of {}",
        tally.matched_steps,
        tally.true_steps
    );
    for step in tally.walks.iter().flat_map(|walk| &walk.steps) {
        let since_s = step.time_s - step.interval_s.unwrap_or(0.0);
        assert!(!starts_s.iter().any(|start_s| (since_s..step.time_s).contains(&(start_s + 0.03))), "{step:?}");
    }
}
