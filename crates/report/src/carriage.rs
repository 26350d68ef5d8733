//! Says which links and connections made a report's numbers.

use crate::{Mode, RunResult, merge_notes};

/// The `store` of a run of `tailcast warm`.
pub const OWN_CACHES: &str = "your own caches";

/// A sentence for each kind that `runs` have, with the runs that it is about unless that is all.
pub fn carriage(runs: &[RunResult]) -> Vec<String> {
    let by_run = runs
        .iter()
        .map(|run| (run.label.name.as_str(), vec![sentence(run)]));
    merge_notes(&Vec::from_iter(by_run))
}

fn sentence(run: &RunResult) -> String {
    if run.summary.context.store.as_deref() == Some(OWN_CACHES) {
        return "These are your own caches. Hits and times are as their logs give them, so the verdict judges no timing. Sources, bytes moved and evictions come from our model of them.".to_owned();
    }
    let setting = |key: &str| {
        run.label
            .settings
            .get(&format!("network.{key}"))
            .map(String::as_str)
    };
    let links = match (run.summary.context.mode, setting("links")) {
        (Mode::Simulated, _) => "Links are simulated".to_owned(),
        (Mode::Emulated, Some("packet")) => format!(
            "Links are packet links, under the kernel's TCP ({}, {} loss, queues of {})",
            setting("congestion_control").unwrap_or("cubic"),
            setting("loss").unwrap_or_default(),
            setting("queue").unwrap_or_default()
        ),
        (Mode::Emulated, Some("native")) => format!(
            "Links are native: the real network's delay and TCP ({}), at capped rates",
            setting("congestion_control").unwrap_or("each host's own")
        ),
        (Mode::Emulated, _) => {
            "Links are booked, so a time is the model's plus overhead".to_owned()
        }
    };
    let [users, servers] =
        ["client_connections", "server_connections"].map(|key| setting(key).unwrap_or("warm"));
    format!("{links}. Users' connections are {users}, and servers' are {servers}.")
}
