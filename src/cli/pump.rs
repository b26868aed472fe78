//! Moves a recording's samples into the analysis.

use crossbeam::channel;

use crate::floor::{Analyser, Event};
use crate::formats::floor::{Error, Reader, Stretches};

/// Reduced samples handed over at once: enough to make waking another thread cheap.
const PARCEL_SAMPLES: usize = 1 << 16;
/// How far each reading thread may run ahead, in parcels.
const PARCELS: usize = 4;
/// With more, the analysis could not keep up.
const MAX_READERS: usize = 4;

/// Analyses all that `reader` holds, calling `take` with the new events and the analyser. The inner
/// error is the file's, the outer one that of `take`.
pub(super) fn pump(
    reader: &mut Reader,
    analyser: &mut Analyser,
    mut take: impl FnMut(&mut Vec<Event>, &mut Analyser) -> anyhow::Result<()>,
) -> anyhow::Result<Result<(), Error>> {
    if let Some(stretches) = reader.stretches().filter(|_| rayon::current_num_threads() > 1) {
        return in_parcels(&stretches, reader.info().channels, analyser, take);
    }
    let mut events = Vec::new();
    loop {
        match reader.next_block() {
            Ok(Some(block)) => analyser.push(block, &mut events),
            end => return Ok(end.map(drop)),
        }
        take(&mut events, analyser)?;
    }
}

/// Reading costs as much as the analysis, so other threads do it, each in turn. They also reduce the
/// rate, while the samples are still in their core's cache.
fn in_parcels(
    stretches: &Stretches,
    channels: usize,
    analyser: &mut Analyser,
    mut take: impl FnMut(&mut Vec<Event>, &mut Analyser) -> anyhow::Result<()>,
) -> anyhow::Result<Result<(), Error>> {
    let (frames, group) = (stretches.frames(), analyser.decimator().factor() as u64);
    let parcel_frames = group * (PARCEL_SAMPLES / channels).max(64) as u64;
    let parcels = frames.div_ceil(parcel_frames);
    let readers = parcels.min(rayon::current_num_threads().min(MAX_READERS) as u64);
    std::thread::scope(|scope| {
        let mut links = Vec::new();
        for turn in 0..readers {
            let ((recycle, empty), (deliver, filled)) = (channel::unbounded(), channel::unbounded());
            let mut decimator = analyser.decimator();
            let read = move || {
                let mut read = stretches.open();
                let buffers = std::iter::repeat_n(Vec::new(), PARCELS).chain(empty);
                (turn..parcels).step_by(readers as usize).zip(buffers).try_for_each(|(number, mut parcel)| {
                    let first = number * parcel_frames;
                    // The decimator's window reaches back into the group of frames before.
                    decimator.restart();
                    let primed =
                        read(first.saturating_sub(group)..first, &mut |block| decimator.push(block, &mut parcel));
                    parcel.clear();
                    let own = first..frames.min(first + parcel_frames);
                    let outcome = primed.and_then(|()| read(own, &mut |block| decimator.push(block, &mut parcel)));
                    deliver.send((parcel, outcome)).ok()
                })
            };
            std::thread::Builder::new().name("read".to_owned()).spawn_scoped(scope, read)?;
            links.push((recycle, filled));
        }
        let mut events = Vec::new();
        for (_, (recycle, filled)) in (0..parcels).zip(links.iter().cycle()) {
            let (parcel, outcome) = filled.recv()?;
            analyser.push_reduced(&parcel, &mut events);
            take(&mut events, analyser)?;
            if outcome.is_err() {
                return Ok(outcome);
            }
            // A reader wants no buffer once it has delivered its last parcel.
            let _ = recycle.send(parcel);
        }
        Ok(Ok(()))
    })
}
