use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use rustix::process::Signal;

use super::harness::*;
use super::stand_ins::Webhook;

#[test]
fn systemd_hears_of_the_start_the_pulse_a_reload_and_the_stop() {
    let folder = tempfile::tempdir().unwrap();
    let systemd = UnixDatagram::bind(folder.path().join("notify")).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    let run = Daemon::command(folder.path(), &LIMPS.site(""));
    // The shell knows the process id that the watchdog is meant for.
    let mut command = std::process::Command::new("sh");
    command.args(["-c", "WATCHDOG_PID=$$ exec \"$@\"", "sh"]).arg(run.get_program()).args(run.get_args());
    command.current_dir(&folder).env("NOTIFY_SOCKET", folder.path().join("notify")).env("WATCHDOG_USEC", "400000");
    let daemon = Daemon::spawn(&mut command);
    let expect = |state: &str| {
        let mut message = [0; 512];
        while !systemd.recv(&mut message).map(|length| message[..length].starts_with(state.as_bytes())).unwrap() {}
    };
    ["READY=1", "WATCHDOG=1", "WATCHDOG=1"].into_iter().for_each(expect);
    daemon.signal(Signal::HUP);
    ["RELOADING=1", "READY=1"].into_iter().for_each(expect);
    std::fs::write(folder.path().join("site.toml"), "colour = 'red'").unwrap();
    daemon.signal(Signal::HUP);
    expect("READY=1\nSTATUS=cannot reload, so the old settings stay in force: site.toml:1");
    daemon.signal(Signal::TERM);
    expect("STOPPING=1");
    drop(systemd);
    daemon.finish().ok();
}

#[test]
fn a_reload_changes_thresholds_and_receivers_and_a_bad_file_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let [old, new] = [true; 2].map(Webhook::start);
    let lenient = "[zone.alert]\nmin_step_time_pct = 90\nmin_energy_db = 90\n";
    let mut daemon = Daemon::start(folder.path(), &(LIMPS.site(&(old.section("old") + HTTP)) + lenient));
    // The last walk is over only after some quiet.
    let quiet = LIMPS.bytes()[..4 * 4 * RATE_HZ * CHANNELS].repeat(2);
    let mut round = 0;
    let mut reload_and_walk = |site: String, logged: &str| {
        daemon.address();
        daemon.feed(&quiet);
        daemon.wait_for_log("is up");
        std::fs::write(folder.path().join("site.toml"), site).unwrap();
        daemon.signal(Signal::HUP);
        daemon.wait_for_log(logged);
        daemon.feed(&[LIMPS.bytes(), &quiet].concat());
        round += 1;
        daemon.wait_for(3 * round, "walk");
        daemon.metric("config_reload_succeeded")
    };
    let strict = LIMPS.site(&(new.section("new") + HTTP));
    assert_eq!(reload_and_walk(strict.clone() + "colour = 'red'\n", "the old settings stay in force"), Some(0.0));
    assert_eq!(reload_and_walk(strict.replace("= 600", "= 601"), "reloaded"), Some(1.0));

    let run = daemon.finish().ok();
    assert!(run.stderr.contains("the changes to [[source]] take effect only after a restart"));
    assert_eq!(run.of_type("alert").iter().map(|alert| &alert["walk_id"]).collect::<Vec<_>>(), [4, 5, 6]);
    assert_eq!((old.alerts(), new.alerts()), (vec![], run.of_type("alert")));
}
