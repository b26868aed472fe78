//! Prints records on a thread of its own, so that a reader who stalls holds up nothing.

use std::io::{self, Write};
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use anyhow::Context;
use crossbeam::channel::{self, SendTimeoutError};

use super::{App, Worker};
use crate::report::Printer;
use crate::report::record::Record;

const QUEUE: usize = 4_096;
const PATIENCE: Duration = Duration::from_millis(500);

pub(super) struct Stdout {
    app: Arc<App>,
    queue: channel::Sender<Vec<Record>>,
    patience: Duration,
}

impl Stdout {
    /// The worker ends once this is dropped and all is printed.
    pub(super) fn start(
        app: &Arc<App>,
        printer: Printer<impl Write + Send + 'static>,
        observer: Option<Sender<Record>>,
    ) -> io::Result<(Self, Worker)> {
        let (queue, queued) = channel::bounded(QUEUE);
        let own = Arc::clone(app);
        let worker = Worker::spawn("stdout", move || print_all(&own, printer, &queued, observer.as_ref()))?;
        Ok((Self { app: Arc::clone(app), queue, patience: PATIENCE }, worker))
    }

    /// Waits a moment for a reader who is only slow, but not again for one who has stalled.
    pub(super) fn print(&mut self, records: Vec<Record>) {
        let sent = self.queue.send_timeout(records, self.patience);
        self.patience = if sent.is_ok() { PATIENCE } else { Duration::ZERO };
        if let Err(SendTimeoutError::Timeout(records)) = sent {
            self.app.metrics.dropped("stdout").inc_by(records.len() as u64);
            self.app.faults.raise("the queue for stdout", "is full, so new records are not printed");
        }
    }
}

fn print_all(
    app: &App,
    mut printer: Printer<impl Write>,
    queued: &channel::Receiver<Vec<Record>>,
    observer: Option<&Sender<Record>>,
) -> anyhow::Result<()> {
    for records in queued {
        observer.iter().for_each(|observer| records.iter().for_each(|record| _ = observer.send(record.clone())));
        *app.printing_since.lock() = Some(Instant::now());
        let printed = records.iter().try_for_each(|record| printer.print(record)).and_then(|()| printer.flush());
        *app.printing_since.lock() = None;
        match printed {
            Ok(()) if queued.is_empty() => {
                ["stdout", "the queue for stdout"].iter().for_each(|it| app.faults.clear(it))
            }
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return reader_left(app),
            Err(error) => {
                app.metrics.dropped("stdout").inc_by(records.len() as u64);
                app.faults.raise("stdout", format_args!("cannot be written: {error}"));
            }
        }
    }
    printer.finish().context("cannot write to stdout")
}

/// A daemon goes on for as long as its records have somewhere to go.
fn reader_left(app: &App) -> anyhow::Result<()> {
    let sections = &app.site.daemon;
    if sections.store.is_some() || sections.http.is_some() || !sections.notify.is_empty() {
        tracing::warn!("stdout was closed: records are no longer printed");
        ["stdout", "the queue for stdout"].iter().for_each(|part| app.faults.clear(part));
    } else {
        app.stopping.cancel();
    }
    Ok(())
}
