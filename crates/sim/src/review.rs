use tailcast_model::{Network, Workload};
use tailcast_scenario::{Pace, Scenario};

use crate::{Forecast, Setup};

/// What a user should know of a run's settings before trusting its result, in sentences.
pub fn warnings(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
    forecast: &Forecast,
) -> Vec<String> {
    let mut warnings = tailcast_policy::warnings(&scenario.policy, workload, network);
    warnings.extend(forecast.warnings());
    if scenario.replay.pace == Pace::Fast && scenario.replay.speedup != 1.0 {
        warnings
            .push("replay.speedup has no effect: it applies at the realtime pace only.".to_owned());
    }
    let chunk = Setup::new(scenario, workload, network).chunk;
    let fastest = network
        .hosts()
        .map(|host| network.bandwidth_of(host))
        .max()
        .unwrap_or_default();
    if u64::from(chunk) * 8 < fastest / 1_000 {
        warnings.push(
            "A chunk lasts under 1 ms on some links, which real hosts may then not share evenly."
                .to_owned(),
        );
    }
    warnings
}
