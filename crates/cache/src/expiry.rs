//! Cascade expiry: entries whose cascade is over go first.

use std::cmp::Reverse;

use tailcast_model::{Nanos, ObjectId};

use crate::entry::{Access, Entries, Entry};
use crate::schemes::Scheme;
use crate::shortlist::Shortlist;

/// The latest timestamp sorts first, then the least recently used.
type Departure = (Reverse<Nanos>, u64);

#[derive(Clone, Debug)]
pub(crate) struct CascadeExpiry {
    threshold: Nanos,
    /// An entry is filed as expired exactly when its cascade began before this. Evictions advance it.
    horizon: Nanos,
    /// By when the cascade began, which is the order in which they expire.
    current: Shortlist<Nanos>,
    expired: Shortlist<Departure>,
    /// Chooses when no entry has expired, or all have.
    fallback: Box<dyn Scheme>,
}

impl CascadeExpiry {
    pub fn new(threshold: Nanos, fallback: Box<dyn Scheme>) -> Self {
        Self {
            threshold,
            horizon: Nanos::MIN,
            current: Shortlist::new(),
            expired: Shortlist::new(),
            fallback,
        }
    }

    fn file(&mut self, entry: &Entry) {
        if entry.cascade.began < self.horizon {
            self.expired.offer(departure(entry), entry.object);
        } else {
            self.current.offer(entry.cascade.began, entry.object);
        }
    }

    /// Returns whether any entry is still current.
    fn advance_to(&mut self, time: Nanos, entries: &Entries) -> bool {
        let filed_from = self.horizon;
        self.horizon = filed_from.max(time.saturating_sub(self.threshold));
        // The lowest (began, id) that has not been filed as expired.
        let mut next = (filed_from, 0);
        loop {
            let began = |entry: &Entry| {
                Some(entry.cascade.began)
                    .filter(|&began| (began, u64::from(entry.object.0)) >= next)
            };
            match self.current.lowest(entries, began) {
                Some(oldest) if oldest.cascade.began < self.horizon => {
                    self.file(oldest);
                    next = (oldest.cascade.began, u64::from(oldest.object.0) + 1);
                }
                oldest => return oldest.is_some(),
            }
        }
    }
}

fn departure(entry: &Entry) -> Departure {
    (Reverse(entry.cascade.latest), entry.last_turn)
}

impl Scheme for CascadeExpiry {
    fn insert(&mut self, entry: &Entry) {
        self.file(entry);
        self.fallback.insert(entry);
    }

    fn update(&mut self, before: &Entry, after: &Entry) {
        self.file(after);
        self.fallback.update(before, after);
    }

    fn remove(&mut self, entry: &Entry) {
        self.fallback.remove(entry);
    }

    fn victim(&mut self, incoming: &Access, entries: &Entries) -> Option<ObjectId> {
        let any_current = self.advance_to(incoming.time, entries);
        let if_expired =
            |entry: &Entry| (entry.cascade.began < self.horizon).then(|| departure(entry));
        if any_current && let Some(entry) = self.expired.lowest(entries, if_expired) {
            return Some(entry.object);
        }
        self.fallback.victim(incoming, entries)
    }
}
