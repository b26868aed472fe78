//! `commission`, on recordings.

use serde_json::json;

use super::Folder;

const THREE_PASSES: &str = "--scene walks --walks 3";

#[test]
fn a_sound_installation_is_cleared_with_the_speed_of_each_pass() {
    let folder = Folder::simulated(THREE_PASSES);
    let run = folder.run("commission a.h5 -c a.toml --format jsonl --report r.html").ok();
    assert_eq!(run.of_type("sensor_check").iter().map(|it| &it["verdict"]).collect::<Vec<_>>(), ["good"; 6]);
    let speeds =
        |walks: Vec<serde_json::Value>| walks.iter().map(|it| it["speed_m_s"].as_f64().unwrap()).collect::<Vec<_>>();
    let (found, truth) = (speeds(run.of_type("pass_check")), speeds(folder.true_walks()));
    assert!(
        found.len() == 3 && found.iter().zip(&truth).all(|(a, b)| (a / b - 1.0).abs() < 0.04),
        "{found:?} {truth:?}"
    );
    assert!(folder.text("r.html").contains("Nothing must be mended"));
    assert_eq!(folder.run("commission a.h5 -c a.toml --format csv").ok().stdout.lines().count(), 7);
}

#[test]
fn the_corrected_lines_mend_a_swap_and_a_mistyped_position() {
    let folder = Folder::simulated(THREE_PASSES);
    let swapped = folder
        .text("a.toml")
        .replace("channel = 1", "@")
        .replace("channel = 4", "channel = 1")
        .replace('@', "channel = 4");
    for (site, wrong) in [(swapped, 2), (folder.text("a.toml").replace("x_m = 7.0", "x_m = 70.0"), 1)] {
        folder.write("site.toml", &site);
        let run = folder.run("commission a.h5 -c site.toml --format jsonl");
        let finding = &run.of_type("finding")[0];
        let lines: Vec<&str> = finding["lines"].as_array().unwrap().iter().map(|line| line.as_str().unwrap()).collect();
        assert_eq!((run.code, &finding["level"], lines.len()), (7, &json!("mend"), wrong), "{}", run.stdout);
        let mend = |line| *lines.iter().find(|new| str::contains(line, &new[..14])).unwrap_or(&line);
        folder.write("site.toml", site.lines().map(mend).collect::<Vec<_>>().join("\n"));
        folder.run("commission a.h5 -c site.toml").ok();
    }
}

#[test]
fn too_few_passes_clear_nothing_and_those_of_several_files_add_up() {
    let folder = Folder::simulated("--scene walks --walks 1");
    let run = folder.run("commission a.h5 -c a.toml");
    assert!(run.code == 7 && run.stdout.contains("could not be checked"), "{}", run.stdout);
    folder.run("commission a.h5 a.h5 a.h5 -c a.toml").ok();
    let empty = Folder::simulated("--scene empty").run("commission a.h5 -c a.toml");
    assert!(empty.code == 7 && empty.stdout.contains("No walk was heard"), "{}", empty.stdout);
}
