//! Loads or generates the follower graph and the request trace, and the network that serves them.

mod names;
mod placement;
mod ranking;
mod read;
mod synthetic;
mod world;

pub use ranking::{Scores, rank};
pub use world::{World, load};

/// 1 TiB.
const MAX_OBJECT_BYTES: u64 = 1 << 40;
