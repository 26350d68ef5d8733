use super::ranked::Rank;
use crate::entry::Entry;

/// The first to have entered goes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fifo {
    first_turn: u64,
}

impl Rank for Fifo {
    fn of(entry: &Entry) -> Self {
        Self {
            first_turn: entry.first_turn,
        }
    }
}
