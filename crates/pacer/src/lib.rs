//! Decides when each operation may start on the wall clock. It has no clock of its own: `now` is
//! an argument, in nanoseconds since the replay began.
//!
//! At the `fast` pace, operations that affect each other while under way form an *episode*, which
//! is replayed 1:1. An episode starts once the earlier operations that it builds on are done and
//! the machine has room for it. At the `realtime` pace the whole trace is one episode.

mod backlog;
mod batches;
mod episodes;
mod estimate;
mod governor;
mod handshakes;
mod pacer;
mod real_tcp;
mod room;
mod sequencer;

pub use estimate::{estimate_opening, estimate_wall_time};
pub use pacer::{
    Decider, Dispatch, Expected, Foreseen, LivePace, NextStep, Pacer, PlannedVisit, Release,
};
pub use real_tcp::RealPaths;
