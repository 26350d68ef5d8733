use std::cmp::Reverse;

use super::ranked::Rank;
use crate::entry::Entry;

/// The largest goes first, then the least recently used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Size {
    size: Reverse<u64>,
    last_turn: u64,
}

impl Rank for Size {
    fn of(entry: &Entry) -> Self {
        Self {
            size: Reverse(entry.size),
            last_turn: entry.last_turn,
        }
    }
}
