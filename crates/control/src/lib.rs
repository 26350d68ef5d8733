//! The control plane: who holds what, who serves whom, what is copied where, and whom to ask next.
//!
//! It takes [`Event`]s and returns [`Order`]s, and has no clock or socket. The simulator tells it
//! what modelled caches do; the live replay and `tailcast serve` tell it what real ones report.

mod directory;
mod failover;
mod load;
mod order;
mod plane;
mod staleness;
mod timeline;

pub use failover::{Failover, Next, Setback, Silence, Try};
pub use order::{Order, Task, Via};
pub use plane::{Act, ControlPlane, Deed, Event, Settings};
pub use staleness::{Lookup, Staleness};
pub use timeline::Timeline;
