//! Every scheme against a reference that scans, in turn order and out of it.

use std::cmp::Reverse;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_cache::{Access, Cache, CacheConfig};
use tailcast_model::{Cascade, Eviction, ObjectId, mix};

const SCHEMES: [Eviction; 4] = [
    Eviction::Lru,
    Eviction::Lfu,
    Eviction::Size,
    Eviction::SizeAdjusted,
];

/// The reference does not model these; they are checked by hand and against libCacheSim.
const MODERN: [Eviction; 4] = [
    Eviction::Fifo,
    Eviction::Sieve,
    Eviction::S3Fifo,
    Eviction::Gdsf,
];

/// Each entry is its last access and its number of uses.
struct Reference {
    config: CacheConfig,
    entries: Vec<(Access, u64)>,
}

impl Reference {
    fn new(config: CacheConfig) -> Self {
        Self {
            config,
            entries: Vec::new(),
        }
    }

    fn used_bytes(&self) -> u64 {
        self.entries.iter().map(|(last, _)| last.size).sum()
    }

    fn remove(&mut self, object: ObjectId) {
        self.entries.retain(|(last, _)| last.object != object);
    }

    fn access(&mut self, access: &Access) -> Vec<ObjectId> {
        let mut victims = Vec::new();
        if let Some(entry) = self
            .entries
            .iter_mut()
            .find(|(last, _)| last.object == access.object)
        {
            *entry = (*access, entry.1 + 1);
        } else if access.size <= self.config.capacity {
            while self.used_bytes() + access.size > self.config.capacity {
                let victim = self.victim(access);
                self.remove(victim);
                victims.push(victim);
            }
            self.entries.push((*access, 1));
        }
        victims
    }

    fn victim(&self, now: &Access) -> ObjectId {
        let threshold = self.config.expire_after.unwrap_or(i64::MAX);
        let lasts = self.entries.iter().map(|(last, _)| last);
        let expired: Vec<_> = lasts
            .filter(|last| now.time - last.cascade.began > threshold)
            .collect();
        if !expired.is_empty() && expired.len() < self.entries.len() {
            let latest = expired
                .iter()
                .max_by_key(|last| (last.cascade.latest, Reverse(last.turn)));
            return latest.unwrap().object;
        }
        let worst = self.entries.iter().max_by_key(|(last, uses)| {
            let badness = match self.config.eviction {
                Eviction::Lru => 0,
                Eviction::Lfu => -i128::from(*uses),
                Eviction::Size => i128::from(last.size),
                Eviction::SizeAdjusted => i128::from(last.size) * i128::from(now.turn - last.turn),
                other => unreachable!("the reference has no {other:?}"),
            };
            (badness, Reverse(last.turn))
        });
        worst.unwrap().0.object
    }
}

fn apply(cache: &mut Cache, access: &Access) -> Vec<ObjectId> {
    if cache.contains(access.object) {
        cache.touch(access);
    } else if cache.can_hold(access.size) {
        return cache.admit(access);
    }
    Vec::new()
}

#[derive(Clone, Debug)]
struct Case {
    capacity: u64,
    threshold: i64,
    trace: Vec<Access>,
}

impl Case {
    fn configs(&self, schemes: [Eviction; 4]) -> impl Iterator<Item = CacheConfig> {
        let capacity = self.capacity;
        [None, Some(self.threshold)]
            .into_iter()
            .flat_map(move |expire_after| {
                schemes.map(|eviction| CacheConfig {
                    keep_misses: true,
                    capacity,
                    eviction,
                    expire_after,
                })
            })
    }
}

/// Small sizes and gaps make ties common, and huge sizes make scores exceed 64 bits.
fn cases() -> impl Strategy<Value = Case> {
    let largest = prop::sample::select(vec![1, 4, 12, 1_000, 1 << 58]);
    let step = (0..60u32, any::<bool>(), 0..3i64, 0..40i64, 0..3i64);
    let steps = prop::collection::vec(step, 1..300);
    (largest, 1..40u64, 0..80i64, any::<u64>(), steps).prop_map(
        |(largest, halves, threshold, salt, steps)| {
            let mut time = -50;
            let accesses =
                steps
                    .into_iter()
                    .zip(0..)
                    .map(|((object, popular, gap, age, lag), turn)| {
                        let object = if popular { object % 8 } else { object };
                        time += gap;
                        Access {
                            object: ObjectId(object),
                            size: 1 + mix(salt ^ u64::from(object)) % largest,
                            time,
                            turn,
                            cascade: Cascade {
                                began: time - lag - age,
                                latest: time - lag,
                            },
                        }
                    });
            Case {
                capacity: largest * halves / 2,
                threshold,
                trace: accesses.collect(),
            }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn victims_match_a_scan(case in cases(), removal_period in 2..50u64) {
        for config in case.configs(SCHEMES) {
            let (mut cache, mut reference) = (Cache::new(config), Reference::new(config));
            for access in &case.trace {
                prop_assert_eq!(apply(&mut cache, access), reference.access(access), "{:?}", config);
                if access.turn % removal_period == 0 {
                    let object = ObjectId((mix(access.turn) % 20) as u32);
                    cache.remove(object);
                    reference.remove(object);
                }
                prop_assert_eq!(cache.used_bytes(), reference.used_bytes());
            }
        }
    }

    #[test]
    fn order_between_evictions_does_not_matter(case in cases(), salt: u64) {
        for config in case.configs(SCHEMES).chain(case.configs(MODERN)) {
            let (mut cache, mut in_order) = (Cache::new(config), Cache::new(config));
            let mut delayed: Vec<&Access> = Vec::new();
            for access in &case.trace {
                let victims = apply(&mut in_order, access);
                if victims.is_empty() {
                    delayed.push(access);
                    continue;
                }
                delayed.sort_by_key(|access| mix(salt ^ access.turn));
                for access in delayed.drain(..) {
                    prop_assert_eq!(apply(&mut cache, access), []);
                }
                prop_assert_eq!(apply(&mut cache, access), victims, "{:?}", config);
            }
        }
    }
}
