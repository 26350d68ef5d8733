//! Credentials, strangers and limits.

use std::io::Read;
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use tailcast_model::ObjectId;
use tailcast_proto::content_client::ContentClient;
use tailcast_proto::control_client::ControlClient;
use tailcast_proto::{FetchRequest, Hello, Report, report};
use tailcast_wire::access::{
    self, CREDENTIALS_FILE_VARIABLE, CREDENTIALS_VARIABLE, Credentials, HANDSHAKE_TIMEOUT,
    SERVER_NAME, limits,
};
use tailcast_wire::payload;
use tonic::Code;
use tonic::codegen::{Service, http, tokio_stream};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::compatibility::roots_of_examples;
use crate::harness::{Case, Finished, Started, column, in_repository};
use crate::roles::{IdleRun, plain};

const BUNDLE: &str = "run.pem";
const STANDARD_CALLS: [&str; 3] = [
    "/grpc.health.v1.Health/Check",
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];

fn make_credentials(case: &Case) -> String {
    case.tailcast(&format!("credentials --out {BUNDLE}"))
        .expect_status(0);
    std::fs::read_to_string(case.path(BUNDLE)).unwrap()
}

fn start_with(mut command: Command, variable: &str, value: &str) -> Started {
    command.env(variable, value).spawn().unwrap().into()
}

/// Whether the method's own code answers a call, however it likes the call's empty body.
async fn reaches(endpoint: &Endpoint, method: &str) -> bool {
    let Ok(mut channel) = endpoint.connect().await else {
        return false;
    };
    let request = http::Request::post(method).header("content-type", "application/grpc");
    let request = request.body(tonic::body::Body::empty()).unwrap();
    let unimplemented = http::HeaderValue::from(Code::Unimplemented as i32);
    let ready = std::future::poll_fn(|context| channel.poll_ready(context)).await;
    ready.is_ok()
        && (channel.call(request).await)
            .is_ok_and(|answer| answer.headers().get("grpc-status") != Some(&unimplemented))
}

#[tokio::test]
async fn only_holders_of_the_credentials_reach_any_service() {
    let case = IdleRun::case();
    let (ours, theirs) = (make_credentials(&case), access::generate().unwrap());
    let run = IdleRun::start(&case, BUNDLE);
    let content = &["/tailcast.v1.Content/Fetch", "/tailcast.v1.Probe/Send"][..];
    for (address, own_calls) in [
        (&run.controller, &["/tailcast.v1.Control/Attach"][..]),
        (&run.origin, content),
        (&run.surrogate, content),
    ] {
        // These strangers trust the server, so it is the server that turns them away.
        let trusting = ClientTlsConfig::new()
            .domain_name(SERVER_NAME)
            .ca_certificate(Certificate::from_pem(&ours));
        let secure = |config| {
            let endpoint = Endpoint::from_shared(format!("https://{address}")).unwrap();
            endpoint.tls_config(config).unwrap()
        };
        let holding = |pem| secure(trusting.clone().identity(Identity::from_pem(pem, pem)));
        for method in own_calls.iter().chain(&STANDARD_CALLS) {
            for (caller, endpoint, admitted) in [
                ("no TLS", plain(address), false),
                ("no certificate", secure(trusting.clone()), false),
                ("another run's certificate", holding(&theirs), false),
                ("this run's certificate", holding(&ours), true),
            ] {
                let reached = reaches(&endpoint, method).await;
                assert_eq!(reached, admitted, "{method} with {caller}");
            }
        }
        assert!(!reaches(&holding(&ours), "/tailcast.v1.Policy/Decide").await);
    }
}

#[tokio::test]
async fn a_silent_stranger_holds_up_nobody_and_is_dropped() {
    let case = IdleRun::case().beside_others();
    let credentials = Credentials::parse(&make_credentials(&case)).unwrap();
    let run = IdleRun::start(&case, BUNDLE);
    let mut silent = TcpStream::connect(&run.origin).unwrap();
    let member = credentials.endpoint(&run.origin).unwrap();
    let call = reaches(&member, STANDARD_CALLS[0]);
    assert_eq!(
        tokio::time::timeout(HANDSHAKE_TIMEOUT / 2, call).await,
        Ok(true)
    );
    silent
        .set_read_timeout(Some(HANDSHAKE_TIMEOUT * 2))
        .unwrap();
    assert_eq!(silent.read(&mut [0]).unwrap(), 0);
}

#[tokio::test]
async fn oversized_objects_and_messages_are_refused() {
    let case = IdleRun::case();
    case.write("follows.csv", "follower,followee\nrita,olga\n");
    for (size, status) in [(limits::OBJECT_BYTES, 0), (limits::OBJECT_BYTES + 1, 2)] {
        case.tailcast(&format!(
            "rank scenario.toml --set workload.follows=follows.csv --set workload.object_size={size}"
        ))
        .expect_status(status);
    }

    let run = IdleRun::start(&case, "");
    let mut origin = ContentClient::new(plain(&run.origin).connect().await.unwrap());
    for (size, code) in [
        (limits::OBJECT_BYTES, Code::NotFound),
        (limits::OBJECT_BYTES + 1, Code::InvalidArgument),
        (u64::MAX, Code::InvalidArgument),
    ] {
        let request = FetchRequest {
            size,
            ..FetchRequest::default()
        };
        assert_eq!(origin.fetch(request).await.unwrap_err().code(), code);
    }

    let hello = Hello {
        version: "x".repeat(limits::REPORT_BYTES),
        ..Hello::default()
    };
    let report = Some(report::Report::Hello(hello));
    let refusal = ControlClient::new(plain(&run.controller).connect().await.unwrap())
        .attach(tokio_stream::once(Report { report }))
        .await;
    assert_eq!(refusal.unwrap_err().code(), Code::OutOfRange);
}

fn assert_nowhere(secret: &str, path: &Path) {
    if path.is_dir() {
        for entry in path.read_dir().unwrap() {
            assert_nowhere(secret, &entry.unwrap().path());
        }
    } else {
        let bytes = std::fs::read(path).unwrap();
        let shown = String::from_utf8_lossy(&bytes).contains(secret);
        assert!(!shown, "{}", path.display());
    }
}

#[test]
fn a_run_with_credentials_has_the_same_outcomes_and_records_no_key() {
    let case = Case::three_sites("0,rita,a\n1,rita,a\n2,luis,a\n");
    let bundle = make_credentials(&case);
    let mut command = case.command("tailcast", "run scenario.toml --out out");
    command.env("TAILCAST_LOG", "trace");
    let Finished { stdout, stderr, .. } = start_with(command, CREDENTIALS_VARIABLE, &bundle)
        .finish()
        .expect_status(0);

    let run = case.path("out/runs").read_dir().unwrap().next().unwrap();
    let rows = case.requests(run.unwrap().file_name().to_str().unwrap());
    assert_eq!(column(&rows, "outcome"), ["miss", "hit", "miss"]);
    let mut key = bundle.lines().skip_while(|line| !line.contains("PRIVATE"));
    let secret = key.nth(1).unwrap();
    assert!(!(stdout + &stderr).contains(secret));
    assert_nowhere(secret, &case.path("out"));
}

#[test]
fn credentials_are_private_and_never_overwritten() {
    let case = Case::empty();
    let first = make_credentials(&case);
    let permissions = case.path(BUNDLE).metadata().unwrap().permissions();
    assert_eq!(permissions.mode() & 0o777, 0o600);
    case.tailcast(&format!("credentials --out {BUNDLE}"))
        .expect_status(2)
        .expect_message("exists already");
    assert_eq!(std::fs::read_to_string(case.path(BUNDLE)).unwrap(), first);
}

#[test]
fn no_role_listens_off_loopback_without_credentials() {
    let case = IdleRun::case();
    for (program, args) in [
        ("tailcast-controller", "scenario.toml --out run"),
        ("tailcast-origin", "--controller 127.0.0.1:1"),
        ("tailcast-surrogate", "--controller 127.0.0.1:1"),
        ("tailcast-client-gen", "--controller 127.0.0.1:1"),
    ] {
        case.start(program, &format!("{args} --listen 0.0.0.0:0"))
            .finish()
            .expect_status(2)
            .expect_message("tailcast credentials --out FILE");
    }
}

#[test]
fn bad_credentials_are_named_and_not_shown() {
    let case = Case::empty();
    let bundle = make_credentials(&case);
    case.write("cut.pem", &bundle[..bundle.len() - 40]);
    for (variable, value, message) in [
        (CREDENTIALS_FILE_VARIABLE, "no.pem", "no.pem: cannot read"),
        (CREDENTIALS_FILE_VARIABLE, "cut.pem", "no whole key"),
        (CREDENTIALS_FILE_VARIABLE, &bundle, "not a path"),
        (CREDENTIALS_VARIABLE, BUNDLE, "no whole certificate"),
    ] {
        let origin = case.command("tailcast-origin", "--controller 127.0.0.1:1");
        let ended = start_with(origin, variable, value).finish();
        let ended = ended.expect_status(2).expect_message(message);
        assert!(!ended.stderr.contains("PRIVATE KEY"));
    }
}

#[test]
#[ignore = "needs Python with grpcio and grpcio-tools"]
fn the_python_example_fetches_an_object_with_and_without_credentials() {
    let case = IdleRun::case();
    make_credentials(&case);
    let fetch = |root: &str, address: &str, bundle: &str| {
        let root = in_repository(root);
        Command::new("python3")
            .arg(root.join("examples/fetch/fetch.py"))
            .args([address, "0", "131072"])
            .current_dir(case.path(""))
            .env("PYTHONPATH", root.join("proto"))
            .env(CREDENTIALS_FILE_VARIABLE, bundle)
            .output()
            .unwrap()
    };
    for (bundle, wrong) in [("", BUNDLE), (BUNDLE, "")] {
        let run = IdleRun::start(&case, bundle);
        for root in roots_of_examples() {
            let fetched = fetch(root, &run.origin, bundle);
            let errors = String::from_utf8_lossy(&fetched.stderr);
            let expected = payload::make(ObjectId(0), 0..131_072);
            assert!(fetched.stdout == expected, "{errors}");
        }
        let refused = fetch(".", &run.origin, wrong);
        assert!(String::from_utf8_lossy(&refused.stderr).contains("UNAVAILABLE"));
    }
}
