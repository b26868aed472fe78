//! The thread that takes one source's samples through the floor analysis.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use serde_json::json;

use super::App;
use super::clock::{Lead, Origin};
use super::health::Monitor;
use super::keeper::Entry;
use super::recorder::Tape;
use super::ring::{Item, Outlet};
use super::source::{Layout, Mark};
use super::store::{Change, Survey, WatchedFile};
use crate::floor::{Analyser, Event, Gap, Learned, ZoneSettings};
use crate::report::events::{Ids, Provenance};

/// How often an idle analysis shows that it lives.
const PULSE: Duration = Duration::from_secs(1);
/// How often a busy one shows how its sensors are: often enough to follow someone who taps on them.
const SHOW: Duration = Duration::from_millis(250);
/// How much signal goes into each note of the time that was covered.
const SURVEY_S: f64 = 10.0;
/// How often what the zones have learned is saved.
const SAVE_LEARNED: Duration = Duration::from_secs(600);

/// Runs until the source ends. `learned` is what its zones knew when the daemon last ran.
pub(super) fn run(
    app: &Arc<App>,
    monitor: &Monitor,
    mut outlet: Outlet<Mark>,
    mut learned: Option<String>,
) -> anyhow::Result<()> {
    let mut stream: Option<Stream<'_>> = None;
    loop {
        let (channels, rate_hz) = stream.as_ref().map_or((1, 1.0), |it| (it.layout.channels, it.layout.rate_hz));
        let (backlog, ring_fill) = outlet.backlog();
        let mut vitals = monitor.vitals();
        (vitals.heartbeat, vitals.ring_fill) = (Some(Instant::now()), ring_fill);
        vitals.lag_s = (backlog / channels) as f64 / rate_hz;
        drop(vitals);

        match (outlet.next(channels, rate_hz as usize), &mut stream) {
            (Item::End, _) => break,
            (Item::Mark(Mark::Begin(begin)), _) => {
                learned = stream.take().and_then(Stream::finish).or(learned);
                stream = Some(Stream::new(app, monitor, *begin, learned.as_deref())?);
            }
            (Item::Samples(block), Some(stream)) => stream.push(block),
            (Item::Mark(mark), Some(stream)) => stream.note(mark),
            (Item::Empty, _) | (_, None) => outlet.wait(PULSE),
        }
    }
    stream.and_then(Stream::finish);
    monitor.vitals().heartbeat = None;
    Ok(())
}

/// The analysis of samples in one layout.
struct Stream<'a> {
    analyser: Analyser,
    layout: Layout,
    reporter: Reporter<'a>,
    samples: prometheus::IntCounter,
    /// With the lost ones.
    frames: u64,
    surveyed: u64,
    /// The frame and time at which the stream broke off, until it resumes.
    broken_at: Option<(u64, Option<Timestamp>)>,
    /// How many reloads the alert rules have seen.
    reloads: u64,
    lead: Lead,
    shown_at: Instant,
    saved_at: Instant,
}

/// Turns events into records, and sends them on their way.
struct Reporter<'a> {
    app: &'a App,
    monitor: &'a Monitor,
    events: Vec<Event>,
    origin: Option<Origin>,
    file: Option<WatchedFile>,
    tape: Option<Tape>,
    /// The last gap that the source reported, which the analyser hears of in two parts.
    own_gap_s: Range<f64>,
}

impl<'a> Stream<'a> {
    fn new(
        app: &'a Arc<App>,
        monitor: &'a Monitor,
        (layout, zones, mut analyser): (Layout, Vec<ZoneSettings>, Analyser),
        learned: Option<&str>,
    ) -> anyhow::Result<Self> {
        match learned.map(serde_json::from_str::<Learned>) {
            Some(Ok(learned)) => {
                learned.note().into_iter().for_each(|note| tracing::warn!("source {:?}: {note}", monitor.name()));
                analyser.restore(&learned);
            }
            Some(Err(error)) => tracing::warn!("source {:?} learns its floors afresh: {error}", monitor.name()),
            None => {}
        }
        monitor.vitals().zones = analyser.zones();
        let tape = Tape::start(app, monitor.name(), &layout, &zones)?;
        Ok(Self {
            analyser,
            layout,
            reporter: Reporter {
                app,
                monitor,
                events: Vec::new(),
                origin: None,
                file: None,
                tape,
                own_gap_s: 0.0..0.0,
            },
            samples: app.metrics.samples.with_label_values(&[monitor.name()]),
            frames: 0,
            surveyed: 0,
            broken_at: None,
            reloads: 0,
            lead: Lead::new(),
            shown_at: Instant::now(),
            saved_at: Instant::now(),
        })
    }

    fn seconds(&self, frames: u64) -> f64 {
        frames as f64 / self.layout.rate_hz
    }

    fn push(&mut self, block: &[f32]) {
        self.follow_reloads();
        self.analyser.distrust(self.reporter.monitor.vitals().distrust());
        let frames = (block.len() / self.layout.channels) as u64;
        let wait_until = self.lead.after(self.seconds(frames));
        while self.reporter.app.keeper.is_crowded() && Instant::now() < wait_until {
            std::thread::sleep(Duration::from_millis(10));
        }
        if let Some(tape) = &mut self.reporter.tape {
            tape.record(self.frames, self.reporter.origin, block, &self.analyser, wait_until);
        }
        self.analyser.push(block, &mut self.reporter.events);
        self.samples.inc_by(block.len() as u64);
        self.frames += frames;
        self.reporter.file.iter_mut().for_each(|file| file.frames += frames);
        let has_news = self.reporter.events.iter().any(|event| matches!(event, Event::Sensor(_) | Event::Miswiring(_)));
        if has_news || self.shown_at.elapsed() >= SHOW {
            self.show();
        }
        self.report();
        if self.seconds(self.frames - self.surveyed) >= SURVEY_S {
            self.survey();
        }
        if has_news || self.saved_at.elapsed() >= SAVE_LEARNED {
            self.save_learned();
        }
    }

    fn show(&mut self) {
        let zones = self.analyser.zones();
        (self.reporter.monitor.vitals().zones, self.shown_at) = (zones, Instant::now());
    }

    fn follow_reloads(&mut self) {
        let rules = self.reporter.app.alert_rules.lock();
        if std::mem::replace(&mut self.reloads, rules.reloads) != rules.reloads {
            for (zone, rule, vibration) in &rules.by_zone {
                self.analyser.set_alert_rule(zone, *rule);
                self.analyser.set_vibration_limit(zone, *vibration);
            }
        }
    }

    fn note(&mut self, mark: Mark) {
        match mark {
            Mark::Origin(origin) => self.reporter.origin = Some(origin),
            Mark::Break => _ = self.break_off(),
            Mark::Gap(frames) => self.resume(frames),
            Mark::File(file) => {
                self.reporter.file = file.version.is_none().then(|| file.clone());
                self.reporter.app.keeper.submit(Entry::Change(Change::File(file)));
            }
            Mark::Begin(_) => {}
        }
    }

    /// Ends the walks in progress, for which the loss of one frame is enough. Returns where the gap starts.
    fn break_off(&mut self) -> (u64, Option<Timestamp>) {
        if let Some(broken_at) = self.broken_at {
            return broken_at;
        }
        self.survey();
        let broken_at = (self.frames, self.reporter.time_of(self.seconds(self.frames)));
        self.reporter.own_gap_s = self.seconds(self.frames) - self.seconds(1) / 2.0..f64::INFINITY;
        self.skip(1);
        *self.broken_at.insert(broken_at)
    }

    /// Follows the walkers across a short loss in a stream that goes on. Returns where the gap starts.
    fn bridge(&mut self, lost: u64) -> Option<(u64, Option<Timestamp>)> {
        if self.broken_at.is_some() || !self.analyser.bridge(lost, &mut self.reporter.events) {
            return None;
        }
        self.survey();
        let start = (self.frames, self.reporter.time_of(self.seconds(self.frames)));
        self.frames += lost;
        self.surveyed = self.frames;
        self.report();
        Some(start)
    }

    fn resume(&mut self, lost: u64) {
        let (first, start) = self.bridge(lost).unwrap_or_else(|| {
            let broken_at = self.break_off();
            self.skip(lost.saturating_sub(1));
            (self.broken_at, self.reporter.own_gap_s.end) = (None, self.seconds(self.frames) - self.seconds(1) / 2.0);
            broken_at
        });

        let (app, source) = (self.reporter.app, self.reporter.monitor.name());
        app.metrics.lost_samples.with_label_values(&[source]).inc_by(lost.saturating_mul(self.layout.channels as u64));
        let gap = Event::Gap(Gap { time_s: self.seconds(first), duration_s: self.seconds(lost) });
        let from = Provenance { file: None, source: Some(source), clock: &|_| start };
        app.keeper.submit(Entry::Records(Ids::default().records(gap, &from)));
    }

    fn skip(&mut self, frames: u64) {
        if frames > 0 {
            self.analyser.skip(frames, &mut self.reporter.events);
            self.frames = self.frames.saturating_add(frames);
            self.surveyed = self.frames;
            self.report();
        }
    }

    fn report(&mut self) {
        for (zone, reason, count) in self.analyser.take_rejections() {
            self.reporter.app.metrics.rejected_tracks.with_label_values(&[zone, reason.name()]).inc_by(count);
        }
        self.reporter.report();
    }

    /// Notes the time that was covered since the last survey. A keeper with a backlog hears of it later.
    fn survey(&mut self) {
        self.show();
        let (keeper, duration_s) = (&self.reporter.app.keeper, self.seconds(self.frames - self.surveyed));
        let end = self.reporter.time_of(self.seconds(self.frames));
        if let Some(end) = end.filter(|_| duration_s > 0.0 && !keeper.is_crowded()) {
            let vitals = self.reporter.monitor.vitals();
            let zones = vitals.zones.iter().filter(|zone| vitals.covers(zone)).map(|zone| zone.name.clone()).collect();
            let survey = Survey { end, duration_s, zones, sensors: self.analyser.sensors() };
            keeper.submit(Entry::Change(Change::Survey(survey)));
            self.surveyed = self.frames;
        }
    }

    fn save_learned(&mut self) -> Option<String> {
        self.saved_at = Instant::now();
        let json = serde_json::to_string(&self.analyser.learned()).ok()?;
        let source = self.reporter.monitor.name().to_owned();
        self.reporter.app.keeper.submit(Entry::Change(Change::Learned { source, json: json.clone() }));
        Some(json)
    }

    /// Returns what the zones have learned.
    fn finish(mut self) -> Option<String> {
        self.survey();
        self.analyser.end(&mut self.reporter.events);
        self.show();
        self.report();
        let learned = self.save_learned();
        self.reporter
            .file
            .into_iter()
            .for_each(|file| self.reporter.app.keeper.submit(Entry::Change(Change::File(file))));
        self.reporter.tape.into_iter().for_each(Tape::finish);
        learned
    }
}

impl Reporter<'_> {
    fn time_of(&self, time_s: f64) -> Option<Timestamp> {
        self.origin?.time_of(time_s)
    }

    fn report(&mut self) {
        let origin = self.origin;
        let clock = |time_s| origin?.time_of(time_s);
        let file = self.file.as_ref().map(|file| file.name.as_str());
        let from = Provenance { file, source: Some(self.monitor.name()), clock: &clock };
        let mut entries = Vec::new();
        for event in self.events.drain(..) {
            match event {
                Event::Footfall(it) => self.app.broadcast(
                    "footfall",
                    &json!({"type": "footfall", "zone": it.zone, "walker": it.walker, "time_s": it.time_s,
                            "x_m": it.x_m, "at": clock(it.time_s)}),
                ),
                Event::Gap(gap) if self.own_gap_s.contains(&gap.time_s) => {}
                event => {
                    if let Event::Miswiring(it) = &event {
                        tracing::warn!("zone {:?}: {}", it.zone, it.message);
                    }
                    let mut records = Ids::default().records(event, &from);
                    self.tape.iter_mut().for_each(|tape| tape.clip(&mut records));
                    entries.push(Entry::Records(records));
                }
            }
        }
        if !entries.is_empty() {
            // Stored with the records, so that a restart in the middle of a file repeats none of them.
            entries.extend(self.file.clone().map(|file| Entry::Change(Change::File(file))));
            self.app.keeper.submit_all(entries);
        }
    }
}
