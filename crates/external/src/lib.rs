//! Consults the user's own policy over gRPC.
//!
//! Under planned control it hears only of requests, which no copy can change, so it is asked about
//! the whole trace before the replay begins. Under live control it is asked as requests happen.

mod call;
mod listeners;
mod live;
mod messages;

use std::time::Duration;

use tailcast_access::{self as access, Credentials};
use tailcast_model::{InputError, Network, Workload};
use tailcast_policy::{Audiences, ScriptedCopy};
use tailcast_proto::Batch;
use tailcast_scenario::Scenario;
use tailcast_transport as transport;
use tonic::transport::Endpoint;

use crate::call::Call;
pub use crate::listeners::shared_port_warning;
pub use crate::live::{LivePolicy, Shown, Wish};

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
    let mut call = Call::connect(scenario).await?;
    let mut audiences = Audiences::new(&workload.graph, &workload.user_groups);
    let (mut script, mut first) = (Vec::new(), 0);
    while first < workload.requests.len() {
        let rest = &workload.requests[first..];
        let length = messages::batch_length(rest.iter().map(|request| request.object));
        let events = rest[..length].iter().map(|request| {
            let object = request.object.index();
            let name = workload.object_names.get(object);
            messages::event(
                request,
                &workload.objects[object],
                name,
                workload,
                &mut audiences,
            )
        });
        call.send(Batch {
            start: (first == 0).then(|| messages::start(scenario.seed, network)),
            events: events.collect(),
            ..Batch::default()
        });
        let answer = call.answer().await?;
        if call.wants_reports() {
            return Err(call.fault(
                "asks to be told of responses and evictions, which only real surrogates report",
                "use `tailcast run` with replay.control = \"live\"",
            ));
        }
        script.extend(call.copies(answer, network.groups.len())?);
        first += length;
    }
    call.end().await?;
    Ok(script)
}
