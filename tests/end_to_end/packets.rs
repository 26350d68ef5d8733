//! Packet links. Each test needs a system that allows a network namespace with a TUN device.

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{
    Case, assert_medians_within, column, is_running, number, steady_requests, wait_until,
};
use crate::tcp::{ask_twice, assert_medians, connections, median_ms, miss_then_hit, script};

const PACKETS: &str = "--overwrite --set network.links=packet";

/// The times are nginx's, with the same round trips, on the kernel's TCP and no part of tailcast.
#[test]
#[ignore = "needs packet links"]
fn a_hit_and_a_miss_take_what_they_take_through_nginx() {
    let case = miss_then_hit();
    ask_twice(&case, 9);
    for (kind, hit, miss) in [
        ("warm", 20.8, 101.9),
        ("idle", 43.9, 335.5),
        ("new", 54.3, 426.6),
    ] {
        let near =
            |nginx: f64| nginx - f64::max(2.0, 0.05 * nginx)..nginx + f64::max(2.0, 0.05 * nginx);
        assert_medians(
            &case,
            &format!("{PACKETS} {}", connections(kind, kind)),
            near(hit),
            near(miss),
        );
        let counts = &case.summary("pull")["instrument"]["switch"];
        assert!(
            counts["lateness"]["events"].as_u64() > Some(500) && counts["overflowed"] == 0,
            "{counts}"
        );
    }
    assert!(
        case.read("out/report.html")
            .contains("Links are packet links")
    );
}

#[test]
#[ignore = "needs packet links"]
fn the_whole_initial_window_carries_the_answer() {
    let case = miss_then_hit();
    ask_twice(&case, 5);
    // The rounds take 10 ms from the surrogate, and 80 ms from the origin. A surrogate passes each
    // chunk of a miss on as it comes, in four segments, so three of them take it a second round.
    for (size, hit, miss) in [
        (14_200, 10.0..15.0, 100.0..110.0),
        (14_500, 20.0..25.0, 170.0..180.0),
    ] {
        let settings = format!(
            "{PACKETS} {} --set workload.object_size={size}",
            connections("idle", "idle")
        );
        assert_medians(&case, &settings, hit, miss);
    }
}

#[test]
#[ignore = "needs packet links"]
fn transfers_share_a_link_only_if_they_meet_in_the_trace_at_either_pace() {
    let pairs =
        (1..=3).flat_map(|second| [format!("{second},olga,a\n"), format!("{second},olga,a\n")]);
    let case = Case::three_sites(&format!("0,olga,a\n{}", String::from_iter(pairs)));
    let settings = "--set network.rtt=10ms --set workload.object_size=1250000";
    for pace in ["fast", "realtime"] {
        // Each pair of hits shares Oslo's link, and the lone miss has it to itself.
        assert_medians(
            &case,
            &format!("{PACKETS} {settings} --set replay.pace={pace}"),
            205.0..216.0,
            120.0..130.0,
        );
    }
}

#[test]
#[ignore = "needs packet links"]
fn loss_is_counted_and_costs_cubic_more_than_bbr() {
    let case = miss_then_hit();
    ask_twice(&case, 7);
    let available = std::fs::read_to_string("/proc/sys/net/ipv4/tcp_available_congestion_control");
    let has_bbr = available.unwrap().contains("bbr");
    let settings = "--set network.loss=1% --set workload.object_size=2MB --set network.rtt=20ms";
    let hit_under = |algorithm| {
        case.run(&format!(
            "{PACKETS} {settings} {} --set network.congestion_control={algorithm}",
            connections("idle", "idle")
        ));
        let counts = &case.summary("pull")["instrument"]["switch"];
        let [lost, again, packets] = [
            &counts["lost"],
            &counts["retransmissions"],
            &counts["lateness"]["events"],
        ]
        .map(|count| count.as_f64().unwrap());
        assert!(
            (0.007..0.013).contains(&(lost / packets)) && again > lost / 3.0,
            "{counts}"
        );
        median_ms(&case.requests("pull"), "hit")
    };
    // Without loss it takes 250 ms. Which packets are lost is chance, so one run may be spared the early losses.
    assert_medians_within(&[750.0..f64::INFINITY, 0.0..0.5], || {
        let cubic = hit_under("cubic");
        let share_under_bbr = has_bbr.then(|| hit_under("bbr") / cubic);
        [cubic].into_iter().chain(share_under_bbr).collect()
    });
    case.tailcast(&format!(
        "run scenario.toml --out out {PACKETS} --set network.congestion_control=nonesuch"
    ))
    .expect_status(1)
    .expect_message("does not offer the congestion control `nonesuch`");
}

#[test]
#[ignore = "needs packet links"]
fn scripted_faults_cost_the_deadline_and_a_slowed_link_its_rate() {
    // After the deadline, the origin is 90 ms from Rita.
    for (fault, source, time) in [
        ("surrogate Rome-1 cut after 30 s", "origin", 1_110.5),
        ("surrogate Rome-1 down after 30 s", "origin", 1_110.5),
        ("group Ostia slowed to 2 Mbit/s after 30 s", "Rome-1", 534.3),
    ] {
        let case = miss_then_hit();
        script(&case, fault);
        assert_medians_within(&[time..time * 1.02], || {
            case.run(&format!(
                "{PACKETS} --set network.queue=1s --set faults.detection=1h"
            ));
            let second = &case.requests("pull")[1];
            assert_eq!(second["source"], source, "{fault}");
            vec![number(second, "response_ms")]
        });
    }
}

#[test]
#[ignore = "needs packet links"]
fn every_policy_has_its_outcomes_of_the_simulator() {
    let case = Case::empty();
    case.copy_in("tests/cases/bob");
    let policies = "pull,push,oracle,social-prefetcher,popular-items,efficient-timing,predictive,tailgate,psar,popularity-replication,random-replication";
    let sweep = format!("scenario.toml --vary policy.name={policies}");
    case.tailcast(&format!("run {sweep} {PACKETS} --out out"))
        .expect_status(0);
    case.tailcast(&format!("simulate {sweep} --out modelled"))
        .expect_status(0);
    for policy in policies.split(',') {
        let modelled = case.table(&format!("modelled/runs/{policy}/requests.csv"));
        for name in ["outcome", "source"] {
            assert_eq!(
                column(&case.requests(policy), name),
                column(&modelled, name),
                "{policy}"
            );
        }
    }
}

fn switch_of(controller: Pid) -> Pid {
    let pid = controller.as_raw_nonzero();
    let children = std::fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap();
    Pid::from_raw(children.trim().parse().unwrap()).unwrap()
}

#[test]
#[ignore = "needs packet links"]
fn a_stalled_or_dead_switch_costs_the_verdict_and_none_outlives_its_launcher() {
    let case = Case::three_sites(&steady_requests(3));
    let start = || {
        let _ = std::fs::remove_dir_all(case.path("out"));
        let run = case.start("tailcast", &format!("run scenario.toml --out out {PACKETS} --set replay.pace=realtime --set replay.timeout=3s"));
        let switch = switch_of(case.await_replay("pull")["controller"]);
        (run, switch)
    };

    let (run, switch) = start();
    stall(switch);
    run.finish()
        .expect_status(0)
        .expect_message("overloaded: a process stalled")
        .expect_message("most of the wait was for the packet switch");

    let (run, switch) = start();
    kill_process(switch, Signal::KILL).unwrap();
    run.finish()
        .expect_status(1)
        .expect_message("the packet switch died");

    let (mut run, switch) = start();
    run.signal(Signal::KILL);
    wait_until("the switch has gone", || !is_running(switch));
    assert!(
        !std::fs::read_to_string("/proc/net/dev")
            .unwrap()
            .contains("tailcast")
    );
}

/// The second request orders the same copies again, and those orders may be the first to come.
#[test]
#[ignore = "needs packet links"]
fn a_request_long_after_a_copy_finds_it_whole_whichever_order_began_it() {
    let round = |nth| {
        format!(
            "{0},olga,{nth}\n{0},olga,{nth}\n{1},luis,{nth}\n",
            60 * nth,
            60 * nth + 30
        )
    };
    let case = Case::three_sites(&String::from_iter((0..10).map(round)));
    case.run(&format!("{PACKETS} --set policy.name=push"));
    let in_lima = case
        .requests("push")
        .into_iter()
        .filter(|row| row["user"] == "luis");
    assert_eq!(column(&Vec::from_iter(in_lima), "outcome"), ["hit"; 10]);
}

#[test]
#[ignore = "needs packet links"]
fn a_controller_that_keeps_requests_waiting_costs_the_verdict() {
    let case = Case::three_sites(&steady_requests(3));
    let run = case.start(
        "tailcast",
        &format!("run scenario.toml --out out {PACKETS} --set replay.pace=realtime"),
    );
    let controller = case.await_replay("pull")["controller"];
    stall(controller);
    run.finish()
        .expect_status(0)
        .expect_message("overloaded: a process stalled");
}

fn stall(process: Pid) {
    for signal in [Signal::STOP, Signal::CONT] {
        std::thread::sleep(std::time::Duration::from_millis(750));
        kill_process(process, signal).unwrap();
    }
}

#[test]
#[ignore = "needs packet links"]
fn nothing_overtakes_a_surrogate_that_is_being_started_again() {
    let case = Case::three_sites("0,rita,a\n1.003,rita,b\n5,rita,b\n");
    script(&case, "surrogate Rome-1 down after 1 s for 1 ms");
    case.run(PACKETS);
    let rows = case.requests("pull");
    assert_eq!(column(&rows, "outcome"), ["miss", "miss", "hit"]);
    assert_eq!(column(&rows, "failovers"), ["0"; 3]);
}
