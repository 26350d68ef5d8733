//! `tailcast warm`, before caches that a test plays. `scripts/check_warm.py` has real ones.

use std::fs::File;
use std::io::Write;
use std::net::UdpSocket;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use super::mock::{Asked, Mock, Reply};
use super::{Gateway, bobs_case};
use crate::harness::{Case, column, wait_until};

const KEPT: &str = "Cache-Control: max-age=600 | X-Cache-Status: MISS";

/// The caches of London, where Bob is, and of Athens.
struct Fleet {
    case: Case,
    london: Mock,
    athens: Mock,
}

fn has_everything(asked: &Asked, reply: &mut Reply) {
    reply.ranged(asked, KEPT, &[0; 5_000]);
}

impl Fleet {
    fn new(answer: fn(&Asked, &mut Reply), keys: &str) -> Self {
        let (case, london, athens) = (bobs_case(), Mock::start(answer), Mock::start(answer));
        let entry = |site: &str, cache: &Mock| {
            case.write(&format!("{site}.log"), "");
            format!(
                "[[cache]]\nsite = '{site}'\nurl = 'http://127.0.0.1:{}/base/'\nlog = '{site}.log'\n",
                cache.port
            )
        };
        case.write(
            "caches.toml",
            &(entry("London", &london) + &entry("Athens", &athens) + keys),
        );
        Self {
            case,
            london,
            athens,
        }
    }

    fn warm(&self, args: &str) -> Gateway {
        let policy = if args.contains("policy.name") {
            ""
        } else {
            "--set policy.name=push"
        };
        let out = if args.contains("--out") {
            ""
        } else {
            "--out out"
        };
        let args = format!(
            "warm scenario.toml --caches caches.toml --listen 127.0.0.1:0 {out} {policy} {args}"
        );
        Gateway::spawn(&mut self.case.command("tailcast", &args))
    }

    fn log(&self, site: &str, lines: &str) {
        let mut log = File::options()
            .append(true)
            .open(self.case.path(&format!("{site}.log")))
            .unwrap();
        log.write_all(lines.as_bytes()).unwrap();
    }

    fn await_count(&self, name: &str, count: u64) {
        wait_until(name, || {
            self.case.path("out/warming.json").exists()
                && self.case.json("out/warming.json")[name] == count
        });
    }
}

fn line(target: &str, status: &str) -> String {
    format!(
        "192.0.2.1 - - [03/Mar/2021:10:00:00 +0000] \"GET {target} HTTP/1.1\" 200 5000 \"-\" \"curl\" {status} 0.040\n"
    )
}

fn requests(cache: &Mock) -> Vec<String> {
    let told = |asked: &Asked| {
        format!("{} {} {}", asked.method, asked.path, asked.header("range"))
            .trim()
            .to_owned()
    };
    let mut all = Vec::from_iter(cache.take().iter().map(told));
    all.sort();
    all
}

fn answer_to_post(gateway: &Gateway, object: &str) -> Value {
    serde_json::from_slice(&gateway.post("bob", object).body().unwrap()).unwrap()
}

#[test]
fn a_logged_request_warms_the_other_cache_and_no_other_line_does() {
    let fleet = Fleet::new(has_everything, "host = 'video.example.com'");
    fleet.log("London", &line("/before-the-start", "MISS"));
    let gateway = fleet.warm("");
    let others = [
        line("/passed", "BYPASS"),
        line("/missing", "MISS").replace(" 200 ", " 404 "),
        line("/ours", "MISS").replace("curl", "tailcast-warm/1"),
        line("/written", "MISS").replace("GET", "POST"),
        line("/../above", "MISS"),
        "cut sh\n".to_owned(),
    ];
    // The host of an absolute target is never where a request goes.
    fleet.log(
        "London",
        &(others.concat() + &line("http://elsewhere.invalid/film?v=1", "MISS")),
    );
    fleet.await_count("copies", 1);
    fleet.log(
        "Athens",
        &(line("/film?v=1", "HIT") + &line("http://other.example.com/b", "MISS")),
    );
    let said = gateway
        .stop()
        .expect_message("Bad lines are counted and skipped")
        .stderr;

    let [copy] = &fleet.athens.take()[..] else {
        panic!("{said}")
    };
    assert_eq!(
        (
            copy.method.as_str(),
            copy.path.as_str(),
            copy.header("host")
        ),
        ("HEAD", "film?v=1", "video.example.com")
    );
    assert!(fleet.london.take().is_empty());
    let (summary, rows) = (fleet.case.summary("push"), fleet.case.requests("push"));
    let counts = ["lines", "bad_lines", "requests"].map(|name| summary["warming"][name].clone());
    assert_eq!(counts, [9, 2, 2]);
    assert_eq!(column(&rows, "outcome"), ["miss", "hit"]);
    assert_eq!(column(&rows, "response_ms")[0].parse(), Ok(40.0));
    assert_eq!(
        column(&fleet.case.table("out/runs/push/copies.csv"), "used"),
        ["true"]
    );
    fleet
        .case
        .tailcast("simulate out/workload/scenario.toml --out again")
        .expect_status(0);
    assert_eq!(
        fleet.case.json("again/runs/push/summary.json")["completed"],
        2
    );
}

#[test]
fn a_copy_has_the_size_that_its_cache_tells_whatever_the_lines_have_shown() {
    let fleet = Fleet::new(has_everything, "");
    let gateway = fleet.warm("");
    let lines = [
        line("/cut", "MISS").replace(" 5000 ", " 100 "),
        line("/cut", "HIT").replace(" 5000 ", " 300 "),
        line("/fresh", "HIT").replace("200 5000", "304 0"),
    ];
    fleet.log("London", &lines.concat());
    fleet.await_count("copies", 2);
    gateway.stop();
    assert_eq!(requests(&fleet.athens), ["HEAD cut", "HEAD fresh"]);
    assert_eq!(
        column(&fleet.case.table("out/runs/push/copies.csv"), "bytes"),
        ["5000"; 2]
    );
}

#[test]
fn a_dry_run_sends_nothing_and_lists_its_copies_as_it_goes() {
    let fleet = Fleet::new(has_everything, "");
    let gateway = fleet.warm("--dry-run");
    fleet.log("London", &line("/a", "MISS"));
    assert_eq!(answer_to_post(&gateway, "b")["accepted"], 1);
    fleet.await_count("copies", 3);
    let mut objects = Vec::from_iter(
        fleet
            .case
            .table("out/copies.csv")
            .iter()
            .map(|row| format!("{} {}", row["site"], row["object"])),
    );
    objects.sort();
    assert_eq!(objects, ["Athens /a", "Athens /b", "London /b"]);
    gateway.stop();
    assert!(fleet.london.take().is_empty() && fleet.athens.take().is_empty());
    assert!(
        fleet
            .case
            .read("out/report.html")
            .contains("had this not been a dry run")
    );
}

#[test]
fn a_post_brings_a_videos_manifests_and_first_seconds_and_slices_go_by_range() {
    fn video(asked: &Asked, reply: &mut Reply) {
        let segments = ["0.ts", "1.ts", "http://elsewhere.invalid/2.ts"]
            .map(|name| format!("#EXTINF:2,\n{name}\n"))
            .concat();
        match asked.path.as_str() {
            "v/main.m3u8" => reply.whole(
                200,
                KEPT,
                "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow.m3u8\n",
            ),
            "v/low.m3u8" => reply.whole(
                200,
                KEPT,
                format!("#EXTM3U\n#EXT-X-TARGETDURATION:2\n{segments}#EXT-X-ENDLIST\n"),
            ),
            "moved" => reply.whole(302, "Location: /base/v/0.ts", ""),
            "own" => reply.whole(200, "Cache-Control: private", "mine"),
            _ => has_everything(asked, reply),
        }
    }
    let fleet = Fleet::new(video, "");
    let gateway = fleet.warm("--set policy.prefix=2s");
    assert_eq!(answer_to_post(&gateway, "v/main.m3u8")["settled"], true);
    assert_eq!(
        requests(&fleet.athens),
        ["HEAD v/0.ts", "HEAD v/low.m3u8", "HEAD v/main.m3u8"]
    );
    fleet.london.take();
    for object in ["moved", "own"] {
        assert_eq!(gateway.post("bob", object).status, 422);
    }
    assert_eq!(
        (requests(&fleet.london), requests(&fleet.athens)),
        (vec!["HEAD moved".into(), "HEAD own".into()], vec![])
    );
    let from_a_page = gateway.ask(
        "POST /events",
        &["Origin: http://example.com"],
        &json!({ "user": "bob", "object": "a", "kind": "post" }).to_string(),
    );
    assert_eq!(
        (from_a_page.status, gateway.get("/user/bob/a").status),
        (403, 404)
    );
    gateway.stop();
    let summary = fleet.case.summary("push");
    assert_eq!(
        [&summary["requests"], &summary["copies"]],
        [0, 6],
        "the poster's cache is filled too, and nobody has waited"
    );
    assert_eq!(
        column(&fleet.case.table("out/workload/requests.csv"), "kind"),
        ["post"]
    );

    let gateway = fleet.warm("--set cache.slice=2000 --out sliced");
    assert_eq!(answer_to_post(&gateway, "film")["settled"], true);
    assert_eq!(
        requests(&fleet.athens),
        ["0-0", "2000-2000", "4000-4000"].map(|bytes| format!("HEAD film bytes={bytes}"))
    );
    gateway.stop();
}

#[test]
fn a_failing_cache_is_left_alone_and_a_slow_rate_drops_orders() {
    let many = String::from_iter((0..40).map(|nth| line(&format!("/{nth}"), "MISS")));
    let fleet = Fleet::new(|_, reply| reply.whole(503, "", ""), "under_way = 1");
    let gateway = fleet.warm("");
    fleet.log("London", &many);
    fleet.await_count("dropped", 39);
    gateway.stop().expect_message("status 503");
    assert_eq!(fleet.athens.take().len(), 1);

    let fleet = Fleet::new(has_everything, "requests_per_second = 1\nunder_way = 100");
    let gateway = fleet.warm("");
    fleet.log("London", &many);
    fleet.await_count("copies", 3);
    gateway.stop();
    assert_eq!(
        (
            fleet.athens.take().len(),
            &fleet.case.summary("push")["warming"]["dropped"]
        ),
        (3, &json!(37))
    );
}

#[test]
fn a_copy_is_under_way_until_its_cache_closes_the_connection() {
    // As nginx does, it answers at once, and closes when it has the object.
    let fleet = Fleet::new(
        |_, reply| {
            reply.head(200, KEPT);
            std::thread::sleep(Duration::from_secs(4))
        },
        "under_way = 2",
    );
    let gateway = fleet.warm("");
    fleet.log(
        "London",
        &String::from_iter((0..5).map(|nth| line(&format!("/{nth}"), "MISS"))),
    );
    fleet.await_count("copies", 2);
    gateway.stop();
    assert_eq!(
        (
            fleet.athens.take().len(),
            &fleet.case.summary("push")["warming"]["dropped"]
        ),
        (2, &json!(3))
    );
}

#[test]
fn the_holdout_is_never_warmed_and_its_figures_are_the_logs() {
    let fleet = Fleet::new(
        has_everything,
        "requests_per_second = 10000\nunder_way = 64",
    );
    let gateway = fleet.warm("--holdout 50%");
    fleet.log(
        "London",
        &String::from_iter((0..200).map(|nth| line(&format!("/{nth}"), "MISS"))),
    );
    fleet.await_count("requests", 200);
    wait_until("the copies end", || {
        fleet.case.json("out/warming.json")["copies"].as_u64() >= Some(80)
    });
    gateway.stop();
    let warmed = Vec::from_iter(fleet.athens.take().into_iter().map(|asked| asked.path));
    assert!((80..120).contains(&warmed.len()), "{}", warmed.len());

    // A restart holds out the same objects. Each warmed one now hits, and no other.
    let gateway = fleet.warm("--holdout 50% --set policy.name=pull --out second");
    let status = |nth: u32| {
        if warmed.contains(&nth.to_string()) {
            "HIT"
        } else {
            "MISS"
        }
    };
    fleet.log(
        "Athens",
        &String::from_iter((0..200).map(|nth| line(&format!("/{nth}"), status(nth)))),
    );
    let finished = gateway.stop();
    let holdout = &fleet.case.json("second/runs/pull/summary.json")["warming"]["holdout"];
    assert_eq!(
        holdout["hit_percent"],
        json!({ "warmed": 100.0, "held_out": 0.0, "interval": [100.0, 100.0] })
    );
    assert_eq!(holdout["pulled_percent"]["held_out"], 100.0);
    for told in [finished.stdout, fleet.case.read("second/report.html")] {
        assert!(told.contains("+100.0 (+100.0 to +100.0)"), "{told}");
    }
}

#[test]
fn syslog_is_heard_and_a_restart_relearns_from_a_files_recent_past() {
    let fleet = Fleet::new(has_everything, "");
    let address = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    fleet.case.write(
        "caches.toml",
        &fleet
            .case
            .read("caches.toml")
            .replace("log = 'London.log'", &format!("syslog = '{address}'")),
    );
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    let past = |ago: u64, object: &str| {
        format!(
            "{}.000 40 192.0.2.1 TCP_MISS/200 5000 GET {object} - DIRECT/- video/mp4\n",
            now - ago
        )
    };
    fleet.log("Athens", &(past(9_000, "/old") + &past(60, "/recent")));
    let gateway =
        fleet.warm("--relearn 1h --set prices.storage_gb_month=1 --set prices.peak_mbps_month=1");
    let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
    for object in ["/recent", "/old"] {
        sender
            .send_to(
                format!(
                    "<190>Jan  1 05:00:00 edge nginx: {}",
                    line(object, "MISS").trim()
                )
                .as_bytes(),
                address,
            )
            .unwrap();
    }
    fleet.await_count("requests", 2);
    gateway.stop().expect_message("relearns from 1 request");
    assert_eq!(
        (requests(&fleet.athens), requests(&fleet.london)),
        (vec!["HEAD old".into()], vec![])
    );
    assert_eq!(fleet.case.summary("push")["completed"], 2);
}

#[test]
fn a_bad_list_of_caches_is_refused_with_its_line() {
    let case = bobs_case();
    let sound = "[[cache]]\nsite = 'London'\nurl = 'http://127.0.0.1:1'\nlog = 'a.log'\n";
    for (text, words) in [
        (String::new(), "it lists no cache"),
        (sound.replace("London", "Londn"), "such as \"London\""),
        (sound.replace("http://", "ftp://"), "line 1: the url"),
        (
            sound.replace("log =", "lag ="),
            "line 4: unknown field `lag`",
        ),
        (
            sound.replace("log = 'a.log'", "syslog = '192.0.2.1:514'"),
            "could forge demand",
        ),
        (sound.replace("a.log", "files"), "not a regular file"),
        (sound.repeat(2), "line 5: \"London\" has a cache already"),
        (sound.to_owned() + "under_way = 0", "use --dry-run"),
    ] {
        case.write("caches.toml", &text);
        case.tailcast("warm scenario.toml --caches caches.toml --listen 127.0.0.1:0 --set policy.name=push --out out").expect_status(2).expect_message(words);
    }
}
