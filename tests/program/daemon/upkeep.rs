//! Backups, forgetting, and a store that is gone or damaged.

use std::fs;
use std::path::Path;

use super::harness::*;
use crate::support::{Run, run_in};

fn run(folder: &Path, line: &str) -> Run {
    run_in(folder, &line.split(' ').chain(["--config", "site.toml"]).collect::<Vec<_>>())
}

#[test]
fn a_backup_of_a_running_daemon_restores_every_record_and_replaces_only_a_backup() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    let mut daemon = Daemon::start(folder, &LIMPS.site(STORE));
    daemon.feed(LIMPS.bytes());
    let walks = daemon.wait_for(2, "walk");
    (0..2).for_each(|_| drop(run(folder, "backup copy.db").ok()));
    run(folder, "backup walks.db").assert_fails(6, &["the store itself"]);
    run(folder, "backup site.toml").assert_fails(6, &["is no backup"]);
    daemon.feed(LIMPS.bytes());
    daemon.finish().ok();

    fs::copy(folder.join("copy.db"), folder.join("walks.db")).unwrap();
    assert!(export(folder, &[]).of_type("walk").starts_with(&walks));
    assert_eq!(ids(&run_limps(folder, STORE).of_type("walk")), [7, 8, 9]);
}

#[test]
fn forget_makes_a_zone_start_afresh_and_keeps_the_records() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    let speeds =
        || run_limps(folder, STORE).of_type("walk").iter().map(|it| it["speed_m_s"].as_f64()).collect::<Vec<_>>();
    let fresh = speeds();
    assert_ne!(speeds(), fresh);
    run(folder, "forget --zone halway").assert_fails(2, &["did you mean \"hallway\""]);
    assert!(run(folder, "forget --zone hallway").ok().stderr.contains("1 zone"));
    assert_eq!((speeds(), export(folder, &[]).of_type("walk").len()), (fresh, 9));

    let daemon = Daemon::start(folder, &LIMPS.site(&[STORE, HTTP].concat()));
    daemon.address();
    run(folder, "forget").assert_fails(6, &["stop that first"]);
}

#[test]
fn a_store_that_is_deleted_is_named_at_once_and_at_the_next_start() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    run_limps(folder, STORE);
    let daemon = Daemon::start(folder, &LIMPS.site(&[STORE, HTTP].concat()));
    daemon.wait_until("health", || daemon.get("/api/v1/walks").0 == 200);
    ["", "-wal", "-shm"].iter().for_each(|ending| fs::remove_file(folder.join(format!("walks.db{ending}"))).unwrap());
    daemon.wait_until("the problem", || daemon.get("/healthz").1.contains("walks.db was deleted"));
    drop(daemon);
    assert!(run_limps(folder, STORE).stderr.contains("walks.db was deleted or moved"));
}

#[test]
fn a_damaged_store_is_named_with_the_cure_and_left_alone() {
    let temporary = tempfile::tempdir().unwrap();
    let (folder, path) = (temporary.path(), temporary.path().join("walks.db"));
    run_limps(folder, STORE);
    for intact in [4_096, 0] {
        let mut bytes = fs::read(&path).unwrap();
        bytes[intact..].fill(0xaa);
        fs::write(&path, &bytes).unwrap();
        Daemon::start(folder, &LIMPS.site(STORE)).finish().assert_fails(6, &["walks.db", "restore a backup"]);
        run(folder, "export").assert_fails(4, &["walks.db", "restore a backup"]);
        assert!(fs::read(&path).unwrap() == bytes);
    }
}
