//! Loads or generates the follower graph and the request trace, and the network that serves them.

mod checksum;
mod export;
mod names;
mod placement;
mod ranking;
mod read;
mod served;
mod shape;
mod synthetic;
mod video;
mod world;

use std::ops::Range;

use tailcast_model::{Annex, Nanos, Request, Workload};

pub use export::{export, export_with_authority, exported_tables};
pub use names::stable_hash;
pub use ranking::{Scores, Watch, by_authority, rank};
pub use read::{CacheStatus, LogReader, Logged};
pub use shape::{Shape, Spread};
pub use video::access_files;
pub use world::{
    World, load, load_audience, load_audience_of, load_config, load_config_with_scores,
    load_watched, load_with_scores,
};

/// 1 TiB.
const MAX_OBJECT_BYTES: u64 = 1 << 40;

/// Leaves out a list that says nothing, as a run with neither list is quicker.
fn fill_annex(
    annex: &mut Annex,
    workload: &Workload,
    ranges: Vec<Range<u64>>,
    ttls: Vec<Option<Nanos>>,
) {
    let is_part = |(range, request): (&Range<u64>, &Request)| {
        *range != (0..workload.objects[request.object.index()].size)
    };
    if ranges.iter().zip(&workload.requests).any(is_part) {
        annex.ranges = ranges.into();
    }
    if ttls.iter().any(Option::is_some) {
        annex.ttls = ttls.into();
    }
}
