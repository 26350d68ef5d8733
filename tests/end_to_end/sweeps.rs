//! `simulate`, sweeps and `report`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rustix::process::Signal;

use crate::accuracy::assert_close;
use crate::harness::{Case, column, number, wait_until};

const SMALL: &str = "[workload.synthetic]\nusers = 500\nobjects = 100\nrequests = 1000\n[network]\nsites = 'tailgate'\n";
const GRID: &str = "scenario.toml --vary policy.name=pull,popular-items --repeat 3";

fn small_case() -> Case {
    let case = Case::empty();
    case.write("scenario.toml", SMALL);
    case
}

fn contents(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let (mut files, mut pending) = (BTreeMap::new(), vec![root.to_owned()]);
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else {
            files.insert(
                path.strip_prefix(root).unwrap().to_owned(),
                std::fs::read(&path).unwrap(),
            );
        }
    }
    files
}

#[test]
fn the_simulator_gives_the_times_worked_out_by_hand_and_says_that_they_are_simulated() {
    let case = Case::three_sites(&format!("0,rita,a\n1,rita,a\n{}", "2,rita,a\n".repeat(4)));
    let args = "--out out --set workload.object_size=1250000 --set network.rtt=30ms";
    let printed = case
        .tailcast(&format!("simulate scenario.toml {args}"))
        .expect_status(0)
        .stdout;
    let rows = case.requests("pull");
    assert_eq!(
        column(&rows, "response_ms"),
        [
            "160.000", "130.000", "415.000", "420.000", "425.000", "430.000"
        ]
    );
    assert_eq!(column(&rows, "mode"), ["simulated"; 6]);
    let summary = case.summary("pull");
    assert_eq!(
        (
            summary["mode"].as_str(),
            summary["fidelity"]["verdict"].as_str()
        ),
        (Some("simulated"), Some("simulated"))
    );
    assert!(
        printed.contains("simulated") && !printed.contains("trusted"),
        "{printed}"
    );
}

#[test]
fn a_real_run_agrees_with_the_twin_in_its_summary() {
    let case = small_case();
    let settings =
        "--set policy.name=popular-items --set cache.size=5% --set cache.cascade_expiry=true";
    case.run(settings);
    case.tailcast(&format!("simulate scenario.toml --out twin {settings}"))
        .expect_status(0);
    let (real, twin) = (
        &case.table("out/results.csv")[0],
        &case.table("twin/results.csv")[0],
    );
    assert_eq!(real["twin_response_ms_mean"], twin["response_ms_mean"]);
    assert!(number(twin, "evictions") > 100.0 && real["evictions"] == twin["evictions"]);
    assert!((number(real, "hit_ratio") - number(twin, "hit_ratio")).abs() < 0.005);
    let simulated = case.table("twin/runs/popular-items/requests.csv");
    assert_close(&case.requests("popular-items"), &simulated);
    assert_eq!(case.summary("popular-items")["fidelity"]["unforeseen"], 0);
}

#[test]
fn whole_resumed_and_sharded_sweeps_are_the_same_to_the_byte() {
    let case = small_case();
    let simulate = |args: &str| {
        case.tailcast(&format!("simulate {GRID} {args}"))
            .expect_status(0)
    };
    simulate("--out whole");
    let whole = contents(&case.path("whole"));

    simulate("--out resumed --shard 1/2");
    std::fs::remove_file(case.path("resumed/runs/pull_seed-1/summary.json")).unwrap();
    case.write("resumed/runs/pull_seed-3/kept", "");
    simulate("--out resumed --resume");
    std::fs::remove_file(case.path("resumed/runs/pull_seed-3/kept"))
        .expect("a finished run is not made again");
    assert!(contents(&case.path("resumed")) == whole);

    simulate("--out one --shard 1/2").expect_message("3 of the sweep's 6 runs");
    simulate("--out two --shard 2/2");
    case.tailcast("report two one --out joined")
        .expect_status(0);
    let joined = contents(&case.path("joined"));
    assert!(
        joined.contains_key(Path::new("intervals.csv"))
            && joined.iter().all(|(name, bytes)| whole[name] == *bytes)
    );
    case.tailcast("report one whole --out twice")
        .expect_status(0)
        .expect_message("count once: 3");
    case.tailcast("report one --out two").expect_status(2);
}

#[test]
fn a_sweep_is_not_resumed_with_other_settings_or_inputs() {
    let case = Case::three_sites("0,olga,a\n");
    let again = |command: &str, args: &str| {
        case.tailcast(&format!(
            "{command} scenario.toml --out out --resume {args}"
        ))
    };
    again("simulate", "").expect_status(0);
    again("simulate", "--set cache.size=1%")
        .expect_status(2)
        .expect_message("another cache.size");
    again("run", "")
        .expect_status(2)
        .expect_message("is simulated");
    case.write("requests.csv", "time,user,object\n0,rita,a\n");
    again("simulate", "")
        .expect_status(2)
        .expect_message("have changed");
    assert_eq!(case.requests("pull")[0]["user"], "olga");
}

#[test]
fn ctrl_c_keeps_the_simulated_runs_that_ended() {
    let case = small_case();
    let mut sweep = case.start("tailcast", "simulate scenario.toml --out out --repeat 5000");
    wait_until("a run ends", || {
        case.path("out/runs/1/summary.json").exists()
    });
    sweep.signal(Signal::INT);
    sweep.finish().expect_status(1).expect_message("--resume");
    assert_eq!(
        case.table("out/results.csv").len(),
        case.path("out/runs").read_dir().unwrap().count()
    );
}

#[test]
fn repeats_give_intervals_and_are_compared_seed_by_seed() {
    let case = small_case();
    case.tailcast(&format!(
        "simulate {GRID} --out out --set seed=7 --set results.request_log=false"
    ))
    .expect_status(0);
    assert!(!case.path("out/runs/pull_seed-7/requests.csv").exists());
    let (runs, intervals) = (
        case.table("out/results.csv"),
        case.table("out/intervals.csv"),
    );
    assert_eq!(column(&runs, "seed"), ["7", "8", "9", "7", "8", "9"]);
    assert_eq!(column(&intervals, "baseline"), ["pull", "pull"]);

    let gains = [0, 1, 2].map(|seed| {
        100.0 * (number(&runs[3 + seed], "hit_ratio") - number(&runs[seed], "hit_ratio"))
    });
    let mean = gains.iter().sum::<f64>() / 3.0;
    let deviation = (gains.iter().map(|gain| (gain - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    assert!((number(&intervals[1], "hit_ratio_change_points") - mean).abs() < 1e-9);
    assert!(
        (number(&intervals[1], "hit_ratio_change_points_ci95") - 4.3027 * deviation / 3f64.sqrt())
            .abs()
            < 1e-9
    );
}

#[test]
fn a_warm_up_fills_the_caches_and_is_left_out_of_the_metrics() {
    for command in ["run", "simulate"] {
        let case = Case::three_sites("0,olga,a\n50,rita,a\n60,olga,b\n100,luis,b\n");
        let args = "scenario.toml --out out --set policy.name=push --set workload.object_size=1000";
        case.tailcast(&format!("{command} {args} --set results.warm_up=101s"))
            .expect_status(2);
        case.tailcast(&format!("{command} {args} --set results.warm_up=50%"))
            .expect_status(0);
        assert_eq!(
            column(&case.requests("push"), "warm_up"),
            ["true", "false", "false", "false"]
        );
        let row = &case.table("out/results.csv")[0];
        let counts = [
            "requests",
            "hits",
            "copies",
            "bytes_from_origin",
            "bytes_copied_unused",
        ]
        .map(|name| number(row, name));
        assert_eq!(counts, [3.0, 2.0, 2.0, 3_000.0, 1_000.0]);
    }
}
