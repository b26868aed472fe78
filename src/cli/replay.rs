//! `heelstrike replay`.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use anyhow::Context;
use indicatif::ProgressBar;
use jiff::SignedDuration;

use super::common::{self, Output, Reading, Threads};
use super::exit::{self, Exit, OrExit};
use super::pump::pump;
use super::report::Report;
use super::trace::Tracer;
use crate::config::{self, Input, Site};
use crate::floor::{Analyser, Detector, Event, Fusion, Learned, Rejection, ZoneSettings, vibration};
use crate::formats::floor::{Hints, Info, Reader};
use crate::gait::{Foot, Trim};
use crate::report::Rows;
use crate::report::events::{Ids, Provenance};
use crate::report::record::{Record, VibrationRecord};

/// The progress bar's steps for each file.
const TICKS: u64 = 1_000;

/// Analyse floor recordings, as fast as they can be read
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  heelstrike replay hallway.h5 --config site.toml
  heelstrike replay trials/*.h5 --config site.toml --trials --first-foot left --format csv --by step")]
pub(super) struct Args {
    /// Recordings in HDF5, MATLAB 7.3, WAV or CSV
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// What a row of CSV stands for
    #[arg(long, value_enum, default_value_t, ignore_case = true, default_value_if("vibration", "true", "band"))]
    #[arg(requires_if("band", "vibration"))]
    by: Rows,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    report: Report,
    /// Also write what each stage of the analysis saw and decided, for one recording
    #[arg(long, value_name = "FILE.h5")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

/// How floor recordings are analysed.
#[derive(Debug, Clone, Default, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Analysis")]
pub(super) struct Options {
    /// The site file. Without one, all channels form one zone with unknown positions
    #[arg(short, long, value_name = "SITE")]
    pub config: Option<PathBuf>,
    /// Whose zones to analyse, where the site has several sources
    #[arg(long, value_name = "NAME", requires = "config")]
    pub source: Option<String>,
    /// How the sensors are combined [default: the site file's, or best]
    #[arg(long, value_enum, ignore_case = true)]
    pub fusion: Option<Fusion>,
    /// Use this sensor alone, in the zones that have it
    #[arg(long, value_name = "NAME")]
    pub sensor: Option<String>,
    /// How footfalls are found [default: the site file's, or refined]
    #[arg(long, value_enum, ignore_case = true)]
    pub detector: Option<Detector>,
    /// Hammer blows bracket each trial; only the walks between them count
    #[arg(long)]
    pub trials: bool,
    /// The foot that every walk starts on
    #[arg(long, value_name = "FOOT", value_parser = common::side(), ignore_case = true)]
    pub first_foot: Option<Foot>,
    /// The walker's leg length in metres, for the relative step length
    #[arg(long, value_name = "M", value_parser = common::leg_length)]
    pub leg_length: Option<f64>,
    /// Also hold each calibrated sensor against the vibration criteria VC-A to VC-E and the ISO levels
    #[arg(long)]
    pub vibration: bool,
    /// Which steps the statistics use
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub trim: Trim,
    #[command(flatten)]
    pub reading: Reading,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    common::init_logging();
    args.threads.install()?;
    let (site, report, mut reported) = (args.options.config.clone(), args.report, Vec::new());
    args.trace.iter().try_for_each(|path| Tracer::check(path, &args.files))?;
    let replay = Replay::new(args.options)?;
    let progress = common::progress(TICKS * args.files.len() as u64);
    let (mut printer, mut ids) = (args.output.printer().by(args.by), Ids::default());
    let mut print = |mut records: Vec<Record>| {
        ids.renumber(&mut records);
        let printed = || records.iter().try_for_each(|record| printer.print(record)).and_then(|()| printer.flush());
        report.outlasting(progress.suspend(printed)).context("cannot write the results").or_exit(Exit::Output)?;
        reported.extend(records.into_iter().filter(|_| report.is_wanted()));
        Ok(())
    };
    let failures = match &args.files[..] {
        [file] => replay.analyse(file, args.trace.as_deref(), &progress, &mut print).map(|()| Vec::new())?,
        files => replay.analyse_all(files, &progress, &mut print)?,
    };
    progress.finish_and_clear();
    if failures.len() < args.files.len() {
        report.outlasting(printer.finish()).context("cannot write the results").or_exit(Exit::Output)?;
        replay.rejections().into_iter().for_each(common::note);
        report.write_floor(&replay, &args.files, site.as_deref(), &reported)?;
    }
    match failures.first() {
        Some(exit) => Err(exit.error(format!("{} of {} files failed", failures.len(), args.files.len()))),
        None => Ok(()),
    }
}

/// Analyses any number of recordings in the same way.
pub(super) struct Replay {
    options: Options,
    site: Option<Site>,
    hints: Hints,
    /// Nobody waits for results any more.
    abandoned: AtomicBool,
    /// The tracks that were no walk, over all files so far, for each of [`Rejection::ALL`].
    rejected: [AtomicU64; Rejection::ALL.len()],
}

/// A recording, and the zones on its channels.
pub(super) struct Opened {
    pub reader: Reader,
    pub zones: Vec<ZoneSettings>,
}

impl Replay {
    pub(super) fn new(options: Options) -> anyhow::Result<Self> {
        if options.sensor.is_some() && options.fusion.is_some_and(|fusion| fusion != Fusion::Single) {
            return Err(Exit::Usage.error("--sensor uses one sensor alone, so --fusion can only be single"));
        }
        let site = options.config.as_deref().map(Site::load).transpose()?;
        let (abandoned, rejected) = Default::default();
        Ok(Self { hints: options.reading.hints(site.as_ref()), options, site, abandoned, rejected })
    }

    /// How many tracks were rejected and why, if any were.
    fn rejections(&self) -> Option<String> {
        let counts = Rejection::ALL.iter().zip(&self.rejected).map(|(it, count)| (it, count.load(Ordering::Relaxed)));
        let counts = counts.filter(|(_, count)| *count > 0).map(|(reason, count)| format!("{count} {}", reason.name()));
        let counts = counts.reduce(|all, next| format!("{all}, {next}"))?;
        Some(format!("tracks that were rejected as no walk: {counts}"))
    }

    pub(super) fn open(&self, path: &Path) -> anyhow::Result<Opened> {
        let mut reader = Reader::open(path, &self.hints)?;
        let (name, info) = (path.display().to_string(), reader.info());
        if self.options.reading.rate.is_some_and(|rate_hz| rate_hz != info.rate_hz) {
            tracing::warn!("{name}: --rate is not used, since the file states its own: {} Hz", info.rate_hz);
        }
        let input = Input::of(&name, info);
        let mut zones = match &self.site {
            Some(site) => site.zones_for(self.source(site, &name, info)?, &input)?,
            None => vec![input.whole_zone()],
        };
        self.options.apply(&mut zones)?;
        if self.options.vibration {
            measure_vibration(&mut zones, info, &name)?;
        }
        skip_unused_channels(&mut reader, &mut zones)?;
        Ok(Opened { reader, zones })
    }

    /// The source whose zones a recording is for, if there is a choice.
    fn source<'a>(&self, site: &'a Site, name: &str, info: &Info) -> anyhow::Result<Option<&'a str>> {
        let sources = site.sources();
        let wanted = self.options.source.as_deref().or(info.source.as_deref());
        match (sources.iter().find(|&&source| Some(source) == wanted), &self.options.source) {
            (Some(source), _) => Ok(Some(source)),
            (None, Some(wanted)) => {
                Err(Exit::Usage.error(format!("no zone has the source {wanted:?}{}", config::hint(wanted, sources))))
            }
            (None, None) if sources.len() < 2 => Ok(None),
            (None, None) => {
                Err(Exit::Usage
                    .error(format!("{name}: say with --source where it was recorded: {}", sources.join(" or "))))
            }
        }
    }

    /// Every record of one file.
    pub(super) fn records(&self, path: &Path) -> anyhow::Result<Vec<Record>> {
        let (records, outcome) = self.gather(path, &ProgressBar::hidden());
        outcome.map(|()| records)
    }

    /// The records of one file, up to where it fails if it does.
    fn gather(&self, path: &Path, progress: &ProgressBar) -> (Vec<Record>, anyhow::Result<()>) {
        let mut all = Vec::new();
        let outcome = self.analyse(path, None, progress, &mut |records| {
            all.extend(records);
            Ok(())
        });
        (all, outcome)
    }

    /// Analyses several files at once and emits their records in order. Returns the status of each that failed.
    fn analyse_all(&self, paths: &[PathBuf], progress: &ProgressBar, emit: Emit<'_>) -> anyhow::Result<Vec<Exit>> {
        let mut failures = Vec::new();
        let take = |_: &PathBuf, (records, outcome): (Vec<Record>, anyhow::Result<()>)| {
            emit(records).inspect_err(|_| self.abandoned.store(true, Ordering::Relaxed))?;
            if let Err(error) = outcome {
                progress.suspend(|| exit::print_error(&error));
                failures.push(Exit::of(&error));
            }
            Ok(())
        };
        common::in_order(paths, |path| self.gather(path, progress), take)?;
        Ok(failures)
    }

    /// Emits one file's records as they come. A damaged file gives those before the damage, and then its error.
    fn analyse(&self, path: &Path, trace: Option<&Path>, progress: &ProgressBar, emit: Emit<'_>) -> anyhow::Result<()> {
        let mut share = Share { progress, ticks: 0 };
        let Opened { mut reader, zones } = self.open(path)?;
        let (name, info) = (path.display().to_string(), reader.info().clone());
        let mut analyser = analyser(zones.clone(), &info, &name)?;
        let mut tracer = trace.map(|path| Tracer::start(path, &name, &zones, &mut analyser)).transpose()?;
        progress.set_message(crate::report::printable(&name).into_owned());

        let clock =
            |time_s: f64| info.start?.checked_add(SignedDuration::from_millis((1e3 * time_s).round() as i64)).ok();
        let from = Provenance { file: Some(&name), source: None, clock: &clock };
        let (mut ids, mut events) = (Ids::default(), Vec::new());
        let mut pass_on = |events: &mut Vec<Event>| {
            let records: Vec<Record> = events.drain(..).flat_map(|event| ids.records(event, &from)).collect();
            if records.is_empty() { Ok(()) } else { emit(records) }
        };
        let outcome = pump(&mut reader, &mut analyser, |events, analyser| {
            anyhow::ensure!(!self.abandoned.load(Ordering::Relaxed), "nobody waits for the results");
            share.reach(info.frames.map_or(0.0, |frames| analyser.time_s() * info.rate_hz / frames as f64));
            tracer.iter_mut().try_for_each(|tracer| tracer.write(analyser))?;
            pass_on(events)
        })?;
        analyser.end(&mut events);
        for (_, reason, count) in analyser.take_rejections() {
            self.rejected[reason as usize].fetch_add(count, Ordering::Relaxed);
        }
        tracer.map_or(Ok(()), |tracer| tracer.finish(&mut analyser))?;
        pass_on(&mut events)?;
        for (zone, sensor, levels) in analyser.levels() {
            let record = VibrationRecord { file: Some(name.clone()), zone, sensor, start: info.start, levels };
            emit(vec![Record::Vibration(Box::new(record))])?;
        }
        if self.options.trials && ids.walk == 0 && outcome.is_ok() {
            common::note(format!("{name}: no trial was found: no two hammer blows have a walk between them"));
        }
        Ok(outcome?)
    }
}

type Emit<'a> = &'a mut dyn FnMut(Vec<Record>) -> anyhow::Result<()>;

impl Options {
    fn apply(&self, zones: &mut Vec<ZoneSettings>) -> anyhow::Result<()> {
        if let Some(wanted) = &self.sensor {
            let hint = config::hint(wanted, zones.iter().flat_map(|zone| &zone.sensors).map(|sensor| &sensor.name));
            zones.retain(|zone| zone.sensors.iter().any(|sensor| &sensor.name == wanted));
            if zones.is_empty() {
                return Err(Exit::Usage.error(format!("there is no sensor named {wanted:?}{hint}")));
            }
        }
        for zone in zones {
            zone.fusion = self.fusion.unwrap_or(zone.fusion);
            zone.detector = self.detector.unwrap_or(zone.detector);
            if self.sensor.is_some() {
                (zone.fusion, zone.single_sensor) = (Fusion::Single, self.sensor.clone());
            }
            (zone.trials, zone.trim) = (self.trials, self.trim);
            (zone.first_foot, zone.leg_length_m) = (self.first_foot, self.leg_length);
        }
        Ok(())
    }
}

/// A recording of accelerations calibrates the sensors that the site file does not.
fn measure_vibration(zones: &mut [ZoneSettings], info: &Info, name: &str) -> anyhow::Result<()> {
    let stated = info.units.as_deref().and_then(vibration::sensitivity_of_unit);
    for zone in &mut *zones {
        zone.vibration.measure = true;
        zone.sensors.iter_mut().for_each(|sensor| sensor.sensitivity_per_g = sensor.sensitivity_per_g.or(stated));
    }
    if zones.iter().flat_map(|zone| &zone.sensors).all(|sensor| sensor.sensitivity_per_g.is_none()) {
        let advice = "--vibration needs a sensitivity_per_g for its sensors in the site file";
        return Err(Exit::Usage.error(format!("{name} is not in m/s^2 or g, so {advice}")));
    }
    Ok(())
}

/// A hallway may be 17 of a file's 272 datasets.
fn skip_unused_channels(reader: &mut Reader, zones: &mut [ZoneSettings]) -> anyhow::Result<()> {
    let mut used: Vec<usize> = zones.iter().flat_map(|zone| &zone.sensors).map(|sensor| sensor.channel).collect();
    used.sort_unstable();
    used.dedup();
    if used.len() < reader.info().channels && reader.narrow_to(&used)? {
        for sensor in zones.iter_mut().flat_map(|zone| &mut zone.sensors) {
            sensor.channel = used.partition_point(|&channel| channel < sensor.channel);
        }
    }
    Ok(())
}

/// An analyser that knows of the floor what the daemon knew when it made the recording.
fn analyser(zones: Vec<ZoneSettings>, info: &Info, name: &str) -> anyhow::Result<Analyser> {
    let analyser = Analyser::new(zones, info.channels, info.rate_hz);
    let mut analyser = analyser.with_context(|| name.to_owned()).or_exit(Exit::Input)?;
    match info.learned.as_deref().map(serde_json::from_str::<Learned>) {
        Some(Ok(learned)) => {
            learned.note().into_iter().for_each(|note| common::note(format!("{name}: {note}")));
            analyser.restore(&learned);
        }
        Some(Err(error)) => tracing::warn!("{name}: the floor is learned afresh; its saved state is damaged: {error}"),
        None => {}
    }
    Ok(analyser)
}

/// One file's part of the progress bar, which is full once this is dropped.
struct Share<'a> {
    progress: &'a ProgressBar,
    ticks: u64,
}

impl Share<'_> {
    fn reach(&mut self, fraction: f64) {
        let ticks = ((fraction * TICKS as f64) as u64).min(TICKS);
        if ticks > self.ticks {
            self.progress.inc(ticks - std::mem::replace(&mut self.ticks, ticks));
        }
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        self.reach(1.0);
    }
}
