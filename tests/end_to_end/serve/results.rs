//! What is left after Ctrl-C.

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use super::{Gateway, POLICY, add_file, bobs_case};
use crate::harness::{column, median, number};
use crate::live::start_policy;

#[test]
fn the_recorded_traffic_simulates_to_the_outcomes_and_bytes_that_were_served() {
    let case = bobs_case();
    let clip = add_file(&case, "=a.bin", 1, 125_000);
    let gateway = Gateway::start(&case, "--content files --set network.rtt=30ms");
    gateway.post("bob", "=a.bin");
    for viewer in ["user/sid", "group/Paris"]
        .into_iter()
        .chain(["user/alice"; 9])
    {
        assert!(gateway.get(&format!("/{viewer}/=a.bin")).body().unwrap() == clip);
    }
    gateway
        .stop()
        .expect_message("tailcast simulate out/workload/scenario.toml");
    let (served, summary) = (case.requests(POLICY), case.summary(POLICY));
    assert_eq!(
        column(&served, "outcome")[..4],
        ["miss", "miss", "miss", "hit"]
    );
    assert_eq!(
        [&served[2]["user"], &served[2]["object"]],
        ["guest of Paris", "%3Da.bin"]
    );
    // A round trip, and a megabit at 100 Mbit/s.
    let hit = median(served[3..].iter().map(|row| number(row, "response_ms")));
    assert!((40.0..41.0).contains(&hit), "{hit}");
    assert!(case.path("out/report.html").exists());

    case.tailcast("simulate out/workload/scenario.toml --out twin")
        .expect_status(0);
    let simulated = case.table(&format!("twin/runs/{POLICY}/requests.csv"));
    for name in ["time", "user", "object", "outcome", "source"] {
        assert_eq!(column(&simulated, name), column(&served, name), "{name}");
    }
    assert_eq!(
        case.json(&format!("twin/runs/{POLICY}/summary.json"))["bytes"],
        summary["bytes"]
    );
}

#[test]
fn a_scenario_of_only_a_network_serves_guests_and_a_dead_controller_loses_no_result() {
    let case = bobs_case();
    case.write(
        "scenario.toml",
        "[network]\nsites = \"sites.csv\"\ngroups = \"sites\"\n[cache]\nsize = \"1 MB\"\n",
    );
    let clip = add_file(&case, "a", 1, 1_000);
    let gateway = Gateway::start(&case, "--content files --set policy.name=pull");
    gateway.expect("/group/New%20York/a", "fwd=miss; detail=\"origin\"", &clip);
    // Two checkpoints of the journal.
    std::thread::sleep(std::time::Duration::from_millis(600));
    let controller = &case.table("out/runs/pull/logs/processes.csv")[0];
    kill_process(
        Pid::from_raw(controller["pid"].parse().unwrap()).unwrap(),
        Signal::KILL,
    )
    .unwrap();
    gateway
        .launcher
        .finish()
        .expect_status(1)
        .expect_message("the controller died");
    let summary = case.summary("pull");
    assert!(
        summary["completed"] == 1 && summary["fidelity"]["verdict"] == "incomplete",
        "{summary}"
    );
}

#[test]
fn an_external_policy_hears_of_served_requests_and_its_copies_are_made() {
    let case = bobs_case();
    let clip = add_file(&case, "a", 1, 1_000);
    let (address, heard) = start_policy();
    let gateway = Gateway::start(
        &case,
        &format!("--content files --set policy.name=external --set policy.address={address}"),
    );
    gateway.expect("/group/Sydney/a", "fwd=miss; detail=\"origin\"", &clip);
    assert_eq!(Vec::from_iter(heard.iter().take(2)), ["a asked", "a miss"]);
    gateway.post("sid", "a");
    gateway.expect("/user/pia/a", "hit; detail=\"Paris-1\"", &clip);
}

#[test]
fn report_recovers_what_was_served_before_the_launcher_was_killed() {
    let case = bobs_case();
    let clip = add_file(&case, "a", 1, 1_000);
    let mut gateway = Gateway::start(&case, "--content files --set cache.size=1MB");
    gateway.expect("/group/Sydney/a", "fwd=miss; detail=\"origin\"", &clip);
    gateway.expect("/user/sid/a", "hit; detail=\"Sydney-1\"", &clip);
    // Two checkpoints of the journal.
    std::thread::sleep(std::time::Duration::from_millis(600));
    gateway.launcher.signal(Signal::KILL);
    gateway.launcher.finish();

    case.tailcast("report out")
        .expect_status(0)
        .expect_message("incomplete: tailcast was killed");
    let rows = case.requests(POLICY);
    assert_eq!(column(&rows, "user"), ["guest of Sydney", "sid"]);
    assert_eq!(column(&rows, "outcome"), ["miss", "hit"]);
    // Sid's request makes a copy in London, which is from the origin if it overtakes Sydney's report of its pull.
    let copies = case.table(&format!("out/runs/{POLICY}/copies.csv"));
    let from_origin = match column(&copies, "source")[..] {
        ["Sydney-1"] => 1_000,
        ["origin"] => 2_000,
        ref other => panic!("{other:?}"),
    };
    assert_eq!(case.summary(POLICY)["bytes"]["from_origin"], from_origin);
    assert_eq!(case.table("out/workload/requests.csv").len(), 2);
}

#[test]
fn a_pull_that_is_under_way_at_the_end_counts_with_the_bytes_that_it_had_brought() {
    let case = bobs_case();
    add_file(&case, "film", 1, 20_000_000);
    let slow = "--set network.bandwidth=8Mbit/s --set cache.size=50MB --set policy.name=pull";
    let gateway = Gateway::start(&case, &format!("--content files {slow}"));
    gateway.get("/user/sid/film").take(500_000);
    gateway.stop();
    let pulled = case.summary("pull")["bytes"]["from_origin"]
        .as_u64()
        .unwrap();
    assert!((500_000..20_000_000).contains(&pulled), "{pulled}");
}

#[test]
fn a_copy_that_finds_no_room_is_reported_and_leaves_its_post_unsettled() {
    let case = bobs_case();
    add_file(&case, "small", 1, 1_000);
    add_file(&case, "large", 2, 3_000);
    let gateway = Gateway::start(&case, "--content files --set cache.size=2000");
    let answer =
        |object| serde_json::from_str::<Value>(&gateway.post("bob", object).text()).unwrap();
    assert_eq!(answer("small"), json!({ "accepted": 1, "settled": true }));
    assert_eq!(
        answer("large"),
        json!({ "accepted": 1, "settled": false, "unmade": ["Athens-1: the object is larger than the cache"] })
    );
    assert!(
        gateway
            .get("/metrics")
            .text()
            .contains("tailcast_unmade_copies_total 1\n")
    );
    gateway.stop();
    let summary = case.summary(POLICY);
    assert_eq!(
        [
            &summary["copies"],
            &summary["refused"]["copies"],
            &summary["refused"]["requests"]
        ],
        [1, 1, 1]
    );
}

#[test]
fn the_metrics_count_the_origins_bytes_and_not_those_between_surrogates() {
    let case = bobs_case();
    let clip = add_file(&case, "a", 1, 1_000);
    let gateway = Gateway::start(&case, "--content files --set cache.size=1MB");
    // The poster's miss takes the object from the origin. A settled post has also been copied onwards.
    gateway.expect("/group/Sydney/a", "fwd=miss; detail=\"origin\"", &clip);
    gateway.post("sid", "a");
    let metrics = gateway.get("/metrics").text();
    gateway.stop();
    let bytes = &case.summary(POLICY)["bytes"];
    assert!(bytes["between_surrogates"].as_u64() > Some(0), "{bytes}");
    let line = format!("\ntailcast_origin_bytes_total {}\n", bytes["from_origin"]);
    assert!(metrics.contains(&line), "{metrics}");
    crate::policies::assert_copies_add_up(&case, POLICY);
}
