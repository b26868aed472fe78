//! What commands do to a store from outside the daemon.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, anyhow, ensure};

use super::{Store, identity, open_for_reading, with_cure};
use crate::floor::Learned;

/// Copies the store as it is at one moment, while the daemon may go on writing. Returns the number of its records.
pub(crate) fn backup(path: &Path, copy: &Path) -> anyhow::Result<u64> {
    let unreadable = |error| anyhow!("cannot read the store {}: {}", path.display(), with_cure(&error));
    let db = open_for_reading(path).map_err(unreadable)?;
    let write = || {
        if copy.try_exists()? {
            ensure!(identity(copy) != identity(path), "that is the store itself");
            let is_in_use = copy.with_added_extension("lock").exists();
            ensure!(!is_in_use && open_for_reading(copy).is_ok(), "it exists and is no backup, so it is left as it is");
        }
        let copy = std::path::absolute(copy)?;
        let folder = copy.parent().context("it is no file's name")?;
        // The copy gets its name only when it is whole. Like the store, it is not for everyone to read.
        let part = tempfile::Builder::new().prefix(".backup").tempfile_in(folder)?;
        // One read transaction. SQLite's backup API starts again after each write, and never ends on a busy store.
        db.execute("VACUUM INTO ?", [part.path().to_str().context("its folder's name is not UTF-8")?])?;
        let records = open_for_reading(part.path())?.query_row("SELECT count(*) FROM records", [], |row| row.get(0))?;
        part.as_file().sync_all()?;
        part.persist(&copy)?;
        File::open(folder)?.sync_all()?;
        anyhow::Ok(records)
    };
    write().map_err(|error| anyhow!("cannot copy {} to {}: {}", path.display(), copy.display(), with_cure(&error)))
}

/// Forgets what the named zones have learned of their floors, or else all zones. Returns how many had learned anything.
pub(crate) fn forget(path: &Path, zones: &[String]) -> anyhow::Result<usize> {
    ensure!(path.try_exists()?, "the store {} does not exist, so nothing has been learned", path.display());
    let Store { mut db, .. } = Store::open(Some(path))?;
    let db = db.transaction()?;
    let rows = db.prepare("SELECT source, json FROM learned")?.query_map([], |row| row.try_into())?.collect();
    let (rows, mut count): (rusqlite::Result<Vec<(String, String)>>, _) = (rows, 0);
    for (source, json) in rows? {
        let mut learned: Learned = serde_json::from_str(&json).unwrap_or_default();
        count += learned.forget(|zone| zones.is_empty() || zones.iter().any(|name| name == zone));
        db.execute("UPDATE learned SET json = ? WHERE source = ?", [serde_json::to_string(&learned)?, source])?;
    }
    db.commit()?;
    Ok(count)
}
