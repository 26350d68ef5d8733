use tailcast_cache::CacheConfig;
use tailcast_link::default_chunk;
use tailcast_model::{Nanos, Network, Redirection, Workload};
use tailcast_scenario::Scenario;

/// The figures that follow from a scenario once its inputs are loaded.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub cache: CacheConfig,
    pub chunk: u32,
    pub redirection: Redirection,
    pub speedup: f64,
}

impl Setup {
    pub fn new(scenario: &Scenario, workload: &Workload, network: &Network) -> Self {
        let cache = &scenario.cache;
        Self {
            cache: CacheConfig {
                capacity: cache.capacity(workload.catalogue_bytes(), network.surrogates.len()),
                eviction: cache.eviction,
                keep_misses: cache.keep_misses,
                expire_after: scenario
                    .policy
                    .time_threshold
                    .filter(|_| cache.cascade_expiry),
            },
            chunk: scenario
                .network
                .chunk
                .unwrap_or_else(|| default_chunk(usual_rate(network))),
            redirection: scenario.network.redirection,
            speedup: scenario.replay.effective_speedup(),
        }
    }
}

/// The rate of a typical delivery. One slow site must not make every transfer's chunks tiny.
fn usual_rate(network: &Network) -> u64 {
    let median = |mut rates: Vec<u64>| {
        rates.sort_unstable();
        rates.get(rates.len() / 2).copied().unwrap_or(u64::MAX)
    };
    let surrogates = network.surrogates.iter().map(|host| host.bandwidth);
    let groups = network.groups.iter().map(|group| group.bandwidth);
    median(surrogates.collect()).min(median(groups.collect()))
}

/// A length of the trace's time, as it passes in the run.
pub(crate) fn on_timeline(elapsed: Nanos, speedup: f64) -> Nanos {
    if speedup == 1.0 {
        elapsed
    } else {
        (elapsed as f64 / speedup) as Nanos
    }
}
