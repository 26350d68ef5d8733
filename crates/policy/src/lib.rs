//! Placement policies: which groups get a copy, and when. Nothing here does I/O.

mod authority;
mod cascades;
mod policies;
mod warnings;
mod world;
mod zones;

pub use cascades::{CascadeStep, Cascades};
pub use policies::{Policy, build};
pub use warnings::warnings;
