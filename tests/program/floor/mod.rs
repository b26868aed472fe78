//! The floor analysis, through the program.

use crate::support::{run, run_in};

#[test]
fn one_thread_and_two_print_the_same_records() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, &["simulate", "a.h5", "--scene", "pairs", "--walks", "2", "--rate", "8192"]).ok();
    let replay =
        |threads| run_in(&folder, &["replay", "a.h5", "-c", "a.toml", "--threads", threads, "--format", "jsonl"]).ok();
    let (one, two) = (replay("1"), replay("2"));
    assert!(one.of_type("walk").len() >= 2);
    assert_eq!(one.stdout, two.stdout);
}

#[test]
fn validate_prints_the_figures_of_a_check() {
    let figures = run(&["validate", "nuisance", "--passes", "1", "--format", "jsonl"]).ok().of_type("figure");
    let value = |case: &str, name: &str| {
        figures.iter().find(|figure| figure["case"] == case && figure["figure"] == name).unwrap()["value"]
            .as_f64()
            .unwrap()
    };
    assert_eq!(value("concrete, clutter", "walks"), 0.0);
    assert!(value("concrete, faults", "step F1") > 0.98);
}

#[test]
fn sound_sensors_are_never_reported() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, &["simulate", "tour.h5"]).ok();
    let replayed = run_in(&folder, &["replay", "tour.h5", "-c", "tour.toml", "--format", "jsonl"]).ok();
    assert_eq!((replayed.of_type("walk").len(), replayed.of_type("sensor").len()), (6, 0));
}

#[test]
fn a_trace_holds_each_stage_and_the_summary_counts_what_was_rejected() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, &["simulate", "a.h5", "--scene", "clutter", "--walks", "4", "--sensors", "5", "--length", "12"])
        .ok();
    let traced = run_in(&folder, &["replay", "a.h5", "-c", "a.toml", "--trace", "t.h5", "--report", "r.html"]).ok();
    assert_eq!(traced.stdout, run_in(&folder, &["replay", "a.h5", "-c", "a.toml"]).ok().stdout);
    assert!(traced.stderr.contains("rejected as no walk") && traced.stderr.contains("1 machine"), "{}", traced.stderr);
    assert!(std::fs::read_to_string(folder.path().join("r.html")).unwrap().contains("More regular than any person"));

    let file = rust_hdf5::H5File::open(folder.path().join("t.h5")).unwrap();
    let dataset = |name: &str| file.dataset(&format!("zone0/{name}")).unwrap();
    let column = |name: &str| dataset(name).read_raw::<f64>().unwrap();
    let fact = |name: &str| dataset("ratio").attr(name).unwrap().read_numeric::<f64>().unwrap();
    let machine = dataset("tracks/verdict").read_vlen_strings().unwrap().iter().position(|it| it == "machine").unwrap();
    let (ratio, pools) = (dataset("ratio").read_raw::<f32>().unwrap(), column("pools/x_m").len());
    let (times_s, impact_pools) = (column("impacts/time_s"), column("impacts/pool"));
    let links = column("links/track").into_iter().zip(column("links/impact"));
    let thumps: Vec<usize> = links.filter(|(track, _)| *track == machine as f64).map(|(_, it)| it as usize).collect();
    assert!(thumps.len() >= 20 && dataset("whitened").shape().unwrap()[1] == 5);
    for thump in thumps {
        let tick = ((times_s[thump] - fact("start_s")) * fact("rate_hz")) as usize;
        assert!(ratio[tick * pools + impact_pools[thump] as usize] > 2.0, "no rise at {} s", times_s[thump]);
    }
}

#[test]
fn a_trace_replaces_only_a_trace_and_is_for_one_recording() {
    let folder = tempfile::tempdir().unwrap();
    run_in(&folder, &["simulate", "a.h5", "--scene", "empty", "--sensors", "1", "--rate", "500"]).ok();
    (0..2).for_each(|_| drop(run_in(&folder, &["replay", "a.h5", "--trace", "t.h5"]).ok()));
    let refusals: [(&[&str], _, _); 3] = [
        (&["a.h5", "--trace", "a.h5"], 2, "would overwrite a.h5"),
        (&["a.h5", "a.h5", "--trace", "t.h5"], 2, "for one recording"),
        (&["a.h5", "--trace", "missing/t.h5"], 5, "cannot write missing/t.h5"),
    ];
    for (args, status, words) in refusals {
        run_in(&folder, &[&["replay"], args].concat()).assert_fails(status, &[words]);
    }
}
