//! The clock by which records age. The system clock may leap years ahead, and must not erase the store.

use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use rusqlite::Connection;

/// A system clock that is off by no more than this is followed.
const TOLERANCE: SignedDuration = SignedDuration::from_hours(1);
/// One that is further off is believed once it has stayed so for this much running time. Until then only the running
/// time counts. That also delays the retention after a long stop, which cannot be told from a leap.
const PROBATION: SignedDuration = SignedDuration::from_hours(7 * 24);

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::daemon) struct AgeClock {
    /// The latest time that is believed.
    pub now: Timestamp,
    /// For how long the system clock has been off.
    pub doubted: SignedDuration,
}

impl AgeClock {
    /// As it stood when the daemon last ran. A store that has not noted that goes by its last record.
    pub(in crate::daemon) fn read(db: &Connection, system: Timestamp) -> anyhow::Result<Self> {
        let sql =
            "SELECT ifnull((SELECT value FROM meta WHERE key = 'clock_ms'), (SELECT max(stored_ms) FROM records)),
                          ifnull((SELECT value FROM meta WHERE key = 'clock_doubted_ms'), 0)";
        let (now_ms, doubted_ms): (Option<i64>, i64) = db.query_row(sql, [], |row| row.try_into())?;
        let now = now_ms.map_or(Ok(system), Timestamp::from_millisecond)?;
        Ok(Self { now, doubted: SignedDuration::from_millis(doubted_ms) })
    }

    pub(super) fn write(self, db: &Connection) -> rusqlite::Result<()> {
        let sql = "REPLACE INTO meta VALUES ('clock_ms', ?), ('clock_doubted_ms', ?)";
        db.execute(sql, [self.now.as_millisecond(), self.doubted.as_millis() as i64]).map(drop)
    }

    /// After `elapsed` on the steady clock, when the system clock shows `system`.
    pub(in crate::daemon) fn after(self, elapsed: Duration, system: Timestamp) -> Self {
        let elapsed = SignedDuration::try_from(elapsed).unwrap_or_default();
        let own = self.now.checked_add(elapsed).unwrap_or(self.now);
        let doubted = self.doubted.saturating_add(elapsed).max(SignedDuration::from_millis(1));
        match system.duration_since(own) {
            off if off.abs() <= TOLERANCE || doubted > PROBATION => Self { now: system, doubted: SignedDuration::ZERO },
            _ => Self { now: own, doubted },
        }
    }

    /// The time to stamp on a record: the later of the two, so that a wrong clock never shortens its life.
    pub(in crate::daemon) fn stamp(self, system: Timestamp) -> Timestamp {
        self.now.max(system)
    }
}
