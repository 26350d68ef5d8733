//! Expiry, revalidation and stale answers.

use std::thread::sleep;
use std::time::Duration;

use super::bobs_case;
use super::mock::{Gate, Mock};
use crate::harness::{column, wait_until};

/// Past a lifetime of two seconds.
const UNTIL_STALE: Duration = Duration::from_millis(2_100);

#[test]
fn each_way_of_stating_a_lifetime_ends_it_in_every_cache_at_once_and_simulate_repeats_that() {
    const STATED: [&str; 5] = [
        "Cache-Control: max-age=2",
        "Cache-Control: max-age=600, s-maxage=2",
        "Cache-Control: max-age=602, must-revalidate | Age: 600",
        "Cache-Control: no-store | CDN-Cache-Control: max-age=2",
        "Date: Sat, 01 Jan 2101 00:00:00 GMT | Expires: Sat, 01 Jan 2101 00:00:02 GMT",
    ];
    let mock = Mock::start(|asked, reply| {
        let stated = asked.path.parse().map_or("", |nth: usize| STATED[nth]);
        let stated = if asked.path == "for-ever" {
            "Cache-Control: max-age=99999999999"
        } else {
            stated
        };
        reply.whole(200, stated, format!("version {}", asked.nth));
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "--set network.shields=Paris");
    let paths = ["0", "1", "2", "3", "4", "unmarked", "for-ever"];
    for path in paths {
        gateway.expect(
            &format!("/user/bob/{path}"),
            "fwd=miss; detail=\"origin\"",
            b"version 0",
        );
        gateway.expect(
            &format!("/user/bob/{path}"),
            "hit; detail=\"London-1\"",
            b"version 0",
        );
        gateway.expect(
            &format!("/user/sid/{path}"),
            "fwd=miss; detail=\"Paris-1\"",
            b"version 0",
        );
    }
    sleep(UNTIL_STALE);
    for path in &paths[..5] {
        gateway.expect(
            &format!("/user/sid/{path}"),
            "fwd=miss; detail=\"origin\"",
            b"version 1",
        );
        gateway.expect(
            &format!("/user/bob/{path}"),
            "fwd=miss; detail=\"Paris-1\"",
            b"version 1",
        );
    }
    let behind_shield = gateway.get("/user/alice/unmarked");
    assert!(behind_shield.header("age").parse::<u32>().unwrap() >= 2);
    assert_eq!(behind_shield.text(), "version 0");
    gateway.stop();

    let objects = case.table("out/workload/objects.csv");
    assert_eq!(column(&objects, "ttl")[..6], ["2", "2", "2", "2", "2", ""]);
    case.tailcast("simulate out/workload/scenario.toml --out twin")
        .expect_status(0);
    let (served, simulated) = (
        case.requests("pull"),
        case.table("twin/runs/pull/requests.csv"),
    );
    for name in ["outcome", "source"] {
        assert_eq!(column(&served, name), column(&simulated, name));
    }
}

#[test]
fn a_304_renews_an_answer_and_its_headers_and_moves_no_bytes() {
    let mock = Mock::start(|asked, reply| {
        let headers = format!("Cache-Control: max-age=2 | X-Round: {}", asked.nth);
        match (asked.path.as_str(), asked.nth) {
            ("signed", 1..) => reply.whole(403, "", "expired"),
            ("personal", 1) => reply.head(304, &format!("{headers} | Set-Cookie: mine=1")),
            ("tagged" | "dated", 1..) => reply.head(304, &headers),
            ("dated", _) => reply.whole(
                200,
                &format!("{headers} | Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT"),
                "clip",
            ),
            _ => reply.whole(200, &format!("{headers} | ETag: \"a\""), "clip"),
        }
    });
    let case = bobs_case();
    // The origin's word goes before this.
    let gateway = mock.gateway(&case, "--set cache.ttl=1s");
    for path in ["tagged", "dated", "signed", "personal"] {
        gateway.expect(
            &format!("/user/bob/{path}"),
            "fwd=miss; detail=\"origin\"",
            b"clip",
        );
    }
    mock.take();
    sleep(UNTIL_STALE);
    for path in ["/user/bob/tagged", "/user/bob/dated"] {
        for how in ["fwd=stale; fwd-status=304", "hit"] {
            let answer = gateway.get(path);
            assert_eq!(
                ["cache-status", "x-round"].map(|name| answer.header(name)),
                [&format!("tailcast; {how}; detail=\"London-1\""), "1"]
            );
            assert_eq!(answer.text(), "clip");
        }
    }
    let asked = mock.take();
    assert_eq!(
        [
            asked[0].header("if-none-match"),
            asked[1].header("if-modified-since")
        ],
        ["\"a\"", "Sun, 06 Nov 1994 08:49:37 GMT"]
    );
    assert_eq!(
        [(); 2].map(|()| gateway.get("/user/bob/signed").status),
        [403; 2]
    );
    for (round, cookie) in [("1", "mine=1"), ("2", "")] {
        let answer = gateway.get("/user/bob/personal");
        assert_eq!(
            [answer.header("x-round"), answer.header("set-cookie")],
            [round, cookie]
        );
        answer.text();
    }
    gateway.stop();
    case.tailcast("simulate out/workload/scenario.toml --out twin")
        .expect_status(0);
    assert_eq!(case.summary("pull")["bytes"]["from_origin"], 20);
    assert_eq!(
        case.json("twin/runs/pull/summary.json")["bytes"],
        case.summary("pull")["bytes"]
    );
}

#[test]
fn a_stale_answer_is_served_while_it_is_revalidated_or_on_an_error_only_if_it_says_so() {
    let gate = Gate::default();
    let held = gate.clone();
    let mock = Mock::start(move |asked, reply| {
        let (directive, failure) = asked.path.split_once('/').unwrap();
        let headers = format!("Cache-Control: max-age=2, {directive}");
        match (asked.nth, failure) {
            (0, _) => reply.whole(200, &headers, "old"),
            (_, "503") => reply.whole(503, "", "down"),
            (_, "silence") => {}
            _ => {
                held.wait_for(1);
                reply.whole(200, "Cache-Control: max-age=600", "new");
            }
        }
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    let cases = [
        (
            "stale-if-error=600/503",
            200,
            "fwd=stale; fwd-status=503; ttl=-",
        ),
        ("stale-if-error=600/silence", 200, "fwd=stale; ttl=-"),
        (
            "stale-if-error=600,must-revalidate/503",
            503,
            "fwd=uri-miss",
        ),
        ("public/silence", 502, "fwd=miss"),
        ("stale-while-revalidate=600/slow", 200, "hit; ttl=-"),
        ("stale-while-revalidate=600/slow", 200, "hit; ttl=-"),
    ];
    for (path, ..) in cases {
        assert_eq!(gateway.get(&format!("/user/bob/{path}")).text(), "old");
    }
    sleep(UNTIL_STALE);
    mock.take();
    for (path, status, how) in cases {
        let answer = gateway.get(&format!("/user/bob/{path}"));
        assert!(
            answer
                .header("cache-status")
                .starts_with(&format!("tailcast; {how}")),
            "{path}"
        );
        assert_eq!(
            (answer.status, answer.text() == "old"),
            (status, status == 200),
            "{path}"
        );
    }
    gate.open_to(1);
    wait_until("the new answer is served", || {
        gateway
            .get("/user/bob/stale-while-revalidate=600/slow")
            .text()
            == "new"
    });
    assert_eq!(mock.take().len(), 5);
}

#[test]
fn another_status_is_kept_only_for_a_stated_lifetime() {
    let mock = Mock::start(|asked, reply| {
        let (status, marked) = asked.path.split_once('/').unwrap();
        let body = if matches!(status, "204" | "301") {
            ""
        } else {
            "words"
        };
        reply.whole(
            status.parse().unwrap(),
            if marked == "marked" {
                "Cache-Control: max-age=600"
            } else {
                ""
            },
            body,
        );
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    for status in [203, 204, 301, 404, 503] {
        for (marked, fetches) in [("marked", 1), ("unmarked", 2)] {
            for _ in 0..2 {
                let answer = gateway.ask(
                    &format!("GET /user/bob/{status}/{marked}"),
                    &["Range: bytes=1-"],
                    "",
                );
                assert_eq!((answer.status, answer.text().len() % 5), (status, 0));
            }
            assert_eq!(mock.take().len(), fetches, "{status} {marked}");
        }
    }
    assert_eq!(gateway.post("bob", "404/marked").status, 404);
    assert_eq!(
        gateway
            .ask(
                "GET /user/bob/200/new",
                &["Cache-Control: only-if-cached"],
                ""
            )
            .status,
        504
    );
    gateway.stop();
    assert_eq!(case.summary("pull")["failed"], 5);
}
