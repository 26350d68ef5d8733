//! Policies that are slow, dead or wrong.

use std::net::TcpListener;
use std::pin::Pin;

use tailcast_access::{self as access, Credentials};
use tailcast_model::MILLISECOND;
use tailcast_proto::policy_server::{Policy, PolicyServer};
use tailcast_proto::{Answer, Batch, CopyOrder};
use tailcast_scenario::{Scenario, SyntheticSettings};
use tokio_stream::{Stream, StreamExt};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

type Answers = Pin<Box<dyn Stream<Item = Result<Answer, Status>> + Send>>;

struct Mock(fn(Streaming<Batch>) -> Answers);

#[tonic::async_trait]
impl Policy for Mock {
    type DecideStream = Answers;

    async fn decide(
        &self,
        request: Request<Streaming<Batch>>,
    ) -> Result<Response<Answers>, Status> {
        Ok(Response::new(self.0(request.into_inner())))
    }
}

/// The number of copies, or the error. The trace has five requests for one object.
fn consult(address: String, timeout_ms: i64, go_on: bool) -> Result<Option<usize>, String> {
    let mut scenario = Scenario::default();
    scenario.workload.synthetic = Some(SyntheticSettings {
        users: 9,
        objects: 1,
        requests: 5,
        ..Default::default()
    });
    (scenario.policy.address, scenario.replay.timeout) = (Some(address), timeout_ms * MILLISECOND);
    let world = tailcast_workload::load(&scenario).unwrap();
    let copies = tailcast_external::consult(&scenario, &world.workload, &world.network, &|| go_on);
    copies
        .map(|copies| copies.map(|copies| copies.len()))
        .map_err(|error| error.to_string())
}

fn serve(answers: fn(Streaming<Batch>) -> Answers) -> String {
    serve_on(Server::builder(), answers)
}

fn serve_on(server: Server, answers: fn(Streaming<Batch>) -> Answers) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap()
            .block_on(async {
                let incoming =
                    TcpIncoming::from(tokio::net::TcpListener::from_std(listener).unwrap());
                server
                    .serve_with_incoming(PolicyServer::new(Mock(answers)), incoming)
                    .await
            })
    });
    address
}

fn copy_to(group: u32) -> Answer {
    Answer {
        copies: vec![CopyOrder {
            group,
            ..CopyOrder::default()
        }],
        ..Answer::default()
    }
}

#[test]
fn each_fault_is_named() {
    assert_eq!(
        consult(
            serve(|batches| Box::pin(batches.map(|_| Ok(copy_to(3))))),
            30_000,
            true
        ),
        Ok(Some(5))
    );
    let silent = serve(|_| Box::pin(tokio_stream::pending()));
    assert_eq!(consult(silent.clone(), 30_000, false), Ok(None));
    let closed = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .to_string();
    for (address, timeout_ms, words) in [
        (silent, 2_000, "gave no answer for 2s at request 1"),
        (closed, 30_000, "cannot be reached"),
        (
            serve(|batches| {
                Box::pin(tokio_stream::once(Ok(copy_to(3))).chain(batches.map(|_| Ok(copy_to(3)))))
            }),
            30_000,
            "more answers",
        ),
        ("127.0.0.1".into(), 30_000, "is not an address"),
        (
            serve(|batches| Box::pin(batches.take(2).map(|_| Ok(copy_to(3))))),
            30_000,
            "failed at request 3",
        ),
        (
            serve(|batches| Box::pin(batches.map(|_| Err(Status::unknown("KeyError"))))),
            30_000,
            "KeyError",
        ),
        (
            serve(|batches| Box::pin(batches.map(|_| Ok(copy_to(162))))),
            30_000,
            "names group 162, and there are 162",
        ),
    ] {
        let error = consult(address, timeout_ms, true).unwrap_err();
        assert!(error.contains(words), "no `{words}` in: {error}");
    }
}

#[test]
fn an_https_policy_must_hold_our_credentials() {
    let answers: fn(Streaming<Batch>) -> Answers =
        |batches| Box::pin(batches.map(|_| Ok(copy_to(3))));
    let ask = |bundle: &str| {
        let server = Credentials::parse(bundle).unwrap().server();
        consult(
            format!("https://{}", serve_on(server, answers)),
            30_000,
            true,
        )
    };
    let (ours, theirs) = (access::generate().unwrap(), access::generate().unwrap());
    assert!(ask(&ours).unwrap_err().contains("needs credentials"));
    access::install(&ours).unwrap();
    assert_eq!(ask(&ours), Ok(Some(5)));
    assert!(ask(&theirs).unwrap_err().contains("the same credentials"));
    assert_eq!(consult(serve(answers), 30_000, true), Ok(Some(5)));
}
