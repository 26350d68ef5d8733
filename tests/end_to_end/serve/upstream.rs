//! Objects from an upstream server.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;

use super::mock::Mock;
use super::{FAST_LINKS, Gateway, bobs_case, noise};
use crate::harness::column;

const SIZE: usize = 3_000_000;

/// Returns it with the seed from which the bytes that it serves are generated.
fn start(tls: Option<Arc<ServerConfig>>) -> (Mock, Arc<AtomicU64>) {
    let seed = Arc::<AtomicU64>::default();
    let current = seed.clone();
    let mock = Mock::with_tls(tls, move |asked, reply| {
        let seed = current.load(Ordering::Relaxed);
        let body = noise(seed, SIZE);
        match asked.path.as_str() {
            "tagged" => reply.ranged(
                asked,
                &format!("ETag: \"{seed}\" | Content-Type: video/webm"),
                &body,
            ),
            "private" => reply.whole(200, "Cache-Control: private", body),
            "cookie" => reply.whole(200, "Set-Cookie: a=b", body),
            "error" => reply.whole(500, "", body),
            "hang-up" => {}
            "moved/away" => reply.whole(302, "Location: /outside", body),
            "moved/within" => reply.whole(302, "Location: /base/tagged", body),
            "unsized" => reply.write([b"HTTP/1.1 200 X\r\n\r\n", &body[..]].concat()),
            _ => reply.whole(200, "", body),
        }
    });
    (mock, seed)
}

/// Each as its target and its range.
fn take_asked(mock: &Mock) -> Vec<String> {
    let line = |asked: &super::mock::Asked| {
        format!("/base/{} {}", asked.path, asked.header("range"))
            .trim()
            .to_owned()
    };
    mock.take().iter().map(line).collect()
}

#[test]
fn concurrent_misses_are_one_request_upstream_and_a_far_seek_is_a_range() {
    let (case, (upstream, _)) = (bobs_case(), start(None));
    // The pull then takes 1.2 s to reach the object's end, which makes that far.
    let args = format!("{} --set network.bandwidth=20Mbit/s", upstream.args());
    let (gateway, bytes) = (Gateway::start(&case, &args), noise(0, SIZE));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                assert!(gateway.ask("GET /user/bob/a?v=1", &[], "").body().unwrap() == bytes)
            });
        }
    });
    gateway.expect("/user/bob/a?v=1", "hit; detail=\"London-1\"", &bytes);
    assert_eq!(take_asked(&upstream), ["/base/a?v=1"]);

    let tail = gateway.ask("GET /user/bob/tagged", &["Range: bytes=-10"], "");
    assert_eq!(
        [tail.header("etag"), tail.header("content-type")],
        ["\"0\"", "video/webm"]
    );
    assert_eq!(tail.body().unwrap(), bytes[SIZE - 10..]);
    assert_eq!(
        take_asked(&upstream),
        ["/base/tagged", "/base/tagged bytes=2983815-2999999"]
    );
}

#[test]
fn what_no_shared_cache_may_keep_passes_through_and_no_redirect_is_followed() {
    let (case, (upstream, _)) = (bobs_case(), start(None));
    let gateway = Gateway::start(&case, &format!("{} {FAST_LINKS}", upstream.args()));
    for (path, status, name, value) in [
        ("private", 200, "cache-control", "private"),
        ("cookie", 200, "set-cookie", "a=b"),
        (
            "error",
            500,
            "cache-status",
            "tailcast; fwd=uri-miss; fwd-status=500; detail=\"not kept\"",
        ),
        ("moved/away", 302, "location", "/outside"),
        ("moved/within", 302, "location", "./../tagged"),
    ] {
        for _ in 0..2 {
            let answer = gateway.get(&format!("/user/bob/{path}"));
            assert_eq!((answer.status, answer.header(name)), (status, value));
            assert!(answer.body().unwrap() == noise(0, SIZE));
            assert_eq!(take_asked(&upstream), [format!("/base/{path}")]);
        }
    }
    assert_eq!(gateway.get("/user/bob/%2e%2e/outside").status, 400);
    assert_eq!(take_asked(&upstream), [""; 0]);
}

#[test]
fn a_change_upstream_gives_the_new_object_whole_with_or_without_a_tag_or_a_length() {
    let (case, (upstream, current)) = (bobs_case(), start(None));
    let gateway = Gateway::start(
        &case,
        &format!(
            "{} {FAST_LINKS} --set network.redirection=origin",
            upstream.args()
        ),
    );
    for (seed, path) in (0..).zip(["tagged", "untagged", "unsized"]) {
        gateway.expect(
            &format!("/user/bob/{path}"),
            "fwd=miss; detail=\"origin\"",
            &noise(seed, SIZE),
        );
        current.store(seed + 1, Ordering::Relaxed);
        for user in ["sid", "bob"] {
            gateway.expect(
                &format!("/user/{user}/{path}"),
                "fwd=miss; detail=\"origin\"",
                &noise(seed + 1, SIZE),
            );
        }
    }
}

#[test]
fn an_https_upstream_is_served_only_if_its_certificate_is_trusted() {
    let [ours, another] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let tls = ServerConfig::builder_with_provider(tailcast_access::crypto_provider())
        .with_safe_default_protocol_versions()
        .unwrap();
    let key = PrivateKeyDer::try_from(ours.signing_key.serialize_der()).unwrap();
    let tls = tls
        .with_no_client_auth()
        .with_single_cert(vec![ours.cert.der().clone()], key)
        .unwrap();
    let (upstream, _) = start(Some(Arc::new(tls)));
    for (trusted, status) in [(ours, 200), (another, 502)] {
        let case = bobs_case();
        case.write("roots.pem", &trusted.cert.pem());
        let mut command = Gateway::command(
            &case,
            &format!(
                "{} {FAST_LINKS}",
                upstream.args().replace("http:", "https:")
            ),
        );
        let gateway = Gateway::spawn(
            command
                .env("SSL_CERT_FILE", "roots.pem")
                .env_remove("SSL_CERT_DIR"),
        );
        let answer = gateway.get("/user/bob/a");
        assert_eq!(answer.status, status);
        assert_eq!(answer.body().unwrap() == noise(0, SIZE), status == 200);
    }
}

#[test]
fn failures_are_in_the_results_whether_the_upstream_or_the_gateway_gave_them() {
    let (case, (upstream, _)) = (bobs_case(), start(None));
    let gateway = Gateway::start(&case, &format!("{} {FAST_LINKS}", upstream.args()));
    for (path, status) in [
        ("hang-up", 502),
        ("a", 200),
        ("error", 500),
        ("private", 200),
        ("hang-up", 502),
        ("a", 200),
    ] {
        let answer = gateway.get(&format!("/user/bob/{path}"));
        assert_eq!(
            (answer.status, answer.body().is_ok()),
            (status, true),
            "{path}"
        );
    }
    assert!(
        gateway
            .get("/metrics")
            .text()
            .contains("{site=\"London\",outcome=\"failed\"} 3\n")
    );
    gateway
        .stop()
        .expect_message("failed before their object was known: 3");

    let (rows, summary) = (case.requests("pull"), case.summary("pull"));
    assert_eq!(
        column(&rows, "object"),
        ["hang-up", "a", "error", "hang-up", "a"]
    );
    assert_eq!(
        column(&rows, "outcome"),
        ["failed", "miss", "failed", "failed", "hit"]
    );
    assert_eq!(rows[2]["failure"], "the origin answered with status 500");
    assert_eq!([&summary["requests"], &summary["failed"]], [5, 3]);
    assert_eq!(summary["fidelity"]["verdict"], "incomplete");
    assert_eq!(
        summary["passed"],
        serde_json::json!({ "answers": 1, "bytes": SIZE })
    );
    case.tailcast("simulate out/workload/scenario.toml --out twin")
        .expect_status(0);
    assert_eq!(
        column(&case.table("twin/runs/pull/requests.csv"), "outcome"),
        ["miss", "hit"]
    );
}
