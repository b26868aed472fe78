//! A program that writes PCM to its stdout, and that the daemon keeps running.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Child, ChildStderr, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use parking_lot::Mutex;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, WaitIdStatus, kill_process_group, waitid};

use super::pcm::{Sender, Stream};
use super::{Feed, Lost};
use crate::config::daemon::Command;
use crate::report::printable;

/// Half of what a pipe holds on Linux.
const PIPE_BYTES: f64 = 32e3;
/// A vendor's library may take this long to find its device.
const START: Duration = Duration::from_secs(30);
/// How long a program has to end by itself once its output has, and after SIGTERM.
const LINGER: Duration = Duration::from_millis(200);
const GRACE: Duration = Duration::from_secs(1);
/// Longer lines of stderr are logged in pieces, and at most so many pieces each second.
const LINE_BYTES: u64 = 500;
const LINES_PER_S: u32 = 20;
/// What systemd meant for the daemon alone.
const SERVICE_VARIABLES: [&str; 3] = ["NOTIFY_SOCKET", "WATCHDOG_PID", "WATCHDOG_USEC"];

/// Runs the program once.
pub(super) async fn run(config: &Command, feed: &mut Feed) -> Lost {
    let (stream, name) = (Stream::begin(config.frames(), feed).await?, config.program());
    let mut program = Program::start(config).with_context(|| format!("cannot start {name}"))?;
    let (mut input, stderr) = program.0.stdout.take().zip(program.0.stderr.take()).context("its pipes are missing")?;
    let last_words = log(stderr, config.name.clone())?;
    rustix::io::ioctl_fionbio(&input, true)?;
    // The pipe stays open meanwhile, or the program might end of that, and hide the true cause.
    let sender = Sender { input: &mut input, name, buffer_bytes: PIPE_BYTES, start: START };
    let Err(error) = stream.follow(sender, feed).await;
    let Some(status) = program.ended_within(LINGER) else { return Err(error) };
    let how = match status.exit_status() {
        Some(code) => format!("ended with status {code}"),
        None => format!("was ended by signal {}", status.terminating_signal().unwrap_or_default()),
    };
    let words = last_words.lock().take().map(|words| format!(": {words}")).unwrap_or_default();
    Err(anyhow!("{name} {how}{words}"))
}

/// It is ended when this is dropped, with all that it has started.
struct Program(Child);

impl Program {
    fn start(config: &Command) -> std::io::Result<Self> {
        // A path is relative to the site file, like all others. A bare name is sought in `PATH`.
        let (folder, program) = (std::path::absolute(config.folder.join("."))?, Path::new(config.program()));
        let mut command =
            process::Command::new(if config.program().contains('/') { folder.join(program) } else { program.into() });
        command.args(config.command.iter().skip(1)).current_dir(folder).process_group(0);
        SERVICE_VARIABLES.iter().for_each(|name| _ = command.env_remove(name));
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().map(Self)
    }

    /// It does not reap the program, so that no other can get its id before its group has been signalled.
    fn ended_within(&self, patience: Duration) -> Option<WaitIdStatus> {
        let (began, options) = (Instant::now(), WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT);
        loop {
            std::thread::sleep(Duration::from_millis(10));
            let status = waitid(WaitId::Pid(Pid::from_child(&self.0)), options).ok()?;
            if status.is_some() || began.elapsed() > patience {
                return status;
            }
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let group = Pid::from_child(&self.0);
        let _ = kill_process_group(group, Signal::TERM);
        self.ended_within(GRACE);
        let _ = kill_process_group(group, Signal::KILL);
        // One that hangs in a driver must not hang the source.
        self.ended_within(GRACE);
        let _ = self.0.try_wait();
    }
}

/// Logs what a program says until its stderr closes. Returns the place of its last line.
fn log(stderr: ChildStderr, source: String) -> std::io::Result<Arc<Mutex<Option<String>>>> {
    let last = Arc::new(Mutex::new(None));
    let (own, mut stderr, mut line) = (Arc::clone(&last), BufReader::new(stderr), Vec::new());
    let follow = move || {
        let (mut since, mut count) = (Instant::now(), 0_u32);
        while stderr.by_ref().take(LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|bytes| bytes > 0) {
            let text = printable(String::from_utf8_lossy(&std::mem::take(&mut line)).trim()).into_owned();
            (since, count) = if since.elapsed().as_secs() > 0 { (Instant::now(), 0) } else { (since, count) };
            if !text.is_empty() {
                count = count.saturating_add(1);
                match count.cmp(&LINES_PER_S) {
                    std::cmp::Ordering::Less => tracing::info!("source {source:?} says: {text}"),
                    std::cmp::Ordering::Equal => tracing::info!("source {source:?} says more than is logged"),
                    std::cmp::Ordering::Greater => {}
                }
                *own.lock() = Some(text);
            }
        }
    };
    std::thread::Builder::new().name("stderr".into()).spawn(follow)?;
    Ok(last)
}
