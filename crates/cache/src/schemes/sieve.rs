//! SIEVE (Zhang et al., NSDI 2024): a hand moves from the oldest entry to the newest. It spares
//! those used since it last passed, and leaves them where they are.

use std::collections::BTreeMap;

use tailcast_model::ObjectId;

use super::Scheme;
use crate::entry::{Access, Entries, Entry};

#[derive(Clone, Debug, Default)]
pub(super) struct Sieve {
    /// By first turn, with whether each is visited.
    queue: BTreeMap<(u64, ObjectId), bool>,
    hand: (u64, ObjectId),
}

impl Scheme for Sieve {
    fn insert(&mut self, entry: &Entry) {
        self.queue.insert((entry.first_turn, entry.object), false);
    }

    fn update(&mut self, before: &Entry, after: &Entry) {
        self.remove(before);
        self.queue.insert((after.first_turn, after.object), true);
    }

    fn remove(&mut self, entry: &Entry) {
        self.queue.remove(&(entry.first_turn, entry.object));
    }

    fn victim(&mut self, _: &Access, _: &Entries) -> Option<ObjectId> {
        let start = Default::default();
        // By the third stretch, no entry is visited.
        let victim = [self.hand, start, start].into_iter().find_map(|from| {
            self.queue
                .range_mut(from..)
                .find_map(|(place, visited)| (!std::mem::take(visited)).then_some(*place))
        })?;
        self.hand = self
            .queue
            .range(victim..)
            .nth(1)
            .map_or(start, |(place, _)| *place);
        Some(victim.1)
    }
}
