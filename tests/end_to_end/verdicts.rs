//! Runs that are easy to get wrong while calling them `trusted`.

use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{
    Case, MODES, assert_mostly_trusted, column, is_running, number, steady_requests, wait_until,
};

fn case(name: &str) -> Case {
    let case = Case::empty();
    case.copy_in(&format!("tests/cases/wrong-numbers/{name}"));
    case
}

fn pause(process: Pid, millis: u64) {
    kill_process(process, Signal::STOP).unwrap();
    std::thread::sleep(Duration::from_millis(millis));
    kill_process(process, Signal::CONT).unwrap();
}

/// Its queues are so short that the film's pull takes many times as long as in the simulator.
#[test]
#[ignore = "needs packet links"]
fn requests_join_a_pull_that_has_outlasted_its_episode() {
    let case = case("overrun").beside_others();
    case.run("");
    let rows = case.requests("pull");
    let film = Vec::from_iter(rows.iter().filter(|row| row["object"] == "film"));
    let pull_ends_s = number(film[0], "response_ms") / 1e3;
    assert!(
        pull_ends_s > 6.5,
        "the pull was over before the second request: {pull_ends_s}"
    );
    for row in film[1..]
        .iter()
        .filter(|row| number(row, "time") < pull_ends_s - 0.5)
    {
        assert_eq!(row["outcome"], "joined", "{film:#?}");
    }
}

#[test]
#[ignore = "needs packet links"]
fn a_request_that_an_overrun_could_not_wait_for_is_counted_and_costs_the_verdict() {
    let case = case("overrun").beside_others();
    // These share only a link with the film, so they are long over by the time that it overruns.
    let others = String::from_iter((0..300).map(|nth| format!("{},oslo,x0,2000\n", 100 + nth)));
    let sharers = String::from_iter((0..4).map(|nth| format!("6.{nth},tokyo,y{nth},2000\n")));
    case.write(
        "requests.csv",
        &format!("time,user,object,size\n0,tokyo,film,10000000\n{sharers}{others}"),
    );
    case.run("");
    let summary = case.summary("pull");
    assert_eq!(summary["instrument"]["overruns"], 4);
    assert_eq!(summary["fidelity"]["verdict"], "overloaded");
}

#[test]
fn least_loaded_passes_over_the_busy_holder_in_every_mode() {
    let case = case("least-loaded");
    // Rome's next request is decided before Lima's miss asks, and must not hide the queue or lengthen it.
    for (requests, source) in [
        (
            "2,rome,a,1000000\n2.07,lima,a,1000000\n2.09,rome,a,1000000\n",
            "Oslo-1",
        ),
        ("2,lima,a,1000000\n2.02,rome,a,1000000\n", "Rome-1"),
        ("", "Oslo-1"),
    ] {
        case.copy_in("tests/cases/wrong-numbers/least-loaded");
        if !requests.is_empty() {
            case.write(
                "requests.csv",
                &format!("time,user,object,size\n0,oslo,a,1000000\n1,rome,a,1000000\n{requests}"),
            );
        }
        for mode in MODES {
            let control = if mode == "run" {
                "--set replay.control=planned"
            } else {
                ""
            };
            let rows = case.rows_in(mode, "pull", control);
            let in_lima = rows.iter().find(|row| row["user"] == "lima").unwrap();
            assert_eq!(in_lima["source"], source, "{mode} {requests}");
        }
    }
}

#[test]
#[ignore = "needs packet links"]
fn tcp_rides_out_a_cut_that_is_shorter_than_the_deadline() {
    let case = case("short-cut");
    let scenario = case.read("scenario.toml");
    for (target, pace) in [
        ("group Boston", "fast"),
        ("surrogate Boston-1", "fast"),
        ("group Boston", "realtime"),
    ] {
        case.write("scenario.toml", &scenario.replace("group Boston", target));
        case.run(&format!("--overwrite --set replay.pace={pace}"));
        let rows = case.requests("pull");
        assert_eq!(
            column(&rows, "outcome"),
            ["miss", "hit", "hit"],
            "{target} {pace}"
        );
        // The cut has 100 ms to go when the request sets out.
        assert!(number(&rows[1], "response_ms") > 100.0, "{rows:?}");
    }
}

/// Only Rome's one surrogate is asked, and 81 others stand idle.
fn one_busy_surrogate() -> Case {
    let case = Case::three_sites(&String::from_iter(
        (0..100).map(|nth| format!("{},rita,a\n", f64::from(nth) / 50.0)),
    ));
    case.write(
        "sites.csv",
        "site,lat,lon,servers\nOslo,59.9,10.8,1\nRome,41.9,12.5,1\nLima,-12.0,-77.0,80\n",
    );
    case
}

const NATIVE: &str =
    "run scenario.toml --out out --overwrite --set network.links=native --set replay.pace=realtime";

#[test]
fn a_pause_of_the_one_busy_surrogate_costs_the_verdict_and_that_of_an_idle_one_does_not() {
    let case = one_busy_surrogate();
    let pausing = |surrogate: &str, millis| {
        let _ = std::fs::remove_dir_all(case.path("out"));
        let run = case.start("tailcast", NATIVE);
        let process = case.await_replay("pull")[surrogate];
        std::thread::sleep(Duration::from_millis(600));
        pause(process, millis);
        run.finish().expect_status(0);
        case.summary("pull")
    };
    let summary = pausing("Rome-1", 150);
    assert_eq!(summary["fidelity"]["verdict"], "overloaded");
    assert!(
        summary["holdups"]["worst_ms"].as_f64() > Some(120.0),
        "{summary}"
    );
    assert_mostly_trusted(|| pausing("Lima-1", 900));
}

#[test]
fn lookups_that_are_late_only_in_the_warm_up_cost_nothing() {
    let misses = (0..20).map(|nth| format!("{},rita,o{nth}\n", f64::from(nth) / 50.0));
    let hits = (0..20).map(|nth| format!("{},rita,o{nth}\n", 1.2 + f64::from(nth) / 50.0));
    let case = Case::three_sites(&String::from_iter(misses.chain(hits)));
    assert_mostly_trusted(|| {
        let _ = std::fs::remove_dir_all(case.path("out"));
        let run = case.start("tailcast", &format!("{NATIVE} --set results.warm_up=1.1s"));
        let controller = case.await_replay("pull")["controller"];
        std::thread::sleep(Duration::from_millis(400));
        pause(controller, 600);
        run.finish().expect_status(0);
        let summary = case.summary("pull");
        assert!(
            summary["instrument"]["lookups"]["worst_ms"].as_f64() > Some(500.0),
            "{summary}"
        );
        summary
    });
}

#[test]
fn report_recovers_a_run_whose_launcher_was_killed_unless_its_inputs_have_changed() {
    let case = Case::three_sites(&steady_requests(30)).beside_others();
    let mut run = case.start(
        "tailcast",
        "run scenario.toml --out out --set replay.pace=realtime",
    );
    let controller = case.await_replay("pull")["controller"];
    let journal = case.path("out/runs/pull/journal.tmp");
    wait_until("a second of requests is on disk", || {
        journal.metadata().unwrap().len() > 4_000
    });
    // A run that is still going is left alone.
    case.tailcast("report out").expect_status(2);
    run.signal(Signal::KILL);
    run.finish();
    wait_until("the controller has gone", || !is_running(controller));

    let requests = case.read("requests.csv");
    case.write("requests.csv", &requests.replacen("olga", "luis", 1));
    case.tailcast("report out")
        .expect_status(2)
        .expect_message("its input files have changed");
    case.write("requests.csv", &requests);
    case.tailcast("report out")
        .expect_status(0)
        .expect_message("incomplete: tailcast was killed");
    let (rows, summary) = (case.requests("pull"), case.summary("pull"));
    assert_eq!(column(&rows[..2], "outcome"), ["miss", "miss"]);
    assert_eq!(summary["requests"], rows.len());
    assert!(
        summary["hits"].as_u64() > Some(10) && !journal.exists(),
        "{summary}"
    );
}

#[test]
fn native_links_that_no_machine_could_fill_cost_the_verdict() {
    let case = Case::three_sites("0,rita,a\n60,rita,a\n120,rita,a\n");
    let warm_up = "--set results.warm_up=1s";
    case.run(&format!("--set network.links=native --set network.bandwidth=1000Gbit/s --set workload.object_size=50MB {warm_up}"));
    assert_eq!(case.summary("pull")["fidelity"]["verdict"], "overloaded");
}
