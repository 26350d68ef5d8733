//! What passes between a client and the upstream server: headers, targets, methods and ranges.

use super::mock::Mock;
use super::{bobs_case, noise};

#[test]
fn end_to_end_headers_pass_both_ways_and_each_variant_is_kept() {
    let mock = Mock::start(|asked, reply| {
        let coding = if asked.path == "coded" {
            asked.header("accept-encoding")
        } else {
            ""
        };
        let headers = "Vary: Accept-Encoding | ETag: \"a\" | Link: <a> | Link: <b> | Access-Control-Expose-Headers: X | Cache-Status: inner; hit | Keep-Alive: timeout=5";
        match coding {
            "gzip" => reply.whole(200, &format!("{headers} | Content-Encoding: gzip"), "small"),
            _ => reply.whole(200, headers, "plain"),
        }
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    let get =
        |path: &str, headers: &[&str]| gateway.ask(&format!("GET /user/bob/{path}"), headers, "");
    for how in ["fwd=miss; detail=\"origin\"", "hit; detail=\"London-1\""] {
        let answer = get(
            "coded",
            &[
                "Accept-Encoding: gzip",
                "Origin: http://a",
                "X-Forwarded-Host: forged",
            ],
        );
        assert_eq!(answer.lines_of("link"), ["<a>", "<b>"]);
        assert_eq!(
            [
                "vary",
                "access-control-expose-headers",
                "keep-alive",
                "cache-status"
            ]
            .map(|name| answer.header(name)),
            [
                "Accept-Encoding",
                "X",
                "",
                &format!("inner; hit, tailcast; {how}")
            ]
        );
        assert_eq!(
            [answer.text(), get("coded", &[]).text()],
            ["small", "plain"]
        );
    }
    let asked = mock.take();
    assert_eq!(asked.len(), 2);
    assert_eq!(
        ["origin", "x-forwarded-host", "via"].map(|name| asked[0].header(name)),
        ["http://a", "", "1.1 tailcast"]
    );

    gateway.post("bob", "never-coded");
    let by_browser = get("never-coded", &["Accept-Encoding: gzip"]);
    assert!(
        by_browser.header("cache-status").contains("tailcast; hit"),
        "it has the bytes that the post brought"
    );
}

#[test]
fn a_target_goes_upstream_as_it_is_spelt_but_never_out_of_the_base() {
    let (case, mock) = (
        bobs_case(),
        Mock::start(|asked, reply| reply.whole(200, "", &asked.path)),
    );
    let gateway = mock.gateway(&case, "--set network.redirection=origin");
    for target in [
        "a?sig=%2fb%7e",
        "a?sig=%2Fb~",
        "a%2Fb/%7ec",
        "a%2fb/~c",
        "a?x=|{}&&y=a+b%20c",
        "a?",
    ] {
        for user in ["bob", "sid"] {
            assert_eq!(
                gateway.get(&format!("/user/{user}/{target}")).text(),
                target
            );
        }
    }
    assert_eq!(gateway.get("/user/bob/a%2F..%2F..%2Fb").status, 400);
}

#[test]
fn other_methods_pass_through_and_purge_what_they_have_changed() {
    let mock = Mock::start(
        |asked, reply| {
            match (asked.method.as_str(), asked.body.as_str()) {
            ("GET", _) => reply.whole(200, "Cache-Control: max-age=600", "clip"),
            (_, "refused") => reply.whole(403, "", ""),
            (method, body) => reply.whole(
                201,
                "Location: /base/dir/b#end | Content-Location: ../dir/c | Cache-Control: max-age=600",
                format!("{method} {body}"),
            ),
        }
        },
    );
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    let refetched = || {
        mock.take();
        for name in ["a", "b", "c", "d"] {
            gateway.get(&format!("/user/bob/dir/{name}")).text();
        }
        String::from_iter(mock.take().iter().map(|asked| &asked.path[4..]))
    };
    assert_eq!(refetched(), "abcd");
    for (method, body, text, purged) in [
        ("OPTIONS", "", "OPTIONS ", ""),
        ("POST", "refused", "", ""),
        ("POST", "new", "POST new", "abc"),
        ("DELETE", "", "DELETE ", "abc"),
        ("MKCOL", "", "MKCOL ", "abc"),
    ] {
        assert_eq!(
            gateway
                .ask(&format!("{method} /user/sid/dir/a"), &[], body)
                .text(),
            text
        );
        assert_eq!(refetched(), purged, "{method}");
    }
    assert_eq!(gateway.ask("TRACE /user/sid/a", &[], "").status, 405);
}

#[test]
fn an_answer_that_passes_through_keeps_to_its_range_and_conditions() {
    let film = noise(0, 3_000_000);
    let sent = film.clone();
    let mock = Mock::start(move |asked, reply| {
        reply.ranged(
            asked,
            "Cache-Control: private | ETag: \"a\" | Accept-Ranges: bytes",
            &sent,
        )
    });
    for keys in ["", "--set cache.slice=100kB"] {
        let case = bobs_case();
        let gateway = mock.gateway(&case, keys);
        for (first, last) in [(0, 2_999_999), (70_000, 270_000), (2_500_000, 2_500_009)] {
            let answer = gateway.ask(
                "GET /user/bob/a",
                &[&format!("Range: bytes={first}-{last}")],
                "",
            );
            assert_eq!(
                (answer.status, answer.header("content-range")),
                (206, format!("bytes {first}-{last}/3000000").as_str())
            );
            assert!(answer.body().unwrap() == film[first..=last]);
        }
        assert!(gateway.get("/user/bob/a").body().unwrap() == film);
        if keys.is_empty() {
            assert_eq!(
                gateway
                    .ask("GET /user/bob/a", &["If-None-Match: \"a\""], "")
                    .status,
                304
            );
        }
    }
}

#[test]
fn a_head_pulls_one_slice_and_a_seek_finds_its_own_among_servers_with_other_tags() {
    let film = noise(0, 3_000_000);
    let sent = film.clone();
    let mock = Mock::start(move |asked, reply| {
        let servers = if asked.path == "countless" {
            usize::MAX
        } else {
            2
        };
        reply.ranged(asked, &format!("ETag: \"{}\"", asked.nth % servers), &sent);
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "--set cache.slice=500kB --set cache.read_ahead=2");
    assert_eq!(
        gateway
            .ask("HEAD /user/bob/a", &[], "")
            .header("content-length"),
        "3000000"
    );
    gateway.stop();
    assert_eq!(mock.take_header("range"), ["bytes=0-499999"]);
    assert_eq!(case.summary("pull")["bytes"]["from_origin"], 500_000);

    // A cache that is too small sends each seek to the origin.
    for (keys, path) in [
        ("--set cache.slice=500kB", "two"),
        ("--set cache.size=1MB", "two"),
        ("--set cache.size=1MB", "countless"),
    ] {
        let case = bobs_case();
        let gateway = mock.gateway(&case, keys);
        for first in [2_900_000, 1_200_000, 100] {
            let answer = gateway.ask(
                &format!("GET /user/bob/{path}"),
                &[&format!("Range: bytes={first}-")],
                "",
            );
            assert!(
                answer.status == 206 && answer.body().unwrap() == film[first..],
                "{keys} {path} {first}"
            );
        }
    }
}

#[test]
fn a_request_that_meets_a_closing_connection_is_repeated_if_that_is_safe() {
    let mock = Mock::start(|asked, reply| {
        if asked.path == "first" || asked.nth > 0 {
            reply.write("HTTP/1.1 200 X\r\nContent-Length: 0\r\n\r\n");
        }
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    let statuses = ["GET /user/bob/first", "PUT /user/bob/a", "POST /user/bob/b"]
        .map(|request| gateway.ask(request, &[], "").status);
    assert_eq!(statuses, [200, 200, 502]);
}
