//! TailGate's metrics, for all objects and for the long-tailed and the popular ones.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tailcast_model::{BILLING_BIN, Nanos, Network, Object, Outcome, SiteId};

use crate::spread::Times;
use crate::{Completion, Spread};

/// Bins go by the clock, as a bill's do, and as `tailgate` expects.
const BIN: Nanos = BILLING_BIN;
/// Traverso et al. call an object with fewer views long-tailed.
const LONG_TAIL_VIEWS: u64 = 1_100;
const UP: usize = 0;
const DOWN: usize = 1;

/// An object whose views are unknown is only in `all`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ByPopularity {
    pub all: Class,
    pub long_tail: Class,
    pub popular: Class,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Class {
    pub completed: u64,
    pub hits: u64,
    /// Requests that had to wait for bytes from another site.
    pub penalties: u64,
    pub buffering_ms: Spread,
    /// The sums of `sites`.
    pub p95_up_bytes: u64,
    pub p95_down_bytes: u64,
    pub sites: Vec<SiteTraffic>,
}

/// The 95th percentile of the bytes that go to and come from other sites in five minutes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SiteTraffic {
    pub name: String,
    pub p95_up_bytes: u64,
    pub p95_down_bytes: u64,
}

struct Tally {
    completed: u64,
    hits: u64,
    penalties: u64,
    buffering: Times,
}

pub(crate) struct Classes {
    bins: u64,
    tallies: [Tally; 3],
    /// By site and bin, then by class and direction.
    traffic: FxHashMap<(SiteId, Nanos), [[u64; 2]; 3]>,
    /// The buffering times of misses, and of the hits that were the first on a copy.
    pub cold: Times,
    pub prefetched: Times,
}

fn classes_of(object: &Object) -> impl Iterator<Item = usize> + use<> {
    [0].into_iter().chain(
        object
            .views
            .map(|views| if views < LONG_TAIL_VIEWS { 1 } else { 2 }),
    )
}

/// How many bins a stretch of the trace touches.
pub(crate) fn bins_between(from: Nanos, until: Nanos) -> u64 {
    (until.div_euclid(BIN) - from.div_euclid(BIN) + 1) as u64
}

/// By nearest rank, over `all` the bins, of which those that are not `busy` are empty.
pub(crate) fn percentile_95(mut busy: Vec<u64>, all: u64) -> u64 {
    let above = (all - (95 * all).div_ceil(100)) as usize;
    busy.len()
        .checked_sub(above + 1)
        .map_or(0, |at| *busy.select_nth_unstable(at).1)
}

impl Classes {
    pub fn new(counted_from: Nanos, last_request: Nanos) -> Self {
        Self {
            bins: bins_between(counted_from, last_request),
            tallies: std::array::from_fn(|_| Tally {
                completed: 0,
                hits: 0,
                penalties: 0,
                buffering: Times::to_digits(3),
            }),
            traffic: FxHashMap::default(),
            cold: Times::to_digits(3),
            prefetched: Times::to_digits(3),
        }
    }

    pub fn add_request(&mut self, object: &Object, completion: &Completion, is_local: bool) {
        let outcome = completion.served.outcome;
        for class in classes_of(object) {
            let tally = &mut self.tallies[class];
            tally.completed += 1;
            tally.hits += u64::from(outcome == Outcome::Hit);
            tally.penalties += u64::from(!is_local);
            tally.buffering.add(completion.buffering);
        }
        match outcome {
            Outcome::Miss => self.cold.add(completion.buffering),
            Outcome::Hit if completion.served.first_use_of_copy.is_some() => {
                self.prefetched.add(completion.buffering)
            }
            _ => {}
        }
    }

    /// A transfer counts in the bin in which it begins.
    pub fn add_transfer(
        &mut self,
        object: &Object,
        time: Nanos,
        from: SiteId,
        to: SiteId,
        bytes: u64,
    ) {
        if from == to {
            return;
        }
        for (site, direction) in [(from, UP), (to, DOWN)] {
            let bin = self
                .traffic
                .entry((site, time.div_euclid(BIN)))
                .or_default();
            classes_of(object).for_each(|class| bin[class][direction] += bytes);
        }
    }

    pub fn summary(&self, network: &Network) -> ByPopularity {
        let mut by_site = vec![Vec::new(); network.sites.len()];
        self.traffic
            .iter()
            .for_each(|((site, _), bin)| by_site[site.index()].push(bin));
        let [all, long_tail, popular] = [0, 1, 2].map(|class| {
            let p95 = |bins: &[&[[u64; 2]; 3]], direction: usize| {
                percentile_95(
                    bins.iter().map(|bin| bin[class][direction]).collect(),
                    self.bins,
                )
            };
            let sites: Vec<_> = (network.sites.iter().zip(&by_site))
                .map(|(site, bins)| SiteTraffic {
                    name: site.name.clone(),
                    p95_up_bytes: p95(bins, UP),
                    p95_down_bytes: p95(bins, DOWN),
                })
                .collect();
            let Tally {
                completed,
                hits,
                penalties,
                ref buffering,
            } = self.tallies[class];
            Class {
                completed,
                hits,
                penalties,
                buffering_ms: buffering.spread(),
                p95_up_bytes: sites.iter().map(|site| site.p95_up_bytes).sum(),
                p95_down_bytes: sites.iter().map(|site| site.p95_down_bytes).sum(),
                sites,
            }
        });
        ByPopularity {
            all,
            long_tail,
            popular,
        }
    }
}
