//! The daemon: everything between live samples and those who want their records.
//!
//! ```text
//! source → ring → analysis ─┬→ keeper → store → stdout, HTTP events, couriers
//!                           └→ recorder
//! ```
//!
//! Each arrow is a bounded queue. A full ring makes its source wait, but no output holds up a live analysis.

pub(crate) mod delivery;
pub(crate) mod http;
pub(crate) mod store;

mod analysis;
mod clock;
mod dashboard;
mod health;
mod keeper;
mod log;
mod metrics;
mod recorder;
mod ring;
mod source;
mod stdout;
mod supervisor;
mod worker;

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use delivery::Receiver;
use health::{Faults, Monitor};
use keeper::{Inbox, Keeper};
pub(crate) use log::Log;
use metrics::Metrics;
use recorder::Folder;
pub(crate) use source::opendaq_signals;
use stdout::Stdout;
use store::{Retention, Store};
use supervisor::{Signals, Supervisor};
use worker::Worker;

use crate::config::Site;
use crate::config::daemon::Secret;
use crate::floor::{ZoneStatus, vibration};
use crate::gait::AlertRule;
use crate::report::Printer;
use crate::report::commission::SourceFacts;
use crate::report::record::Record;

/// What the daemon's parts share.
pub(crate) struct App {
    /// As it was at the start.
    pub site: Site,
    pub store: store::Pool,
    pub keeper: Inbox,
    pub is_demo: bool,
    /// Tells this daemon's alerts from those of others.
    instance: String,
    sources: Vec<Arc<Monitor>>,
    alert_rules: Mutex<AlertRules>,
    recordings: Option<Arc<Folder>>,
    events: http::Broadcast,
    metrics: Metrics,
    faults: Faults,
    /// Why the last reload changed nothing.
    refused_reload: Mutex<Option<String>>,
    /// When the write to stdout that is under way began.
    printing_since: Mutex<Option<Instant>>,
    stopping: CancellationToken,
}

/// The rules as of the last reload.
#[derive(Default)]
struct AlertRules {
    reloads: u64,
    by_zone: Vec<(String, AlertRule, vibration::Settings)>,
}

/// Why the daemon could not start, or did not end well.
#[derive(Debug)]
pub(crate) enum Failure {
    Config(anyhow::Error),
    Input(anyhow::Error),
    Output(anyhow::Error),
    Unavailable(anyhow::Error),
    Internal(anyhow::Error),
}

fn internal(error: impl Into<anyhow::Error>) -> Failure {
    Failure::Internal(error.into())
}

pub(crate) struct Daemon<W: Write> {
    pub site: Site,
    /// The file that SIGHUP reads again. The demo has none.
    pub site_file: Option<PathBuf>,
    pub printer: Printer<W>,
    /// Hears the address of the HTTP server.
    pub on_listening: fn(SocketAddr),
    /// Hears each record that is printed.
    pub observer: Option<Sender<Record>>,
    /// It stops by itself after this long.
    pub duration: Option<Duration>,
}

/// How a source and its zones were doing when the daemon ended.
pub(crate) struct Outcome {
    pub source: SourceFacts,
    pub zones: Vec<ZoneStatus>,
}

impl<W: Write + Send + 'static> Daemon<W> {
    pub(crate) fn new(site: Site, printer: Printer<W>) -> Self {
        Self { site, site_file: None, printer, on_listening: drop, observer: None, duration: None }
    }

    /// Runs until a signal comes, or every source has ended.
    pub(crate) fn run(self) -> Result<Vec<Outcome>, Failure> {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
        let runtime = runtime.map_err(internal)?;
        let outcome = runtime.block_on(async {
            let supervisor = self.start().await?;
            let app = Arc::clone(&supervisor.app);
            supervisor.run().await.map(|()| app.sources.iter().map(|source| source.outcome()).collect())
        });
        // A read of stdin cannot be cancelled.
        runtime.shutdown_background();
        outcome
    }

    async fn start(self) -> Result<Supervisor, Failure> {
        let Self { site, site_file, printer, on_listening, observer, duration } = self;
        let signals = Signals::listen().map_err(internal)?;
        let sections = site.daemon.clone();
        if sections.source.is_empty() {
            return Err(Failure::Config(site.error("", "there is no [[source]] to take samples from").into()));
        }
        let token = sections.http.as_ref().and_then(|http| http.token()).map(Secret::read).transpose();
        let token = token.map_err(Failure::Config)?;

        let store_path = sections.store.as_ref().map(|store| store.path.as_path());
        let Store { db, pool, ledger } = Store::open(store_path).map_err(Failure::Unavailable)?;
        let unusable = |error| Failure::Unavailable(store::unusable(store_path, &error));
        let instance = store::instance(&db).map_err(unusable)?;
        let settings = keeper_settings(&site, &instance).map_err(Failure::Config)?;
        let learned = sections.source.iter().map(|source| store::learned(&db, source.name()));
        let learned: Vec<_> = learned.collect::<Result<_, _>>().map_err(unusable)?;
        let metrics = Metrics::new(&site).map_err(internal)?;
        let recordings = sections.recording().map(|config| Folder::open(config, metrics.recordings_bytes.clone()));
        let (inbox, entries) = Inbox::new(metrics.dropped("store"));
        let app = Arc::new(App {
            site,
            store: pool,
            keeper: inbox,
            is_demo: site_file.is_none(),
            instance,
            sources: sections.source.iter().map(|source| Arc::new(Monitor::new(source.clone()))).collect(),
            alert_rules: Mutex::default(),
            recordings: recordings.transpose().map_err(Failure::Unavailable)?,
            events: http::Broadcast::default(),
            metrics,
            faults: Faults::default(),
            refused_reload: Mutex::default(),
            printing_since: Mutex::default(),
            stopping: CancellationToken::new(),
        });

        if let Some(config) = &sections.http {
            on_listening(http::start(&app, config, token).await.map_err(Failure::Unavailable)?);
        }
        let (stdout, printer) = Stdout::start(&app, printer, observer).map_err(internal)?;
        let keeper = Keeper::new(Arc::clone(&app), (db, ledger), settings, stdout).map_err(unusable)?;
        let keeper = Worker::spawn("keeper", move || keeper.run(&entries)).map_err(internal)?;
        let mut pipelines = Vec::new();
        for (monitor, learned) in app.sources.iter().zip(learned) {
            let (source, outlet) = source::start(&app, monitor).map_err(internal)?;
            let (app, monitor) = (Arc::clone(&app), Arc::clone(monitor));
            let analysis = Worker::spawn("analysis", move || analysis::run(&app, &monitor, outlet, learned));
            pipelines.push((source, analysis.map_err(internal)?));
        }
        Ok(Supervisor { app, duration, site_file, signals, pipelines, keeper, printer })
    }
}

/// What the keeper takes from the site file, at the start and at each reload.
fn keeper_settings(site: &Site, instance: &str) -> anyhow::Result<(Vec<Receiver>, Retention)> {
    let receivers = site.daemon.notify.iter().map(|notify| Receiver::new(notify, Some(instance)));
    let retention = site.daemon.store.as_ref().map(|store| Retention::of_days(store.retention_days));
    Ok((receivers.collect::<Result<_, _>>()?, retention.unwrap_or(Retention::IN_MEMORY)))
}
