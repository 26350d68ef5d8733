//! The yardstick for placement: a run in which every request is a hit, and no link carries a copy.

use tailcast_model::{Annex, InputError, Nanos, Network, Workload, to_millis};
use tailcast_scenario::Scenario;

use super::{Simulator, Transcript};
use crate::Event;

/// The mean response in milliseconds, of the requests from the trace time `counted_from` on.
pub fn bound(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
    counted_from: Nanos,
) -> Result<f64, InputError> {
    bound_with_ranges(scenario, workload, network, &Annex::default(), counted_from)
}

/// As [`bound`], for requests that may ask for ranges.
pub fn bound_with_ranges(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
    annex: &Annex,
    counted_from: Nanos,
) -> Result<f64, InputError> {
    let mut scenario = scenario.clone();
    (scenario.peers.cache_objects, scenario.network.server_limit) = (0, None);
    scenario.faults.script.clear();
    let mut simulator = Simulator::of_config(
        &(&scenario).into(),
        workload,
        network,
        annex,
        Some(Transcript::default()),
    )?;
    simulator.holds_everything = true;

    // Operations are numbered in order of time, so all from the first that counts do.
    let (mut first, mut total, mut count) = (None, 0.0, 0u64);
    while simulator.step(&mut |event| match event {
        Event::Began(operation) if operation.access.time >= counted_from => {
            first = first.or(Some(operation.id))
        }
        Event::Ended { id, took, .. } if first.is_some_and(|first| id >= first) => {
            (total, count) = (total + to_millis(took), count + 1)
        }
        _ => {}
    }) {}
    Ok(total / count as f64)
}
