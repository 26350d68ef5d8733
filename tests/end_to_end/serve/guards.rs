//! What is refused.

use std::net::TcpStream;
use std::os::unix::fs::symlink;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::{FAST_LINKS, Gateway, add_file, bobs_case};
use crate::harness::wait_until;

const EVENT: &str = r#"{"user": "bob", "object": "a", "kind": "share"}"#;

#[test]
fn nothing_outside_the_folder_or_hidden_in_it_can_be_reached() {
    let case = bobs_case();
    let inside = add_file(&case, "a", 1, 10);
    add_file(&case, ".secret", 1, 10);
    for (link, target) in [
        ("out", "../users.csv"),
        ("up", ".."),
        ("hidden", ".secret"),
        ("alias", "a"),
    ] {
        symlink(target, case.path("files").join(link)).unwrap();
    }
    rustix::fs::mkfifoat(
        rustix::fs::CWD,
        case.path("files/pipe"),
        rustix::fs::Mode::RWXU,
    )
    .unwrap();
    let gateway = Gateway::start(&case, &format!("--content files {FAST_LINKS}"));
    gateway.expect("/user/bob/alias", "fwd=miss; detail=\"origin\"", &inside);

    let (absolute, long) = (
        case.path("users.csv").display().to_string(),
        "a".repeat(3_000),
    );
    for (status, paths) in [
        (
            400,
            &["../users.csv", "%2e%2e/users.csv", "..%2fusers.csv", "a%00"][..],
        ),
        (
            404,
            &[
                "out",
                "up/users.csv",
                ".secret",
                "hidden",
                "pipe",
                "",
                "a/b",
                &absolute,
                &format!("/{absolute}"),
            ],
        ),
        (414, &[&long]),
    ] {
        for path in paths {
            assert_eq!(
                gateway.get(&format!("/user/bob/{path}")).status,
                status,
                "{path}"
            );
            assert_eq!(gateway.post("bob", path).status, status, "{path}");
        }
    }
    for target in ["/user/nobody/a", "/group/Oslo/a", "/user/bob", "/a"] {
        assert_eq!(gateway.get(target).status, 404, "{target}");
    }
}

#[test]
fn no_page_posts_or_purges_and_a_token_that_is_set_is_needed() {
    let case = bobs_case();
    add_file(&case, "a", 1, 10);
    let gateway = Gateway::spawn(
        Gateway::command(&case, &format!("--content files {FAST_LINKS}"))
            .env("TAILCAST_TOKEN", "open"),
    );
    let token = "Authorization: Bearer open";
    for (headers, status) in [
        (&[][..], 401),
        (&["Authorization: Bearer shut"], 401),
        (&[token, "Origin: null"], 403),
        (&[token, "Sec-Fetch-Site: same-origin"], 403),
        (&[token, "Host: rebound.example"], 403),
        (&[token], 200),
    ] {
        assert_eq!(
            gateway.ask("POST /events", headers, EVENT).status,
            status,
            "{headers:?}"
        );
        assert_eq!(
            gateway.ask("DELETE /objects/a", headers, "").status,
            status,
            "{headers:?}"
        );
    }
    assert_eq!(
        [
            gateway.get("/events").status,
            gateway.get("/objects/a").status
        ],
        [405; 2]
    );

    let many = format!("[{}]", [EVENT; 1_001].join(","));
    for (body, status, words) in [
        ("{", 400, "line 1"),
        (
            r#"{"user": "bob", "object": "a", "kind": "view"}"#,
            400,
            "unknown variant `view`",
        ),
        (
            &format!(r#"[{EVENT}, {{"user": "eve", "object": "a", "kind": "post"}}]"#),
            404,
            "event 2: the scenario has no user",
        ),
        (&many, 413, "at most 1000"),
    ] {
        let answer = gateway.ask("POST /events", &[token], body);
        assert_eq!(answer.status, status);
        assert!(answer.text().contains(words), "{words}");
    }
    gateway.stop();
    assert_eq!(
        case.summary(super::POLICY)["requests"],
        1,
        "a refused list leaves nothing"
    );
}

#[test]
fn a_connection_past_the_limit_is_refused_at_once() {
    let Rlimit { maximum, .. } = getrlimit(Resource::Nofile);
    setrlimit(
        Resource::Nofile,
        Rlimit {
            current: maximum,
            maximum,
        },
    )
    .unwrap();
    let case = bobs_case();
    let gateway = Gateway::start(&case, "--content files");
    let idle = Vec::from_iter((0..1_024).map(|_| TcpStream::connect(&gateway.address).unwrap()));
    let refused = gateway.get("/metrics");
    assert_eq!((refused.status, refused.header("retry-after")), (503, "1"));
    drop(idle);
    wait_until("there is room again", || {
        gateway.get("/metrics").status == 200
    });
    gateway.stop().expect_message("No object was requested");
}

#[test]
fn what_cannot_be_served_is_refused_by_name_before_anything_starts() {
    let case = bobs_case();
    for (args, words) in [
        (
            "--content files --set policy.name=oracle",
            "the policy `oracle` needs to know future requests",
        ),
        (
            "--content files --set policy.name=tailgate --set policy.information=perfect-reads",
            "`tailgate` with policy.information",
        ),
        (
            "--content files --set peers.cache_objects=1",
            "peers.cache_objects = 0",
        ),
        ("--content absent", "absent: cannot serve this folder"),
        ("--upstream ftp://127.0.0.1/", "not an http or https URL"),
        (
            "--content files --upstream http://127.0.0.1/",
            "cannot be used with",
        ),
        ("", "--content"),
    ] {
        let refused = crate::harness::Started::from(Gateway::command(&case, args).spawn().unwrap());
        refused.finish().expect_status(2).expect_message(words);
        assert!(!case.path("out").exists());
    }
}
