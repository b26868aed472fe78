//! One connection's state. It does no I/O: bytes go in, and a command and frames come out.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Context, bail, ensure};
use serde_json::{Value, json};

use super::align::{Aligner, Piece};
use super::signal::{Pace, Stamps, Values};
use super::transport::{self, Block, Payload};

/// Limits on what a device can make us remember.
const MAX_SIGNALS: usize = 1 << 16;
const MAX_TEXT_BYTES: usize = 1_024;

/// How to ask for the signals.
#[derive(Debug, PartialEq)]
pub(super) enum Command {
    /// A block for the stream's own socket.
    InBand(Vec<u8>),
    Http {
        port: u16,
        path: String,
        body: String,
    },
}

pub(super) struct Session {
    /// The signal on each channel, as the site file names it.
    wanted: Vec<String>,
    /// The start of a block that has not ended.
    pending: Vec<u8>,
    init: Option<Value>,
    available: BTreeSet<String>,
    /// The whole id on each channel, once they have been asked for.
    ids: Vec<String>,
    signals: HashMap<u32, Signal>,
    aligner: Option<Aligner>,
    unit: Option<String>,
    takes_samples: bool,
}

#[derive(Default)]
struct Signal {
    id: String,
    channel: Option<usize>,
    table: Option<String>,
    domain: Option<String>,
    definition: Value,
    /// The table's row of the next value.
    row: u64,
    stamps: Stamps,
    /// Settled by its first data: how to read it, and the number of its time signal.
    reading: Option<(Values, u32)>,
}

fn text(value: &Value) -> Option<String> {
    value.as_str().filter(|text| text.len() <= MAX_TEXT_BYTES).map(str::to_owned)
}

fn texts(list: &Value) -> impl Iterator<Item = String> {
    list.as_array().into_iter().flatten().filter_map(text)
}

impl Session {
    pub(super) fn new(wanted: Vec<String>) -> Self {
        let (pending, ids, available, signals) = Default::default();
        Self { wanted, pending, init: None, available, ids, signals, aligner: None, unit: None, takes_samples: true }
    }

    /// The ids that the device offers, once it has named any.
    pub(super) fn available(&self) -> Option<Vec<String>> {
        (!self.available.is_empty()).then(|| self.available.iter().cloned().collect())
    }

    /// A session that only asks what the signals are, and takes no samples.
    pub(super) fn describing(wanted: Vec<String>) -> Self {
        Self { takes_samples: false, ..Self::new(wanted) }
    }

    /// The wanted signals that are series of numbers, and whether all have been described.
    pub(super) fn measured(&self) -> (Vec<String>, bool) {
        let described = |id: &String| self.signals.values().find(|it| it.id == *id && !it.definition.is_null());
        let is_measured = |id: &&String| described(id).is_some_and(|it| Values::new(&it.definition).is_ok());
        (
            self.wanted.iter().filter(is_measured).cloned().collect(),
            self.wanted.iter().all(|id| described(id).is_some()),
        )
    }

    /// Takes the next bytes, which may end anywhere. After an error the connection is of no more use.
    pub(super) fn receive(&mut self, bytes: &[u8]) -> anyhow::Result<Option<Command>> {
        let mut joined = std::mem::take(&mut self.pending);
        joined.extend_from_slice(bytes);
        let mut unread = &joined[..];
        while let Some(Block { signal, payload, rest }) = transport::read(unread)? {
            match payload {
                Payload::Meta(meta) if signal == 0 => self.stream_meta(meta)?,
                Payload::Meta(meta) => self.signal_meta(signal, &meta)?,
                Payload::Data(data) if self.takes_samples => self.data(signal, data)?,
                Payload::Data(_) => {}
            }
            unread = rest;
        }
        joined.drain(..joined.len() - unread.len());
        self.pending = joined;
        if self.ids.is_empty() && !self.wanted.is_empty() { self.subscribe() } else { Ok(None) }
    }

    /// The rate and unit, once samples have come.
    pub(super) fn description(&self) -> Option<(f64, Option<String>)> {
        Some((self.aligner.as_ref()?.pace().rate_hz, self.unit.clone()))
    }

    pub(super) fn next_piece(&mut self) -> Option<Piece<'_>> {
        self.aligner.as_mut()?.next_piece()
    }

    /// Why there are no frames, if that is more than silence.
    pub(super) fn obstacle(&self) -> Option<String> {
        if let Some(missing) = self.wanted.iter().find(|wanted| self.matches(wanted).next().is_none()) {
            let offered: Vec<&str> = self.available.iter().take(20).map(String::as_str).collect();
            return Some(format!("the device has no signal {missing:?}; among its signals are {offered:?}"));
        }
        Some(format!("the signal {:?} sends nothing", self.wanted[self.aligner.as_ref()?.laggard()?]))
    }

    /// A signal answers to its id, or to the last parts of that.
    fn matches<'a>(&'a self, wanted: &'a str) -> impl Iterator<Item = &'a String> {
        let exact = self.available.get(wanted);
        let ends_so =
            move |id: &&String| exact.is_none() && id.strip_suffix(wanted).is_some_and(|it| it.ends_with('/'));
        exact.into_iter().chain(self.available.iter().filter(ends_so))
    }

    fn subscribe(&mut self) -> anyhow::Result<Option<Command>> {
        let Some(init) = &self.init else { return Ok(None) };
        let mut ids = Vec::new();
        for wanted in &self.wanted {
            match self.matches(wanted).take(2).collect::<Vec<_>>()[..] {
                [] => return Ok(None),
                [id] if ids.contains(id) => bail!("signals names {id:?} twice"),
                [id] => ids.push(id.clone()),
                [one, other, ..] => bail!("the signal {wanted:?} could be {one:?} or {other:?}"),
            }
        }
        let stream = init["streamId"].as_str().context("the device gave its stream no id")?;
        let request = json!({"jsonrpc": "2.0", "id": 1, "method": format!("{stream}.subscribe"), "params": ids});
        self.ids = ids;
        let interfaces = &init["commandInterfaces"];
        if interfaces["jsonrpc"].is_object() {
            let block = transport::write_meta(0, &json!({"method": "request", "params": request}))?;
            return Ok(Some(Command::InBand(block)));
        }
        let http = &interfaces["jsonrpc-http"];
        // The port may be the name of a service.
        let named = |name: &str| if name == "http" { Some(80) } else { name.parse().ok() };
        let port = http["port"].as_u64().or_else(|| named(http["port"].as_str()?)).and_then(|it| it.try_into().ok());
        let port = port.context("the device offers no command interface that we know")?;
        Ok(Some(Command::Http { port, path: text(&http["httpPath"]).unwrap_or_default(), body: request.to_string() }))
    }

    fn stream_meta(&mut self, meta: Value) -> anyhow::Result<()> {
        let params = &meta["params"];
        match meta["method"].as_str().unwrap_or_default() {
            "init" => self.init = Some(params.clone()),
            "available" => self.available.extend(texts(&params["signalIds"])),
            "unavailable" => {
                for id in texts(&params["signalIds"]) {
                    ensure!(!self.ids.contains(&id), "the signal {id:?} has gone");
                    self.available.remove(&id);
                }
            }
            "response" => {
                let is_refused = params["result"].as_array().is_some_and(|each| each.contains(&false.into()));
                let is_refused = is_refused && self.takes_samples;
                ensure!(!is_refused && params["error"].is_null(), "the device refuses the subscription");
            }
            _ => {}
        }
        ensure!(self.available.len() <= MAX_SIGNALS, "the device offers more than {MAX_SIGNALS} signals");
        Ok(())
    }

    fn signal_meta(&mut self, number: u32, meta: &Value) -> anyhow::Result<()> {
        let params = &meta["params"];
        // A change that names no row applies at once. A time signal has got as far as the values that it dates.
        let dated = self.signals.values().filter(|it| it.reading.as_ref().is_some_and(|(_, time)| *time == number));
        let row =
            params["valueIndex"].as_u64().or(meta["valueIndex"].as_u64()).or_else(|| dated.map(|it| it.row).max());
        match (meta["method"].as_str().unwrap_or_default(), self.signals.get_mut(&number)) {
            ("subscribe", None) => {
                // Each of ours may bring a few others along, such as its time and its status.
                ensure!(self.signals.len() < 8 * self.wanted.len(), "the device sends signals that nobody asked for");
                let id = text(&params["signalId"]).context("the device sends a signal without an id")?;
                let channel = self.ids.iter().position(|ours| *ours == id);
                self.signals.insert(number, Signal { id, channel, ..Signal::default() });
            }
            ("unsubscribe", Some(signal)) => bail!("the device ended the signal {:?}", signal.id),
            ("signal", Some(signal)) => {
                let is_running = signal.reading.is_some() || (signal.is_time() && self.aligner.is_some());
                let has_changed = signal.describe(params, row);
                ensure!(!(is_running && has_changed), "the signal {:?} changed its rate, type or scale", signal.id);
            }
            _ => {}
        }
        Ok(())
    }

    fn data(&mut self, number: u32, data: &[u8]) -> anyhow::Result<()> {
        let signal =
            self.signals.get_mut(&number).context("the device sends data of a signal that it never announced")?;
        match signal.channel {
            Some(channel) => {
                self.samples(number, channel, data)
                    .with_context(|| format!("the signal {:?}", self.wanted[channel]))?;
            }
            None if signal.is_time() => signal.stamps.receive(data),
            None => {}
        }
        Ok(())
    }

    fn samples(&mut self, number: u32, channel: usize, mut data: &[u8]) -> anyhow::Result<()> {
        if self.signals[&number].reading.is_none() {
            let reading = self.prepare(number)?;
            self.signals.entry(number).or_default().reading = Some(reading);
        }
        let signal = &self.signals[&number];
        let (Some((values, time)), Some(aligner)) = (&signal.reading, &mut self.aligner) else { return Ok(()) };
        ensure!(data.len().is_multiple_of(values.bytes()), "a block ends inside a value");
        let mut row = signal.row;
        while !data.is_empty() {
            let (ticks, rows) = self.signals[time].stamps.at(row, aligner.pace());
            let rows = rows.min((data.len() / values.bytes()) as u64);
            let (run, later) = data.split_at(rows as usize * values.bytes());
            aligner.push(channel, ticks, |out| values.decode(run, out))?;
            (row, data) = (row.wrapping_add(rows), later);
        }
        self.signals.entry(number).or_default().row = row;
        Ok(())
    }

    /// Works out how to read a signal, and which other gives its time.
    fn prepare(&mut self, number: u32) -> anyhow::Result<(Values, u32)> {
        let signal = &self.signals[&number];
        let values = Values::new(&signal.definition)?;
        let named = |id: &Option<String>| self.signals.iter().find(|(_, other)| Some(&other.id) == id.as_ref());
        let of_table = || self.signals.iter().find(|(_, other)| other.table == signal.table && other.is_time());
        let time =
            named(&signal.domain).or_else(|| named(&signal.table).filter(|it| *it.0 != number)).or_else(of_table);
        let (&time, pace) = time.map(|it| (it.0, Pace::new(&it.1.definition))).context("it has no time signal")?;
        let pace = pace?;
        if self.aligner.is_none() {
            self.unit.clone_from(&values.unit);
        }
        let common = self.aligner.get_or_insert_with(|| Aligner::new(self.wanted.len(), pace)).pace();
        ensure!(pace == common, "its clock ({} Hz) is not that of the others ({} Hz)", pace.rate_hz, common.rate_hz);
        Ok((values, time))
    }
}

impl Signal {
    fn is_time(&self) -> bool {
        self.definition["rule"] == "linear"
    }

    /// Takes a description, which may hold only what has changed. Returns whether the data now means something else.
    fn describe(&mut self, params: &Value, row: Option<u64>) -> bool {
        let meaning = |definition: &Value| (Values::new(definition).ok(), Pace::new(definition).ok());
        let before = meaning(&self.definition);
        for key in ["rule", "dataType", "dimensions", "linear", "resolution", "postScaling", "unit"] {
            match (&params["definition"][key], &mut self.definition[key]) {
                (Value::Null, _) => {}
                (Value::Object(changes), Value::Object(old)) if old.len() < 16 => old.extend(changes.clone()),
                (new, old) => *old = new.clone(),
            }
        }
        self.table = text(&params["tableId"]).or(self.table.take());
        let mut related = params["relatedSignals"].as_array().into_iter().flatten();
        self.domain =
            related.find(|it| it["type"] == "domain").and_then(|it| text(&it["signalId"])).or(self.domain.take());
        self.row = row.unwrap_or(self.row);
        if let Some(start) = params["definition"]["linear"]["start"].as_i64() {
            self.stamps.note(self.row, start);
        }
        before != meaning(&self.definition)
    }
}
