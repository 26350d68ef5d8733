//! Placement policies: which groups get a copy, and when. Nothing here does I/O.

mod authority;
mod cascades;
mod coin;
mod least_squares;
mod peers;
mod policies;
mod timetable;
mod trees;
mod warnings;
mod world;
mod zones;

pub use cascades::{CascadeStep, Cascades};
pub use peers::Tracker;
pub use policies::{Order, Policy, ScriptedCopy, build, scripted};
pub use warnings::warnings;
pub use zones::Audiences;
