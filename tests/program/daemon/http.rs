use std::io::{BufRead, BufReader};

use super::harness::*;

const EVENTS: &str = "GET /api/v1/events HTTP/1.1\r\nHost: localhost";

#[test]
fn health_fails_when_data_stops_and_recovers_when_it_returns() {
    let folder = tempfile::tempdir().unwrap();
    let mut daemon = Daemon::start(folder.path(), &LIMPS.site(HTTP).replace("stall_s = 600", "stall_s = 1"));
    for expected in [200, 503, 200] {
        eventually(
            || expected.to_string(),
            || {
                daemon.feed(&LIMPS.bytes()[..if expected == 200 { 4 * CHANNELS } else { 0 }]);
                (daemon.get("/healthz").0 == expected).then_some(())
            },
        );
    }
    // A pipe that pauses loses nothing.
    assert!(daemon.finish().ok().of_type("gap").is_empty());
}

#[test]
fn events_and_metrics_follow_the_analysis() {
    let folder = tempfile::tempdir().unwrap();
    let mut daemon = Daemon::start(folder.path(), &LIMPS.site(HTTP));
    let mut lines = BufReader::new(daemon.open(EVENTS)).lines().map(Result::unwrap);
    let mut next = |event: &str| {
        lines.find(|line| line.strip_prefix("event: ") == Some(event)).unwrap();
        serde_json::from_str::<serde_json::Value>(lines.next().unwrap().strip_prefix("data: ").unwrap()).unwrap()
    };
    assert_eq!(next("status")["sources"][0]["state"], "waiting");
    daemon.feed(LIMPS.bytes());
    assert_eq!(next("footfall")["zone"], "hallway");
    assert_eq!(next("walk"), daemon.wait_for(1, "walk")[0]);
    assert_eq!(next("alert"), daemon.wait_for(1, "alert")[0]);

    let samples = Some(LIMPS.samples.len() as f64);
    daemon.wait_until("the samples", || daemon.metric("samples_total{source=\"daq\"}") == samples);
    assert!(daemon.metric("walks_total{zone=\"hallway\"}") >= Some(1.0));
    assert!(daemon.metric("alerts_total{rule=\"asymmetry\"}") >= Some(1.0));
    assert_eq!(daemon.metric("sensor_ok{sensor=\"s01\",zone=\"hallway\"}"), Some(1.0));
    assert!(daemon.get("/api/v1/walks").1.contains("\"cadence_spm\""));
}

#[test]
fn a_machine_is_counted_as_a_rejected_track() {
    let folder = tempfile::tempdir().unwrap();
    let options = format!("simulate a.h5 --scene clutter --walks 4 --length 12 --sensors {CHANNELS} --rate {RATE_HZ}");
    crate::support::run_in(&folder, &options.split(' ').collect::<Vec<_>>()).ok();
    let mut daemon = Daemon::start(folder.path(), &LIMPS.site(HTTP));
    let series = "rejected_tracks_total{reason=\"machine\",zone=\"hallway\"}";
    assert_eq!(daemon.metric(series), Some(0.0));
    daemon.feed(bytemuck::cast_slice(&read_samples(&folder.path().join("a.h5"))));
    daemon.wait_until("the count", || daemon.metric(series) == Some(1.0));
}

#[test]
fn a_token_and_a_known_host_are_demanded() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("token"), "sesame\n").unwrap();
    let daemon =
        Daemon::start(folder.path(), &LIMPS.site(&format!("{HTTP}token_file = 'token'\nhosts = ['gait.test']\n")));
    let status = |request: &str, headers: &str| daemon.ask(&format!("{request} HTTP/1.1\r\n{headers}")).0;
    for path in ["/healthz", "/metrics", "/api/v1/walks", "/api/v1/alerts", "/api/v1/events"] {
        assert_eq!(daemon.get(path).0, 401, "{path}");
    }
    assert_eq!(status("GET /metrics", "Host: gait.test\r\nAuthorization: Bearer sesame"), 200);
    assert_eq!(status("GET /metrics", "Host: gait.test\r\nAuthorization: Bearer sesam"), 401);
    assert_eq!(status("GET /metrics", "Host: other.test\r\nAuthorization: Bearer sesame"), 403);
    assert_eq!(status("POST /metrics", "Host: localhost\r\nOrigin: http://other.test"), 403);
    assert_eq!(daemon.get("/nowhere").0, 404);
}

#[test]
fn clients_and_requests_are_limited_and_listeners_leave_room_for_health_checks() {
    let folder = tempfile::tempdir().unwrap();
    let daemon = Daemon::start(folder.path(), &LIMPS.site(&format!("{HTTP}max_clients = 4\n")));
    let listen = || {
        let mut socket = BufReader::new(daemon.open(EVENTS));
        assert!(socket.fill_buf().unwrap().starts_with(b"HTTP/1.1 200"));
        socket
    };
    let _listeners = [listen(), listen(), listen()];
    daemon.wait_until("a refusal", || daemon.ask(EVENTS).1.contains("too many clients"));
    daemon.wait_until("health", || daemon.get("/healthz").0 == 200);
    daemon.wait_until("a refusal", || {
        daemon.ask(&format!("GET /healthz HTTP/1.1\r\nX: {}", "x".repeat(40_000))).0 == 431
    });
    daemon.wait_until("a full house", || {
        let _idle = std::net::TcpStream::connect(daemon.address()).unwrap();
        daemon.get("/healthz").0 == 503
    });
}
