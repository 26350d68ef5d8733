//! A shelf that takes its turns before the operations come for their bytes.
//!
//! What a cache keeps and evicts depends only on the order of its turns. Once it has taken those,
//! their operations may come in almost any order, and none waits for another's eviction.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use tailcast_cache::{Access, CacheConfig};
use tailcast_model::{Nanos, ObjectId};

use crate::{CacheLookup, Found, Holding, Shelf};

/// Why a cache is visited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    Request,
    Copy,
    Discard,
}

/// One operation's use of a cache.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub task: Task,
    pub access: Access,
    /// When the operation begins, on the run's timeline.
    pub start: Nanos,
}

/// An object's time at a surrogate, from the turn that missed it to the one that evicts it.
#[derive(Clone)]
struct Stay<P, W> {
    first_turn: u64,
    began: Nanos,
    until: Nanos,
    /// `None` until an operation has begun its pull, and after that has failed.
    holding: Option<Holding<P, W>>,
    /// For a request that joins a copy which was evicted on its way.
    unused_copy: Option<Nanos>,
}

impl<P, W> Stay<P, W> {
    fn is_arriving(&self) -> bool {
        matches!(self.holding, Some(Holding::Arriving(_)))
    }
}

#[derive(Clone)]
struct Decision {
    task: Task,
    /// The first turn of the stay that it concerns.
    stay: u64,
    lookup: CacheLookup<(), ()>,
}

/// As [`Shelf`], but it holds an evicted object until every earlier operation is over.
#[derive(Clone)]
pub struct ShelfAhead<P, W> {
    /// Its pulls take no time.
    decider: Shelf<(), ()>,
    turns_taken: u64,
    /// By turn, for the operations that have yet to come.
    decisions: FxHashMap<u64, Decision>,
    /// Each object's, oldest first.
    stays: FxHashMap<ObjectId, Vec<Stay<P, W>>>,
    /// When each stay ended, in order.
    ended: VecDeque<(Nanos, ObjectId)>,
}

impl<P: Clone, W: Clone> ShelfAhead<P, W> {
    pub fn new(config: CacheConfig) -> Self {
        Self {
            decider: Shelf::new(config),
            turns_taken: 0,
            decisions: FxHashMap::default(),
            stays: FxHashMap::default(),
            ended: VecDeque::new(),
        }
    }

    pub(crate) fn used_bytes(&self) -> u64 {
        self.decider.used_bytes()
    }

    pub fn has_taken(&self, turn: u64) -> bool {
        turn < self.turns_taken
    }

    /// Takes turns in order.
    pub fn take_turn(&mut self, turn: Turn) {
        let Turn {
            task,
            access,
            start,
        } = turn;
        self.turns_taken = access.turn + 1;
        let lookup = match task {
            Task::Request => Some(self.decider.request(&access, || ())),
            Task::Copy => self.decider.copy(&access, || ()),
            Task::Discard => self.decider.discard(access.object),
        };
        let Some(lookup) = lookup else { return };
        let stays = self.stays.entry(access.object).or_default();
        if lookup.found == Found::Nothing {
            stays.reserve_exact(1);
            stays.push(Stay {
                first_turn: access.turn,
                began: start,
                until: Nanos::MAX,
                holding: None,
                unused_copy: None,
            });
        }
        let stay = stays.last_mut().expect("a cached object has a stay");
        stay.unused_copy = (task == Task::Copy).then_some(access.time);
        let stay = stay.first_turn;
        if lookup.found == Found::Nothing && !self.decider.pull_finished(access.object, ()) {
            self.end_stay(access.object, start);
        }
        for &victim in &lookup.evicted {
            self.end_stay(victim, start);
        }
        self.decisions
            .insert(access.turn, Decision { task, stay, lookup });
    }

    /// Meets the operation of a turn that was taken. `None` is a needless order, or a turn whose
    /// operation has come already.
    ///
    /// The operation that began a stay must come before the others of that stay. If it failed, the
    /// next one pulls the object.
    pub fn visit(
        &mut self,
        access: &Access,
        start_pull: impl FnOnce() -> P,
    ) -> Option<CacheLookup<P, W>> {
        let Decision { task, stay, lookup } = self.decisions.remove(&access.turn)?;
        let stays = self.stays.get_mut(&access.object)?;
        let own = stays.iter().position(|other| other.first_turn == stay)?;
        let mut first_use_of_copy = lookup.first_use_of_copy;
        let (holding, found) = match (stays[own].holding.clone(), task) {
            (Some(_), Task::Copy) | (None, Task::Discard) => return None,
            (Some(holding), _) => (holding, Found::Cached),
            (None, _) => match stays.iter_mut().find(|other| other.is_arriving()) {
                Some(passing) => {
                    first_use_of_copy = passing.unused_copy.take();
                    (passing.holding.clone()?, Found::PassingThrough)
                }
                None => {
                    first_use_of_copy = None;
                    (Holding::Arriving(start_pull()), Found::Nothing)
                }
            },
        };
        stays[own].holding = Some(holding.clone());
        Some(CacheLookup {
            holding,
            found,
            admitted: lookup.admitted,
            evicted: lookup.evicted,
            first_use_of_copy,
        })
    }

    /// A read by an operation that began `at`, or by a caller who has no place on the timeline.
    pub fn peek(&self, object: ObjectId, at: Option<Nanos>) -> Option<Holding<P, W>> {
        let stays = self.stays.get(&object)?.iter();
        stays
            .filter(|stay| at.is_none_or(|at| (stay.began..=stay.until).contains(&at)))
            .find_map(|stay| stay.holding.clone())
    }

    /// `whole` is `None` if the pull failed.
    pub fn pull_ended(&mut self, object: ObjectId, whole: Option<W>) {
        let stays = self.stays.get_mut(&object).into_iter().flatten();
        for stay in stays.filter(|stay| stay.is_arriving()) {
            stay.holding = whole.clone().map(Holding::Whole);
        }
    }

    /// No unfinished operation began before `horizon`, so none can want what was gone by then.
    pub fn forget_before(&mut self, horizon: Nanos) {
        while let Some(&(until, object)) = self.ended.front()
            && until < horizon
        {
            self.ended.pop_front();
            if let Some(stays) = self.stays.get_mut(&object) {
                stays.retain(|stay| stay.until >= horizon);
                if stays.is_empty() {
                    self.stays.remove(&object);
                }
            }
        }
    }

    fn end_stay(&mut self, object: ObjectId, at: Nanos) {
        let stays = self.stays.get_mut(&object);
        if let Some(stay) = stays.and_then(|stays| stays.last_mut()) {
            stay.until = at;
            self.ended.push_back((at, object));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shelf::tests::{access, lru_of};

    /// A cache of one object, which has taken these turns at the times 0, 1, 2 and so on.
    fn after(turns: &[(Task, u32)]) -> ShelfAhead<u8, &'static str> {
        let mut shelf = ShelfAhead::new(lru_of(10));
        for (turn, &(task, object)) in (0..).zip(turns) {
            let access = access(turn, object);
            shelf.take_turn(Turn {
                task,
                access,
                start: access.time,
            });
        }
        shelf
    }

    #[test]
    fn a_hit_finds_its_object_though_the_eviction_has_overtaken_it() {
        let mut shelf = after(&[7, 7, 8].map(|object| (Task::Request, object)));
        let evictor = shelf.visit(&access(2, 8), || 1).unwrap();
        assert_eq!(evictor.evicted, [ObjectId(7)]);
        shelf.visit(&access(0, 7), || 2);
        shelf.pull_ended(ObjectId(7), Some("bytes"));
        let hit = shelf.visit(&access(1, 7), || 3).unwrap();
        assert_eq!(
            (hit.found, hit.holding),
            (Found::Cached, Holding::Whole("bytes"))
        );
        assert!(shelf.visit(&access(1, 7), || 4).is_none());
    }

    #[test]
    fn a_reader_sees_the_cache_as_it_was_at_its_own_time() {
        let mut shelf = after(&[7, 8, 9, 7].map(|object| (Task::Request, object)));
        for (turn, bytes) in [(0, "first"), (3, "second")] {
            assert_eq!(shelf.peek(ObjectId(7), Some(turn as Nanos)), None);
            shelf.visit(&access(turn, 7), || 1);
            shelf.pull_ended(ObjectId(7), Some(bytes));
        }
        let seen = |shelf: &ShelfAhead<_, _>| [1, 2, 3].map(|at| shelf.peek(ObjectId(7), Some(at)));
        let [first, second] = ["first", "second"].map(|bytes| Some(Holding::Whole(bytes)));
        shelf.forget_before(1);
        assert_eq!(seen(&shelf), [first, None, second.clone()]);
        shelf.forget_before(4);
        assert_eq!(seen(&shelf), [None, None, second]);
        assert_eq!(shelf.stays.len(), 1);
    }

    #[test]
    fn a_request_shares_a_copy_that_was_evicted_on_its_way() {
        let mut shelf = after(&[
            (Task::Copy, 7),
            (Task::Request, 8),
            (Task::Request, 7),
            (Task::Request, 7),
        ]);
        shelf.visit(&access(0, 7), || 1);
        let joiner = shelf.visit(&access(2, 7), || 2).unwrap();
        assert_eq!(
            (joiner.found, joiner.holding, joiner.first_use_of_copy),
            (Found::PassingThrough, Holding::Arriving(1), Some(0))
        );
        shelf.pull_ended(ObjectId(7), Some("bytes"));
        let hit = shelf.visit(&access(3, 7), || 3).unwrap();
        assert_eq!(
            (hit.holding, hit.first_use_of_copy),
            (Holding::Whole("bytes"), None)
        );
    }

    #[test]
    fn what_a_failed_pull_left_is_a_miss_and_no_use_of_a_copy() {
        let mut shelf = after(&[(Task::Copy, 7), (Task::Request, 7)]);
        shelf.visit(&access(0, 7), || 1);
        shelf.pull_ended(ObjectId(7), None);
        assert_eq!(shelf.peek(ObjectId(7), None), None);
        let again = shelf.visit(&access(1, 7), || 2).unwrap();
        assert_eq!(
            (again.found, again.holding, again.first_use_of_copy),
            (Found::Nothing, Holding::Arriving(2), None)
        );
    }
}
