//! Rates, units, failing sensors and damaged streams.

use super::*;

#[test]
fn any_rate_works_without_tuning() {
    let scene = one(Walker::default());
    for rate_hz in [100.0, 256.0, 1000.0, 3999.0, 12_800.0] {
        let events = analyse(&scene, zone(), rate_hz).unwrap();
        assert_faithful(&scene, &events, rate_hz);
        assert_eq!((changes(&events), gaps(&events)), (vec![], vec![]), "{rate_hz}");
        // A lone sensor hears the furthest steps late.
        let alone = tally(&scene, &analyse(&scene, zone_with(|zone| zone.fusion = Fusion::Single), rate_hz).unwrap());
        assert!(alone.walks.len() == 1 && alone.step_f1() > 0.95, "{rate_hz}");
    }
}

#[test]
fn any_unit_offset_or_converter_gives_the_same_steps() {
    let scene = one(Walker::default());
    let clean = samples(&scene, RATE_HZ);
    let conversions = [
        ("tiny", (|sample| sample * 1e-9) as fn(f32) -> f32),
        ("huge", |sample| sample * 1e9),
        ("gravity", |sample| sample + 9.81),
        ("coarse", |sample| (sample * 1000.0).round()),
        ("clipped", |sample| sample.clamp(-0.06, 0.06)),
    ];
    for (name, convert) in conversions {
        let converted: Vec<f32> = clean.iter().copied().map(convert).collect();
        assert_faithful(&scene, &feed(analyser(zone()), [&converted[..]]), name);
    }
}

#[test]
fn a_lone_sensor_that_clips_on_every_step_still_times_them() {
    let scene = one(Walker::default());
    let mut samples = samples(&scene, RATE_HZ);
    let offsets = samples[..SENSORS].to_vec();
    samples
        .iter_mut()
        .zip(offsets.iter().cycle())
        .for_each(|(sample, offset)| *sample = (*sample - offset).clamp(-0.003, 0.003));
    assert_faithful(&scene, &feed(analyser(zone_with(|zone| zone.fusion = Fusion::Single)), [&samples[..]]), ());
}

#[test]
fn sensors_of_different_sensitivity_work_together() {
    let (scene, gain) = (one(Walker::default()), |channel: usize| if channel.is_multiple_of(3) { 50.0 } else { 1.0 });
    let mut samples = samples(&scene, RATE_HZ);
    samples.iter_mut().enumerate().for_each(|(index, sample)| *sample *= gain(index % SENSORS));
    let mut zone = zone();
    zone.sensors.iter_mut().for_each(|sensor| sensor.sensitivity_per_g = Some(gain(sensor.channel).into()));
    let events = feed(analyser(zone), [&samples[..]]);
    assert!(
        mean(&assert_faithful(&scene, &events, ()).position_errors_m).unwrap() < 0.12 && changes(&events).is_empty()
    );
}

#[test]
fn a_failing_sensor_is_reported_once_left_out_and_taken_back() {
    let states = [
        SensorState::Dead,
        SensorState::Clipping,
        SensorState::Hissing,
        SensorState::Crackling,
        SensorState::Intermittent,
    ];
    for (fault, state) in Fault::ALL.into_iter().zip(states) {
        let mut scene = scene(&[(15.0, Walker::default()), (32.0, Walker::default()), (75.0, Walker::default())]);
        scene.fault(3, fault, 0.0..50.0);
        let events = run(&scene, zone());
        assert_eq!(changes(&events), [("s04", state), ("s04", SensorState::Ok)], "{fault:?}");
        let tally = assert_faithful(&scene, &events, fault);
        let uses_it = |walk: &Walk| walk.steps.iter().any(|step| step.sensor.as_deref() == Some("s04"));
        assert!(!uses_it(&tally.walks[1]) && tally.walks[1].flags.contains(&Flag::SensorFault), "{fault:?}");
        assert!(uses_it(&tally.walks[2]), "{fault:?}");
    }
}

#[test]
fn a_sensor_beside_a_thumping_machine_is_not_hissing() {
    let mut samples = samples(&scene(&[(50.0, Walker::default())]), RATE_HZ);
    for (number, frame) in span(&mut samples, 8.0, 48.0).chunks_mut(SENSORS).enumerate() {
        let time_s = number as f32 / RATE_HZ as f32;
        frame[3] += 0.1 * (-6.0 * (time_s % 0.6)).exp() * (250.0 * time_s).sin();
    }
    assert_eq!(changes(&feed(analyser(zone()), [&samples[..]])), []);
}

#[test]
fn a_gap_does_not_become_a_long_step_however_it_is_marked() {
    let scene = one(Walker::default());
    let clean = samples(&scene, RATE_HZ);
    let marked = [f32::NAN, f32::INFINITY, 0.0, -9999.0, f32::MAX].map(|mark| {
        let mut samples = clean.clone();
        span(&mut samples, 9.0, 10.0).fill(mark);
        (format!("{mark}"), feed(analyser(zone()), [&samples[..]]))
    });
    let (mut analyser, mut events, mut samples) = (analyser(zone()), Vec::new(), clean);
    analyser.push(span(&mut samples, 0.0, 9.0), &mut events);
    analyser.skip(RATE_HZ as u64, &mut events);
    events.extend(feed(analyser, [&*span(&mut samples, 10.0, f64::MAX)]));
    for (mark, events) in marked.into_iter().chain([("skipped".to_owned(), events)]) {
        let [(time_s, duration_s)] = gaps(&events)[..] else { panic!("{mark}: {:?}", gaps(&events)) };
        assert!((time_s - 9.0).abs() < 0.03 && (duration_s - 1.0).abs() < 0.06, "{mark}: {time_s} {duration_s}");
        let tally = tally(&scene, &events);
        let steps = || tally.walks.iter().flat_map(|walk| &walk.steps);
        assert_eq!((tally.walks.len(), tally.matched_steps), (2, steps().count()), "{mark}");
        assert!(steps().all(|step| !(9.0..10.0).contains(&step.time_s) && step.interval_s < Some(0.6)), "{mark}");
        assert!(tally.walks[0].flags.contains(&Flag::Gap) && changes(&events).is_empty(), "{mark}");
    }
}

#[test]
fn scattered_corrupt_samples_make_no_step_and_poison_no_filter() {
    let scene = one(Walker::default());
    for mark in [f32::NAN, f32::NEG_INFINITY, 1e30, -9999.0, 3.0] {
        let mut samples = samples(&scene, RATE_HZ);
        // A whole frame, at the rhythm of a walk.
        samples.chunks_mut(SENSORS).skip(700).step_by(1301).for_each(|frame| frame.fill(mark));
        let tally = assert_faithful(&scene, &feed(analyser(zone()), [&samples[..]]), mark);
        assert!(mean(&tally.strike_errors_ms).unwrap() < 2.0, "{mark}");
    }
}

#[test]
fn detection_settles_after_a_lasting_change_in_level() {
    let scene = scene(&[(45.0, Walker::default())]);
    for (gain, fusion) in [(30.0, Fusion::Best), (0.03, Fusion::Best), (30.0, Fusion::Single), (1e6, Fusion::Best)] {
        let mut samples = samples(&scene, RATE_HZ);
        span(&mut samples, 15.0, f64::MAX).iter_mut().for_each(|sample| *sample *= gain);
        let events = feed(analyser(zone_with(|zone| zone.fusion = fusion)), [&samples[..]]);
        assert_faithful(&scene, &events, (gain, fusion));
    }
}

#[test]
fn noise_alone_is_no_walk() {
    let mut simulator = Simulator::new(&Scene::new(Floor::corridor(1, 5.0, 3)), 100.0).lasting(1200.0);
    let (mut analyser, mut events) =
        (Analyser::new(vec![Floor::corridor(1, 5.0, 3).zone("room")], 1, 100.0).unwrap(), vec![]);
    while let Some(block) = simulator.next_block() {
        analyser.push(block, &mut events);
    }
    assert_eq!(walks(&events), []);
}
