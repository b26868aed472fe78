//! A program as a source.

use std::path::Path;

use rustix::process::Signal;

use super::harness::*;

fn start(folder: &Path, command: &str) -> Daemon {
    let source =
        pcm_source("daq", "-").replace("'pcm'", "'command'").replace("connect = '-'", &format!("command = {command}"));
    Daemon::start(folder, &[&source, "stall_s = 600\n", HTTP, &LIMPS.zone].concat())
}

#[test]
fn a_program_is_run_without_a_shell_and_started_again() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a; b $HOME.pcm"), LIMPS.bytes()).unwrap();
    let daemon = start(folder.path(), "['cat', 'a; b $HOME.pcm']");
    assert_eq!(step_times(&daemon.wait_for(6, "walk")[1]), step_times(&LIMPS.walks[1]));
    let run = daemon.stop(Signal::TERM).ok();
    assert!(run.stderr.contains("cat ended with status 0") && !run.of_type("gap").is_empty(), "{}", run.stderr);
}

#[test]
fn a_program_that_fails_or_is_missing_is_a_problem_in_its_own_words() {
    let failing = "['sh', '-c', 'echo device is busy >&2; exit 3']";
    for (command, problem) in
        [(failing, "sh ended with status 3: device is busy"), ("['./none']", "cannot start ./none")]
    {
        let folder = tempfile::tempdir().unwrap();
        let daemon = start(folder.path(), command);
        daemon.wait_until(problem, || daemon.get("/healthz").1.contains(problem));
        daemon.stop(Signal::TERM).ok();
    }
}

#[test]
fn a_stop_ends_the_program_and_its_children_even_if_they_ignore_sigterm() {
    let folder = tempfile::tempdir().unwrap();
    let daemon =
        start(folder.path(), r#"['sh', '-c', 'trap "" TERM; exec 9> held; sleep 600 & echo ready >&2; wait']"#);
    daemon.wait_for_log("says: ready");
    daemon.stop(Signal::TERM).ok();
    let holds_it = |process: std::fs::DirEntry| {
        std::fs::read_link(process.path().join("fd/9")).is_ok_and(|file| file.starts_with(folder.path()))
    };
    let are_gone = || (!std::fs::read_dir("/proc").into_iter().flatten().flatten().any(holds_it)).then_some(());
    eventually(|| "the end of the programs".to_owned(), are_gone);
}
