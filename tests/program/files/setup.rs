//! `simulate`, `inspect`, `init` and `check`.

use serde_json::json;

use super::Folder;
use crate::support::run_in;

#[test]
fn a_simulation_comes_with_a_valid_site_and_its_truth() {
    let folder = Folder::simulated("--scene walks --walks 2 --cadence 90 --start 2026-03-02T14:00:00Z");
    assert!(folder.run("check -c a.toml").ok().stdout.contains("6 sensors, from 0 to 12 m"));
    let walks = folder.true_walks();
    assert!(walks.len() == 2 && walks.iter().all(|walk| (walk["cadence_spm"].as_f64().unwrap() - 90.0).abs() < 3.0));
    let recording = &folder.run("inspect a.h5 --format jsonl").ok().of_type("recording")[0];
    assert_eq!((&recording["sample_rate_hz"], &recording["start"]), (&json!(2048.0), &json!("2026-03-02T14:00:00Z")));
}

#[test]
fn the_truth_ends_where_the_recording_does() {
    let walks = Folder::simulated("--duration 8").true_walks();
    assert!(walks.len() == 1 && walks[0]["steps"].as_array().unwrap().len() == 6, "{walks:?}");
}

#[test]
fn a_simulation_replaces_only_its_own_files() {
    let folder = Folder::simulated("--duration 1");
    folder.run("simulate a.h5 --duration 1").ok();
    folder.write("site.toml", "mine");
    folder.run("simulate site.h5 --duration 1").assert_fails(5, &["site.toml", "--force"]);
    assert_eq!(folder.text("site.toml"), "mine");
}

#[test]
fn inspect_describes_each_channel_even_without_a_rate() {
    let run = Folder::with_table().run("inspect a.csv --format jsonl").ok();
    assert!(run.of_type("recording")[0]["sample_rate_hz"].is_null());
    let column = |name: &str| json!(run.of_type("channel").iter().map(|it| it[name].clone()).collect::<Vec<_>>());
    assert_eq!((column("missing"), column("peak_to_peak")), (json!([0, 0, 7]), json!([1.0, 0.0, 0.0])));
}

#[test]
fn inspect_knows_a_phone_recording() {
    let folder = Folder::new();
    let rows: String = (0..300).map(|row| format!("{},0.1,0.2,9.8\n", f64::from(row) / 100.0)).collect();
    folder.write("a.csv", format!("time (s),acc_x (m/s^2),acc_y (m/s^2),acc_z (m/s^2)\n{rows}"));
    assert_eq!(folder.run("inspect a.csv --format jsonl").ok().of_type("phone_recording").len(), 1);
}

#[test]
fn a_first_site_file_reads_its_recording_with_no_further_options() {
    let folder = Folder::with_table();
    folder.run("init a.csv").assert_fails(4, &["--rate"]);
    folder.run("init a.csv --rate 100 --spacing 2 -o site.toml").ok();
    assert!(folder.run("check -c site.toml").ok().stdout.contains("3 sensors, from 0 to 6 m"));
    folder.run("replay a.csv -c site.toml").ok();
    folder.run("init a.csv --rate 200 -o site.toml").assert_fails(5, &["site.toml", "exists"]);
    assert!(folder.text("site.toml").contains("sample_rate_hz = 100\n"));
}

#[test]
fn a_first_site_file_can_be_for_a_server_or_a_program() {
    let described = |options: &str| {
        let folder = Folder::new();
        folder.run(&format!("init -o site.toml --channels 4 --rate 2000 {options}")).ok();
        folder.run("check -c site.toml").ok().stdout
    };
    assert!(
        described("--pcm daq.example:5000 --spacing 2").contains("daq.example:5000: 4 channels of f32le at 2000 Hz")
    );
    assert!(described("--samples S16_LE -- arecord -t raw").contains("program arecord: 4 channels of i16le"));
    Folder::new().run("init --pcm daq.example:5000").assert_fails(2, &["--channels", "--rate"]);
}

#[test]
fn the_example_sites_are_valid_and_raise_no_doubt() {
    for site in ["config/hallway.toml", "config/single-sensor.toml"] {
        assert_eq!(run_in(env!("CARGO_MANIFEST_DIR"), &["check", "--config", site]).ok().stderr, "");
    }
}

#[test]
fn the_examples_commented_sections_are_valid_too() {
    let is_setting = |line: &&str| line.starts_with('[') || line.split(' ').nth(1) == Some("=");
    let lines = include_str!("../../../config/hallway.toml").lines();
    let site: Vec<&str> = lines.map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line)).collect();
    let folder = Folder::new();
    folder.write("site.toml", site.join("\n"));
    let summary = folder.run("check -c site.toml").ok().stdout;
    assert!(["beyond 8%", "recorder", "notify"].iter().all(|part| summary.contains(part)), "{summary}");
}

#[test]
fn check_reads_utf_16_and_points_out_a_misplaced_sensor() {
    let site = "[[zone]]\r\nname = 'Süd'\r\nlength_m = 9\r\nsensors = [{ name = 'a', channel = 0, x_m = 450 }]";
    let folder = Folder::new();
    folder.write("site.toml", format!("\u{feff}{site}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert!(folder.run("check -c site.toml").ok().stderr.contains("at 450 m, outside zone \"Süd\""));
    folder.write("site.toml", site.replace("x_m", "xm"));
    folder.run("check -c site.toml").assert_fails(3, &["site.toml:4", "did you mean \"x_m\""]);
}
