//! The types that every part of tailcast shares. Nothing here does I/O.

mod allowance;
mod dice;
mod error;
mod geo;
mod graph;
mod ids;
mod network;
mod operation;
mod schemes;
mod time;
mod workload;

pub use allowance::Allowance;
pub use dice::{Dice, Stream};
pub use error::{InputError, nearest_name};
pub use geo::{EARTH_RADIUS_KM, Location};
pub use graph::Graph;
pub use ids::{GroupId, Host, ObjectId, SiteId, SurrogateId, UserId, mix};
pub use network::{Group, Network, Path, Site, Surrogate};
pub use operation::{Alone, Cascade, Detour, Outcome, Peer, Served};
pub use schemes::{Eviction, Redirection};
pub use time::{
    BILLING_BIN, DAY, HOUR, MICROSECOND, MILLISECOND, Nanos, SECOND, format_seconds, to_millis,
};
pub use workload::{Kind, Names, Object, Placement, Request, Workload};
