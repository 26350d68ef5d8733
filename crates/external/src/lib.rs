//! Consults the user's own policy over gRPC.
//!
//! A policy hears only of requests, which no copy can change. So it is asked about the whole trace
//! before the replay begins, and its speed cannot show in a response time.

mod listeners;
mod messages;

use std::time::Duration;

use tailcast_model::{InputError, Network, Workload};
use tailcast_policy::{Audiences, ScriptedCopy};
use tailcast_proto::Batch;
use tailcast_proto::policy_client::PolicyClient;
use tailcast_scenario::Scenario;
use tailcast_wire::access::{self, Credentials};
use tailcast_wire::transport;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Status;
use tonic::transport::Endpoint;

pub use crate::listeners::shared_port_warning;

const CHECK_EVERY: Duration = Duration::from_millis(100);
/// A policy outlives a run, and so may have credentials of its own.
const CREDENTIALS_FILE_VARIABLE: &str = "TAILCAST_POLICY_CREDENTIALS_FILE";
const SECURE: &str = "https://";

pub fn address(scenario: &Scenario) -> Result<Endpoint, InputError> {
    let remedy = "set policy.address to the HOST:PORT at which your policy listens";
    let address = scenario
        .policy
        .address
        .as_ref()
        .ok_or_else(|| InputError::new("the policy `external` has no address", remedy))?;
    let endpoint = match address.strip_prefix(SECURE) {
        Some(address) => credentials()?.endpoint(address),
        None => Endpoint::from_shared(format!("http://{address}")),
    };
    let endpoint = endpoint
        .ok()
        .filter(|endpoint| endpoint.uri().port().is_some())
        .map(transport::with_probes);
    endpoint.ok_or_else(|| InputError::new(format!("{address:?} is not an address"), remedy))
}

fn credentials() -> Result<Credentials, InputError> {
    if let Some(own) = Credentials::named_by(CREDENTIALS_FILE_VARIABLE)? {
        return Ok(own);
    }
    access::current()?.ok_or_else(|| {
        InputError::new(
            format!("a policy.address with {SECURE} needs credentials"),
            format!("set {CREDENTIALS_FILE_VARIABLE} to the file that your policy serves with"),
        )
    })
}

/// Gives up, with `None`, once `go_on` returns false.
pub fn consult(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
    go_on: &(impl Fn() -> bool + Sync),
) -> Result<Option<Vec<ScriptedCopy>>, InputError> {
    consult_until(scenario, workload, network, go_on)
}

/// Not generic, so that its callers do not each compile a gRPC client.
fn consult_until(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
    go_on: &(dyn Fn() -> bool + Sync),
) -> Result<Option<Vec<ScriptedCopy>>, InputError> {
    let stopped = async {
        while go_on() {
            tokio::time::sleep(CHECK_EVERY).await;
        }
    };
    let consulted = async {
        tokio::select! {
            copies = converse(scenario, workload, network) => copies.map(Some),
            () = stopped => Ok(None),
        }
    };
    // On a thread of its own, as the caller may be inside another runtime.
    let run = || {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build();
        runtime
            .map_err(|error| {
                InputError::new(
                    format!("cannot call the policy: {error}"),
                    "raise the limit on open files",
                )
            })?
            .block_on(consulted)
    };
    std::thread::scope(|scope| scope.spawn(run).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

async fn converse(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
) -> Result<Vec<ScriptedCopy>, InputError> {
    let (endpoint, patience) = (
        address(scenario)?,
        Duration::from_nanos(scenario.replay.timeout as u64),
    );
    let fault = |cause: String, remedy: &str| {
        InputError::new(
            format!(
                "the policy at {} {cause}",
                scenario.policy.address.as_deref().unwrap_or_default()
            ),
            remedy,
        )
    };
    let connected = tokio::time::timeout(patience, transport::connect(&endpoint))
        .await
        .ok()
        .and_then(Result::ok);
    let mut client = PolicyClient::new(connected.ok_or_else(|| {
        let remedy = if endpoint.uri().scheme_str() == Some("https") {
            "start it first with the same credentials, or correct policy.address"
        } else {
            "start it first, or correct policy.address"
        };
        fault("cannot be reached".into(), remedy)
    })?);

    let (batches, outgoing) = mpsc::unbounded_channel();
    let (mut outgoing, mut answers) = (Some(UnboundedReceiverStream::new(outgoing)), None);
    let mut audiences = Audiences::new(&workload.graph, &workload.user_groups);
    let (mut script, mut first) = (Vec::new(), 0);
    while first < workload.requests.len() {
        let length = messages::batch_length(&workload.requests[first..]);
        let events = workload.requests[first..][..length]
            .iter()
            .map(|request| messages::event(request, workload, &mut audiences));
        // If the policy has gone, the wait for its answer says so.
        let _ = batches.send(Batch {
            start: (first == 0).then(|| messages::start(scenario.seed, network)),
            events: events.collect(),
        });
        let answer = async {
            // A server may send no headers until it has a batch to answer.
            if let Some(outgoing) = outgoing.take() {
                answers = Some(client.decide(outgoing).await?.into_inner());
            }
            let answer = answers
                .as_mut()
                .expect("the first batch opened the call")
                .message()
                .await?;
            answer.ok_or_else(|| Status::aborted("it ended the call"))
        };
        let at = format!("at request {}", first + 1);
        let answer = tokio::time::timeout(patience, answer)
            .await
            .map_err(|_| {
                fault(
                    format!("gave no answer for {patience:?} {at}"),
                    "answer every batch, even with no copies, or raise replay.timeout",
                )
            })?
            .map_err(|status: Status| {
                fault(
                    format!("failed {at}: {:?}", status.message()),
                    "see the policy's own output",
                )
            })?;
        let copies = messages::copies(answer, first, length, network.groups.len());
        script.extend(copies.map_err(|cause| {
            fault(
                format!("{cause}, {at}"),
                "correct the policy; events and groups count from 0",
            )
        })?);
        first += length;
    }
    // An answer too many would have put all the later ones against the wrong batch.
    drop(batches);
    if let Some(mut answers) = answers
        && let Ok(Ok(Some(_))) = tokio::time::timeout(patience, answers.message()).await
    {
        return Err(fault(
            "gave more answers than there were batches".into(),
            "answer each batch once",
        ));
    }
    Ok(script)
}
