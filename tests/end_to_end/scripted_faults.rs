//! Scripted faults, over sockets and in the simulator. An object takes 100 ms on a link, every
//! round trip is 30 ms, and one from a group to another site is 60 ms.

use std::collections::HashSet;

use crate::accuracy::assert_close;
use crate::harness::{Case, Row, column};

const FLAGS: &str = "--set network.rtt=30ms --set workload.object_size=1250000";

fn with_script(requests: &str, script: &str) -> Case {
    let case = Case::light().with_three_sites(requests);
    let scenario = std::fs::read_to_string(case.path("scenario.toml")).unwrap();
    case.write(
        "scenario.toml",
        &format!("{scenario}[faults]\nscript = [{script}]\n"),
    );
    case
}

/// Checks each request's outcome, source and modelled time in every mode. Returns the real rows.
#[track_caller]
fn assert_rows(case: &Case, flags: &str, expected: &[(&str, &str, f64)]) -> Vec<Row> {
    case.tailcast(&format!(
        "simulate scenario.toml --out twin {FLAGS} {flags}"
    ))
    .expect_status(0);
    let live = case.rows_in("live", "pull", &format!("{FLAGS} {flags}"));
    let real = case.run_on_time("pull", &format!("{FLAGS} {flags}"));
    for rows in [&case.table("twin/runs/pull/requests.csv"), &live, &real] {
        let found: Vec<_> = rows
            .iter()
            .map(|row| {
                (
                    row["outcome"].as_str(),
                    row["source"].as_str(),
                    row["modelled_ms"].parse().unwrap_or(0.0),
                )
            })
            .collect();
        assert_eq!(found, expected, "{}", rows[0]["mode"]);
    }
    for row in real.iter().filter(|row| row["outcome"] != "failed") {
        assert_eq!(row["bytes"], "1250000");
    }
    let (summary, twin) = (
        case.summary("pull"),
        case.json("twin/runs/pull/summary.json"),
    );
    assert_ne!(
        summary["fidelity"]["verdict"], "incomplete",
        "{}",
        summary["fidelity"]
    );
    for field in ["availability", "failed_over", "bytes", "hit_ratio"] {
        assert_eq!(summary[field], twin[field], "{field}");
    }
    real
}

#[test]
fn a_surrogate_goes_down_is_forgotten_and_comes_back_cold() {
    let requests = "0,rita,a\n1,olga,a\n2,rita,a\n101,rita,a\n120,rita,a\n300,rita,a\n301,rita,a\n";
    let case = with_script(requests, r#""surrogate Rome-1 down at 100 for 100 s""#);
    let expected = [
        ("miss", "origin", 160.0),
        ("miss", "Rome-1", 160.0),
        ("hit", "Rome-1", 130.0),
        // The answer's time, the deadline, and then straight from Oslo.
        ("miss", "Oslo-1", 30.0 + 1_000.0 + 160.0),
        ("hit", "Oslo-1", 160.0),
        ("miss", "Oslo-1", 160.0),
        ("hit", "Rome-1", 130.0),
    ];
    let rows = assert_rows(&case, "--set replay.surrogates_per_process=3", &expected);
    assert_eq!(
        column(&rows, "failovers"),
        ["0", "0", "0", "1", "0", "0", "0"]
    );
    assert_eq!(case.summary("pull")["faults"][0]["requests"], 2);

    let processes = case.table("out/runs/pull/logs/processes.csv");
    let lives = |name| {
        processes
            .iter()
            .filter(|row| row["name"] == name)
            .map(|row| &row["pid"])
            .collect::<HashSet<_>>()
            .len()
    };
    assert_eq!((lives("Rome-1"), lives("Oslo-1")), (2, 1));
    let page = std::fs::read_to_string(case.path("out/report.html")).unwrap();
    assert!(
        page.contains("surrogate Rome-1 down at 100 for 100 s")
            && page.contains("Availability over the trace")
    );
}

#[test]
fn without_the_origin_only_what_is_cached_is_served() {
    for pace in ["fast", "realtime"] {
        let requests = "0,rita,a\n1.5,luis,a\n1.5,olga,b\n4.5,olga,b\n";
        let case = with_script(requests, r#""origin down at 1 for 3 s""#);
        let expected = [
            ("miss", "origin", 160.0),
            ("miss", "Rome-1", 160.0),
            ("failed", "", 0.0),
            ("miss", "origin", 160.0),
        ];
        assert_rows(&case, &format!("--set replay.pace={pace}"), &expected);
        assert_eq!(case.summary("pull")["availability"], 0.75);
    }
}

#[test]
fn a_transfer_cut_midway_is_finished_from_the_next_source_or_leaves_nothing() {
    // Chunks take 5 ms. Rome's 5th leaves at 10.055 s, and the origin's 5th at 20.055 s.
    let requests = "0,rita,a\n10,luis,a\n20,olga,b\n30,olga,b\n31,luis,a\n32,rita,a\n";
    let case = with_script(
        requests,
        r#""site Rome cut at 10.057 for 5 s", "origin cut at 20.057 for 5 s""#,
    );
    let expected = [
        ("miss", "origin", 160.0),
        ("miss", "origin", 57.0 + 15.0 + 1_000.0 + 30.0 + 75.0 + 15.0),
        ("failed", "", 0.0),
        ("miss", "origin", 160.0),
        ("hit", "Lima-1", 130.0),
        // A cut, unlike a stop, leaves the cache as it was.
        ("hit", "Rome-1", 130.0),
    ];
    let rows = assert_rows(&case, "", &expected);
    assert_eq!(rows[2]["bytes"], "312500");
}

#[test]
fn a_client_whose_surrogate_dies_midway_gets_the_rest_elsewhere() {
    let case = with_script(
        "0,rita,a\n10,rita,a\n12,olga,b\n",
        r#""surrogate Rome-1 down at 10.067""#,
    );
    let rest = 67.0 + 15.0 + 1_000.0 + 60.0 + 50.0;
    assert_rows(
        &case,
        "",
        &[
            ("miss", "origin", 160.0),
            ("miss", "origin", rest),
            ("miss", "origin", 160.0),
        ],
    );
}

#[test]
fn a_slowed_link_is_slow_for_just_as_long_as_the_script_says() {
    let script = r#""group Rome slowed to 10 Mbit/s after 10 s for 5 s", "surrogate Rome-1 slowed to 50 Mbit/s at 20 for 115 ms""#;
    let case = with_script("0,rita,a\n10,rita,a\n20,rita,a\n30,rita,a\n", script);
    assert_rows(
        &case,
        "",
        &[
            ("miss", "origin", 160.0),
            ("hit", "Rome-1", 1_030.0),
            ("hit", "Rome-1", 180.0),
            ("hit", "Rome-1", 130.0),
        ],
    );
}

#[test]
fn the_emulator_agrees_with_its_twin_through_many_faults() {
    let case = Case::empty().beside_others();
    case.write(
        "scenario.toml",
        r#"
[workload.synthetic]
users = 500
objects = 150
requests = 1500
days = 0.02
[network]
sites = "sites.csv"
groups = "sites"
[cache]
size = "10%"
[policy]
name = "social-prefetcher"
[faults]
deadline = "200 ms"
detection = "30 s"
script = [
  "site Rome down after 10% for 3 min",
  "surrogate Rome-2 down after 15% for 5 min",
  "origin down after 40% for 2 min",
  "site Lima cut after 50% for 2 min",
  "group Oslo cut after 70% for 20 s",
  "origin slowed to 20 Mbit/s after 80% for 2 min",
]
"#,
    );
    case.write(
        "sites.csv",
        "site,lat,lon,servers\nOslo,59.9,10.8,2\nRome,41.9,12.5,2\nLima,-12.0,-77.0,2\n",
    );
    case.run("");
    let summary = case.summary("social-prefetcher");
    let gap = |pointer: &str| {
        let figure =
            |summary: &serde_json::Value| summary.pointer(pointer).unwrap().as_f64().unwrap();
        (figure(&summary) / figure(&summary["twin"]) - 1.0).abs()
    };
    assert_ne!(summary["fidelity"]["verdict"], "incomplete", "{summary}");
    assert!(summary["failed"].as_u64() > Some(0) && summary["failed_over"].as_u64() > Some(0));
    assert!(
        gap("/availability") < 0.002 && gap("/hit_ratio") < 0.01,
        "{summary}"
    );
    // Request by request: the median of all waits lies on the edge between hits and misses.
    let measured = case.requests("social-prefetcher");
    let simulated = case.rows_in("simulate", "social-prefetcher", "");
    let pairs = measured.into_iter().zip(simulated);
    let (measured, simulated): (Vec<_>, Vec<_>) = pairs
        .filter(|(one, other)| one["outcome"] != "failed" && other["outcome"] != "failed")
        .unzip();
    assert_close(&measured, &simulated);
}

#[test]
fn a_script_that_cannot_be_meant_is_refused() {
    for (script, message) in [
        (
            "\n\"origin down at 1\",\n\"origin gone at 1\"",
            "line 13: faults.script",
        ),
        (r#""site Roma down at 1""#, "did you mean `Rome`?"),
        (r#""origin down after 2 h""#, "outside the trace"),
        (r#""origin slowed to 1 Gbit/s at 1""#, "lower rate"),
        (
            r#""site Rome slowed to 1 Mbit/s at 1", "surrogate Rome-1 slowed to 2 Mbit/s at 2""#,
            "another fault slows",
        ),
    ] {
        with_script("0,rita,a\n5,rita,a\n", script)
            .tailcast("run scenario.toml --out out")
            .expect_status(2)
            .expect_message(message);
    }
}
