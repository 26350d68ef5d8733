//! The user's own caches, for `tailcast warm`: their logs, a model of each, and the requests that fill them.

mod demand;
mod fleet;
mod follow;
mod models;
mod posted;
mod syslog;
mod throttle;
mod warmer;

pub use demand::{Batch, Demand};
pub use fleet::{Cache, read_fleet};
pub use models::{Models, Visit};
pub use posted::{Posted, examine};
pub use warmer::{Filled, Unmade, Warmer};

/// Our requests have this in their `User-Agent`, by which their lines are known, also at a shield.
const MARK: &str = "tailcast-warm/";
