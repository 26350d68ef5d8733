//! The servers as a client that is not tailcast's finds them.

use std::time::Instant;

use h2::client::{ResponseFuture, SendRequest};
use prost::Message;
use prost::bytes::Bytes;
use tailcast_proto::FetchRequest;
use tailcast_proto::content_client::ContentClient;
use tonic::codegen::http::{HeaderMap, Request, StatusCode};
use tonic::transport::Channel;

use crate::harness::{Case, median};
use crate::roles::{IdleRun, plain};

const FETCH: &str = "/tailcast.v1.Content/Fetch";
const HEALTH: &str = "/grpc.health.v1.Health/Check";
const GRPC: (&str, &str) = ("content-type", "application/grpc");
/// 100 ms of a link's time.
const SIZE: u64 = 1_250_000;

/// Oslo gets object 0 at once and object 1 an hour into the trace, while Lima's slow link keeps
/// the run going.
fn run_of_large_objects() -> (Case, IdleRun) {
    let case = Case::three_sites("0,olga,a\n3600,olga,b\n7200,luis,slow\n");
    case.write(
        "objects.csv",
        &format!("object,size\na,{SIZE}\nb,{SIZE}\nslow,100000000\n"),
    );
    let scenario = case.read("scenario.toml");
    case.write(
        "scenario.toml",
        &format!("{scenario}[network.site_bandwidth]\nLima = \"1 Mbit/s\"\n"),
    );
    let run = IdleRun::start_with(&case, "", "--set workload.objects=objects.csv");
    (case, run)
}

fn request_for(object: u32) -> FetchRequest {
    FetchRequest {
        object,
        size: SIZE,
        ..FetchRequest::default()
    }
}

/// Its length in milliseconds, or `None` if the server does not hold the object.
async fn fetch(server: &Channel, object: u32) -> Option<f64> {
    let (began, mut received) = (Instant::now(), 0);
    let chunks = ContentClient::new(server.clone())
        .fetch(request_for(object))
        .await;
    let mut chunks = chunks.ok()?.into_inner();
    while let Some(chunk) = chunks.message().await.unwrap() {
        received += chunk.data.len() as u64;
    }
    assert_eq!(received, SIZE);
    Some(began.elapsed().as_secs_f64() * 1e3)
}

#[tokio::test]
async fn a_fetch_with_no_timing_gets_the_links_rate_by_the_callers_own_clock() {
    let (_case, run) = run_of_large_objects();
    let began = Instant::now();
    for address in [&run.origin, &run.surrogate] {
        let server = plain(address).connect().await.unwrap();
        let mut times = Vec::new();
        while times.len() < 7 {
            assert!(
                began.elapsed().as_secs() < 60,
                "{address} never has the object"
            );
            times.extend(fetch(&server, 1).await);
        }
        let alone = median(times.clone());
        assert!((98.5..103.0).contains(&alone), "{times:?}");
        let (one, other) = tokio::join!(fetch(&server, 0), fetch(&server, 1));
        assert!(
            one.unwrap().min(other.unwrap()) > 150.0,
            "they did not share"
        );
    }
}

async fn connect(address: &str) -> SendRequest<Bytes> {
    let socket = tokio::net::TcpStream::connect(address).await.unwrap();
    let mut client = h2::client::Builder::new();
    // Else this client would itself hang up on the answers to calls that it has cancelled.
    client.max_concurrent_reset_streams(1_000);
    let (sender, connection) = client.handshake(socket).await.unwrap();
    tokio::spawn(connection);
    sender
}

/// The message asks for object 0, whatever the method.
fn call(
    server: &mut SendRequest<Bytes>,
    path: &str,
    headers: &[(&str, &str)],
    compressed: bool,
) -> ResponseFuture {
    let mut request = Request::post(format!("http://tailcast{path}"));
    for &(name, value) in headers {
        request = request.header(name, value);
    }
    let message = if path == FETCH {
        request_for(0).encode_to_vec()
    } else {
        Vec::new()
    };
    let prefix = [compressed.into(), 0, 0, 0, message.len() as u8];
    let (response, mut body) = server
        .send_request(request.body(()).unwrap(), false)
        .unwrap();
    body.send_data([&prefix, &message[..]].concat().into(), true)
        .unwrap();
    response
}

/// The HTTP status, the headers and trailers together, and the length of the body.
async fn outcome(response: ResponseFuture) -> (StatusCode, HeaderMap, u64) {
    let (mut head, mut body) = response.await.unwrap().into_parts();
    let mut length = 0;
    while let Some(frame) = body.data().await.transpose().unwrap() {
        body.flow_control().release_capacity(frame.len()).unwrap();
        length += frame.len() as u64;
    }
    head.headers
        .extend(body.trailers().await.unwrap().unwrap_or_default());
    (head.status, head.headers, length)
}

#[tokio::test]
async fn every_server_follows_the_specification_on_content_types_compression_and_cancels() {
    let (_case, run) = run_of_large_objects();
    for (address, path) in [
        (&run.origin, FETCH),
        (&run.origin, HEALTH),
        (&run.controller, HEALTH),
    ] {
        let mut server = connect(address).await;
        for headers in [
            &[][..],
            &[("content-type", "text/plain")],
            &[("content-type", "application/grpc-web")],
        ] {
            let (status, ..) = outcome(call(&mut server, path, headers, false)).await;
            assert_eq!(
                status,
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "{path} {headers:?}"
            );
        }

        let gzip = [GRPC, ("grpc-encoding", "gzip")];
        let (_, answer, _) = outcome(call(&mut server, path, &gzip, true)).await;
        assert_eq!(
            [&answer["grpc-status"], &answer["grpc-accept-encoding"]],
            ["12", "identity"]
        );

        // Nothing is written until this task waits, so they all reach the server together.
        (0..200).for_each(|_| drop(call(&mut server, path, &[GRPC], false)));
        let proto = ("content-type", "application/grpc+proto");
        let (_, answer, _) = outcome(call(&mut server, path, &[proto], false)).await;
        assert_eq!(answer["grpc-status"], "0", "{path}");
    }
}

#[tokio::test]
async fn a_call_ends_at_its_deadline() {
    let (_case, run) = run_of_large_objects();
    let mut server = connect(&run.origin).await;
    for (path, timeout, code, is_whole) in [
        (FETCH, "1M", "0", true),
        (FETCH, "30m", "4", false),
        (FETCH, "1n", "4", false),
        (FETCH, "soon", "13", false),
        ("/grpc.health.v1.Health/Watch", "30m", "4", false),
    ] {
        let headers = [GRPC, ("grpc-timeout", timeout)];
        let (_, answer, length) = outcome(call(&mut server, path, &headers, false)).await;
        assert_eq!(answer["grpc-status"], code, "{path} in {timeout}");
        assert_eq!(length > SIZE, is_whole);
    }
}
