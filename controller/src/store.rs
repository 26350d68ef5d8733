//! Chooses between keeping cached bytes and making them again.

use std::collections::BTreeMap;

use tailcast_model::{InputError, Network, SurrogateId};
use tailcast_process::MemoryPool;
use tailcast_report::format_bytes;
use tailcast_scenario::Store;

/// Kept bytes pin the larger buffers that they were received into.
const BYTES_PER_CACHED_BYTE: u64 = 2;
/// `auto` takes at most one part in this many, to leave room for the processes and other runs.
const AUTO_SHARE: u64 = 4;

/// The most that the caches will hold.
pub struct CachePeaks {
    pub together: u64,
    pub by_surrogate: Vec<u64>,
}

impl CachePeaks {
    /// Where every cache may come to hold this much.
    pub fn each(bytes: u64, network: &Network) -> Self {
        let surrogates = network.surrogates.len();
        Self {
            together: bytes.saturating_mul(surrogates as u64),
            by_surrogate: vec![bytes; surrogates],
        }
    }
}

/// Surrogates that run in one place, and the memory that they found there.
pub struct Tenant<'a> {
    /// Empty for a run on one machine.
    pub machine: &'a str,
    pub surrogates: Vec<SurrogateId>,
    /// Empty if unknown.
    pub pools: &'a [MemoryPool],
}

struct Demand<'a> {
    machine: &'a str,
    cached: u64,
    available: u64,
}

/// One store serves the whole run, so that all surrogates are timed alike. It must fit everywhere.
pub fn keeps_bytes(
    store: Store,
    peaks: &CachePeaks,
    tenants: &[Tenant],
) -> Result<bool, InputError> {
    let demands = demands(peaks, tenants);
    let needed = |demand: &Demand| {
        let cached = demand.cached.min(peaks.together);
        cached.saturating_mul(BYTES_PER_CACHED_BYTE)
    };
    match store {
        Store::Regenerate => Ok(false),
        Store::Auto => {
            let is_known = tenants.iter().all(|tenant| !tenant.pools.is_empty());
            let fits = |demand: &Demand| needed(demand) <= demand.available / AUTO_SHARE;
            Ok(is_known && demands.iter().all(fits))
        }
        Store::Memory => match demands
            .iter()
            .find(|demand| needed(demand) > demand.available)
        {
            None => Ok(true),
            Some(short) => Err(InputError::new(
                format!(
                    "cache.store = \"memory\" needs up to {}{}, and {} is available",
                    format_bytes(needed(short)),
                    match short.machine {
                        "" => String::new(),
                        name => format!(" on host {name}"),
                    },
                    format_bytes(short.available)
                ),
                "use cache.store = \"regenerate\", or a smaller cache.size",
            )),
        },
    }
}

pub fn name(keep_bytes: bool) -> &'static str {
    if keep_bytes { "memory" } else { "regenerate" }
}

/// What is asked of each pool, by all who draw on it.
fn demands<'a>(peaks: &CachePeaks, tenants: &[Tenant<'a>]) -> Vec<Demand<'a>> {
    let mut by_pool = BTreeMap::new();
    for tenant in tenants {
        let own = tenant.surrogates.iter();
        let own = own.map(|id| peaks.by_surrogate[id.index()]);
        let cached = own.fold(0, u64::saturating_add);
        for pool in tenant.pools {
            let demand = by_pool.entry(&pool.id).or_insert(Demand {
                machine: tenant.machine,
                cached: 0,
                available: u64::MAX,
            });
            demand.cached = demand.cached.saturating_add(cached);
            // The last to start saw what the others had taken.
            demand.available = demand.available.min(pool.available);
        }
    }
    by_pool.into_values().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For hosts `a` and `b`, whose caches peak at 100 and 300 bytes, but together at 350.
    fn keeps(store: Store, pools: [&[(&str, u64)]; 2]) -> Result<bool, String> {
        let peaks = CachePeaks {
            together: 350,
            by_surrogate: vec![100, 300],
        };
        let pool = |&(id, available): &(&str, u64)| MemoryPool {
            id: id.to_owned(),
            available,
        };
        let pools = pools.map(|pools| Vec::from_iter(pools.iter().map(pool)));
        let tenants = [("a", 0), ("b", 1)].map(|(machine, nth)| Tenant {
            machine,
            surrogates: vec![SurrogateId(nth)],
            pools: &pools[nth as usize],
        });
        keeps_bytes(store, &peaks, &tenants).map_err(|error| error.to_string())
    }

    #[test]
    fn auto_keeps_bytes_only_if_each_hosts_own_fit_easily() {
        let auto = |pools| keeps(Store::Auto, pools).unwrap();
        assert!(auto([&[("x", 800)], &[("y", 2_400)]]));
        assert!(!auto([&[("x", 799)], &[("y", 1 << 40)]]));
        assert!(!auto([
            &[("x", 1 << 40)],
            &[("y", 1 << 40), ("y/7", 2_399)]
        ]));
        assert!(!auto([&[("x", 1 << 40)], &[]]));
    }

    #[test]
    fn containers_on_one_machine_share_its_memory() {
        let auto = |pools| keeps(Store::Auto, pools).unwrap();
        assert!(auto([&[("x", 2_800)], &[("x", 2_900)]]));
        assert!(!auto([&[("x", 2_799)], &[("x", 2_900)]]));
    }

    #[test]
    fn memory_is_refused_where_it_cannot_fit_and_regenerate_never() {
        assert_eq!(keeps(Store::Memory, [&[], &[("y", 600)]]), Ok(true));
        let short: [&[_]; 2] = [&[("x", 200)], &[("y", 599)]];
        let refusal = keeps(Store::Memory, short).unwrap_err();
        assert!(refusal.contains("600 B on host b, and 599 B"), "{refusal}");
        assert_eq!(keeps(Store::Regenerate, short), Ok(false));
    }
}
