//! A folder into which a logger drops recordings, read in the order of their names as one stream.

use std::collections::{HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use jiff::Timestamp;

use super::{Feed, Layout};
use crate::config::daemon::Watch;
use crate::daemon::clock::shift;
use crate::daemon::health::Link;
use crate::daemon::keeper::Entry;
use crate::daemon::store::{self, Change, WatchedFile};
use crate::formats::floor::{Info, Reader};

const POLL: Duration = Duration::from_millis(500);
/// Files that loggers and copying tools are still writing, and those that lie beside recordings.
const IGNORED: [&str; 11] = ["part", "partial", "filepart", "tmp", "temp", "lock", "log", "json", "toml", "xml", "md"];
/// A file without a start time follows the one before, unless it came this much too late for that.
const UNDATED_SLACK_S: f64 = 60.0;
/// The samples that tell a file that grew from a new one under the same name.
const FINGERPRINT_SAMPLES: usize = 64;
/// A file that ends with one value for this long was allocated ahead. A coarse converter repeats one for less.
const UNWRITTEN_S: f64 = 0.25;
/// A tail that turns out to be samples is passed on in pieces of this many frames.
const TAIL_FRAMES: usize = 256;

struct Listed {
    name: String,
    path: PathBuf,
    modified: SystemTime,
    /// Changes whenever the file does.
    version: String,
}

struct Watcher<'a> {
    config: &'a Watch,
    known: HashMap<String, WatchedFile>,
    /// Each unread file's version, and when that was first seen.
    settling: HashMap<String, (String, Instant)>,
    /// The version of each file that could not be read.
    refused: HashMap<String, String>,
    /// Where the stream stands.
    end: Option<End>,
    /// Whether a file was refused since then.
    has_skipped: bool,
}

/// A file that is being read, and how far it has been passed on.
struct Reading<'a> {
    file: &'a Listed,
    info: &'a Info,
    place: &'a mut WatchedFile,
    is_joined: bool,
}

/// Samples of one value that are held back. If the file ends with them, its logger has yet to write there.
#[derive(Debug, Clone, Copy, Default)]
struct Tail {
    fill: f32,
    samples: usize,
}

#[derive(Debug, Clone, Copy)]
struct End {
    time: Timestamp,
    /// Whether the last file stated its start to a fraction of a second.
    is_exact: bool,
    duration_s: f64,
}

pub(super) async fn run(config: &Watch, feed: &mut Feed) -> anyhow::Result<()> {
    if feed.app.site.daemon.store.is_none() {
        tracing::warn!("without a [store], source {:?} reads every file again after a restart", config.name);
    }
    let source = config.name.clone();
    let known = feed.app.store.run(move |db| store::watched_files(db, &source)).await?;
    let mut watcher =
        Watcher { config, known, settling: HashMap::new(), refused: HashMap::new(), end: None, has_skipped: false };
    let mut was_listed = true;
    loop {
        let began = Instant::now();
        let listing = list(&config.path);
        // A folder of many files is listed less often.
        let pause = POLL.max(50 * began.elapsed()).min(20 * POLL);
        if !std::mem::replace(&mut was_listed, listing.is_ok()) && listing.is_ok() {
            feed.monitor.rests(Link::Waiting);
        }
        match listing {
            Ok(files) => watcher.read_complete(files, feed).await,
            Err(error) => feed.monitor.failed(format_args!("cannot list {}: {error}", config.path.display())),
        }
        if feed.monitor.vitals().last_sample.elapsed() > feed.monitor.config.stall() {
            feed.interrupt().await;
        }
        tokio::time::sleep(pause).await;
    }
}

fn list(folder: &Path) -> io::Result<Vec<Listed>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let (name, path) = (entry.file_name().to_string_lossy().into_owned(), entry.path());
        let extension = path.extension().unwrap_or_default();
        if name.starts_with(['.', '~']) || IGNORED.iter().any(|ignored| extension.eq_ignore_ascii_case(ignored)) {
            continue;
        }
        // A file may be moved away at any moment.
        let Some(metadata) = path.metadata().ok().filter(|it| it.is_file() && it.len() > 0) else { continue };
        let modified = metadata.modified()?;
        let since_1970 = modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        files.push(Listed { name, path, modified, version: format!("{} {}", metadata.len(), since_1970.as_nanos()) });
    }
    Ok(files)
}

/// Sorts `9.h5` before `10.h5`.
fn natural_key(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padding = |run: &[u8]| if run[0].is_ascii_digit() { 24usize.saturating_sub(run.len()) } else { 0 };
    runs.flat_map(|run| std::iter::repeat_n(b'0', padding(run)).chain(run.iter().copied())).collect()
}

impl Watcher<'_> {
    async fn read_complete(&mut self, mut files: Vec<Listed>, feed: &mut Feed) {
        self.forget_all_but(&files, feed);
        files.retain(|file| {
            let read = self.known.get(&file.name).and_then(|known| known.version.as_ref());
            read != Some(&file.version) && self.refused.get(&file.name) != Some(&file.version)
        });
        files.sort_by_cached_key(|file| natural_key(&file.name));
        let now = Instant::now();
        let since =
            |file: &Listed| self.settling.get(&file.name).filter(|it| it.0 == file.version).map_or(now, |it| it.1);
        self.settling = files.iter().map(|file| (file.name.clone(), (file.version.clone(), since(file)))).collect();

        // A file that is still being written holds up those after it, which keeps the stream in order.
        let is_settled = |file: &Listed| (now - self.settling[&file.name].1).as_secs_f64() >= self.config.settle_s;
        files.truncate(files.iter().take_while(|file| is_settled(file)).count());
        for file in files {
            if let Err(error) = self.read(&file, feed).await {
                tracing::warn!("source {:?} skips a file until it changes: {error:#}", self.config.name);
                self.refused.insert(file.name, file.version);
                self.has_skipped = true;
            }
        }
    }

    /// An empty folder may be a share that is not mounted, and proves nothing.
    fn forget_all_but(&mut self, files: &[Listed], feed: &Feed) {
        let present: HashSet<&String> = files.iter().map(|file| &file.name).collect();
        let is_gone = |name: &String| !present.is_empty() && !present.contains(name);
        self.refused.retain(|name, _| !is_gone(name));
        let names: Vec<String> = self.known.extract_if(|name, _| is_gone(name)).map(|(name, _)| name).collect();
        if !names.is_empty() {
            feed.app.keeper.submit(Entry::Change(Change::FilesGone { source: self.config.name.clone(), names }));
        }
    }

    /// Passes on the frames of `file` that have not been analysed yet.
    async fn read(&mut self, file: &Listed, feed: &mut Feed) -> anyhow::Result<()> {
        let mut reader = Reader::open(&file.path, &feed.app.site.hints())?;
        let info = reader.info().clone();
        feed.begin(Layout::of(&info), &file.path.display().to_string()).await?;
        let (source, name) = (self.config.name.clone(), file.name.clone());
        let mut place = WatchedFile { source, name, version: None, fingerprint: 0, frames: 0 };
        let (mut frames_read, mut tail) = (0, Tail::default());
        let mut reading = Reading { file, info: &info, place: &mut place, is_joined: false };
        while let Some(block) = reader.next_block()? {
            if frames_read == 0 {
                reading.place.fingerprint = fingerprint(block);
                let same = self.known.get(&file.name).filter(|known| known.fingerprint == reading.place.fingerprint);
                reading.place.frames = same.map_or(0, |known| known.frames);
            }
            let frames = (block.len() / info.channels) as u64;
            let old = reading.place.frames.saturating_sub(frames_read).min(frames);
            frames_read += frames;
            let new = &block[old as usize * info.channels..];
            let (written, blank) = new.split_at(new.len() - blank_end(new, info.channels));
            if !written.is_empty() || blank.first().is_some_and(|fill| fill.to_bits() != tail.fill.to_bits()) {
                self.pass_on_tail(std::mem::take(&mut tail), &mut reading, feed).await;
                self.pass_on(written, &mut reading, feed).await;
            }
            tail = blank.first().map_or(tail, |&fill| Tail { fill, samples: tail.samples + blank.len() });
            // The daemon can stop a source only where it yields.
            tokio::task::yield_now().await;
        }
        if ((tail.samples / info.channels) as f64) < UNWRITTEN_S * info.rate_hz {
            self.pass_on_tail(tail, &mut reading, feed).await;
        }
        place.version = Some(file.version.clone());
        self.known.insert(file.name.clone(), place.clone());
        feed.set_file(place).await;
        Ok(())
    }

    async fn pass_on(&mut self, samples: &[f32], reading: &mut Reading<'_>, feed: &mut Feed) {
        let (Reading { file, info, place, is_joined }, false) = (reading, samples.is_empty()) else { return };
        if !std::mem::replace(is_joined, true) {
            self.join(file, info, place.frames, feed).await;
            feed.set_file(place.clone()).await;
        }
        feed.push(samples).await;
        let frames = (samples.len() / info.channels) as u64;
        place.frames += frames;
        self.known.insert(file.name.clone(), place.clone());
        self.end = self.end.and_then(|end| end.later(frames as f64 / info.rate_hz));
    }

    async fn pass_on_tail(&mut self, Tail { fill, samples }: Tail, reading: &mut Reading<'_>, feed: &mut Feed) {
        let piece = vec![fill; samples.min(TAIL_FRAMES * reading.info.channels)];
        for done in (0..samples).step_by(piece.len().max(1)) {
            self.pass_on(&piece[..piece.len().min(samples - done)], reading, feed).await;
        }
    }

    /// Dates the stream by `file`, from its frame `first` on, after a gap if it does not follow the file before.
    async fn join(&mut self, file: &Listed, info: &Info, first: u64, feed: &mut Feed) {
        let written = Timestamp::try_from(file.modified).unwrap_or_else(|_| Timestamp::now());
        let start = info.start.or_else(|| shift(written, -(info.frames? as f64) / info.rate_hz)).unwrap_or(written);
        let mut time = shift(start, first as f64 / info.rate_hz).unwrap_or(start);
        let is_exact = info.start.is_some_and(|start| start.subsec_nanosecond() != 0);
        let lost_s = self.end.map_or(Some(0.0), |end| end.lost_s(time, info.start.map(|_| is_exact)));
        // Only a start time can show that the refused file was no part of the stream.
        let may_have_lost = std::mem::take(&mut self.has_skipped) && info.start.is_none();
        let lost_s = lost_s.or((may_have_lost || feed.is_broken()).then_some(0.0));
        match (lost_s, self.end) {
            (Some(lost_s), _) => feed.lose_s(lost_s).await,
            // Files that are copied in at once have times of change that say nothing.
            (None, Some(end)) if info.start.is_none() => time = end.time,
            (None, _) => {}
        }
        feed.set_time(time).await;
        self.end = Some(End { time, is_exact, duration_s: 0.0 });
    }
}

impl End {
    fn later(self, seconds: f64) -> Option<Self> {
        Some(Self { time: shift(self.time, seconds)?, duration_s: self.duration_s + seconds, ..self })
    }

    /// What was lost before a file that starts at `start`, or `None` if it follows on. `is_exact` is `None`
    /// if the file states no start.
    fn lost_s(self, start: Timestamp, is_exact: Option<bool>) -> Option<f64> {
        let late_s = start.duration_since(self.time).as_secs_f64();
        let follows = match is_exact {
            None => late_s < UNDATED_SLACK_S,
            // The logger's sample clock drifts against the clock that dates its files.
            Some(is_exact) => {
                late_s.abs() < if is_exact && self.is_exact { 0.02 } else { 0.99 } + 1e-4 * self.duration_s
            }
        };
        (!follows).then_some(late_s.max(0.0))
    }
}

/// How many samples at the end of some frames hold only a fill value: one value on all channels, which on a lone one
/// must be 0 or NaN.
fn blank_end(samples: &[f32], channels: usize) -> usize {
    let Some(fill) = samples.last().filter(|fill| channels > 1 || **fill == 0.0 || fill.is_nan()) else { return 0 };
    samples.iter().rev().take_while(|sample| sample.to_bits() == fill.to_bits()).count() / channels * channels
}

fn fingerprint(block: &[f32]) -> u32 {
    let mut crc = flate2::Crc::new();
    block.iter().take(FINGERPRINT_SAMPLES).for_each(|sample| crc.update(&sample.to_le_bytes()));
    crc.sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_names_sort_by_value() {
        let mut names = ["run10.h5", "run9.h5", "run2b.h5", "run02a.h5"];
        names.sort_by_key(|name| natural_key(name));
        assert_eq!(names, ["run02a.h5", "run2b.h5", "run9.h5", "run10.h5"]);
    }

    #[test]
    fn files_follow_each_other_as_far_as_their_times_can_tell() {
        let end = End { time: "2026-03-02T10:00:00.4Z".parse().unwrap(), is_exact: true, duration_s: 60.0 };
        let lost_s = |late_s: f64, is_exact| end.lost_s(shift(end.time, late_s).unwrap(), is_exact);
        assert_eq!(lost_s(0.01, Some(true)), None);
        assert_eq!(lost_s(0.5, Some(true)), Some(0.5));
        assert_eq!(lost_s(-0.4, Some(false)), None);
        assert_eq!(lost_s(-30.0, Some(false)), Some(0.0));
        assert_eq!(lost_s(-30.0, None), None);
        assert_eq!(lost_s(300.0, None), Some(300.0));
    }
}
