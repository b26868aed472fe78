//! Installations that contradict their site files.

use super::structures::{modal, passing};
use super::*;
use crate::sim::Structure;
use crate::validation::wiring::Mistake;

fn miswirings(events: &[Event]) -> Vec<&crate::floor::Miswiring> {
    events.iter().filter_map(|event| if let Event::Miswiring(it) = event { Some(it) } else { None }).collect()
}

/// The events of some samples, and what has been learned after them.
fn after(learned: &Learned, zone: ZoneSettings, samples: &[f32]) -> (Vec<Event>, Learned) {
    let (mut analyser, mut events) = (analyser(zone), Vec::new());
    analyser.restore(learned);
    analyser.push(samples, &mut events);
    analyser.end(&mut events);
    (events, analyser.learned())
}

#[test]
fn each_mistake_is_named_on_any_structure() {
    let structures = [Structure::CONCRETE, Structure::STIFF, Structure::SOFT, Structure::TIMBER].into_iter().cycle();
    for (((name, mistake), structure), seed) in Mistake::ALL.into_iter().zip(structures).zip(1..) {
        let scene = passing(modal(structure, floor()), 4, |_, walker| walker);
        assert!(mistake.passes_until_named(scene, zone(), seed).unwrap().is_some(), "{name} on {structure:?}");
    }
}

#[test]
fn a_swap_costs_the_positions_but_no_walk_and_is_remembered_until_it_is_mended() {
    let scene = passing(modal(Structure::CONCRETE, floor()), 5, |_, walker| walker);
    let (samples, swapped) = (
        samples(&scene, RATE_HZ),
        zone_with(|zone| {
            (zone.sensors[1].channel, zone.sensors[5].channel) = (5, 1);
        }),
    );
    let is_doubted = |walk: &Walk| walk.flags.contains(&Flag::SiteFault) && walk.speed_m_s.is_none();
    let (events, learned) = after(&Learned::default(), swapped.clone(), &samples);
    assert!(miswirings(&events)[0].message.starts_with("Sensors s02 and s06 are swapped"));
    assert!(
        walks(&events).iter().filter(|it| it.steps[0].time_s > scene.passes()[1].steps[0].time_s - 1.0).all(is_doubted)
    );

    let (events, learned) = after(&learned, swapped, &samples);
    assert!(miswirings(&events).is_empty() && assert_faithful(&scene, &events, ()).walks.iter().all(is_doubted));
    let mended = assert_faithful(&scene, &after(&learned, zone(), &samples).0, ());
    assert!(
        mended.speed_errors_pct.len() >= 4 && mean(&mended.speed_errors_pct) < Some(3.0),
        "{:?}",
        mended.speed_errors_pct
    );
}

#[test]
fn what_was_learned_of_another_floor_is_shed() {
    for (before, now) in [(Structure::TIMBER, Structure::STIFF), (Structure::STIFF, Structure::TIMBER)] {
        let mut lessons = samples(&passing(modal(before, floor()), 10, |_, walker| walker), RATE_HZ);
        lessons.iter_mut().step_by(2).for_each(|sample| *sample *= 6.0);
        let (_, learned) = after(&Learned::default(), zone(), &lessons);
        let scene = passing(modal(now, Floor { seed: 8, ..floor() }), 8, |_, walker| walker);
        let found = walks(&after(&learned, zone(), &samples(&scene, RATE_HZ)).0);
        let errors =
            found.iter().zip(scene.passes()).map(|(walk, pass)| Some((walk.speed_m_s? / pass.speed_m_s - 1.0).abs()));
        let errors: Vec<Option<f64>> = errors.collect();
        assert!(
            errors.len() == 8 && errors[5..].iter().all(|it| it.is_some_and(|it| it < 0.03)),
            "{now:?}: {errors:?}"
        );
    }
}
