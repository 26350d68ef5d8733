//! Sites, user groups and the delays between them.
//!
//! A [`Geography`] says where things are. Its [`Zones`] put users into groups, and with the
//! groups' populations it becomes a `Network`.

mod builtin;
mod clocks;
mod delay;
mod division;
mod files;
mod geography;
mod nearest;
mod wiring;
mod zones;

pub use geography::{Geography, GroupPlan, SitePlan};
pub use zones::{Zone, Zones};
