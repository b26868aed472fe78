//! The file beside the store that keeps a second daemon out, and remembers the ids that were given.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::bail;

use crate::report::events::Ids;

/// It is overwritten in place and never grows, so it can be written when the disk is full and the store cannot.
pub(in crate::daemon) struct Ledger(File);

const LENGTH: usize = 128;
const HEADING: &str = "heelstrike-ids-1";

impl Ledger {
    pub(super) fn lock(store: &Path) -> anyhow::Result<Self> {
        let path = store.with_added_extension("lock");
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        match file.try_lock() {
            Ok(()) => Ok(Self(file)),
            Err(TryLockError::WouldBlock) => bail!("another heelstrike is already running on it; stop that first"),
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }

    /// `None` if the file is new or damaged.
    pub(in crate::daemon) fn read(&self) -> Option<Ids> {
        let mut line = [0; LENGTH];
        self.0.read_exact_at(&mut line, 0).ok()?;
        let mut numbers = str::from_utf8(&line).ok()?.strip_prefix(HEADING)?.split_whitespace();
        let mut next = || numbers.next()?.parse().ok();
        Some(Ids { walk: next()?, alert: next()?, sensor: next()?, gap: next()? })
    }

    pub(in crate::daemon) fn write(&self, Ids { walk, alert, sensor, gap }: Ids) -> io::Result<()> {
        let line = format!("{HEADING} {walk} {alert} {sensor} {gap}");
        self.0.write_all_at(format!("{line:<0$}\n", LENGTH - 1).as_bytes(), 0)
    }

    pub(in crate::daemon) fn sync(&self) -> io::Result<()> {
        self.0.sync_data()
    }
}
