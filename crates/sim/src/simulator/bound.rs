//! The yardstick for placement: a run in which every request is a hit, and no link carries a copy.

use tailcast_model::{Annex, InputError, Nanos, Network, Workload, to_millis};
use tailcast_scenario::Scenario;

use super::{Script, Simulator};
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
        Some(Script::default()),
    )?;
    simulator.holds_everything = true;

    // With no copies, operations are numbered as the requests are.
    let first = workload
        .requests
        .partition_point(|request| request.time < counted_from);
    let mut total = 0.0;
    while simulator.step(&mut |event| match event {
        Event::Ended { id, took, .. } if id >= first as u64 => total += to_millis(took),
        _ => {}
    }) {}
    Ok(total / (workload.requests.len() - first) as f64)
}
