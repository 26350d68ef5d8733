//! Greedy-Dual-Size-Frequency (Cherkasova, 1998) with one cost for all: the lowest of
//! clock + uses / size goes first, and the clock moves to its priority.

use rustc_hash::FxHashMap;
use tailcast_model::ObjectId;

use super::Scheme;
use crate::entry::{Access, Entries, Entry};
use crate::shortlist::Shortlist;

#[derive(Clone, Debug)]
pub(super) struct Gdsf {
    clock: f64,
    /// A newcomer is priced as it comes, before the victims that it needs have raised the clock.
    clock_on_arrival: Option<f64>,
    /// As bits, which sort as positive numbers do.
    priorities: FxHashMap<ObjectId, u64>,
    lowest: Shortlist<(u64, u64)>,
}

impl Default for Gdsf {
    fn default() -> Self {
        Self {
            clock: 0.0,
            clock_on_arrival: None,
            priorities: FxHashMap::default(),
            lowest: Shortlist::new(),
        }
    }
}

impl Scheme for Gdsf {
    fn insert(&mut self, entry: &Entry) {
        let priority = (self.clock_on_arrival.take().unwrap_or(self.clock)
            + entry.uses as f64 / entry.size as f64)
            .to_bits();
        self.priorities.insert(entry.object, priority);
        self.lowest.offer((priority, entry.last_turn), entry.object);
    }

    fn update(&mut self, _: &Entry, after: &Entry) {
        self.insert(after);
    }

    fn remove(&mut self, entry: &Entry) {
        self.priorities.remove(&entry.object);
    }

    fn victim(&mut self, _: &Access, entries: &Entries) -> Option<ObjectId> {
        let rank = |entry: &Entry| Some((self.priorities[&entry.object], entry.last_turn));
        let victim = self.lowest.lowest(entries, rank)?.object;
        self.clock_on_arrival.get_or_insert(self.clock);
        self.clock = f64::from_bits(self.priorities[&victim]);
        Some(victim)
    }
}
