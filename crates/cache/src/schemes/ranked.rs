use std::fmt::Debug;

use tailcast_model::ObjectId;

use super::Scheme;
use crate::entry::{Access, Entries, Entry};
use crate::shortlist::Shortlist;

/// An entry's place in line: the lowest is evicted first.
pub(super) trait Rank: Ord + Copy + Debug + Send + Sync + 'static {
    fn of(entry: &Entry) -> Self;
}

/// A linked list would not do, as uses may arrive out of turn.
#[derive(Clone, Debug)]
pub(super) struct Ranked<R>(Shortlist<R>);

impl<R: Rank> Ranked<R> {
    pub fn new() -> Self {
        Self(Shortlist::new())
    }
}

impl<R: Rank> Scheme for Ranked<R> {
    fn insert(&mut self, entry: &Entry) {
        self.0.offer(R::of(entry), entry.object);
    }

    fn update(&mut self, _: &Entry, after: &Entry) {
        self.insert(after);
    }

    fn remove(&mut self, _: &Entry) {}

    fn victim(&mut self, _: &Access, entries: &Entries) -> Option<ObjectId> {
        Some(self.0.lowest(entries, |entry| Some(R::of(entry)))?.object)
    }
}
