//! One user's answer never reaches another.

use std::thread::{scope, sleep};
use std::time::Duration;

use super::client::{answer_on, send};
use super::mock::{Asked, Mock};
use super::{FAST_LINKS, Gateway, bobs_case};

const CREDENTIALS: [&str; 3] = ["Authorization", "Cookie", "X-Api-Key"];

fn whose(asked: &Asked) -> String {
    format!(
        "{:-<20}",
        CREDENTIALS.map(|name| asked.header(name)).concat()
    )
}

#[test]
fn an_answer_for_one_user_is_given_to_no_other_by_a_shared_miss_a_copy_or_a_shield() {
    // All have the same length and tag, so that nothing but the rules tells them apart.
    let mock = Mock::start(|asked, reply| {
        let (credential, kind) = asked.path.split_once('/').unwrap();
        let headers = match kind {
            "private" => "Cache-Control: Private, max-age=600".to_owned(),
            "varying" | "growing" => {
                format!("Cache-Control: public, max-age=600 | Vary: {credential}")
            }
            "setting" => "Cache-Control: max-age=600 | Set-Cookie: a=b".to_owned(),
            "revalidated" => "Cache-Control: no-cache".to_owned(),
            _ => String::new(),
        };
        let (headers, body) = (format!("{headers} | ETag: \"same\""), whose(asked));
        // So that requests come while it is being fetched.
        sleep(Duration::from_millis(20));
        if !asked.header("if-none-match").is_empty() {
            return reply.head(304, &headers);
        }
        if kind != "growing" {
            return reply.ranged(asked, &headers, body.repeat(50).as_bytes());
        }
        reply.head(200, &headers);
        reply.write(body.repeat(25));
        sleep(Duration::from_millis(80));
        reply.write(body.repeat(25));
    });
    for keys in [
        "--set policy.name=push --set network.shields=Paris",
        "--set policy.name=push --set network.redirection=origin --set cache.slice=400B",
    ] {
        let case = bobs_case();
        let gateway = &mock.gateway(&case, keys);
        for credential in CREDENTIALS {
            for kind in [
                "unmarked",
                "private",
                "varying",
                "growing",
                "setting",
                "revalidated",
            ] {
                let path = &format!("{credential}/{kind}");
                let fetch = move |(user, secret): (&str, &str)| {
                    let header = format!("{credential}: {secret}");
                    let headers = Vec::from_iter((!secret.is_empty()).then_some(header.as_str()));
                    let text = gateway
                        .ask(&format!("GET /user/{user}/{path}"), &headers, "")
                        .text();
                    assert_eq!(text, format!("{secret:-<20}").repeat(50), "{keys}: {path}");
                };
                let viewers = [
                    ("bob", "first"),
                    ("bob", "second"),
                    ("sid", "third"),
                    ("sid", "first"),
                    ("bob", ""),
                    ("alice", ""),
                ];
                scope(|scope| viewers.map(|viewer| drop(scope.spawn(move || fetch(viewer)))));
                gateway.post("bob", path);
                viewers.into_iter().rev().for_each(fetch);
            }
        }
    }
}

#[test]
fn a_pull_takes_its_own_clients_credentials_upstream_and_a_copy_takes_none() {
    let mock = Mock::start(|asked, reply| match asked.header("authorization") {
        "" => reply.whole(401, "", "who?"),
        _ => reply.whole(200, "Cache-Control: public, max-age=600", [0; 100_000]),
    });
    let case = bobs_case();
    let gateway = mock.gateway(
        &case,
        "--set network.redirection=origin --set policy.name=social-prefetcher --set policy.copy_on=posts-and-shares",
    );
    for user in ["bob", "sid"] {
        let answer = gateway.ask(
            &format!("GET /user/{user}/a"),
            &[&format!("Authorization: {user}")],
            "",
        );
        assert_eq!(answer.text().len(), 100_000);
    }
    gateway.post("bob", "a");
    assert_eq!(mock.take_header("authorization"), ["bob", "sid", ""]);
    assert_eq!(
        gateway
            .ask("GET /user/bob/a", &[], "")
            .header("cache-status"),
        "tailcast; hit; detail=\"London-1\""
    );
}

#[test]
fn the_token_and_a_posters_headers_never_go_upstream_and_no_query_is_shown() {
    let (case, mock) = (
        bobs_case(),
        Mock::start(|_, reply| reply.whole(200, "", "clip")),
    );
    let args = format!("{} {FAST_LINKS}", mock.args().replace("=pull", "=push"));
    let gateway = Gateway::spawn(Gateway::command(&case, &args).env("TAILCAST_TOKEN", "secret"));
    let token = ["Authorization: bearer secret", "Cookie: mine"];
    let event = r#"{"user": "bob", "object": "a?signature=1", "kind": "post"}"#;
    assert_eq!(gateway.ask("POST /events", &token, event).status, 200);
    assert!(
        mock.take()
            .iter()
            .all(|asked| whose(asked) == "-".repeat(20))
    );
    for method in ["GET", "PUT"] {
        answer_on(send(
            &gateway.address,
            &format!("{method} /user/bob/b"),
            &token,
            "",
        ))
        .text();
    }
    assert_eq!(
        Vec::from_iter(mock.take().iter().map(whose)),
        ["mine----------------"; 2]
    );
    let state = gateway.get("/live/state").text();
    assert!(
        state.contains("\"object\":\"a\"") && !state.contains("signature"),
        "{state}"
    );
}

#[test]
fn a_document_is_sandboxed_unless_its_host_has_no_live_page() {
    let mock = Mock::start(|asked, reply| {
        let headers = format!(
            "Content-Type: {} | Content-Security-Policy: img-src 'none' | Service-Worker-Allowed: /",
            asked.path
        );
        reply.whole(200, &headers, "<script></script>");
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    for (kind, header, is_sandboxed) in [
        ("text/html", "Accept: */*", true),
        ("text/html", "Cookie: so=that-it-passes", true),
        ("text/html", "If-None-Match: *", true),
        ("image/svg+xml", "Accept: */*", true),
        ("text/plain,text/html", "Accept: */*", true),
        ("video/mp4", "Accept: */*", false),
        ("text/html", "Host: content.localhost", false),
    ] {
        let answer = gateway.ask(&format!("GET /user/bob/{kind}"), &[header], "");
        let policies = answer.lines_of("content-security-policy");
        assert_eq!(
            (policies[0], answer.header("service-worker-allowed")),
            ("img-src 'none'", "")
        );
        assert_eq!(
            policies
                .get(1)
                .is_some_and(|ours| ours.starts_with("sandbox ") && !ours.contains("same-origin")),
            is_sandboxed,
            "{kind} {header}"
        );
    }
    assert_eq!(
        gateway
            .ask("GET /live/state", &["Host: content.localhost"], "")
            .status,
        404
    );
}

#[test]
fn a_pull_for_a_client_with_credentials_does_not_purge_what_all_share() {
    let mock = Mock::start(|_, reply| {
        reply.whole(
            200,
            "Cache-Control: max-age=600 | ETag: \"a\" | Vary: Accept-Encoding",
            [0; 100_000],
        )
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "--set network.redirection=origin");
    gateway.post("bob", "a");
    for (user, headers) in [
        ("sid", ["Authorization: sid", "Accept: */*"]),
        ("alice", ["Cookie: a=b", "Accept-Encoding: gzip"]),
    ] {
        assert_eq!(
            gateway
                .ask(&format!("GET /user/{user}/a"), &headers, "")
                .text()
                .len(),
            100_000
        );
        gateway.expect("/user/bob/a", "hit; detail=\"London-1\"", &[0; 100_000]);
    }
}
