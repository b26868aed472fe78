use super::*;
use crate::floor::timebase::Timebase;

/// The times of someone's steps: a little uneven by chance, and `limp` longer and shorter in turn.
pub(in crate::floor) fn steps_s(first_s: f64, count: u32, interval_s: f64, limp: f64) -> Vec<f64> {
    let uneven = |step: u32| 0.015 * f64::from(step * step % 7) / 7.0 + limp * f64::from(step % 2);
    (0..count).map(|step| first_s + interval_s * (f64::from(step) + uneven(step))).collect()
}

/// The tracks among some impacts, each a time and a place, in a zone of 30 m if they have places.
pub(in crate::floor) fn tracks(mut blows: Vec<(f64, Option<f64>)>, gaps: &Gaps) -> Vec<Track> {
    blows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut tracker, mut tracks) = (Tracker::new(blows[0].1.map(|_| [0.0, 30.0])), Vec::new());
    for ((time_s, x_m), id) in blows.into_iter().zip(0..) {
        tracks.extend(tracker.advance(time_s, gaps));
        tracker.push(&Arc::new(Impact::clear(id, time_s, x_m)), gaps);
    }
    tracks.extend(tracker.advance(f64::INFINITY, gaps));
    tracks
}

/// A gap on a clock of 80 ticks a second.
pub(in crate::floor) fn gap(loss_s: std::ops::Range<f64>) -> Gaps {
    let mut gaps = Gaps::default();
    gaps.state(loss_s);
    (0..300).for_each(|_| drop(gaps.push(0, Timebase::new(1600.0))));
    gaps
}

fn unplaced(times_s: &[f64]) -> Vec<(f64, Option<f64>)> {
    times_s.iter().map(|&time_s| (time_s, None)).collect()
}

fn placed(times_s: &[f64], first_m: f64, step_m: f64) -> Vec<(f64, Option<f64>)> {
    times_s.iter().zip(0..).map(|(&time_s, step)| (time_s, Some(first_m + step_m * f64::from(step)))).collect()
}

fn numbers(track: &Track) -> Vec<u32> {
    track.links.iter().map(|link| link.number).collect()
}

#[test]
fn a_limp_is_one_rhythm_with_no_step_missed() {
    let found = tracks(unplaced(&steps_s(1.0, 14, 0.55, 0.36)), &Gaps::default());
    assert_eq!(found.iter().map(numbers).collect::<Vec<_>>(), [(0..14).collect::<Vec<_>>()]);
}

#[test]
fn a_missed_step_leaves_its_number_unused_and_a_stray_blow_gets_none() {
    let mut times_s = steps_s(1.0, 12, 0.55, 0.0);
    times_s.remove(7);
    times_s.push(times_s[3] + 0.26);
    let found = tracks(unplaced(&times_s), &Gaps::default());
    assert_eq!(found.iter().map(numbers).collect::<Vec<_>>(), [[0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 11]]);
}

#[test]
fn people_who_meet_keep_their_own_steps() {
    let blows = [placed(&steps_s(1.0, 40, 0.55, 0.0), 1.0, 0.7), placed(&steps_s(1.2, 40, 0.5, 0.0), 29.0, -0.7)];
    let found = tracks(blows.concat(), &Gaps::default());
    let places_m = |track: &Track| track.links.iter().map(|link| link.impact.place.unwrap().x_m).collect::<Vec<_>>();
    assert_eq!(found.iter().map(|track| track.links.len()).collect::<Vec<_>>(), [40, 40]);
    assert!(places_m(&found[0]).is_sorted_by(|a, b| a > b) && places_m(&found[1]).is_sorted());
}

#[test]
fn places_that_are_all_wrong_do_not_cost_the_walk() {
    let scattered = |(time_s, step): (f64, u32)| (time_s, Some(f64::from(step * 11 % 29)));
    let found = tracks(steps_s(1.0, 20, 0.55, 0.0).into_iter().zip(0..).map(scattered).collect(), &Gaps::default());
    assert!(matches!(&found[..], [track] if track.links.len() >= 19 && track.surplus() > 0.0), "{found:?}");
}

#[test]
fn a_short_walk_counts_wherever_in_the_zone_it_ends() {
    let found = tracks(placed(&steps_s(1.0, 5, 0.55, 0.0), 12.0, 0.7), &Gaps::default());
    assert!(matches!(&found[..], [track] if track.links.len() == 5 && track.surplus() > 0.0), "{found:?}");
}

#[test]
fn a_rhythm_is_followed_across_a_short_gap_but_not_a_long_one() {
    for (gap_s, expected) in [(4.2..4.5, vec![13]), (4.0..5.1, vec![6, 6])] {
        let times_s: Vec<f64> = steps_s(1.0, 14, 0.55, 0.0).into_iter().filter(|it| !gap_s.contains(it)).collect();
        let found = tracks(unplaced(&times_s), &gap(gap_s));
        assert_eq!(found.iter().map(|track| track.links.len()).collect::<Vec<_>>(), expected);
    }
}
