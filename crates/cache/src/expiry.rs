//! Cascade expiry: entries whose cascade is over go first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use tailcast_model::{Nanos, ObjectId};

use crate::entry::{Access, Entry};
use crate::schemes::Scheme;

/// The latest timestamp sorts first, then the least recently used.
type Departure = (Reverse<Nanos>, u64, ObjectId);

#[derive(Debug)]
pub(crate) struct CascadeExpiry {
    threshold: Nanos,
    /// An entry is in `expired` exactly when its cascade began before this. Evictions advance it.
    horizon: Nanos,
    /// By when the cascade began, which is the order in which they expire.
    current: BTreeMap<(Nanos, ObjectId), Departure>,
    expired: BTreeSet<Departure>,
    /// Chooses when no entry has expired, or all have.
    fallback: Box<dyn Scheme>,
}

impl CascadeExpiry {
    pub fn new(threshold: Nanos, fallback: Box<dyn Scheme>) -> Self {
        Self {
            threshold,
            horizon: Nanos::MIN,
            current: BTreeMap::new(),
            expired: BTreeSet::new(),
            fallback,
        }
    }

    fn file(&mut self, entry: &Entry) {
        let began = entry.cascade.began;
        if began < self.horizon {
            self.expired.insert(departure(entry));
        } else {
            self.current.insert((began, entry.object), departure(entry));
        }
    }

    fn unfile(&mut self, entry: &Entry) {
        let began = entry.cascade.began;
        if began < self.horizon {
            self.expired.remove(&departure(entry));
        } else {
            self.current.remove(&(began, entry.object));
        }
    }

    fn advance_to(&mut self, time: Nanos) {
        self.horizon = self.horizon.max(time.saturating_sub(self.threshold));
        while let Some(oldest) = self.current.first_entry()
            && oldest.key().0 < self.horizon
        {
            self.expired.insert(oldest.remove());
        }
    }
}

fn departure(entry: &Entry) -> Departure {
    (Reverse(entry.cascade.latest), entry.last_turn, entry.object)
}

impl Scheme for CascadeExpiry {
    fn insert(&mut self, entry: &Entry) {
        self.file(entry);
        self.fallback.insert(entry);
    }

    fn update(&mut self, before: &Entry, after: &Entry) {
        self.unfile(before);
        self.file(after);
        self.fallback.update(before, after);
    }

    fn remove(&mut self, entry: &Entry) {
        self.unfile(entry);
        self.fallback.remove(entry);
    }

    fn victim(&mut self, incoming: &Access) -> Option<ObjectId> {
        self.advance_to(incoming.time);
        match self.expired.first() {
            Some(&(_, _, object)) if !self.current.is_empty() => Some(object),
            _ => self.fallback.victim(incoming),
        }
    }
}
