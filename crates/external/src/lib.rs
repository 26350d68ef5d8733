//! Consults the user's own policy over gRPC.
//!
//! Under planned control it is asked about the whole trace before the replay begins, beside the
//! simulator if it wants reports. Under live control it is asked as requests happen.

mod answers;
mod call;
mod listeners;
mod live;
mod messages;
mod model;
mod planned;

use std::time::Duration;

use tailcast_access::{self as access, Credentials};
use tailcast_model::{Annex, InputError, Network, Workload};
use tailcast_policy::ScriptedCopy;
use tailcast_scenario::Scenario;
use tailcast_sim::Transcript;
use tailcast_transport as transport;
use tonic::transport::Endpoint;

pub use crate::listeners::shared_port_warning;
pub use crate::live::{LivePolicy, Wish};
pub use crate::messages::{Shown, Subject};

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
    let transcript = transcribe(
        &Subject::new(&scenario.into(), (workload, &Annex::default()), network),
        go_on,
    )?;
    transcript
        .map(|it| {
            it.as_script()
                .map(|script| script.to_vec())
                .ok_or_else(beyond_a_script)
        })
        .transpose()
}

/// As [`consult`], with every key and every kind of order. Not generic, so that its callers do not each compile a gRPC client.
pub fn transcribe(
    subject: &Subject,
    go_on: &(dyn Fn() -> bool + Sync),
) -> Result<Option<Transcript>, InputError> {
    let stopped = async {
        while go_on() {
            tokio::time::sleep(CHECK_EVERY).await;
        }
    };
    let consulted = || async {
        tokio::select! {
            transcript = planned::converse(subject) => transcript.map(Some),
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
            .block_on(consulted())
    };
    std::thread::scope(|scope| scope.spawn(run).join())
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn beyond_a_script() -> InputError {
    InputError::new(
        "the policy gives orders that this program cannot carry out, such as discards or prefixes",
        "have the program call `tailcast_external::transcribe` or `LivePolicy::next_deeds`",
    )
}
