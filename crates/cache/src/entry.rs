use rustc_hash::FxHashMap;
use tailcast_model::{Cascade, Nanos, ObjectId};

pub(crate) type Entries = FxHashMap<ObjectId, Entry>;

/// One use of an object at one cache.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub object: ObjectId,
    pub size: u64,
    /// Trace time.
    pub time: Nanos,
    /// Numbers the accesses to this cache in trace order, from 0. It is the cache's only notion of
    /// recency and of "accesses since".
    pub turn: u64,
    pub cascade: Cascade,
}

/// What a cache knows about an object that it holds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub object: ObjectId,
    pub size: u64,
    pub uses: u64,
    pub first_turn: u64,
    pub last_turn: u64,
    /// As told at `last_turn`.
    pub cascade: Cascade,
}

impl Entry {
    pub fn new(access: &Access) -> Self {
        Self {
            object: access.object,
            size: access.size,
            uses: 1,
            first_turn: access.turn,
            last_turn: access.turn,
            cascade: access.cascade,
        }
    }

    pub fn record_use(&mut self, access: &Access) {
        self.uses += 1;
        self.first_turn = self.first_turn.min(access.turn);
        if access.turn >= self.last_turn {
            self.last_turn = access.turn;
            self.cascade = access.cascade;
        }
    }
}
