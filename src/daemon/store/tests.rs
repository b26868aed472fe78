use jiff::{SignedDuration, Timestamp};

use super::*;
use crate::report::events::Ids;
use crate::report::record::{AlertRecord, Record, Rule};

fn at(text: &str) -> Timestamp {
    text.parse().unwrap()
}

fn alert(id: u64, state: DeliveryState) -> Change {
    let (zone, message) = (Some("hall".to_owned()), String::new());
    let alert =
        AlertRecord { id, rule: Rule::Test, zone, file: None, start: None, time_s: None, message, recording: None };
    Change::Records(vec![Record::Alert(alert)], vec![Delivery { alert_id: id, receiver: "staff".into(), state }])
}

fn column<T: rusqlite::types::FromSql>(db: &Connection, sql: &str) -> Vec<T> {
    db.prepare(sql).unwrap().query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

#[test]
fn retention_spares_recent_and_undelivered_alerts_and_frees_no_id() {
    let Store { mut db, .. } = Store::open(None).unwrap();
    let (then, day) = (at("2026-01-01T00:00Z"), SignedDuration::from_hours(24));
    let ids = Ids { alert: 3, ..Ids::default() };
    commit(&mut db, &[alert(1, DeliveryState::Queued), alert(2, DeliveryState::Delivered)], ids, then).unwrap();
    commit(&mut db, &[alert(3, DeliveryState::Delivered)], ids, then + 5 * day).unwrap();
    let mut kept = |days: f64, receivers: &[&str]| {
        assert!(!expire(&mut db, Retention::of_days(days), receivers, then + 6 * day).unwrap());
        let kept = column::<u64>(&db, "SELECT id FROM records ORDER BY id");
        assert_eq!(column::<u64>(&db, "SELECT alert_id FROM deliveries ORDER BY alert_id"), kept);
        kept
    };
    assert_eq!(kept(f64::INFINITY, &[]), [1, 2, 3]);
    assert_eq!(kept(2.0, &["staff"]), [1, 3]);
    assert!(kept(0.5, &[]).is_empty());
    assert_eq!(last_ids(&db).unwrap(), ids);
}

#[test]
fn covered_time_is_split_where_a_slot_ends() {
    let Store { mut db, .. } = Store::open(None).unwrap();
    let end = at("2026-01-01T10:15:04Z");
    let survey = Survey { end, duration_s: 10.0, zones: vec!["hall".into()], sensors: Vec::new() };
    commit(&mut db, &[Change::Survey(survey)], Ids::default(), end).unwrap();
    assert_eq!(column::<f64>(&db, "SELECT covered_s FROM zone_slots ORDER BY slot_ms"), [6.0, 4.0]);
}

#[test]
fn someone_outside_the_zone_is_stored_but_not_counted_in_trends() {
    let Store { mut db, .. } = Store::open(None).unwrap();
    let records = include_str!("../../../tests/fixtures/store-v1/records.jsonl").lines();
    let mut walks = records.filter_map(|line| match serde_json::from_str(line).unwrap() {
        Record::Walk(walk) => Some(walk),
        _ => None,
    });
    let (inside, mut outside) = (walks.next().unwrap(), walks.next().unwrap());
    outside.walk.flag(crate::gait::Flag::Outside);
    let change = Change::Records(vec![Record::Walk(inside), Record::Walk(outside)], Vec::new());
    commit(&mut db, &[change], Ids::default(), at("2026-01-01T00:00Z")).unwrap();
    assert_eq!(column::<u64>(&db, "SELECT count(*) FROM records UNION ALL SELECT sum(walks) FROM zone_slots"), [2, 1]);
}

#[test]
fn a_newer_or_foreign_database_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = |path: &Path| {
        let before = std::fs::read(path).unwrap();
        let error = Store::open(Some(path)).err().unwrap();
        assert_eq!(std::fs::read(path).unwrap(), before);
        format!("{error:#}")
    };
    let (newer, foreign) = (folder.path().join("newer.db"), folder.path().join("foreign.db"));
    Store::open(Some(&newer)).unwrap().db.execute_batch("PRAGMA user_version = 999").unwrap();
    assert!(refusal(&newer).contains("a newer heelstrike wrote it"));
    Connection::open(&foreign).unwrap().execute_batch("CREATE TABLE recipes (name)").unwrap();
    assert!(refusal(&foreign).contains("another program"));
}
