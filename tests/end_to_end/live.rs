//! Live control: the directory goes by what surrogates report. The cases worked out by hand are in
//! the other files, which run each of them under it too.

use std::pin::Pin;
use std::sync::mpsc;

use serde_json::json;
use tailcast_proto::policy_server::{Policy, PolicyServer, SERVICE_NAME};
use tailcast_proto::{Answer, Batch, CopyOrder};
use tonic::codegen::tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use crate::harness::{Case, column};
use crate::paces::busy_case;

const LIVE: &str = "--set replay.control=live";

/// At 100 Mbit/s the origin's queue magnifies a single race: with requests moved by under a
/// millisecond, the simulator's own hit ratio is 22% or 25%. At this rate it moves by half a point.
#[test]
fn a_busy_trace_whose_caches_evict_fares_as_in_the_simulator_at_both_paces() {
    let case = busy_case().beside_others();
    case.run(&format!(
        "{LIVE} --set cache.size=15% --set policy.name=push --set network.bandwidth=200Mbit/s --vary replay.pace=fast,realtime"
    ));
    for pace in ["fast", "realtime"] {
        let summary = case.summary(pace);
        let figure = |pointer: &str| summary.pointer(pointer).unwrap().as_f64().unwrap();
        assert!(
            figure("/evictions") > 100.0 && figure("/failed") == 0.0,
            "{summary}"
        );
        assert!(
            (figure("/hit_ratio") - figure("/twin/hit_ratio")).abs() < 0.015,
            "{summary}"
        );
        assert!(
            figure("/directory/lookups") >= figure("/misses") + figure("/copies"),
            "{summary}"
        );
    }
}

/// Oslo evicts the object 100 ms before Rita asks for it, and the directory has yet to hear.
#[test]
fn a_source_that_has_lost_the_object_costs_a_trip_and_counts_as_stale() {
    let case = Case::three_sites("0,olga,a\n1.5,olga,b\n1.6,rita,a\n");
    let (controller, attach) = crate::roles::start_controller(
        &case,
        &format!("{LIVE} --set replay.pace=realtime --set cache.size=131072"),
    );
    // Oslo's reports take 300 ms to reach the controller.
    let slow_path = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let through_it = format!("--controller {}", slow_path.local_addr().unwrap());
    let target = attach.rsplit(' ').next().unwrap().to_owned();
    crate::middleboxes::delay_requests(slow_path, target, std::time::Duration::from_millis(300));
    let _roles = [
        case.start("tailcast-origin", &attach),
        case.start("tailcast-surrogate", &format!("{through_it} --first 0")),
        case.start(
            "tailcast-surrogate",
            &format!("{attach} --first 1 --count 2"),
        ),
        case.start("tailcast-client-gen", &attach),
    ];
    controller.finish().expect_status(0);
    let rows = case.table("run/requests.csv");
    assert_eq!(column(&rows, "source"), ["origin"; 3]);
    assert_eq!(
        case.json("run/summary.json")["directory"],
        json!({ "lookups": 3, "named_gone": 1, "missed_closer": 0 })
    );
}

/// Copies each object to Lima, but only after it has heard that a request missed.
struct AfterAMiss(mpsc::Sender<String>);

#[tonic::async_trait]
impl Policy for AfterAMiss {
    type DecideStream = Pin<Box<dyn Stream<Item = Result<Answer, Status>> + Send>>;

    async fn decide(
        &self,
        request: Request<Streaming<Batch>>,
    ) -> Result<Response<Self::DecideStream>, Status> {
        let (heard, mut has_missed) = (self.0.clone(), false);
        let answers = request.into_inner().map(move |batch| {
            let batch = batch?;
            for eviction in &batch.evictions {
                heard
                    .send(format!("{} left {:?}", eviction.object, eviction.groups))
                    .unwrap();
            }
            for response in &batch.responses {
                has_missed |= response.outcome == "miss";
                heard
                    .send(format!("{} {}", response.object, response.outcome))
                    .unwrap();
            }
            batch
                .events
                .iter()
                .for_each(|event| heard.send(format!("{} asked", event.object)).unwrap());
            let copies = (0..batch.events.len() as u32).filter(|_| has_missed);
            Ok(Answer {
                copies: copies
                    .map(|event| CopyOrder {
                        event,
                        group: 2,
                        ..CopyOrder::default()
                    })
                    .collect(),
                ..Answer::default()
            })
        });
        let mut response = Response::new(Box::pin(answers) as Self::DecideStream);
        response
            .metadata_mut()
            .insert("tailcast-reports", "yes".parse().unwrap());
        Ok(response)
    }
}

/// Returns its address, and what it hears.
pub fn start_policy() -> (String, mpsc::Receiver<String>) {
    let (hear, heard) = mpsc::channel();
    let (tell, address) = mpsc::channel();
    std::thread::spawn(move || {
        tailcast_process::block_on::<()>(async {
            let (incoming, address) = tailcast_transport::listen("127.0.0.1:0".parse()?)?;
            let routes = Routes::new(PolicyServer::new(AfterAMiss(hear)));
            tailcast_transport::serve(
                tailcast_transport::server(),
                incoming,
                routes,
                &[SERVICE_NAME],
            );
            tell.send(address.to_string())?;
            std::future::pending().await
        })
    });
    (address.recv().unwrap(), heard)
}

#[test]
fn an_external_policy_that_asks_is_told_of_each_outcome_and_eviction_before_the_next_request() {
    let case = Case::three_sites("0,rita,a\n3600,rita,b\n7200,luis,b\n");
    let (address, heard) = start_policy();
    let external = format!(
        "--set policy.name=external --set policy.address={address} --set cache.size=131072"
    );
    case.run(&format!("{LIVE} {external}"));
    assert_eq!(
        Vec::from_iter(heard.try_iter()),
        [
            "a asked",
            "a miss",
            "b asked",
            "a left [1]",
            "b miss",
            "b asked",
            "b hit"
        ]
    );
    let summary = case.summary("external");
    assert_eq!([&summary["copies"], &summary["hits"]], [1, 1]);
    assert_eq!(summary["twin"]["hit_ratio"], summary["hit_ratio"]);

    // The simulator tells the same, but nothing after the last request.
    for command in ["simulate", "run"] {
        case.tailcast(&format!(
            "{command} scenario.toml --out out --overwrite {external}"
        ))
        .expect_status(0);
        assert_eq!(
            Vec::from_iter(heard.try_iter()),
            [
                "a asked",
                "a miss",
                "a left [1]",
                "b asked",
                "b miss",
                "b asked"
            ]
        );
        let summary = case.summary("external");
        assert_eq!([&summary["copies"], &summary["hits"]], [1, 1]);
    }
}
