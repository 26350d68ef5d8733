use super::ranked::Rank;
use crate::entry::Entry;

/// The fewest uses since admission go first, then the least recently used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Lfu {
    uses: u64,
    last_turn: u64,
}

impl Rank for Lfu {
    fn of(entry: &Entry) -> Self {
        Self {
            uses: entry.uses,
            last_turn: entry.last_turn,
        }
    }
}
