//! S3-FIFO (Yang et al., SOSP 2023, Algorithm 1). Newcomers pass through a small queue. Those hit
//! more than once there move to the main queue; the rest leave a ghost, and go to the main queue if
//! they come back while it lasts. In the main queue each hit, up to three, buys another round.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use tailcast_model::ObjectId;

use super::Scheme;
use crate::entry::{Access, Entries, Entry};

const MOST_HITS: u8 = 3;

/// The turn at which an entry joined its queue, and its order among those moved in that turn.
type Place = (u64, u64);

/// A queue from which any member can be taken.
#[derive(Clone, Debug, Default)]
struct Queue {
    order: BTreeSet<(Place, ObjectId)>,
    members: FxHashMap<ObjectId, Member>,
    bytes: u64,
}

#[derive(Clone, Copy, Debug)]
struct Member {
    place: Place,
    size: u64,
    hits: u8,
}

impl Queue {
    fn push(&mut self, object: ObjectId, member: Member) {
        self.order.insert((member.place, object));
        self.members.insert(object, member);
        self.bytes += member.size;
    }

    fn take(&mut self, object: ObjectId) -> Option<Member> {
        let member = self.members.remove(&object)?;
        self.order.remove(&(member.place, object));
        self.bytes -= member.size;
        Some(member)
    }

    fn pop(&mut self) -> Option<(ObjectId, Member)> {
        let &(_, object) = self.order.first()?;
        Some((object, self.take(object)?))
    }
}

#[derive(Clone, Debug)]
pub(super) struct S3Fifo {
    small: Queue,
    main: Queue,
    ghosts: Queue,
    /// The ghosts stand for as many bytes.
    main_capacity: u64,
    moves: u64,
    /// The object that room is being made for, if it had a ghost when it came.
    returning: Option<ObjectId>,
}

impl S3Fifo {
    pub fn new(capacity: u64) -> Self {
        Self {
            small: Queue::default(),
            main: Queue::default(),
            ghosts: Queue::default(),
            main_capacity: capacity - capacity / 10,
            moves: 0,
            returning: None,
        }
    }
}

impl Scheme for S3Fifo {
    fn insert(&mut self, entry: &Entry) {
        let returns =
            self.returning.take() == Some(entry.object) || self.ghosts.take(entry.object).is_some();
        let queue = if returns {
            &mut self.main
        } else {
            &mut self.small
        };
        queue.push(
            entry.object,
            Member {
                place: (entry.first_turn, u64::MAX),
                size: entry.size,
                hits: 0,
            },
        );
    }

    fn update(&mut self, before: &Entry, after: &Entry) {
        for queue in [&mut self.small, &mut self.main] {
            if let Some(mut member) = queue.take(after.object) {
                member.hits = MOST_HITS.min(member.hits + 1);
                if after.first_turn < before.first_turn {
                    member.place.0 = after.first_turn;
                }
                queue.push(after.object, member);
            }
        }
    }

    fn remove(&mut self, entry: &Entry) {
        self.small.take(entry.object);
        self.main.take(entry.object);
    }

    fn victim(&mut self, incoming: &Access, _: &Entries) -> Option<ObjectId> {
        if self.ghosts.take(incoming.object).is_some() {
            self.returning = Some(incoming.object);
        }
        let mut from_small = self.main.bytes <= self.main_capacity;
        loop {
            self.moves += 1;
            let place = (incoming.turn, self.moves);
            match from_small.then(|| self.small.pop()).flatten() {
                Some((object, member)) if member.hits > 1 => self.main.push(
                    object,
                    Member {
                        place,
                        hits: 0,
                        ..member
                    },
                ),
                Some((object, member)) => {
                    self.ghosts.push(object, Member { place, ..member });
                    while self.ghosts.bytes > self.main_capacity {
                        self.ghosts.pop();
                    }
                    return Some(object);
                }
                None => {
                    from_small = false;
                    let (object, member) = self.main.pop()?;
                    let Some(hits) = member.hits.checked_sub(1) else {
                        return Some(object);
                    };
                    self.main.push(
                        object,
                        Member {
                            place,
                            hits,
                            ..member
                        },
                    );
                }
            }
        }
    }
}
