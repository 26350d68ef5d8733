//! Every decision of a surrogate. An operation goes in, and a named answer and its facts come out.

use tailcast_cache::CacheConfig;
use tailcast_model::{
    Fact, FactKind, Host, Nanos, ObjectId, Occasion, Outcome, Pull, Refusal, Served, SurrogateId,
    TurnOrder,
};

use crate::{CacheLookup, Found, Holding, Shelf, ShelfAhead, Task, Turn};

/// How a surrogate meets a request, a copy or a discard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// The object's last chunk has been taken in, though that chunk may not be due yet.
    Hit,
    /// The operation shares a pull that another began. A copy that does so has the cache keep it.
    Join,
    /// The operation has begun a pull.
    Pull,
    Discarded,
    /// A copy found its object here or on its way, or a discard did not find it whole.
    Needless,
    Refused(Refusal),
}

/// An [`Answer`], with what it did to the cache.
#[derive(Debug)]
#[non_exhaustive]
pub struct Decision<P, W> {
    pub answer: Answer,
    /// Where the operation reads its bytes. It is `None` if the operation was needless or refused.
    pub holding: Option<Holding<P, W>>,
    /// This settles a request's outcome, once it is known when the object was whole.
    pub found: Found,
    /// The operation claimed space in the cache.
    pub admitted: bool,
    pub evicted: Vec<ObjectId>,
    first_use_of_copy: Option<Nanos>,
}

enum Shelving<P, W> {
    Present(Shelf<P, W>),
    Ahead(ShelfAhead<P, W>),
}

/// A surrogate with no clock or socket. Its driver moves the bytes: `P` is the driver's handle on a
/// pull under way, and `W` its handle on a whole object.
pub struct Surrogate<P, W> {
    id: SurrogateId,
    order: TurnOrder,
    capacity: u64,
    shelving: Shelving<P, W>,
    turns_taken: u64,
    /// The sizes of the objects that are being pulled, added up.
    bytes_arriving: u64,
}

impl<P: Clone, W: Clone> Surrogate<P, W> {
    pub fn new(id: SurrogateId, config: CacheConfig, order: TurnOrder) -> Self {
        Self {
            id,
            order,
            capacity: config.capacity,
            shelving: match order {
                TurnOrder::Ahead => Shelving::Ahead(ShelfAhead::new(config)),
                _ => Shelving::Present(Shelf::new(config)),
            },
            turns_taken: 0,
            bytes_arriving: 0,
        }
    }

    /// Meets an operation, and appends what that did to `facts`. `start_pull` runs only for
    /// [`Answer::Pull`], after which the driver must call [`Surrogate::pull_ended`].
    ///
    /// An object that `is_real` cannot be regenerated, so its pull takes memory even if the cache
    /// will not keep it.
    #[inline]
    pub fn answer(
        &mut self,
        mut turn: Turn,
        is_real: bool,
        start_pull: impl FnOnce() -> P,
        facts: &mut Vec<Fact>,
    ) -> Decision<P, W> {
        if self.order == TurnOrder::AsTheyCome {
            turn.access.turn = self.turns_taken;
        }
        let Turn {
            task,
            access,
            start,
        } = turn;
        let fact = {
            let id = self.id;
            move |object, kind| Occasion::new(id, object, access.time, start).fact(kind)
        };
        let lookup = match self.look_up(turn, is_real, start_pull) {
            Ok(Some(lookup)) => lookup,
            Ok(None) => return Decision::changing_nothing(Answer::Needless),
            Err(reason) => {
                let is_copy = task == Task::Copy;
                facts.push(fact(access.object, FactKind::Refused { reason, is_copy }));
                return Decision::changing_nothing(Answer::Refused(reason));
            }
        };
        self.turns_taken += 1;
        let (answer, loss) = match (task, lookup.found, &lookup.holding) {
            (Task::Discard, ..) => (Answer::Discarded, FactKind::Discarded),
            (_, Found::Nothing, _) => (Answer::Pull, FactKind::Evicted),
            (_, _, Holding::Arriving(_)) => (Answer::Join, FactKind::Evicted),
            (_, _, Holding::Whole(_)) => (Answer::Hit, FactKind::Evicted),
        };
        if answer == Answer::Pull {
            self.bytes_arriving += access.size;
        }
        facts.extend(lookup.evicted.iter().map(|&victim| fact(victim, loss)));
        Decision {
            answer,
            holding: Some(lookup.holding),
            found: lookup.found,
            admitted: lookup.admitted,
            evicted: lookup.evicted,
            first_use_of_copy: lookup.first_use_of_copy,
        }
    }

    /// Ends the pull of an object of `size` bytes, and returns the fact of it. `whole` is `None` if
    /// the pull failed. Call it as soon as the last chunk is booked.
    #[inline]
    pub fn pull_ended(&mut self, began: Occasion, size: u64, pull: Pull, whole: Option<W>) -> Fact {
        self.bytes_arriving -= size;
        let (object, is_whole) = (began.object, whole.is_some());
        let is_kept = match (&mut self.shelving, whole) {
            (Shelving::Present(shelf), Some(whole)) => shelf.pull_finished(object, whole),
            (Shelving::Present(shelf), None) => {
                shelf.pull_failed(object);
                false
            }
            (Shelving::Ahead(shelf), whole) => {
                shelf.pull_ended(object, whole);
                // The cache is at a later turn by now, so only the plan can say who holds what.
                false
            }
        };
        began.fact(match (is_kept, is_whole) {
            (true, _) => FactKind::Stored(pull),
            (false, true) => FactKind::Pulled(pull),
            (false, false) => FactKind::Abandoned(pull),
        })
    }

    /// A read by another surrogate, which does not count as a use. `start` is when the reader's
    /// operation began, if it is one of the run's.
    #[inline]
    pub fn peek(&self, object: ObjectId, start: Option<Nanos>) -> Option<Holding<P, W>> {
        match &self.shelving {
            Shelving::Present(shelf) => shelf.peek(object),
            Shelving::Ahead(shelf) => shelf.peek(object, start),
        }
    }

    /// Decides on turns whose operations have yet to come, under [`TurnOrder::Ahead`]. No unfinished
    /// operation began before `horizon`.
    pub fn take_turns_ahead(&mut self, turns: Vec<Turn>, horizon: Nanos) {
        if let Shelving::Ahead(shelf) = &mut self.shelving {
            shelf.forget_before(horizon);
            turns.into_iter().for_each(|turn| shelf.take_turn(turn));
        }
    }

    /// Whether the operation of this turn must wait for [`Surrogate::take_turns_ahead`].
    pub fn awaits_news_of(&self, turn: u64) -> bool {
        matches!(&self.shelving, Shelving::Ahead(shelf) if !shelf.has_taken(turn))
    }

    /// The number of the next turn. Operations that were needless or refused took none.
    #[inline]
    pub fn next_turn(&self) -> u64 {
        self.turns_taken
    }

    #[inline]
    pub fn used_bytes(&self) -> u64 {
        match &self.shelving {
            Shelving::Present(shelf) => shelf.used_bytes(),
            Shelving::Ahead(shelf) => shelf.used_bytes(),
        }
    }

    /// Returns `None` for a needless operation.
    #[inline]
    fn look_up(
        &mut self,
        Turn { task, access, .. }: Turn,
        is_real: bool,
        start_pull: impl FnOnce() -> P,
    ) -> Result<Option<CacheLookup<P, W>>, Refusal> {
        let shelf = match &mut self.shelving {
            Shelving::Present(shelf) => shelf,
            Shelving::Ahead(shelf) => return Ok(shelf.visit(&access, start_pull)),
        };
        let refusal = match task {
            Task::Discard => return Ok(shelf.discard(access.object)),
            // A plan can try the copy again later. Without one, this is its only chance.
            Task::Copy if shelf.blocks_copy(&access) => {
                return match self.order.is_planned() {
                    true => Err(Refusal::BehindMiss),
                    false => Ok(shelf.keep_passing(&access)),
                };
            }
            Task::Request if !is_real => None,
            _ if access.size > self.capacity => Some(Refusal::TooLarge),
            _ if is_real && self.bytes_arriving.saturating_add(access.size) > self.capacity => {
                Some(Refusal::NoRoom)
            }
            _ => None,
        };
        match (
            refusal.filter(|_| shelf.peek(access.object).is_none()),
            task,
        ) {
            (Some(refusal), _) => Err(refusal),
            (None, Task::Request) => Ok(Some(shelf.request(&access, start_pull))),
            (None, _) => Ok(shelf.copy(&access, start_pull)),
        }
    }
}

impl<P, W> Decision<P, W> {
    /// The operation's account, where its bytes come from `source`. A request's outcome is not final
    /// until [`Found::outcome`] has settled it.
    #[inline]
    pub fn served(&self, source: Host) -> Served {
        let (outcome, evictions) = match self.answer {
            Answer::Pull => (Outcome::Miss, self.evicted.len()),
            Answer::Join => (Outcome::Joined, self.evicted.len()),
            Answer::Discarded => (Outcome::Miss, 0),
            Answer::Hit | Answer::Needless | Answer::Refused(_) => {
                (Outcome::Hit, self.evicted.len())
            }
        };
        Served {
            evictions: evictions as u32,
            first_use_of_copy: self.first_use_of_copy,
            ..Served::plainly(outcome, source)
        }
    }

    fn changing_nothing(answer: Answer) -> Self {
        Self {
            answer,
            holding: None,
            found: Found::Nothing,
            admitted: false,
            evicted: Vec::new(),
            first_use_of_copy: None,
        }
    }
}
