use tailcast_model::{InputError, Network, Workload};
use tailcast_scenario::Scenario;

use crate::{Event, Simulator};

/// What a run will ask of the machine, from a dry run in the simulator.
#[derive(Clone, Copy, Debug, Default)]
pub struct Forecast {
    /// Requests and copies.
    pub operations: u64,
    /// The most that all caches hold together.
    pub peak_cached_bytes: u64,
}

impl Forecast {
    pub fn of(
        scenario: &Scenario,
        workload: &Workload,
        network: &Network,
    ) -> Result<Self, InputError> {
        let mut simulator = Simulator::new(scenario, workload, network)?;
        let mut forecast = Self::default();
        let mut cached = 0;
        while simulator.step(&mut |event| {
            let Event::Began(operation) = event else {
                return;
            };
            forecast.operations += 1;
            cached += if operation.admitted {
                operation.access.size
            } else {
                0
            };
            cached -= operation
                .evicts
                .iter()
                .map(|victim| workload.objects[victim.index()].size)
                .sum::<u64>();
            forecast.peak_cached_bytes = forecast.peak_cached_bytes.max(cached);
        }) {}
        Ok(forecast)
    }
}
