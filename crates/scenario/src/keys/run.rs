use tailcast_model::MILLISECOND;

use super::{Key, MOST, TEN_YEARS, describe};
use crate::forms::{
    CacheSizes, Choice, Duration, Flag, Form, OrWord, Real, Thresholds, WarmUps, Whole,
};

#[rustfmt::skip]
pub(super) static KEYS: &[Key] = &[
    key!(cache.size, CacheSizes),
    key!(cache.scope, Choice),
    key!(cache.eviction, Choice),
    key!(cache.cascade_expiry, Flag),
    key!(cache.store, Choice),
    key!(policy.name, Choice),
    key!(policy.time_threshold, OrWord(Duration::between(0, TEN_YEARS), "all")),
    key!(policy.authority_threshold, Thresholds),
    key!(policy.views_threshold, Whole(0, MOST)),
    key!(policy.closest_zones, Whole(0, u32::MAX)),
    key!(policy.top_zones, Whole(0, u32::MAX)),
    key!(replay.pace, Choice),
    key!(replay.speedup, Real(0.01, 1e9)),
    key!(replay.surrogates_per_process, Whole(1, u32::MAX)),
    key!(replay.timeout, Duration::between(MILLISECOND, TEN_YEARS)),
    key!(results.warm_up, WarmUps),
    key!(results.request_log, Flag),
];
