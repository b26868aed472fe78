//! Interleaved frames with no header, from TCP, a pipe or stdin.

use std::io::{self, Read};
use std::net::TcpStream;
use std::os::fd::AsFd;
use std::process::ChildStdout;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use tokio::io::AsyncReadExt;
use tokio::time::{Instant, sleep, timeout_at};

use super::decode::{Decoded, Decoder};
use super::reading::{Examiner, Reading};
use super::{Feed, Layout, Lost, connect};
use crate::config::daemon::{Frames, Pcm};
use crate::report::record::Cause;

/// Once the input is empty, samples gather in it for this long, or until it may be full.
const GATHER_S: f64 = 0.02;
const SOCKET_BYTES: f64 = 1e6;

/// One unbroken stream of bytes.
pub(super) struct Stream<'a> {
    frames: Frames<'a>,
    decoder: Decoder,
    examiner: Examiner,
}

/// Where a stream comes from.
pub(super) struct Sender<'a, R> {
    pub input: R,
    pub name: &'a str,
    /// How many bytes the input holds, and how long the first may take.
    pub buffer_bytes: f64,
    pub start: Duration,
}

impl<'a> Stream<'a> {
    pub(super) async fn begin(frames: Frames<'a>, feed: &mut Feed) -> anyhow::Result<Self> {
        let Frames { format, channels, rate_hz, units } = frames;
        let units = units.or((!format.is_float()).then_some("counts")).map(str::to_owned);
        feed.begin(Layout { channels, rate_hz, units, ..Layout::default() }, "the stream").await?;
        Ok(Self { frames, decoder: Decoder::new(format, channels), examiner: Examiner::new(format, channels, rate_hz) })
    }

    /// Decodes `count` more bytes, and tells `feed` if they show how the stream was written.
    fn decode(&mut self, count: usize, feed: &Feed) -> Decoded<'_> {
        let (decoded, Frames { format, channels, .. }) = (self.decoder.decode(count), self.frames);
        match self.examiner.examine(decoded.bytes, decoded.garbage_at.is_some()) {
            Some(Reading::Right) => feed.monitor.clear(&[Cause::Format, Cause::Channels]),
            Some(Reading::Format(found)) => feed.blame(
                Cause::Format,
                &format!("seems to send {found} samples, but the site file says {format}. Set format = \"{found}\""),
            ),
            Some(Reading::Channels(found)) => feed.blame(
                Cause::Channels,
                &format!("seems to send {found} channels, but the site file says {channels}. Set channels = {found}"),
            ),
            None => {}
        }
        decoded
    }

    fn garbage(&self) -> String {
        format!("it sends garbage, or not {} samples", self.frames.format)
    }

    /// Reads until the sender fails. Only a new stream can find the start of a frame again, so garbage ends it too.
    pub(super) async fn follow(mut self, mut sender: Sender<'_, impl Input>, feed: &mut Feed) -> Lost {
        let (stall, name) = (feed.monitor.config.stall(), sender.name);
        let mut deadline = Instant::now() + stall.max(sender.start);
        let bytes_per_s = self.decoder.frame_bytes() as f64 * self.frames.rate_hz;
        let gather_s = GATHER_S.min(sender.buffer_bytes / bytes_per_s);
        loop {
            let space = self.decoder.space();
            let outcome = timeout_at(deadline, read(&mut sender.input, space)).await;
            let outcome = outcome.ok().with_context(|| feed.monitor.stall_message())?;
            let count = outcome.with_context(|| format!("lost the connection to {name}"))?;
            let keeps_up = count < space.len() && (count as f64) < 2.0 * gather_s * bytes_per_s;
            if count == 0 {
                ensure!(self.decoder.leftover() == 0, "{name} hung up inside a frame");
                bail!("{name} hung up");
            }
            let Decoded { samples, garbage_at, .. } = self.decode(count, feed);
            feed.push(&samples[..garbage_at.unwrap_or(samples.len())]).await;
            if !samples.is_empty() {
                deadline = Instant::now() + stall;
            }
            ensure!(garbage_at.is_none(), self.garbage());
            if keeps_up {
                sleep(Duration::from_secs_f64(gather_s)).await;
            } else {
                // The daemon can stop a source only where it yields.
                tokio::task::yield_now().await;
            }
        }
    }
}

/// A socket or a pipe that does not block.
pub(super) trait Input: Read {
    /// The runtime watches it only during this wait, or it would wake for every packet.
    async fn readable(&self) -> io::Result<()>;
}

impl Input for TcpStream {
    async fn readable(&self) -> io::Result<()> {
        tokio::net::TcpStream::from_std(self.try_clone()?)?.readable().await
    }
}

impl Input for &mut ChildStdout {
    async fn readable(&self) -> io::Result<()> {
        tokio::net::unix::pipe::Receiver::from_owned_fd(self.as_fd().try_clone_to_owned()?)?.readable().await
    }
}

async fn read(input: &mut impl Input, space: &mut [u8]) -> io::Result<usize> {
    loop {
        match input.read(space) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => input.readable().await?,
            outcome => return outcome,
        }
    }
}

/// Reads one connection.
pub(super) async fn over_tcp(config: &Pcm, feed: &mut Feed) -> Lost {
    let stream = Stream::begin(config.frames(), feed).await?;
    let (input, name) = (connect(&config.connect).await?.into_std()?, config.connect.as_str());
    stream.follow(Sender { input, name, buffer_bytes: SOCKET_BYTES, start: Duration::ZERO }, feed).await
}

/// Reads stdin to its end. A pipe that pauses has lost nothing, so a stall is reported but makes no gap.
pub(super) async fn from_stdin(config: &Pcm, feed: &mut Feed) -> anyhow::Result<()> {
    let mut stream = Stream::begin(config.frames(), feed).await?;
    let (mut stdin, mut warning) = (tokio::io::stdin(), Some(stream.garbage()));
    loop {
        let count = stdin.read(stream.decoder.space()).await.context("cannot read stdin")?;
        if count == 0 {
            break;
        }
        let Decoded { samples, garbage_at, .. } = stream.decode(count, feed);
        if let Some(warning) = warning.take_if(|_| garbage_at.is_some()) {
            tracing::warn!("source {:?} at {:.1} s: {warning}", config.name, feed.time_s());
        }
        feed.push(samples).await;
    }
    if stream.decoder.leftover() > 0 {
        tracing::warn!("stdin ended {} bytes into a frame: are format and channels right?", stream.decoder.leftover());
    }
    Ok(())
}
