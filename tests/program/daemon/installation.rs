//! A site that is wrong says so, once.

use std::io::Write;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::harness::*;
use super::stand_ins::{accept, listener};
use crate::support::run_in;

fn complaints(alerts: Vec<Value>) -> Vec<Value> {
    alerts.into_iter().filter(|alert| alert["rule"] != "asymmetry").collect()
}

fn api(daemon: &Daemon, path: &str) -> Value {
    serde_json::from_str(&daemon.get(&format!("/api/v1/{path}")).1).unwrap()
}

fn changed(change: impl Fn(usize, &mut [f32])) -> Vec<u8> {
    let mut samples = LIMPS.samples.clone();
    samples.chunks_mut(CHANNELS).enumerate().for_each(|(number, frame)| change(number, frame));
    bytemuck::cast_slice(&samples).to_vec()
}

/// Feeds `bytes`, and waits until they are analysed.
fn analyse(daemon: &mut Daemon, bytes: &[u8]) {
    let count = |daemon: &Daemon| daemon.metric("samples_total{source=\"daq\"}").unwrap();
    let before = count(daemon);
    daemon.feed(bytes);
    daemon.wait_until("the samples", || count(daemon) == before + (bytes.len() / 4) as f64);
}

#[test]
fn swapped_cables_raise_one_alert_show_everywhere_outlast_a_restart_and_clear_when_mended() {
    let (folder, site) = (tempfile::tempdir().unwrap(), LIMPS.site(&[STORE, HTTP].concat()));
    let swapped = changed(|_, frame| frame.swap(1, 2));
    let mut daemon = Daemon::start(folder.path(), &site);
    analyse(&mut daemon, &swapped.repeat(2));
    daemon.wait_until("the problem", || daemon.get("/healthz").1.contains("s02 and s03 are swapped"));
    assert_eq!(daemon.metric("sensor_misplaced{sensor=\"s03\",zone=\"hallway\"}"), Some(1.0));
    assert_eq!((daemon.get("/healthz").0, daemon.metric("zone_covered{zone=\"hallway\"}")), (503, Some(0.0)));
    let run = daemon.finish().ok();
    let [alert] = &complaints(run.of_type("alert"))[..] else { panic!("{}", run.stdout) };
    assert_eq!(
        json!([alert["rule"], alert["cause"], alert["sensors"]]),
        json!(["installation", "cables", ["s02", "s03"]])
    );
    let last = run.of_type("walk").pop().unwrap();
    assert!(last["speed_m_s"].is_null() && last["flags"].as_array().unwrap().contains(&json!("site_fault")), "{last}");

    let mut daemon = Daemon::start(folder.path(), &site);
    daemon.wait_until("the problem", || daemon.get("/healthz").1.contains("swapped"));
    analyse(&mut daemon, &LIMPS.bytes().repeat(2));
    daemon.wait_until("health", || daemon.get("/healthz").0 == 200);
    let sensor = &api(&daemon, "sensors?zone=hallway")["zone"]["sensors"][1];
    assert_eq!(json!([sensor["channel"], sensor["hearing"], sensor["misplaced"]]), json!([1, "good", false]));
    assert!(api(&daemon, "levels?zone=hallway")["sensors"][4]["level_db"].is_f64());
    let run = daemon.finish().ok();
    let [found, right] = [&run.of_type("walk")[5], &LIMPS.walks[2]].map(|walk| walk["speed_m_s"].as_f64().unwrap());
    assert!(complaints(run.of_type("alert")).is_empty() && (found / right - 1.0).abs() < 0.03, "{}", run.stdout);
}

#[test]
fn a_floor_whose_sensors_are_all_dead_raises_one_alert_and_is_not_covered() {
    let folder = tempfile::tempdir().unwrap();
    let mut daemon = Daemon::start(folder.path(), &LIMPS.site(&[STORE, HTTP].concat()));
    analyse(
        &mut daemon,
        &changed(|number, frame| frame.iter_mut().filter(|_| number > 4 * RATE_HZ).for_each(|it| *it = 0.0)),
    );
    analyse(&mut daemon, &vec![0; 4 * CHANNELS * RATE_HZ * 600]);
    daemon.wait_until("the problem", || daemon.get("/healthz").1.contains("no sensor of zone"));
    let run = daemon.finish().ok();
    let [alert] = &run.of_type("alert")[..] else { panic!("{}", run.stdout) };
    assert_eq!((alert["sensors"].as_array().unwrap().len(), run.of_type("sensor").len()), (CHANNELS, CHANNELS));
    let store = rusqlite::Connection::open(folder.path().join("walks.db")).unwrap();
    let covered_s: f64 = store.query_row("SELECT total(covered_s) FROM zone_slots", [], |row| row.get(0)).unwrap();
    assert!(covered_s < 20.0, "{covered_s}");
}

#[test]
fn a_wrong_byte_order_or_channel_count_raises_one_alert_with_the_right_value() {
    let counts: Vec<u8> = LIMPS.samples.iter().flat_map(|sample| ((5e4 * sample) as i16).to_le_bytes()).collect();
    let mistakes = [
        ("channels = 5", "channels = 5\nformat = 'i16be'", &counts[..], "Set format = \"i16le\""),
        ("channels = 5", "channels = 6", LIMPS.bytes(), "Set channels = 5"),
    ];
    for (right, wrong, bytes, cure) in mistakes {
        let folder = tempfile::tempdir().unwrap();
        let mut daemon = Daemon::start(folder.path(), &LIMPS.site("").replace(right, wrong));
        daemon.feed(bytes);
        let run = daemon.finish().ok();
        let [alert] = &run.of_type("alert")[..] else { panic!("{}", run.stdout) };
        assert!(alert["message"].as_str().unwrap().contains(cure), "{alert}");
        assert!(run.of_type("walk").iter().all(|walk| walk["speed_m_s"].is_null()));
    }
}

#[test]
fn doubles_give_the_steps_of_floats() {
    let folder = tempfile::tempdir().unwrap();
    let mut daemon = Daemon::start(folder.path(), &LIMPS.site("format = 'f64be'"));
    daemon.feed(&LIMPS.samples.iter().flat_map(|&sample| f64::from(sample).to_be_bytes()).collect::<Vec<u8>>());
    assert!(daemon.finish().ok().of_type("walk").iter().map(step_times).eq(LIMPS.walks.iter().map(step_times)));
}

#[test]
fn a_source_that_keeps_reconnecting_raises_one_alert() {
    let (folder, (daq, address)) = (tempfile::tempdir().unwrap(), listener());
    let source = pcm_source("daq", &address) + "stall_s = 600\ndown_alert_s = 2\n";
    let daemon = Daemon::start(folder.path(), &[&source, HTTP, &LIMPS.zone].concat());
    let break_off = || accept(&daq).write_all(&LIMPS.bytes()[..4 * CHANNELS * RATE_HZ]).unwrap();
    daemon.wait_until("the alert", || {
        break_off();
        !daemon.printed("alert").is_empty()
    });
    (0..3).for_each(|_| break_off());
    let mut socket = accept(&daq);
    socket.write_all(&LIMPS.bytes()[..4 * CHANNELS * RATE_HZ]).unwrap();
    daemon.wait_until("the problem", || daemon.get("/healthz").1.contains("keeps reconnecting"));
    let alerts = daemon.stop(Signal::TERM).ok().of_type("alert");
    assert!(alerts.len() == 1 && alerts[0]["rule"] == "source_down", "{alerts:?}");
}

#[test]
fn commission_listens_to_a_live_source_and_stores_nothing() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("site.toml"), LIMPS.site(STORE)).unwrap();
    let mut command = crate::support::heelstrike();
    let mut daemon = Daemon::spawn(command.current_dir(&folder).args(["commission", "-c", "site.toml"])).reading();
    daemon.feed(LIMPS.bytes());
    let run = daemon.finish().ok();
    assert!(
        run.stdout.contains("Nothing must be mended") && !folder.path().join("walks.db").exists(),
        "{}",
        run.stdout
    );

    let (_mute, address) = listener();
    std::fs::write(folder.path().join("site.toml"), pcm_source("daq", &address) + &LIMPS.zone).unwrap();
    run_in(&folder, &["commission", "-c", "site.toml", "--duration", "1"]).assert_fails(7, &["must be mended"]);
}
