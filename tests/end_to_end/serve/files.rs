//! Objects from a folder.

use std::os::unix::fs::FileExt;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use super::{FAST_LINKS, Gateway, POLICY, add_file, bobs_case, noise};
use crate::hosts::{three_hosts, with_ssh};

const FILES: &str = "--content files";

#[test]
fn after_a_post_a_follower_hits_and_a_stranger_misses_until_a_purge() {
    let case = bobs_case();
    let clip = add_file(&case, "my clip.mp4", 1, 700_001);
    let gateway = Gateway::start(&case, FILES);
    assert_eq!(
        gateway.post("bob", "my clip.mp4").text(),
        "{\"accepted\":1,\"settled\":true}\n"
    );
    gateway.expect(
        "/user/alice/my%20clip.mp4",
        "hit; detail=\"Athens-1\"",
        &clip,
    );
    gateway.expect(
        "/user/sid/my%20clip.mp4",
        "fwd=miss; detail=\"Athens-1\"",
        &clip,
    );
    gateway.expect(
        "/group/Sydney/my%20clip.mp4?x=1",
        "hit; detail=\"Sydney-1\"",
        &clip,
    );
    assert_eq!(
        gateway
            .get("/user/sid/my%20clip.mp4")
            .header("content-type"),
        "video/mp4"
    );

    let new = add_file(&case, "my clip.mp4", 2, 700_001);
    gateway.expect(
        "/user/alice/my%20clip.mp4",
        "hit; detail=\"Athens-1\"",
        &clip,
    );
    assert_eq!(
        gateway.ask("DELETE /objects/my%20clip.mp4", &[], "").text(),
        "{\"purged\":true}\n"
    );
    gateway.expect(
        "/group/Athens/my%20clip.mp4",
        "fwd=miss; detail=\"origin\"",
        &new,
    );

    let metrics = gateway.get("/metrics").text();
    assert!(
        metrics.contains("\ntailcast_requests_total{site=\"Athens\",outcome=\"hit\"} 2\n"),
        "{metrics}"
    );
    gateway.stop();
    let summary = case.summary(POLICY);
    assert!(summary["discards"].as_u64() >= Some(3), "{summary}");
}

#[test]
fn heads_ranges_and_conditions_are_answered_as_http_says() {
    let case = bobs_case();
    let clip = add_file(&case, "a.ts", 1, 300_000);
    add_file(&case, "empty.txt", 0, 0);
    let gateway = Gateway::start(&case, &format!("{FILES} {FAST_LINKS}"));
    let ask = |header: &str| gateway.ask("GET /user/bob/a.ts", &[header], "");

    let head = gateway.ask("HEAD /user/bob/a.ts", &[], "");
    assert_eq!(
        ["content-length", "content-type", "accept-ranges"].map(|name| head.header(name)),
        ["300000", "video/mp2t", "bytes"]
    );
    let tag = head.header("etag").to_owned();
    assert_eq!(head.body(), Err(Vec::new()));
    for (range, part) in [
        ("0-0", 0..1),
        ("99999-100000", 99_999..100_001),
        ("-7", 299_993..300_000),
        ("250000-", 250_000..300_000),
    ] {
        let answer = ask(&format!("Range: bytes={range}"));
        assert_eq!(
            (answer.status, answer.header("content-range")),
            (
                206,
                format!("bytes {}-{}/300000", part.start, part.end - 1).as_str()
            )
        );
        assert!(answer.body().unwrap() == clip[part], "{range}");
    }
    let beyond = ask("Range: bytes=300000-");
    assert_eq!(
        (beyond.status, beyond.header("content-range")),
        (416, "bytes */300000")
    );
    let unchanged = ask(&format!("If-None-Match: {tag}"));
    assert_eq!(
        (unchanged.status, unchanged.header("etag")),
        (304, tag.as_str())
    );
    assert_eq!(unchanged.text(), "");
    assert_eq!(ask("If-Match: \"other\"").status, 412);
    let empty = gateway.get("/user/bob/empty.txt");
    assert_eq!((empty.status, empty.text().as_str()), (200, ""));
}

/// The whole file takes 40 s on these links.
#[test]
fn a_seek_does_not_wait_for_the_pull_and_a_client_that_stalls_or_leaves_holds_up_nobody() {
    let case = bobs_case();
    let film = add_file(&case, "film.mp4", 1, 50_000_000);
    let gateway = Gateway::start(
        &case,
        &format!("{FILES} --set network.bandwidth=10Mbit/s --set network.rtt=2ms"),
    );
    let began = Instant::now();
    let _stalled = gateway.get("/user/sid/film.mp4");
    drop(gateway.get("/user/sid/film.mp4"));
    for (range, part, status) in [
        ("49900000-", 49_900_000..50_000_000, "fwd=bypass"),
        ("0-99", 0..100, "fwd=miss; collapsed"),
    ] {
        let answer = gateway.ask(
            "GET /user/sid/film.mp4",
            &[&format!("Range: bytes={range}")],
            "",
        );
        assert_eq!(
            answer.header("cache-status"),
            format!("tailcast; {status}; detail=\"origin\"")
        );
        assert!(answer.body().unwrap() == film[part]);
    }
    assert!(began.elapsed() < Duration::from_secs(20));
}

#[test]
fn an_object_larger_than_a_cache_is_relayed_and_counted() {
    let case = bobs_case();
    let large = add_file(&case, "large", 1, 2_000_000);
    let gateway = Gateway::start(
        &case,
        &format!("{FILES} {FAST_LINKS} --set cache.size=1MB --set policy.name=pull"),
    );
    for _ in 0..2 {
        gateway.expect("/user/bob/large", "fwd=bypass; detail=\"origin\"", &large);
    }
    gateway
        .stop()
        .expect_message("large has 2.00 MB, and a cache holds 1.00 MB");
    assert_eq!(case.summary("pull")["bytes"]["from_origin"], 4_000_000);
}

#[test]
fn a_file_that_changes_during_a_download_ends_it_and_mixes_no_bytes() {
    let case = bobs_case();
    let old = add_file(&case, "a", 1, 20_000_000);
    let gateway = Gateway::start(
        &case,
        &format!("{FILES} --set policy.name=pull --set network.rtt=2ms"),
    );
    let mut answer = gateway.get("/user/bob/a");
    answer.take(100_000);
    let new = noise(2, old.len());
    std::fs::File::options()
        .write(true)
        .open(case.path("files/a"))
        .unwrap()
        .write_all_at(&new, 0)
        .unwrap();
    let part = answer.body().expect_err("it cannot be finished");
    assert!(old.starts_with(&part));
    let tail = gateway.ask("GET /user/bob/a", &["Range: bytes=-1000"], "");
    assert!(new.ends_with(&tail.body().unwrap()));
}

#[test]
fn a_surrogate_killed_during_a_download_costs_no_byte() {
    let case = bobs_case();
    let clip = add_file(&case, "a", 1, 12_000_000);
    let gateway = Gateway::start(
        &case,
        &format!("{FILES} --set policy.name=pull --set faults.deadline=200ms"),
    );
    let mut answer = gateway.get("/user/alice/a");
    answer.take(1_000_000);
    let processes = case.table("out/runs/pull/logs/processes.csv");
    let athens = processes
        .iter()
        .find(|row| row["name"] == "Athens-1")
        .unwrap();
    kill_process(
        Pid::from_raw(athens["pid"].parse().unwrap()).unwrap(),
        Signal::KILL,
    )
    .unwrap();
    assert!(answer.body().unwrap() == clip);
    let next = gateway.ask("GET /user/alice/a", &["Range: bytes=0-9"], "");
    assert_eq!(
        next.header("cache-status"),
        "tailcast; fwd=miss; detail=\"origin\""
    );
    assert_eq!(next.body().unwrap(), clip[..10]);

    gateway.stop().expect_message("Athens-1 ended");
    let rows = case.requests("pull");
    assert_eq!(
        [
            &rows[0]["failovers"],
            &rows[0]["bytes"],
            &rows[1]["surrogate"]
        ],
        ["1", "12000000", "Paris-1"]
    );
    assert_eq!(case.summary("pull")["fidelity"]["verdict"], "incomplete");
}

#[test]
fn with_hosts_the_surrogates_are_there_and_the_files_stay_here() {
    let case = three_hosts("0,olga,a\n");
    std::fs::create_dir(case.path("files")).unwrap();
    let clip = add_file(&case, "a", 1, 200_000);
    let gateway = Gateway::spawn(&mut with_ssh(
        &case,
        "serve scenario.toml --content files --hosts hosts.toml --listen 127.0.0.1:0 --out out",
    ));
    gateway.expect("/user/rita/a", "fwd=miss; detail=\"origin\"", &clip);
    gateway.expect("/user/luis/a", "fwd=miss; detail=\"Rome-1\"", &clip);
    gateway.expect("/user/luis/a", "hit; detail=\"Lima-1\"", &clip);
    gateway.stop();
    let processes = case.table("out/runs/pull/logs/processes.csv");
    let machine = |name| {
        processes
            .iter()
            .find(|row| row["name"] == name)
            .map(|row| row["machine"].as_str())
    };
    assert_eq!(["origin", "Lima-1"].map(machine), [Some(""), Some("west")]);
}

#[test]
#[ignore = "needs packet links"]
fn real_files_cross_packet_links_whole_or_in_part() {
    let case = bobs_case();
    let clip = add_file(&case, "clip.bin", 1, 700_000);
    let links = "--set network.links=packet --set network.client_connections=new --set network.loss=0.5% --set network.rtt=10ms";
    let gateway = Gateway::start(&case, &format!("--content files {links}"));
    gateway.expect("/user/sid/clip.bin", "fwd=miss; detail=\"origin\"", &clip);
    gateway.expect("/user/sid/clip.bin", "hit; detail=\"Sydney-1\"", &clip);
    let part = gateway.ask("GET /user/sid/clip.bin", &["Range: bytes=5000-99999"], "");
    assert!(part.body().unwrap() == clip[5_000..100_000]);
    assert_eq!(gateway.get("/user/sid/nonesuch").status, 404);
    gateway.stop();
    let switch = &case.summary(super::POLICY)["instrument"]["switch"];
    assert!(
        switch["lateness"]["events"].as_u64() > Some(1_400),
        "{switch}"
    );
}
