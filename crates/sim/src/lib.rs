//! The CDN in virtual time.
//!
//! It drives the control plane against modelled caches and links. Under planned control the
//! controller runs it ahead of the real hosts; under live control it follows another's orders, and
//! only tells the pacer which operations affect each other.

mod agenda;
mod chunk_limit;
mod event;
mod faults;
mod forecast;
mod news;
mod prefix;
mod review;
mod setup;
mod simulator;
mod traffic;

pub use chunk_limit::{CHUNK_OVER_REAL_TCP, check_real_chunks, check_real_slices};
pub use event::{Event, Operation, OperationId, Purpose};
pub use faults::{Faults, Switch};
pub use forecast::Forecast;
pub use news::{CacheVisit, News, Observer, SegmentRequest, Watched};
pub use prefix::slices_of as slices_of_prefix;
pub use review::{extended_warnings, warnings};
pub use setup::{Setup, control_plane, control_settings, shields};
pub use simulator::{Script, Simulator, Transcript, bound, bound_with_ranges};
pub use tailcast_control::Via;
