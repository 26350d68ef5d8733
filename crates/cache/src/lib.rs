//! A surrogate's byte-bounded cache and its eviction schemes. It holds metadata only.
//!
//! # Order of accesses
//!
//! An access that evicts must arrive after all earlier turns and before all later ones. Between
//! two such accesses, touches and admissions may arrive in any order, provided that a touch follows
//! its own object's admission. The victims are then the same as in turn order, because everything
//! recorded about an entry is a count or belongs to its highest turn.

mod cache;
mod entry;
mod expiry;
mod schemes;
mod shortlist;

pub use cache::{Cache, CacheConfig};
pub use entry::Access;
