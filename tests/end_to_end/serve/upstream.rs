//! Objects from an upstream server.

use std::io::{BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::client::{header, read_head};
use super::{FAST_LINKS, Gateway, bobs_case, noise};
use crate::harness::column;

const SIZE: usize = 3_000_000;

/// Serves under `/base`, and notes each request as its target and range.
#[derive(Default)]
struct Upstream {
    asked: Mutex<Vec<String>>,
    /// The seed from which the bytes that it serves are generated.
    seed: AtomicU64,
}

impl Upstream {
    /// Returns it with its port.
    fn start(tls: Option<Arc<ServerConfig>>) -> (Arc<Self>, u16) {
        let (upstream, listener) = (
            Arc::new(Self::default()),
            TcpListener::bind("127.0.0.1:0").unwrap(),
        );
        let (serving, port) = (upstream.clone(), listener.local_addr().unwrap().port());
        std::thread::spawn(move || {
            for socket in listener.incoming() {
                let (upstream, tls, socket) = (serving.clone(), tls.clone(), socket.unwrap());
                std::thread::spawn(move || match tls {
                    Some(tls) => upstream.answer(&mut StreamOwned::new(
                        ServerConnection::new(tls).unwrap(),
                        socket,
                    )),
                    None => upstream.answer(&mut &socket),
                });
            }
        });
        (upstream, port)
    }

    fn answer(&self, stream: &mut (impl Read + Write)) {
        let head = read_head(&mut BufReader::new(&mut *stream));
        let Some(target) = head.first().and_then(|line| line.split(' ').nth(1)) else {
            return;
        };
        let range = header(&head, "range");
        assert_eq!(header(&head, "cookie"), "");
        self.asked
            .lock()
            .unwrap()
            .push(format!("{target} {range}").trim().to_owned());
        let seed = self.seed.load(Ordering::Relaxed);
        let (mut body, tag) = (noise(seed, SIZE), format!("ETag: \"{seed}\"\r\n"));
        let (status, headers) = match (
            target.strip_prefix("/base/").unwrap(),
            range.strip_prefix("bytes="),
        ) {
            ("tagged", Some(range)) => {
                let [first, last] =
                    [0, 1].map(|nth| range.split('-').nth(nth).unwrap().parse().unwrap());
                body = body[first..=last].to_vec();
                (206, format!("{tag}Content-Range: bytes {range}/{SIZE}\r\n"))
            }
            ("tagged", None) => (200, tag + "Content-Type: video/webm\r\n"),
            ("private", _) => (200, "Cache-Control: private\r\n".to_owned()),
            ("cookie", _) => (200, "Set-Cookie: a=b\r\n".to_owned()),
            ("error", _) => (500, String::new()),
            ("hang-up", _) => return,
            ("moved/away", _) => (302, "Location: /outside\r\n".to_owned()),
            ("moved/within", _) => (302, "Location: /base/tagged\r\n".to_owned()),
            _ => (200, String::new()),
        };
        // The connection's end is then the body's.
        let length = if target.ends_with("unsized") {
            String::new()
        } else {
            format!("Content-Length: {}\r\n", body.len())
        };
        let head = format!("HTTP/1.1 {status} X\r\n{headers}{length}Connection: close\r\n\r\n");
        let _ = stream
            .write_all(&[head.as_bytes(), &body].concat())
            .and_then(|()| stream.flush());
    }

    fn take_asked(&self) -> Vec<String> {
        std::mem::take(&mut self.asked.lock().unwrap())
    }
}

fn args(port: u16) -> String {
    format!("--upstream http://127.0.0.1:{port}/base/ --set policy.name=pull")
}

#[test]
fn concurrent_misses_are_one_request_upstream_and_a_far_seek_is_a_range() {
    let (case, (upstream, port)) = (bobs_case(), Upstream::start(None));
    // The pull then takes 1.2 s to reach the object's end, which makes that far.
    let args = format!("{} --set network.bandwidth=20Mbit/s", args(port));
    let (gateway, bytes) = (Gateway::start(&case, &args), noise(0, SIZE));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                assert!(
                    gateway
                        .ask("GET /user/bob/a?v=1", &["Cookie: mine"], "")
                        .body()
                        .unwrap()
                        == bytes
                )
            });
        }
    });
    gateway.expect("/user/bob/a?v=1", "hit; detail=\"London-1\"", &bytes);
    assert_eq!(upstream.take_asked(), ["/base/a?v=1"]);

    let tail = gateway.ask("GET /user/bob/tagged", &["Range: bytes=-10"], "");
    assert_eq!(
        [tail.header("etag"), tail.header("content-type")],
        ["\"0\"", "video/webm"]
    );
    assert_eq!(tail.body().unwrap(), bytes[SIZE - 10..]);
    assert_eq!(
        upstream.take_asked(),
        ["/base/tagged", "/base/tagged bytes=2983815-2999999"]
    );
}

#[test]
fn what_no_shared_cache_may_keep_passes_through_and_no_redirect_is_followed() {
    let (case, (upstream, port)) = (bobs_case(), Upstream::start(None));
    let gateway = Gateway::start(&case, &format!("{} {FAST_LINKS}", args(port)));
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
            assert_eq!(upstream.take_asked(), [format!("/base/{path}")]);
        }
    }
    assert_eq!(gateway.get("/user/bob/%2e%2e/outside").status, 400);
    assert_eq!(upstream.take_asked(), [""; 0]);
}

#[test]
fn a_change_upstream_gives_the_new_object_whole_with_or_without_a_tag_or_a_length() {
    let (case, (upstream, port)) = (bobs_case(), Upstream::start(None));
    let gateway = Gateway::start(
        &case,
        &format!(
            "{} {FAST_LINKS} --set network.redirection=origin",
            args(port)
        ),
    );
    for (seed, path) in (0..).zip(["tagged", "untagged", "unsized"]) {
        gateway.expect(
            &format!("/user/bob/{path}"),
            "fwd=miss; detail=\"origin\"",
            &noise(seed, SIZE),
        );
        upstream.seed.store(seed + 1, Ordering::Relaxed);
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
    let (_upstream, port) = Upstream::start(Some(Arc::new(tls)));
    for (trusted, status) in [(ours, 200), (another, 502)] {
        let case = bobs_case();
        case.write("roots.pem", &trusted.cert.pem());
        let mut command = Gateway::command(
            &case,
            &format!("{} {FAST_LINKS}", args(port).replace("http:", "https:")),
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
    let (case, (_upstream, port)) = (bobs_case(), Upstream::start(None));
    let gateway = Gateway::start(&case, &format!("{} {FAST_LINKS}", args(port)));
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
