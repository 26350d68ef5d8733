//! What a surrogate holds or is fetching, and how it meets each operation. The real surrogate and
//! the simulator both drive [`Surrogate`], and decide nothing themselves.

mod ahead;
mod keys;
mod shelf;
mod surrogate;
mod turnstile;

pub use ahead::{ShelfAhead, Task, Turn};
/// The released name of [`CacheLookup`].
pub use shelf::CacheLookup as Met;
pub use shelf::{CacheLookup, Found, Holding, Shelf};
pub use surrogate::{Answer, Decision, Surrogate};
pub use turnstile::{Ticket, Turnstile};
