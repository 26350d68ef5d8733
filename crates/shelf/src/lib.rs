//! What a surrogate holds or is fetching, and how it meets each operation. The real surrogate and
//! the simulator both decide with this code.

mod shelf;
mod turnstile;

pub use shelf::{Found, Holding, Met, Shelf};
pub use turnstile::{Ticket, Turnstile};
