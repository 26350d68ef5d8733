use std::collections::BTreeSet;
use std::fmt::Debug;

use tailcast_model::ObjectId;

use super::Scheme;
use crate::entry::{Access, Entry};

/// An entry's place in line: the lowest is evicted first.
pub(super) trait Rank: Ord + Debug + Send + Sync {
    fn of(entry: &Entry) -> Self;
}

/// Entries sorted by rank. A linked list would not do, as uses may arrive out of turn.
#[derive(Debug)]
pub(super) struct Ranked<R>(BTreeSet<(R, ObjectId)>);

impl<R> Ranked<R> {
    pub fn new() -> Self {
        Self(BTreeSet::new())
    }
}

impl<R: Rank> Scheme for Ranked<R> {
    fn insert(&mut self, entry: &Entry) {
        self.0.insert((R::of(entry), entry.object));
    }

    fn update(&mut self, before: &Entry, after: &Entry) {
        self.remove(before);
        self.insert(after);
    }

    fn remove(&mut self, entry: &Entry) {
        self.0.remove(&(R::of(entry), entry.object));
    }

    fn victim(&mut self, _: &Access) -> Option<ObjectId> {
        self.0.first().map(|(_, object)| *object)
    }
}
