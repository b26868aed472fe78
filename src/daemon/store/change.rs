//! Everything that the daemon writes to the store.

use jiff::Timestamp;
use rusqlite::{Connection, TransactionBehavior, params};

use super::{HOUR_MS, SLOT_MS, pack};
use crate::floor::{SensorState, SensorStatus};
use crate::gait::Flag;
use crate::report::events::Ids;
use crate::report::record::{Record, Rule};

#[derive(Debug)]
pub(crate) enum Change {
    /// Records that belong together, and the places of their alerts in the outbox.
    Records(Vec<Record>, Vec<Delivery>),
    Delivery(Delivery),
    Survey(Survey),
    Learned {
        source: String,
        json: String,
    },
    File(WatchedFile),
    FilesGone {
        source: String,
        names: Vec<String>,
    },
}

/// News of one alert for one receiver.
#[derive(Debug)]
pub(crate) struct Delivery {
    pub alert_id: u64,
    pub receiver: String,
    pub state: DeliveryState,
}

#[derive(Debug, PartialEq)]
pub(crate) enum DeliveryState {
    Queued,
    Failed(String),
    Delivered,
    Suppressed,
    Dropped,
}

/// A stretch of samples that was analysed, and how the sensors were at its end.
#[derive(Debug)]
pub(crate) struct Survey {
    pub end: Timestamp,
    pub duration_s: f64,
    pub zones: Vec<String>,
    pub sensors: Vec<SensorStatus>,
}

/// How far a file of a watched folder has been analysed.
#[derive(Debug, Clone)]
pub(crate) struct WatchedFile {
    pub source: String,
    pub name: String,
    /// Its size and time of change, once it has been read to its end.
    pub version: Option<String>,
    pub fingerprint: u32,
    pub frames: u64,
}

/// Makes all of the changes or none.
pub(in crate::daemon) fn commit<'a>(
    db: &mut Connection,
    changes: impl IntoIterator<Item = &'a Change>,
    Ids { walk, alert, sensor, gap }: Ids,
    now: Timestamp,
) -> anyhow::Result<()> {
    let db = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
    changes.into_iter().try_for_each(|change| apply(&db, change, now.as_millisecond()))?;
    // Retention may remove the records with the highest ids.
    let last = "REPLACE INTO meta VALUES ('last_walk', ?), ('last_alert', ?), ('last_sensor', ?), ('last_gap', ?)";
    execute(&db, last, [walk, alert, sensor, gap])?;
    Ok(db.commit()?)
}

fn execute(db: &Connection, sql: &str, values: impl rusqlite::Params) -> anyhow::Result<()> {
    db.prepare_cached(sql)?.execute(values)?;
    Ok(())
}

fn apply(db: &Connection, change: &Change, now_ms: i64) -> anyhow::Result<()> {
    match change {
        Change::Records(records, deliveries) => {
            // An alert counts if the walk before it does.
            let mut is_in_trends = true;
            for it in records {
                if let Record::Walk(walk) = it {
                    is_in_trends = !walk.walk.flags.iter().any(|flag| matches!(flag, Flag::Outside | Flag::SiteFault));
                }
                record(db, it, is_in_trends, now_ms)?;
            }
            deliveries.iter().try_for_each(|it| delivery(db, it, now_ms))
        }
        Change::Delivery(it) => delivery(db, it, now_ms),
        Change::Survey(it) => survey(db, it, now_ms),
        Change::Learned { source, json } => execute(db, "REPLACE INTO learned VALUES (?, ?)", [source, json]),
        Change::File(WatchedFile { source, name, version, fingerprint, frames }) => execute(
            db,
            "REPLACE INTO watched_files VALUES (?, ?, ?, ?, ?)",
            (source, name, version, fingerprint, frames),
        ),
        Change::FilesGone { source, names } => names.iter().try_for_each(|name| {
            execute(db, "DELETE FROM watched_files WHERE source = ? AND name = ?", [source, name])
        }),
    }
}

fn record(db: &Connection, record: &Record, is_in_trends: bool, now_ms: i64) -> anyhow::Result<()> {
    let (id, zone, start) = match record {
        Record::Walk(walk) => (walk.id, walk.zone.as_ref(), walk.start),
        Record::Alert(alert) => (alert.id, alert.zone.as_ref(), alert.start),
        Record::Sensor(sensor) => (sensor.id, Some(&sensor.zone), sensor.start),
        Record::Gap(gap) => (gap.id, None, gap.start),
        Record::Vibration(_) => return Ok(()),
    };
    let rule = if let Record::Alert(alert) = record { Some(&alert.rule) } else { None };
    let walk_id = if let Some(Rule::Asymmetry { walk_id, .. }) = rule { Some(walk_id) } else { None };
    let source = if let Record::Gap(gap) = record { gap.source.as_ref() } else { rule.and_then(Rule::source) };
    let sensor = if let Record::Sensor(change) = record { Some(&change.sensor) } else { None };
    let start_ms = start.map_or(now_ms, Timestamp::as_millisecond);
    let body = pack(&serde_json::to_vec(record)?)?;
    // A commit that was reported as failed may have reached the disk all the same, and is then repeated.
    let mut insert = db.prepare_cached(
        "INSERT OR IGNORE INTO records (type, id, zone, source, sensor, rule, walk_id, start_ms, stored_ms, body)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    )?;
    let values =
        params![record.kind(), id, zone, source, sensor, rule.map(Rule::name), walk_id, start_ms, now_ms, body];
    let is_new = insert.execute(values)? == 1;

    let walk = if let Record::Walk(walk) = record { Some(&walk.walk) } else { None };
    if !is_new || !is_in_trends || walk.is_none() && walk_id.is_none() {
        return Ok(());
    }
    let (speed, cadence) = walk.map_or((None, None), |walk| (walk.speed_m_s, walk.cadence_spm));
    execute(
        db,
        "INSERT INTO zone_slots (zone, slot_ms, stored_ms, walks, uneven, speed_n, speed_sum, cadence_n, cadence_sum)
         VALUES (?1, ?2, ?3, ?4, NOT ?4, ?5 IS NOT NULL, ifnull(?5, 0), ?6 IS NOT NULL, ifnull(?6, 0))
         ON CONFLICT DO UPDATE SET
             stored_ms = excluded.stored_ms, walks = walks + excluded.walks, uneven = uneven + excluded.uneven,
             speed_n = speed_n + excluded.speed_n, speed_sum = speed_sum + excluded.speed_sum,
             cadence_n = cadence_n + excluded.cadence_n, cadence_sum = cadence_sum + excluded.cadence_sum",
        params![zone, start_ms - start_ms.rem_euclid(SLOT_MS), now_ms, walk.is_some(), speed, cadence],
    )
}

fn delivery(db: &Connection, Delivery { alert_id, receiver, state }: &Delivery, now_ms: i64) -> anyhow::Result<()> {
    let (state, attempts, error) = match state {
        DeliveryState::Queued => ("pending", 0, None),
        DeliveryState::Failed(error) => ("pending", 1, Some(error)),
        DeliveryState::Delivered => ("delivered", 1, None),
        DeliveryState::Suppressed => ("suppressed", 0, None),
        DeliveryState::Dropped => ("dropped", 0, None),
    };
    execute(
        db,
        "INSERT INTO deliveries (alert_id, receiver, state, attempts, error, updated_ms)
         SELECT ?1, ?2, ?3, ?4, ?5, ?6 FROM records WHERE type = 'alert' AND id = ?1
         ON CONFLICT DO UPDATE SET state = ?3, attempts = attempts + ?4, error = ?5, updated_ms = ?6",
        params![alert_id, receiver, state, attempts, error, now_ms],
    )
}

fn survey(db: &Connection, survey: &Survey, now_ms: i64) -> anyhow::Result<()> {
    for (slot_ms, covered_s) in survey.split(SLOT_MS) {
        for zone in &survey.zones {
            execute(
                db,
                "INSERT INTO zone_slots (zone, slot_ms, covered_s, stored_ms) VALUES (?1, ?2, ?3, ?4)
                 ON CONFLICT DO UPDATE SET covered_s = covered_s + ?3, stored_ms = ?4",
                params![zone, slot_ms, covered_s, now_ms],
            )?;
        }
    }
    for (hour_ms, covered_s) in survey.split(HOUR_MS) {
        for status in &survey.sensors {
            let faulty_s = if status.state == SensorState::Ok { 0.0 } else { covered_s };
            let reading = status.vibration.as_ref().filter(|_| status.state == SensorState::Ok);
            let peak_um_s = reading.and_then(|reading| Some(reading.levels?.peak()?.velocity_um_s));
            execute(
                db,
                "INSERT INTO sensor_hours (zone, sensor, hour_ms, covered_s, faulty_s, noise_n, noise_sum, peak_um_s)
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6 IS NOT NULL, ifnull(?6, 0), ?7)
                 ON CONFLICT DO UPDATE SET covered_s = covered_s + ?4, faulty_s = faulty_s + ?5,
                     noise_n = noise_n + excluded.noise_n, noise_sum = noise_sum + excluded.noise_sum,
                     peak_um_s = coalesce(max(peak_um_s, ?7), peak_um_s, ?7)",
                params![status.zone, status.sensor, hour_ms, covered_s, faulty_s, status.noise_floor, peak_um_s],
            )?;
        }
    }
    Ok(())
}

impl Survey {
    /// The start of each period that the stretch touches, and the seconds that fall into it.
    fn split(&self, period_ms: i64) -> impl Iterator<Item = (i64, f64)> {
        let end_ms = self.end.as_millisecond();
        let start_ms = end_ms - (self.duration_s * 1e3).round() as i64;
        let periods = (start_ms - start_ms.rem_euclid(period_ms)..end_ms).step_by(period_ms as usize);
        periods.map(move |from_ms| (from_ms, (end_ms.min(from_ms + period_ms) - start_ms.max(from_ms)) as f64 / 1e3))
    }
}
