//! What a surrogate holds or is fetching, and how it meets each operation. The real surrogate and
//! the simulator both decide with this code.

mod ahead;
mod shelf;
mod turnstile;

pub use ahead::{ShelfAhead, Task, Turn};
/// The released name of [`CacheLookup`].
pub use shelf::CacheLookup as Met;
pub use shelf::{CacheLookup, Found, Holding, Shelf};
pub use turnstile::{Ticket, Turnstile};
