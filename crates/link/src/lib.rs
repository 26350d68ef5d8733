//! The arithmetic of a shared link, with no clock or socket.
//!
//! A transfer crosses a link one chunk at a time, and asks for its next turn only when its last
//! one is over, so transfers that overlap take turns and share the link evenly.

mod access;
mod calendar;
mod chunks;
mod faults;
mod flow;
mod reservations;
mod tcp;

pub use access::{AccessLink, kept_connection};
pub use calendar::{Link, Span, time_on_wire};
pub use chunks::{Chunks, MAX_CHUNK, default_chunk};
pub use faults::{Cut, LinkFaults, NO_FAULTS, Slowdown};
pub use flow::Flow;
pub use reservations::Reservation;
pub use tcp::{SEGMENT, SlowStart, handshake, sending_time};
