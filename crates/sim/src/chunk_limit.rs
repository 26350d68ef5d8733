//! Refuses an object of so many chunks or slices that one transfer would exhaust the machine.

use tailcast_model::{InputError, Network, Object, Slicing, Workload};
use tailcast_scenario::{Config, Scenario};

use crate::Setup;

/// A pull remembers when each chunk arrived, in 16 bytes, so this many take 2 GiB.
const MOST_CHUNKS: u64 = 1 << 27;

/// Each slice that a cache holds takes over a hundred bytes there and in the directory.
pub(crate) const MOST_SLICES: u64 = 1 << 24;
/// A real request carries the plan of each of its slices, and those must fit one message.
const MOST_REAL_SLICES: u64 = 1 << 14;

/// A chunk is passed on, or played, once it is whole. Three of these just fit TCP's initial window with
/// their framing, so each round of slow start leaves few bytes waiting for the next.
pub const CHUNK_OVER_REAL_TCP: u32 = 4_750;

/// Fails if real hosts would cut an object into too many chunks. Over real TCP theirs are smaller
/// than the simulator's, so a run that can be simulated may still be refused here.
pub fn check_real_chunks(
    scenario: &Scenario,
    workload: &Workload,
    network: &Network,
) -> Result<(), InputError> {
    let largest = match scenario.network.links.is_real_tcp() {
        true => CHUNK_OVER_REAL_TCP,
        false => tailcast_link::MAX_CHUNK,
    };
    let chunk = Setup::new(scenario, workload, network).chunk;
    check(workload, chunk.min(largest), largest)
}

/// `largest` is the most that `network.chunk` could make of `chunk`.
pub(crate) fn check(workload: &Workload, chunk: u32, largest: u32) -> Result<(), InputError> {
    let chunks = |object: &Object| object.size.div_ceil(chunk.max(1).into());
    let objects = &workload.objects;
    if objects.iter().all(|object| chunks(object) <= MOST_CHUNKS) {
        return Ok(());
    }
    // An object that nobody requests is never moved. The remedy must do for the largest that is.
    let requested = workload.requests.iter();
    let Some(index) = requested
        .map(|request| request.object.index())
        .max_by_key(|&index| objects[index].size)
        .filter(|&index| chunks(&objects[index]) > MOST_CHUNKS)
    else {
        return Ok(());
    };
    let (name, object) = (workload.object_names.get(index), &objects[index]);
    let cause = format!(
        "the object {name:?} has {} bytes, which make {} chunks of {chunk} bytes, and an object may have at most {MOST_CHUNKS}",
        object.size,
        chunks(object)
    );
    let least = object.size.div_ceil(MOST_CHUNKS);
    let otherwise = if least <= largest.into() {
        format!("set network.chunk to {least} bytes or more")
    } else {
        format!(
            "set network.links = \"booked\": over real TCP, network.chunk cannot exceed {largest} bytes"
        )
    };
    let remedy = format!("check the unit of its size, or {otherwise}");
    Err(InputError::new(cause, remedy))
}

/// Fails if real hosts would cut an object into too many slices.
pub fn check_real_slices(config: &Config, workload: &Workload) -> Result<(), InputError> {
    check_slices(workload, config.caching.slicing, MOST_REAL_SLICES)
}

pub(crate) fn check_slices(
    workload: &Workload,
    slicing: Slicing,
    most: u64,
) -> Result<(), InputError> {
    let requested = workload
        .requests
        .iter()
        .map(|request| request.object.index());
    let largest = slicing
        .bytes()
        .and_then(|_| requested.max_by_key(|&index| workload.objects[index].size));
    let Some((index, size)) = largest
        .map(|index| (index, workload.objects[index].size))
        .filter(|&(_, size)| slicing.count(size) > most)
    else {
        return Ok(());
    };
    Err(InputError::new(
        format!(
            "the object {:?} has {size} bytes, which make {} slices, and an object may have at most {most}",
            workload.object_names.get(index),
            slicing.count(size)
        ),
        format!("set cache.slice to {} bytes or more", size.div_ceil(most)),
    )
    .given_in("cache.slice"))
}
