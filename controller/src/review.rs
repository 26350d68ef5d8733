use tailcast_model::InputError;
use tailcast_report::Summary;
use tailcast_scenario::Scenario;
use tailcast_sim::{Script, Simulator};
use tailcast_twin::Simulated;
use tailcast_workload::World;

use crate::store;

/// What is known of a run before it starts.
pub struct Review {
    /// Requests and copies.
    pub operations: u64,
    pub peer_pulls: u64,
    pub keep_bytes: bool,
    /// The most memory that cached payload will take.
    pub bytes_stored: u64,
    pub warnings: Vec<String>,
    pub simulated: Summary,
    script: Option<Script>,
}

impl Review {
    /// Fails if the run cannot be made at all.
    pub fn of(scenario: &Scenario, world: &World) -> anyhow::Result<Self> {
        let simulated = tailcast_twin::simulate(scenario, world, None, || true)?;
        let Simulated {
            summary,
            forecast,
            warnings,
            script,
            ..
        } = simulated.expect("the dry run is never told to stop");
        let keep_bytes = store::keeps_bytes(
            scenario.cache.store,
            forecast.peak_cached_bytes,
            store::memory_available(),
        )?;
        Ok(Self {
            operations: forecast.operations,
            peer_pulls: forecast.peer_pulls,
            keep_bytes,
            bytes_stored: if keep_bytes {
                forecast.peak_cached_bytes
            } else {
                0
            },
            warnings,
            simulated: summary,
            script,
        })
    }

    /// The same run from its start, without consulting an external policy again.
    pub fn simulator<'a>(
        &self,
        scenario: &Scenario,
        world: &'a World,
    ) -> Result<Simulator<'a>, InputError> {
        Simulator::with_script(
            scenario,
            &world.workload,
            &world.network,
            self.script.clone(),
        )
    }

    pub fn store(&self) -> &'static str {
        if self.keep_bytes {
            "memory"
        } else {
            "regenerate"
        }
    }
}
