//! What goes wrong must show in the results, and leave no process behind.

use std::panic::AssertUnwindSafe;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use rustix::process::{Signal, kill_process};

use crate::harness::{Case, Started, is_running, number, steady_requests, wait_until};

fn start_realtime(case: &Case, args: &str) -> Started {
    case.start(
        "tailcast",
        &format!("run scenario.toml --out out --set replay.pace=realtime {args}"),
    )
}

fn assert_incomplete(case: &Case, cause: &str) {
    let summary = case.summary("pull");
    let count = |field: &str| summary[field].as_u64().unwrap();
    assert_eq!(summary["fidelity"]["verdict"], "incomplete");
    assert!(
        summary["fidelity"]["cause"]
            .as_str()
            .unwrap()
            .contains(cause),
        "{summary}"
    );
    assert!((1..count("requests_in_trace")).contains(&count("completed")));
    assert_eq!(
        count("completed") + count("failed"),
        case.requests("pull").len() as u64
    );
    assert_eq!(case.table("out/results.csv")[0]["verdict"], "incomplete");
}

#[test]
fn a_frozen_process_shows_in_every_request_due_meanwhile() {
    for (frozen, user) in [("Rome-1", "rita"), ("part 0", "olga")] {
        let case = Case::three_sites(&steady_requests(4));
        let launcher = start_realtime(&case, "--strict");
        let pid = case.await_replay("pull")[frozen];
        sleep(Duration::from_secs(1));
        kill_process(pid, Signal::STOP).unwrap();
        sleep(Duration::from_secs(1));
        kill_process(pid, Signal::CONT).unwrap();
        launcher
            .finish()
            .expect_status(1)
            .expect_message("overloaded: a process stalled");

        // Each waits for what was left of the freeze: 50 ms less than the one before.
        let rows = case.requests("pull");
        let waits: Vec<_> = rows
            .iter()
            .filter(|row| row["user"] == user)
            .map(|row| number(row, "response_ms"))
            .collect();
        let first = waits.iter().position(|&wait| wait > 900.0).unwrap();
        for (nth, wait) in waits[first..first + 17].iter().enumerate() {
            assert!(*wait > 890.0 - 50.0 * nth as f64, "{waits:?}");
        }
        let summary = case.summary("pull");
        assert_eq!(summary["failed"], 0);
        // 160 responses and two pulls: a frozen server is not sent its calls a second time.
        assert_eq!(summary["payload_sent"], 162 * 131_072);
    }
}

#[test]
fn ctrl_c_keeps_what_was_measured() {
    let case = Case::three_sites(&steady_requests(60)).beside_others();
    let mut launcher = start_realtime(&case, "--vary policy.name=pull,push");
    let processes = case.await_replay("pull");
    sleep(Duration::from_secs(1));
    case.tailcast("run scenario.toml --out out --overwrite")
        .expect_status(2)
        .expect_message("another tailcast");
    launcher.signal(Signal::INT);
    launcher.finish().expect_status(1);
    assert_incomplete(&case, "interrupted");
    assert!(!case.path("out/runs/push").exists());
    assert!(!processes.into_values().any(is_running));
}

#[test]
fn a_surrogate_that_dies_or_freezes_for_good_is_survived() {
    for signal in [Signal::KILL, Signal::STOP] {
        let case = Case::three_sites(&steady_requests(8)).beside_others();
        let launcher = start_realtime(&case, "--set replay.timeout=1s --set faults.deadline=500ms");
        let processes = case.await_replay("pull");
        sleep(Duration::from_secs(1));
        kill_process(processes["Rome-1"], signal).unwrap();
        launcher.finish().expect_status(1);

        let (summary, rows) = (case.summary("pull"), case.requests("pull"));
        assert_eq!(summary["fidelity"]["verdict"], "incomplete");
        assert!(
            summary["fidelity"]["cause"]
                .as_str()
                .unwrap()
                .contains("Rome-1"),
            "{summary}"
        );
        assert_eq!(
            (&summary["completed"], &summary["failed"]),
            (&320.into(), &0.into())
        );
        let waited: Vec<_> = rows.iter().filter(|row| row["failovers"] != "0").collect();
        assert!(!waited.is_empty() && waited.iter().all(|row| number(row, "response_ms") > 500.0));
        let last = &rows[319];
        assert_eq!(
            [&last["user"], &last["failovers"], &last["source"]],
            ["rita", "0", "Oslo-1"],
            "the dead are forgotten"
        );
        assert!(!processes.into_values().any(is_running));
    }
}

#[test]
fn losing_any_other_role_ends_the_run_and_keeps_what_was_measured() {
    for (name, cause) in [
        ("origin", "the origin died"),
        ("part 0", "client-gen died"),
        ("controller", "controller"),
    ] {
        let case = Case::three_sites(&steady_requests(600)).beside_others();
        let launcher = start_realtime(&case, "");
        let processes = case.await_replay("pull");
        sleep(Duration::from_secs(2));
        kill_process(processes[name], Signal::KILL).unwrap();
        launcher.finish().expect_status(1).expect_message(cause);
        assert_incomplete(&case, cause);
        assert!(
            case.path("out/report.html").exists()
                && !case.path("out/runs/pull/journal.tmp").exists()
        );
        assert!(!processes.into_values().any(is_running));
    }
}

#[test]
#[ignore = "needs root, to mount a small disk"]
fn a_full_disk_ends_the_run_and_keeps_what_was_measured() {
    let case = Case::three_sites(&steady_requests(600)).beside_others();
    let succeeds = |program, args: &str| {
        Command::new(program)
            .args(args.split(' '))
            .arg(case.path("out"))
            .status()
            .unwrap()
            .success()
    };
    assert!(succeeds("mkdir", "-p") && succeeds("mount", "-t tmpfs -o size=8m tmpfs"));
    let outcome = std::panic::catch_unwind(AssertUnwindSafe(|| {
        let launcher = start_realtime(&case, "");
        let processes = case.await_replay("pull");
        sleep(Duration::from_secs(1));
        std::fs::write(case.path("out/filler"), vec![0; 8 << 20]).unwrap_err();
        launcher
            .finish()
            .expect_status(1)
            .expect_message("No space left");
        assert_incomplete(&case, "No space left");
        assert!(!processes.into_values().any(is_running));
    }));
    assert!(succeeds("umount", "-l") && outcome.is_ok());
}

#[test]
fn no_child_outlives_a_killed_launcher_even_if_frozen() {
    let case = Case::three_sites(&steady_requests(60)).beside_others();
    let mut launcher = start_realtime(&case, "");
    let processes = case.await_replay("pull");
    assert!(processes.values().copied().all(is_running));
    kill_process(processes["Rome-1"], Signal::STOP).unwrap();
    launcher.signal(Signal::KILL);
    wait_until("every child is gone", || {
        !processes.values().copied().any(is_running)
    });
}
