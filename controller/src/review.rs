use tailcast_model::{InputError, SurrogateId};
use tailcast_process::MemoryPool;
use tailcast_report::{Summary, VideoResults};
use tailcast_scenario::{Config, PolicyName, RunMode, Scenario};
use tailcast_sim::{Simulator, Transcript};
use tailcast_twin::Simulated;
use tailcast_workload::World;

use crate::store::{self, CachePeaks, Tenant};

/// What is known of a run before it starts.
pub struct Review {
    /// Requests and copies.
    pub operations: u64,
    /// Pulls and copies from one surrogate to another.
    pub peer_pulls: u64,
    pub keep_bytes: bool,
    /// The most memory that cached payload will take.
    pub bytes_stored: u64,
    pub warnings: Vec<String>,
    pub simulated: Summary,
    script: Option<Transcript>,
    pub(crate) simulated_video: Option<VideoResults>,
    pub(crate) peaks: CachePeaks,
    /// By surrogate: the share of all requests that wait for it.
    pub(crate) shares_of_requests: Vec<f64>,
}

impl Review {
    /// As [`Review::of_config`], with every newer key at its default.
    pub fn of(scenario: &Scenario, world: &World) -> anyhow::Result<Self> {
        Self::of_config(&scenario.into(), world)
    }

    /// Fails if the run cannot be made on this machine.
    pub fn of_config(config: &Config, world: &World) -> anyhow::Result<Self> {
        let review = Self::on_any_machine(config, world)?;
        let here = Tenant {
            machine: "",
            surrogates: (0..world.network.surrogates.len() as u32)
                .map(SurrogateId)
                .collect(),
            pools: &MemoryPool::of_this_process(),
        };
        let keep_bytes = store::keeps_bytes(config.scenario.cache.store, &review.peaks, &[here])?;
        Ok(Self {
            keep_bytes,
            bytes_stored: u64::from(keep_bytes) * review.peaks.together,
            ..review
        })
    }

    /// As [`Review::of`], before it is known where the surrogates run, and so keeping no bytes.
    pub(crate) fn on_any_machine(config: &Config, world: &World) -> anyhow::Result<Self> {
        let scenario = &config.scenario;
        tailcast_sim::check_real_chunks(scenario, &world.workload, &world.network)?;
        tailcast_sim::check_real_slices(config, &world.workload)?;
        // Under live control, an external policy must hear of no request before it happens.
        let is_unasked =
            RunMode::of(scenario)?.is_live() && scenario.policy.name == PolicyName::External;
        let silence = is_unasked.then(Transcript::default);
        let simulated = tailcast_twin::simulate_config(config, world, silence, None, &|_| true)?;
        let (
            Simulated {
                mut summary,
                forecast,
                mut warnings,
                ..
            },
            extras,
            script,
        ) = simulated.expect("the dry run is never told to stop");
        if RunMode::of(scenario)?.is_live() {
            // The live policy speaks for itself, once the run is over.
            for warnings in [&mut warnings, &mut summary.context.warnings] {
                warnings.retain(|warning| Some(warning) != extras.warning_of_policy.as_ref());
            }
        }
        let shares_of_requests = forecast.shares_of_requests();
        let peaks = match is_unasked {
            true => {
                let catalogue = world.workload.catalogue_bytes();
                CachePeaks::each(
                    summary
                        .context
                        .cache_bytes
                        .unwrap_or(catalogue)
                        .min(catalogue),
                    &world.network,
                )
            }
            false => CachePeaks {
                together: forecast.peak_cached_bytes,
                by_surrogate: forecast.peak_bytes_by_surrogate,
            },
        };
        Ok(Self {
            operations: forecast.operations,
            peer_pulls: forecast.peer_pulls,
            keep_bytes: false,
            bytes_stored: 0,
            peaks,
            shares_of_requests,
            warnings: if is_unasked {
                Vec::from_iter(tailcast_external::shared_port_warning(scenario))
            } else {
                warnings
            },
            simulated: summary,
            simulated_video: extras.video,
            script,
        })
    }

    /// The same run from its start, without consulting an external policy again.
    pub fn simulator<'a>(
        &self,
        scenario: &Scenario,
        world: &'a World,
    ) -> Result<Simulator<'a>, InputError> {
        Simulator::of_config(
            &scenario.into(),
            &world.workload,
            &world.network,
            world.annex(),
            self.script.clone(),
        )
    }

    /// What an external policy has answered, so that it need not be asked again.
    pub fn script(&self) -> Option<Transcript> {
        self.script.clone()
    }

    pub fn store(&self) -> &'static str {
        store::name(self.keep_bytes)
    }
}
