//! The rules of a shared HTTP cache, with no clock or socket: RFC 9110, 9111, 9213 and 5861.
//!
//! `http-cache-semantics` 3.0 cannot stand in for this. It would keep an answer that says `Private` or
//! `No-Store`, compares only the first line of a header that `Vary` names, and knows neither
//! `CDN-Cache-Control` nor `stale-while-revalidate`.

mod conditions;
mod directives;
mod fields;
mod selector;
mod terms;

pub use conditions::{Selection, first_byte_wanted, select};
pub use directives::wants_only_stored;
pub use fields::{
    is_anonymous, keep_only_conditions, negotiation_of, remove_hop_by_hop, remove_unforwarded,
    strong_validator, updated_by, validators_of, without_conditions,
};
pub use selector::Selector;
pub use terms::{Exchange, Terms};
