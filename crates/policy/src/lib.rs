//! Placement policies: which groups get a copy, and when. Nothing here does I/O.

mod authority;
mod cache_settings;
mod cascades;
mod coin;
mod layout;
mod least_squares;
mod peers;
mod policies;
mod settings;
mod timetable;
mod trees;
mod warnings;
mod world;
mod zones;

pub use cache_settings::{CacheSettings, CacheSize, Scope, Store};
pub use cascades::{CascadeStep, Cascades};
pub use layout::{BudgetOf, Layout, News, SegmentSeen, Serving};
pub use peers::Tracker;
pub use policies::{Needs, Order, Policy, PolicyName, ScriptedCopy, build, build_over, scripted};
pub use settings::{
    AuthorityThreshold, Config, CopyOn, Information, PeerEviction, PeerSettings, PolicySettings,
    PushTo, Ranking,
};
pub use warnings::warnings;
pub use zones::Audiences;
