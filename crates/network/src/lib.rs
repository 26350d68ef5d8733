//! Sites, user groups and the delays between them.
//!
//! A [`Geography`] says where things are. Its [`Zones`] put users into groups, and with the
//! groups' populations and its [`Links`] it becomes a `Network`.

mod builtin;
mod clocks;
mod delay;
mod division;
mod files;
mod geography;
mod links;
mod measured;
mod names;
mod nearest;
mod rates;
mod topology;
mod wiring;
mod zones;

pub use geography::{Geography, GroupPlan, SitePlan};
pub use links::Links;
pub use zones::{Zone, Zones};
