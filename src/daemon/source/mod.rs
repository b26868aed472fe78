//! Where samples come from.

mod command;
mod decode;
mod feed;
mod opendaq;
mod pcm;
mod playback;
mod reading;
mod watch;

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use tokio::net::TcpStream;
use tokio::runtime::Handle;

use feed::Feed;
pub(super) use feed::{Layout, Mark};
pub(crate) use opendaq::signals as opendaq_signals;

use super::health::{Link, Monitor};
use super::ring::{Outlet, ring};
use super::{App, Worker};
use crate::config::daemon::Source;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_BACK_OFF: Duration = Duration::from_millis(200);
/// With the time to connect, attempts are at most 10 s apart.
const MAX_BACK_OFF: Duration = Duration::from_secs(5);

/// Starts a source, which runs until it ends, fails for good or the daemon stops.
pub(super) fn start(app: &Arc<App>, monitor: &Arc<Monitor>) -> io::Result<(Worker, Outlet<Mark>)> {
    let (inlet, outlet) = ring(ring_samples(&monitor.config));
    let feed = Feed::new(Arc::clone(app), Arc::clone(monitor), inlet);
    // The runtime drives its sockets and timers. A thread of its own lets it read files and decode without
    // holding up other sources.
    let runtime = Handle::current();
    let worker = Worker::spawn("source", move || runtime.block_on(run(feed)))?;
    Ok((worker, outlet))
}

/// Half a second of samples where their rate is known, from 1 to 32 MB.
fn ring_samples(source: &Source) -> usize {
    let samples_per_s = match source {
        Source::Opendaq(opendaq) => opendaq.signals.len() * 51_200,
        other => other.frames().map_or(1 << 21, |frames| frames.channels * frames.rate_hz as usize),
    };
    (samples_per_s / 2).clamp(1 << 18, 1 << 23)
}

async fn run(mut feed: Feed) -> anyhow::Result<()> {
    let (app, monitor) = (Arc::clone(&feed.app), Arc::clone(&feed.monitor));
    let stream = async {
        match &monitor.config {
            Source::Pcm(config) if monitor.config.is_stdin() => pcm::from_stdin(config, &mut feed).await,
            Source::Pcm(config) => reconnecting(&mut feed, async |feed| pcm::over_tcp(config, feed).await).await,
            Source::Command(config) => reconnecting(&mut feed, async |feed| command::run(config, feed).await).await,
            Source::Opendaq(config) => reconnecting(&mut feed, async |feed| opendaq::stream(config, feed).await).await,
            Source::Watch(config) => watch::run(config, &mut feed).await,
            Source::Replay(config) => playback::replay(config, &mut feed).await,
            Source::Simulate(config) => playback::simulate(config, &mut feed).await,
        }
    };
    let outcome = app.stopping.run_until_cancelled(stream).await;
    match &outcome {
        None => monitor.stopped(),
        Some(Ok(())) => monitor.rests(Link::Ended),
        Some(Err(error)) => monitor.failed(error),
    }
    outcome.unwrap_or(Ok(())).with_context(|| format!("source {:?}", monitor.name()))
}

/// Opens one connection after another, and waits the longer between them the longer the source has been down.
async fn reconnecting(feed: &mut Feed, connection: impl AsyncFn(&mut Feed) -> Lost) -> anyhow::Result<()> {
    loop {
        let began = Instant::now();
        let Err(error) = connection(feed).await;
        feed.interrupt().await;
        let last_sample = feed.monitor.vitals().last_sample;
        let unsteady = if last_sample > began { feed.monitor.broke(&error) } else { Duration::ZERO };
        feed.monitor.failed(error);
        // A source that fails as soon as it is back is no better than one that stays away.
        let pause = last_sample.elapsed().max(unsteady.saturating_sub(2 * began.elapsed())) / 2;
        tokio::time::sleep(pause.clamp(FIRST_BACK_OFF, MAX_BACK_OFF)).await;
        feed.app.metrics.reconnects.with_label_values(&[feed.monitor.name()]).inc();
    }
}

async fn connect(address: &str) -> anyhow::Result<TcpStream> {
    let attempt = tokio::time::timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await;
    attempt.unwrap_or_else(|late| Err(late.into())).with_context(|| format!("cannot connect to {address}"))
}

/// What a connection returns: it ends only by failing.
type Lost = anyhow::Result<Infallible>;
