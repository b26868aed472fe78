//! Cuts a walk at the gaps that it was followed across, so that no figure spans one.

use crate::floor::gaps::Gaps;
use crate::gait::{Foot, Step};

/// A gap this soon after a walk's last step may have cut it short.
const CUT_SHORT_S: f64 = 1.5;

/// The steps between gaps, and for each piece whether a gap cut it short. `names_sides` is whether the feet are known
/// as left and right.
pub(super) fn between_gaps(steps: Vec<Step>, gaps: &Gaps, names_sides: bool) -> Vec<(Vec<Step>, bool)> {
    let is_hidden = |step: &Step| step.inferred && gaps.during(step.time_s..step.time_s).next().is_some();
    let mut pieces: Vec<Vec<Step>> = Vec::new();
    for step in steps.into_iter().filter(|step| !is_hidden(step)) {
        let last_s = pieces.last().and_then(|piece| piece.last()).map_or(step.time_s, |last| last.time_s);
        let follows_gap = gaps.during(last_s..step.time_s).next().is_some();
        match pieces.last_mut() {
            // One step alone is no walk, so it stays with the next, and no interval joins them.
            Some(piece) if !follows_gap || piece.len() == 1 => {
                piece.push(Step { after_pause: step.after_pause || follows_gap, ..step });
            }
            _ => pieces.push(vec![step]),
        }
    }
    if let [.., before, last] = &mut pieces[..]
        && last.len() == 1
    {
        before.extend(last.drain(..).map(|step| Step { after_pause: true, ..step }));
        pieces.pop();
    }
    let was_cut = pieces.len() > 1;
    let finish = |mut piece: Vec<Step>| {
        let (first, first_s, last_s) = (piece[0].number, piece[0].time_s, piece[piece.len() - 1].time_s);
        for step in &mut piece {
            step.number -= first;
            step.foot = if names_sides { step.foot } else { Foot::A.after(step.number) };
        }
        (piece, was_cut || gaps.during(first_s..last_s + CUT_SHORT_S).next().is_some())
    };
    pieces.into_iter().map(finish).collect()
}
