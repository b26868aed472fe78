//! Which tracks are people, and which part of each. The tracker follows anything with a rhythm.

use super::Rejection;
use super::tuning::TUNING;
use crate::floor::locate::Path;
use crate::floor::track::{Link, MIN_STEPS, StepTimes, Track, Way};
use crate::stats::{mean, median, quartiles, sd};

fn median_of(links: &[Link], value: impl Fn(&Link) -> f64) -> f64 {
    median(&links.iter().filter(|link| !link.is_masked()).map(value).collect::<Vec<_>>()).unwrap_or(0.0)
}

/// The part of a track that is walking, by its sound and rhythm alone.
pub(super) fn walking(track: &Track) -> Result<&[Link], Rejection> {
    let links = if track.cut { &track.links } else { without_faded_ends(&track.links) };
    if links.len() < MIN_STEPS {
        Err(Rejection::TooFewSteps)
    } else if track.surplus() <= 0.0 {
        Err(Rejection::Weak)
    } else if is_dull(track) && !is_long_and_steady(links) {
        Err(Rejection::Rumble)
    } else if is_buried(track) && slips_over(links, TUNING.buried_slips[0]) {
        Err(Rejection::Jumble)
    } else if is_machine(links) {
        Err(Rejection::Machine)
    } else {
        Ok(links)
    }
}

/// The score that a track needs beyond that of noise. Traffic has swells that fall into a rhythm far more often.
/// They rise slowly, or else the floor is not quiet between them.
fn rumble_score(track: &Track) -> f64 {
    let background_db = median_of(&track.links, |link| link.impact.background_db);
    // A walk fades toward its ends, so its sharpest steps tell most. But one sharp blow may be anything.
    let mut rises_db: Vec<f64> = track.links.iter().map(|link| link.impact.hit.rise_db()).collect();
    rises_db.sort_by(|a, b| b.total_cmp(a));
    rises_db.truncate(TUNING.sharpest_steps.max((TUNING.sharpest_share * rises_db.len() as f64) as usize));
    let rise_db = mean(&rises_db).unwrap_or(0.0);
    let ([clear_db, dull_db], [quiet_db, shaken_db]) = (TUNING.swell_db, TUNING.background_db);
    TUNING.swell_score
        * ((clear_db - rise_db + background_db.clamp(quiet_db, shaken_db)) / (clear_db - dull_db)).clamp(0.0, 1.0)
}

/// Whether a track's steps rise too little for its score, as the swells of traffic do.
pub(super) fn is_dull(track: &Track) -> bool {
    track.surplus() < rumble_score(track)
}

/// Someone's steps may rise little over a louder walker's, but they keep time.
fn is_long_and_steady(links: &[Link]) -> bool {
    links.len() >= 2 * TUNING.telling_steps && !slips_over(links, TUNING.buried_slips[0])
}

/// Whether a track is only just a walk. An alert needs more.
pub(super) fn is_uncertain(track: &Track) -> bool {
    track.surplus() < TUNING.alert_factor * rumble_score(track)
        || is_buried(track) && slips_over(&track.links, TUNING.buried_slips[1])
}

/// Whether a track may have been picked from a cart's bumps and its rattle. One foot's steps are more alike than those.
pub(super) fn may_be_rattle(links: &[Link]) -> bool {
    let levels_db: Vec<f64> = links.iter().map(|link| link.impact.hit.level_db).collect();
    let unlike_db = levels_db.array_windows().map(|[before, _, own, _, after]| (own - before.midpoint(*after)).abs());
    let clutter = quartiles(&links.iter().map(|link| link.impact.ln_clutter).collect::<Vec<_>>());
    median_of(links, |link| link.impact.background_db) > TUNING.rattle_background_db
        && median(&unlike_db.collect::<Vec<_>>()) > Some(TUNING.rattle_unlike_db)
        && clutter.is_some_and(|[.., third]| third > TUNING.rattle_clutter)
}

/// Whether a track's steps say little each, on a floor that never rests. In the rattle of a cart, some rhythm can
/// always be found.
pub(super) fn is_buried(track: &Track) -> bool {
    median_of(&track.links, |link| link.impact.background_db) > TUNING.restless_db
        && track.score < TUNING.least_step_score * track.links.len() as f64
}

/// Far from the sensors a scuff is as loud as a step, and the tracker met the first of those before it knew the
/// rhythm. So a walk ends where the rhythm breaks toward something faint.
fn without_faded_ends(links: &[Link]) -> &[Link] {
    let (level_db, times) = (|index: usize| links[index].impact.hit.level_db, StepTimes::of(links));
    let Some(loudest) = (0..links.len()).max_by(|&a, &b| level_db(a).total_cmp(&level_db(b))) else { return links };
    let slips: Vec<f64> =
        links.array_windows().map(|pair| if pair[1].way.sets_off() { 0.0 } else { times.slip(pair) }).collect();
    let is_faded =
        |part: &[Link]| part.iter().all(|link| link.impact.hit.level_db < level_db(loudest) - TUNING.fading_db);
    let start = (1..=loudest).rev().find(|&at| slips[at - 1] > TUNING.fading_slip && is_faded(&links[..at]));
    let end = (loudest + 1..links.len()).find(|&at| slips[at - 1] > TUNING.fading_slip && is_faded(&links[at..]));
    &links[start.unwrap_or(0)..end.unwrap_or(links.len())]
}

/// Nobody keeps time as well as a machine, nor the force of their steps as even.
fn is_machine(links: &[Link]) -> bool {
    let interval_s = |[from, to]: &[Link; 2]| (to.time_s - from.time_s) / f64::from(to.way.steps());
    let intervals_s: Vec<f64> = links.array_windows().map(interval_s).collect();
    let levels_db: Vec<f64> = links.iter().map(|link| link.impact.hit.level_db).collect();
    let in_time =
        sd(&intervals_s).zip(mean(&intervals_s)).is_some_and(|(sd, mean)| sd < TUNING.machine_interval_cv * mean);
    // The middle half of a normal distribution is 1.35 deviations wide.
    let in_force =
        quartiles(&levels_db).is_some_and(|[first, _, third]| third - first < 1.35 * TUNING.machine_level_sd_db);
    (links.len() >= TUNING.telling_steps && in_time) || (links.len() >= 2 * TUNING.telling_steps && in_force)
}

/// What a path shows to be no walk. An unsure one shows nothing.
pub(super) fn travelling(links: &[Link], path: &Path) -> Result<(), Rejection> {
    if path.step_length_m + 3.0 * path.step_length_se_m < TUNING.least_step_m {
        Err(Rejection::Stationary)
    } else if path.is_sure() && path.footfalls_inside() >= TUNING.telling_steps && rolls(links, path) {
        Err(Rejection::Wheels)
    } else {
        Ok(())
    }
}

/// Whether the track is wheels that bump over joints: both axles at one joint, and then at the next.
fn rolls(links: &[Link], path: &Path) -> bool {
    let ahead_m = [0, 1].map(|foot| {
        let own = links.iter().zip(&path.x_m).filter(|(link, _)| link.number % 2 == foot && !link.is_masked());
        median(&own.filter_map(|(link, x_m)| Some(link.impact.place?.x_m - x_m)).collect::<Vec<_>>())
    });
    let least_m = TUNING.pair_m.max(TUNING.pair_share * path.step_length_m).max(path.scatter_m());
    let in_pairs = ahead_m[0].zip(ahead_m[1]).is_some_and(|(a, b)| (a - b).abs() > least_m);
    let too_long = path.step_length_m > TUNING.long_step_m && StepTimes::of(links).mean_s() > TUNING.slow_step_s;
    in_pairs || too_long
}

/// Whether a track keeps time as people do. Among many other blows, one that does not was picked
/// from them by chance.
pub(super) fn keeps_time(links: &[Link]) -> bool {
    links.len() >= TUNING.telling_steps && !slips_over(links, TUNING.steady_slip)
}

/// Whether half of the steps are out of time by more than a `share` of a step.
fn slips_over(links: &[Link], share: f64) -> bool {
    let times = StepTimes::of(links);
    let heard = links.array_windows().filter(|[from, to]| to.way == Way::Walked(1) && !from.is_masked());
    median(&heard.map(|pair| times.slip(pair)).collect::<Vec<_>>()).is_none_or(|slip| slip > share)
}

/// Whether a walk rests on steps that were barely heard. A long one fades at its ends, and still has enough.
pub(super) fn is_faint(links: &[Link]) -> bool {
    let clear = links.iter().filter(|link| link.impact.hit.level_db > TUNING.faint_db).count();
    clear < 2 * TUNING.telling_steps && 10 * clear < 7 * links.len()
}
