use super::ranked::Rank;
use crate::entry::Entry;

/// The least recently used goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lru {
    last_turn: u64,
}

impl Rank for Lru {
    fn of(entry: &Entry) -> Self {
        Self {
            last_turn: entry.last_turn,
        }
    }
}
