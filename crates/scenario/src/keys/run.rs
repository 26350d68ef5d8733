use tailcast_model::{DAY, MILLISECOND};

use super::{Key, MOST, TEN_YEARS, describe};
use crate::forms::{
    CacheSizes, Choice, Duration, FaultScripts, Flag, Form, Name, Optional, OrWord, RATES, Real,
    Thresholds, WarmUps, Whole,
};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!(cache.size, CacheSizes),
    key!(cache.scope, Choice),
    key!(cache.eviction, Choice),
    key!(cache.cascade_expiry, Flag),
    key!(cache.keep_misses, Flag),
    key!(cache.store, Choice),
    key!(policy.name, Choice),
    key!(policy.time_threshold, OrWord(Duration::between(0, TEN_YEARS), "all")),
    key!(policy.authority_threshold, Thresholds),
    key!(policy.views_threshold, Whole(0, MOST)),
    key!(policy.closest_zones, Whole(0, u32::MAX)),
    key!(policy.top_zones, Whole(0, u32::MAX)),
    key!(policy.ranking, Choice),
    key!(policy.peak_start, Duration::between(0, DAY)),
    key!(policy.peak_end, Duration::between(0, DAY)),
    key!(policy.defer, Flag),
    key!(policy.score_threshold, Real(0.0, 1e3)),
    key!(policy.information, Choice),
    key!(policy.reads_per_day, Real(0.01, 200.0)),
    key!(policy.c1, OrWord(Real(0.0, 1e3), "fit")),
    key!(policy.c2, OrWord(Real(1e-6, 1e6), "fit")),
    key!(policy.reserve_bandwidth, Flag),
    key!(policy.reduce_replicas, Flag),
    key!(policy.address, Name("a server, as HOST:PORT")),
    key!(peers.cache_objects, Whole(0, 1_000)),
    key!(peers.eviction, Choice),
    key!(peers.bandwidth, RATES),
    key!(peers.reach, Whole(1, 3)),
    key!(replay.pace, Choice),
    key!(replay.control, Optional(Choice)),
    key!(replay.speedup, Real(0.01, 1e9)),
    key!(replay.surrogates_per_process, Whole(1, u32::MAX)),
    key!(replay.timeout, Duration::between(MILLISECOND, TEN_YEARS)),
    key!(faults.script, FaultScripts),
    key!(faults.deadline, Duration::between(MILLISECOND, DAY)),
    key!(faults.detection, Duration::between(0, TEN_YEARS)),
    key!(results.warm_up, WarmUps),
    key!(results.request_log, Flag),
];
