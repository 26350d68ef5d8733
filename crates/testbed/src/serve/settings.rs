//! What is settled for a scenario under `tailcast serve`.

use tailcast_model::InputError;
use tailcast_process::MemoryPool;
use tailcast_report::format_bytes;
use tailcast_scenario::{CacheSize, Config, Control, Pace, PolicyName, Scenario};
use tailcast_store::Survey;
use tailcast_workload::World;

/// What a `cache.size` in percent is of, as an upstream server does not say how much it has.
const ASSUMED_UPSTREAM_BYTES: u64 = 1_000_000_000;

/// Slices are numbered in 32 bits.
const LEAST_SLICE: u64 = 256;

/// `files` is `None` for an upstream server. Also returns sentences on what was settled.
pub fn for_serving(
    config: &Config,
    world: &World,
    files: Option<&Survey>,
) -> Result<(Scenario, Vec<String>), InputError> {
    let (mut scenario, slicing) = (config.scenario.clone(), config.caching.slicing);
    tailcast_sim::shields(config, &world.network)?;
    if slicing.bytes().is_some_and(|bytes| bytes < LEAST_SLICE) {
        let cause = "an object that is served may have 1 TiB, which would make too many slices";
        return Err(
            InputError::new(cause, format!("give at least {LEAST_SLICE} bytes"))
                .given_in("cache.slice"),
        );
    }
    if scenario.policy.name != PolicyName::External {
        tailcast_policy::build(&scenario, &world.workload, &world.network)?;
    }
    (
        scenario.replay.control,
        scenario.replay.pace,
        scenario.replay.speedup,
    ) = (Some(Control::Live), Pace::Realtime, 1.0);
    let mut notes = Vec::new();
    let (catalogue, surrogates) = (
        files.map_or(ASSUMED_UPSTREAM_BYTES, |files| files.bytes),
        world.network.surrogates.len(),
    );
    if let CacheSize::Percent(percent) = scenario.cache.size {
        let bytes = (catalogue as f64 * percent / 100.0).round() as u64;
        scenario.cache.size = CacheSize::Bytes(bytes);
        let whose = if files.is_some() {
            "the folder's"
        } else {
            "an assumed"
        };
        notes.push(format!(
            "cache.size is {percent}% of {whose} {}, which is {}.",
            format_bytes(catalogue),
            format_bytes(bytes)
        ));
    }
    let capacity = scenario.cache.capacity(catalogue, surrogates);
    if let Some((size, path)) = files
        .and_then(|files| files.largest.as_ref())
        .filter(|(size, _)| slicing.size_of(0, *size) > capacity)
    {
        notes.push(format!(
            "{path} has {}, and a cache holds {}. A file larger than that can never hit: raise cache.size.",
            format_bytes(*size),
            format_bytes(capacity)
        ));
    }
    let most = capacity
        .min(files.map_or(u64::MAX, |files| files.bytes))
        .saturating_mul(surrogates as u64);
    let available = MemoryPool::of_this_process()
        .iter()
        .map(|pool| pool.available)
        .min();
    if let Some(available) = available.filter(|&available| most > available) {
        notes.push(format!(
            "If they fill, the caches will hold more than the {} of memory that is free here. Lower cache.size if they may.",
            format_bytes(available)
        ));
    }
    if scenario.policy.name == PolicyName::PopularItems
        && !world
            .workload
            .objects
            .iter()
            .any(|object| object.views.is_some())
    {
        notes.push("No object has a number of views, so only authorities' requests cause copies. List paths and views in workload.objects.".to_owned());
    }
    Ok((scenario, notes))
}
