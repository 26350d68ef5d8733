//! The types that every part of tailcast shares. Nothing here does I/O.

mod access;
mod allowance;
mod annex;
mod caching;
mod catalogue;
mod cell;
mod dice;
mod error;
mod fact;
mod geo;
mod graph;
mod holdups;
mod ids;
mod instrument;
mod network;
mod object_path;
mod operation;
mod prices;
mod schemes;
mod shields;
mod time;
mod video;
mod workload;

pub use access::{AccessStep, AccessTrace};
pub use allowance::{Allowance, Tally};
pub use annex::Annex;
pub use caching::{Caching, Slice, Slicing};
pub use catalogue::{Additions, ByObject, Catalogue};
pub use cell::text_cell;
pub use dice::{Dice, Stream};
pub use error::{InputError, nearest_name};
pub use fact::{Fact, FactKind, Occasion, Pull, Refusal};
pub use geo::{EARTH_RADIUS_KM, Location};
pub use graph::Graph;
pub use holdups::{Holdups, Jitter, LONGEST_JITTER, PlaybackHoldups, stall_behind};
pub use ids::{GroupId, Host, ObjectId, SiteId, SurrogateId, UserId, mix};
pub use instrument::{Instrument, Lateness, SwitchCounts};
pub use network::{Group, Network, Path, Site, Surrogate};
pub use object_path::{BadPath, ObjectPath};
pub use operation::{Alone, Cascade, Detour, DirectoryUse, Outcome, Peer, Served};
pub use prices::{MOST_PRICE, Prices, Steps};
pub use schemes::{Connections, Content, Eviction, LinkKind, Redirection, TurnOrder};
pub use shields::Shields;
pub use time::{
    BILLING_BIN, DAY, HOUR, MICROSECOND, MILLISECOND, Nanos, SECOND, duration, format_seconds,
    nanos, to_millis,
};
pub use video::{BitrateRule, Encoding, Playing, Segment, Video, Videos, Viewer};
pub use workload::{Kind, Names, Object, Placement, Request, Workload};
