//! Sessions, worked out by hand and against Sabre. Unless a test says otherwise, a video has three
//! segments of 200 ms, each takes 20 ms on a link, and every round trip is 30 ms.

use std::time::Duration;

use rustix::process::{Signal, kill_process};

use crate::harness::{
    Case, MODES, Row, assert_medians_within, column, in_repository, number, read_table,
};

const VIDEO: &str = r#"
[video]
segment = "200 ms"
bitrates = ["10 Mbit/s"]
duration = "600 ms"
retention = "all"
"#;
const LINKS: &str = "--set network.rtt=30ms";
const SEGMENT_BYTES: u64 = 250_000;

fn case(requests: &str) -> Case {
    let case = Case::three_sites(requests);
    case.write("scenario.toml", &(case.read("scenario.toml") + VIDEO));
    case
}

fn sessions(case: &Case, run: &str) -> Vec<Row> {
    case.table(&format!("out/runs/{run}/sessions.csv"))
}

fn simulate(case: &Case, flags: &str) -> String {
    let line = format!("simulate scenario.toml --out out --overwrite {LINKS} {flags}");
    let finished = case.tailcast(&line).expect_status(0);
    finished.stdout + &finished.stderr
}

#[test]
fn a_slow_link_stalls_its_viewer_by_the_same_time_in_every_mode() {
    let case = case("0,rita,a\n");
    // A segment takes 400 ms on this link, and 60 ms to be asked for from the origin.
    let flags = format!("{LINKS} --set video.access=5Mbit/s");
    for mode in MODES {
        assert_medians_within(&[-0.01..3.0], || {
            let rows = case.rows_in(mode, "pull", &flags);
            assert_eq!(column(&rows, "segment"), ["0", "1", "2"]);
            let session = &sessions(&case, "pull")[0];
            assert_eq!([&session["stalls"], &session["bytes"]], ["2", "750000"]);
            vec![
                number(session, "startup_ms") - 460.0,
                number(session, "stall_ms") - 520.0,
            ]
        });
    }
}

#[test]
fn each_bitrate_is_cached_apart_and_a_viewer_who_leaves_wastes_what_was_buffered() {
    let case = case("");
    case.write(
        "requests.csv",
        "time,user,object,watched\n0,rita,a,0.3\n5,rita,a,0.6\n",
    );
    for mode in MODES {
        let rows = case.rows_in(
            mode,
            "pull",
            &format!("{LINKS} --set video.bitrates=1Mbit/s;10Mbit/s --set video.player=highest"),
        );
        assert_eq!(
            column(&rows, "kbps"),
            ["1000", "10000", "10000"].repeat(2),
            "{mode}"
        );
        assert_eq!(column(&rows, "outcome"), [["miss"; 3], ["hit"; 3]].concat());
        assert_eq!(
            column(&sessions(&case, "pull"), "unwatched_bytes"),
            ["375000", "0"]
        );
        assert_eq!(case.summary("pull")["bytes"]["from_origin"], 525_000);
    }
}

#[test]
fn a_prefix_copies_only_first_seconds_and_reading_ahead_fetches_the_next_segment() {
    let case = case("0,rita,a\n5,luis,a\n");
    let push = "--set policy.name=push --set policy.prefix=200ms";

    for (flags, luis, copied) in [
        (push, ["hit", "miss", "miss"], 2),
        ("--set policy.name=push", ["hit", "hit", "hit"], 8),
    ] {
        for mode in MODES {
            let rows = case.rows_in(mode, "push", &format!("{LINKS} {flags}"));
            assert_eq!(column(&rows[3..], "outcome"), luis, "{mode} {flags}");
            assert_eq!(
                case.summary("push")["bytes"]["copied"],
                copied * SEGMENT_BYTES,
                "{mode} {flags}"
            );
        }
    }
    for mode in MODES {
        let rows = case.rows_in(
            mode,
            "pull",
            &format!("{LINKS} --set cache.read_ahead=1 --set video.access=20Mbit/s"),
        );
        assert_eq!(
            column(&rows, "outcome"),
            ["miss", "hit", "hit"].repeat(2),
            "{mode}"
        );
        let bytes = &case.summary("pull")["bytes"];
        assert_eq!(
            [&bytes["copied"], &bytes["copied_unused"]],
            [4 * SEGMENT_BYTES, 0]
        );
    }
}

#[test]
fn a_session_goes_round_a_shield_that_dies_while_it_plays_and_back_through_it() {
    let case = case("0,rita,a\n").beside_others();
    let faults = "[faults]\nscript = ['site Lima down after 0.6 s for 2 s']\ndeadline = '200 ms'\ndetection = '400 ms'\n";
    case.write("scenario.toml", &(case.read("scenario.toml") + faults));
    // Segments are asked for at about 0, 0.1, 1.1, 2.1 and 3.1 s, so the third and the fourth go round it.
    let flags = "--set network.shields=Lima --set video.segment=1s --set video.buffer=2s --set video.duration=5s --set video.bitrates=1Mbit/s";
    let mut found = MODES
        .map(|mode| {
            let command = if mode == "simulate" { mode } else { "run" };
            let control = if mode == "live" {
                "--set replay.control=live"
            } else {
                ""
            };
            case.tailcast(&format!(
                "{command} scenario.toml --out out --overwrite {LINKS} {flags} {control}"
            ))
            .expect_status(0);
            let summary = case.summary("pull");
            assert_eq!(summary["faults"][0]["until_s"], 2.6);
            [
                &summary["failed_over"],
                &summary["layers"]["shield"]["bytes"],
                &summary["bytes"]["from_origin"],
            ]
            .map(|count| count.as_u64().unwrap())
        })
        .to_vec();
    found.dedup();
    assert_eq!(found, [[0, 3 * 125_000, 5 * 125_000]]);
}

#[test]
fn storage_is_paid_for_until_the_last_viewer_leaves() {
    let case = case("0,rita,a\n").beside_others();
    simulate(
        &case,
        "--set video.segment=1h --set video.buffer=1h --set video.duration=1h --set video.bitrates=8kbit/s --set prices.storage_gb_month=720000",
    );
    // 3.6 MB for one of a month's 720 hours.
    let cost = case.summary("pull")["cost"]["storage"].as_f64().unwrap();
    assert!((cost - 3.6).abs() < 1e-9, "{cost}");
}

#[test]
fn a_session_is_one_download_to_a_server_limit_however_many_segments_are_pulled() {
    let case = case("0,rita,a\n5,luis,a\n10,rita,a\n").beside_others();
    simulate(
        &case,
        "--set network.server_limit=2 --set network.origin=Lima --set network.redirection=cooperative",
    );
    assert_eq!(column(&case.requests("pull")[6..], "source"), ["Rome-1"; 3]);
}

#[test]
fn what_video_cannot_do_is_refused_or_warned_of_by_name() {
    let case = case("0,rita,a\n").beside_others();
    for (flag, words) in [
        ("cache.slice=1MB", "cache.slice"),
        ("peers.cache_objects=1", "peers.cache_objects"),
        ("video.buffer=100ms", "no room for a segment"),
    ] {
        case.tailcast(&format!("simulate scenario.toml --set {flag}"))
            .expect_status(2)
            .expect_message(words);
    }
    let printed = simulate(&case, "--set policy.name=push --set cache.size=300kB");
    assert!(printed.contains("A copy of 1 of the 1 videos"), "{printed}");
}

#[test]
fn a_stall_that_the_machine_caused_costs_the_verdict() {
    let case = case("0,rita,a\n");
    let run = case.start("tailcast", "run scenario.toml --out out --set replay.control=live --set video.duration=3s --set video.buffer=400ms");
    let processes = case.await_replay("pull");
    let clients = Vec::from_iter(
        processes
            .iter()
            .filter(|(name, _)| name.starts_with("part")),
    );
    assert!(!clients.is_empty(), "{processes:?}");
    for signal in [Signal::STOP, Signal::CONT] {
        std::thread::sleep(Duration::from_millis(800));
        clients
            .iter()
            .for_each(|&(_, &process)| kill_process(process, signal).unwrap());
    }
    run.finish();
    let summary = case.summary("pull");
    assert_eq!(
        [
            &summary["video"]["stalled"],
            &summary["twin_video"]["stalled"]
        ],
        [1, 0]
    );
    assert_eq!(summary["fidelity"]["verdict"], "overloaded");
}

const SABRE: &str = "../shared/cases/player";

fn on_shared_trace(access: &str) -> String {
    let [scenario, traces] = [
        &format!("{SABRE}/scenario.toml"),
        "../shared/data/video/access",
    ]
    .map(in_repository);
    format!(
        "{} --out out --overwrite --set video.access={}",
        scenario.display(),
        traces.join(access).display()
    )
}

#[test]
#[ignore = "needs ../shared"]
fn both_players_start_stall_and_choose_as_sabres_do() {
    let case = Case::empty().beside_others();
    let rows = read_table(&in_repository(SABRE).join("sabre.csv"));
    assert!(rows.len() >= 14);
    for sabre in rows {
        case.tailcast(&format!(
            "simulate {} --set video.player={}",
            on_shared_trace(&sabre["access"]),
            sabre["player"]
        ))
        .expect_status(0);
        let ours = &sessions(&case, "pull")[0];
        for name in ["startup_ms", "stall_ms", "mean_kbps"] {
            // Sabre's figures have one decimal.
            assert!(
                (number(ours, name) - number(&sabre, name)).abs() < 0.11,
                "{ours:?} for {sabre:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs packet links"]
fn on_packet_links_the_switch_follows_the_viewers_trace() {
    let case = case("0,rita,a\n");
    // The first segment meets 10 Mbit/s, and the second a link that is out for half a second.
    case.write("link.txt", "0 0\n0.3 10\n0.8 0\n10 10\n");
    let flags = format!(
        "--overwrite {LINKS} --set network.links=packet --set video.access=link.txt --set video.access_start=0s --set video.bitrates=5Mbit/s --set video.duration=800ms"
    );
    assert_medians_within(&[0.9..1.1], || {
        case.run(&flags);
        let summary = case.summary("pull");
        assert_eq!(summary["video"]["stalled"], 1);
        let ratio = |of: &str| {
            let [real, twin] = ["video", "twin_video"]
                .map(|name| summary[name].pointer(of).unwrap().as_f64().unwrap());
            real / twin
        };
        vec![ratio("/startup_ms/mean"), ratio("/stall_ratio")]
    });
}
