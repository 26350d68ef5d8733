//! The copies and discards that wait for their time, and the objects that wait for a quiet bin.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use tailcast_model::{Nanos, ObjectId, SurrogateId};

use super::books::Amounts;
use super::holdings::UnusedCopy;

pub(super) struct Booked {
    pub object: ObjectId,
    pub pool: usize,
    pub target: SurrogateId,
    /// By their positions.
    pub slices: Vec<(u32, UnusedCopy)>,
    pub amounts: Amounts,
    /// How long it should take, in the run.
    pub takes: Nanos,
    /// It is given up if its links are busy beyond this.
    pub deadline: Nanos,
}

pub(super) enum Due {
    Copy(Booked),
    Discard(ObjectId, SurrogateId),
    /// Another look at the copies of an object that was last asked for at this time.
    Review(ObjectId, Nanos),
}

#[derive(Default)]
pub(super) struct Agenda {
    /// By time, and then as they were added.
    entries: BTreeMap<(Nanos, u64), Due>,
    added: u64,
    under_review: FxHashSet<ObjectId>,
}

impl Agenda {
    pub fn add(&mut self, time: Nanos, due: Due) {
        if !matches!(due, Due::Review(object, _) if !self.under_review.insert(object)) {
            self.added += 1;
            self.entries.insert((time, self.added), due);
        }
    }

    pub fn next_time(&self) -> Option<Nanos> {
        self.entries.first_key_value().map(|((time, _), _)| *time)
    }

    pub fn take_due(&mut self, now: Nanos) -> Option<Due> {
        let due = self
            .entries
            .first_entry()
            .filter(|first| first.key().0 <= now)?
            .remove();
        if let Due::Review(object, _) = &due {
            self.under_review.remove(object);
        }
        Some(due)
    }
}
