//! Every decision of a surrogate. An operation goes in, and a named answer and its facts come out.

use rustc_hash::FxHashMap;
use tailcast_cache::CacheConfig;
use tailcast_model::{
    Caching, Fact, FactKind, Host, Nanos, ObjectId, Occasion, Outcome, Pull, Refusal, Served,
    Slice, Slicing, SurrogateId, TurnOrder,
};

use crate::keys::Keys;
use crate::{CacheLookup, Found, Holding, Shelf, ShelfAhead, Task, Turn};

/// [`Surrogate::bound_memory`] leaves it so many numbers and counts of absent slices, beside two for each that is here.
const MOST_ABSENT: usize = 1 << 16;

/// How a surrogate meets a request, a copy or a discard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Answer {
    /// The slice's last chunk has been taken in, though that chunk may not be due yet.
    Hit,
    /// The operation shares a pull that another began. A copy that does so has the cache keep it.
    Join,
    /// The operation has begun a pull.
    Pull,
    Discarded,
    /// A copy found its slice here or on its way, or a discard found no slice whole.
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
    /// This settles a request's outcome, once it is known when the slice was whole.
    pub found: Found,
    /// The operation claimed space in the cache.
    pub admitted: bool,
    /// The object of each slice that has left the cache, whether evicted, discarded or expired.
    pub evicted: Vec<ObjectId>,
    evictions: u32,
    first_use_of_copy: Option<Nanos>,
}

#[derive(Clone)]
enum Shelving<P, W> {
    Present(Shelf<P, W>),
    Ahead(ShelfAhead<P, W>),
}

/// A surrogate with no clock or socket. Its driver moves the bytes: `P` is the driver's handle on a
/// pull under way, and `W` its handle on a whole slice.
#[derive(Clone)]
pub struct Surrogate<P, W> {
    id: SurrogateId,
    order: TurnOrder,
    capacity: u64,
    shelving: Shelving<P, W>,
    turns_taken: u64,
    /// The sizes of the slices that are being pulled, added up.
    bytes_arriving: u64,
    /// The bytes that have left the cache, and that responses still keep in memory.
    bytes_lingering: u64,
    slicing: Slicing,
    keys: Keys,
    /// By key, for the whole slices that expire. Times are on the run's timeline.
    expiries: FxHashMap<ObjectId, Nanos>,
    tells_all: bool,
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
            bytes_lingering: 0,
            slicing: Slicing::NONE,
            keys: Keys::default(),
            expiries: FxHashMap::default(),
            tells_all: false,
        }
    }

    /// One for an extended run, which takes no turns ahead. It also tells of its space and of the use of
    /// its copies, as all of that run's results are counted from facts.
    pub fn extended(
        id: SurrogateId,
        config: CacheConfig,
        order: TurnOrder,
        caching: Caching,
    ) -> Self {
        Self {
            shelving: Shelving::Present(Shelf::new(config).with_min_uses(caching.min_uses)),
            slicing: caching.slicing,
            tells_all: true,
            ..Self::new(id, config, order)
        }
    }

    /// Meets an operation at the slice `index` of its object, and appends what that did to `facts`. A
    /// discard concerns every slice. `start_pull` runs only for [`Answer::Pull`], after which the driver
    /// must call [`Surrogate::pull_ended`].
    ///
    /// An object that `is_real` cannot be regenerated, so its pull takes memory even if the cache
    /// will not keep it.
    #[inline]
    pub fn answer(
        &mut self,
        turn: Turn,
        index: u32,
        is_real: bool,
        start_pull: impl FnOnce() -> P,
        facts: &mut Vec<Fact>,
    ) -> Decision<P, W> {
        // The slices of an object that outgrows the cache would only push each other out.
        let size = turn.access.size;
        let is_hopeless = turn.task == Task::Copy
            && size > self.capacity
            && self.slicing.size_of(index, size) < size;
        self.meet(turn, index, (is_real, is_hopeless), start_pull, facts)
    }

    /// As [`Surrogate::answer`], for a slice that nobody has asked for yet. It is a copy of that slice alone.
    pub fn read_ahead(
        &mut self,
        turn: Turn,
        index: u32,
        is_real: bool,
        start_pull: impl FnOnce() -> P,
        facts: &mut Vec<Fact>,
    ) -> Decision<P, W> {
        self.meet(
            Turn {
                task: Task::Copy,
                ..turn
            },
            index,
            (is_real, false),
            start_pull,
            facts,
        )
    }

    #[inline]
    fn meet(
        &mut self,
        Turn {
            task,
            mut access,
            start,
        }: Turn,
        index: u32,
        (is_real, is_hopeless): (bool, bool),
        start_pull: impl FnOnce() -> P,
        facts: &mut Vec<Fact>,
    ) -> Decision<P, W> {
        let (slice, object_size) = (Slice::new(access.object, index), access.size);
        (access.object, access.size) = (
            self.keys.assign(slice),
            self.slicing.size_of(index, object_size),
        );
        if self.order == TurnOrder::AsTheyCome {
            access.turn = self.turns_taken;
        }
        let (id, used_before) = (self.id, self.used_bytes());
        let fact =
            move |slice: Slice, kind| Occasion::new(id, slice, access.time, start).fact(kind);

        let has_expired =
            task != Task::Discard && !is_hopeless && self.drop_if_expired(access.object, start);
        facts.extend(has_expired.then(|| fact(slice, FactKind::Expired)));

        let lookup = match is_hopeless {
            true => Err(Refusal::TooLarge),
            false => self.look_up(
                Turn {
                    task,
                    access,
                    start,
                },
                is_real,
                start_pull,
            ),
        };
        let mut decision = match lookup {
            Ok(Some(lookup)) => self.decide(task, access.size, lookup),
            Ok(None) => Decision::changing_nothing(Answer::Needless),
            Err(reason) => {
                let is_copy = task == Task::Copy;
                facts.push(fact(slice, FactKind::Refused { reason, is_copy }));
                Decision::changing_nothing(Answer::Refused(reason))
            }
        };
        let loss = if task == Task::Discard {
            FactKind::Discarded
        } else {
            FactKind::Evicted
        };
        for victim in &mut decision.evicted {
            if !self.expiries.is_empty() {
                self.expiries.remove(victim);
            }
            let lost = self.keys.slice_of(*victim);
            facts.push(fact(lost, loss));
            *victim = lost.object;
        }
        decision.evicted.extend(has_expired.then_some(slice.object));
        if self.tells_all {
            let used_copy = decision
                .first_use_of_copy
                .map(|ordered_at| FactKind::UsedCopy {
                    ordered_at,
                    bytes: access.size,
                });
            let kinds = used_copy.into_iter().chain(self.growth_since(used_before));
            facts.extend(kinds.map(|kind| fact(slice, kind)));
        }
        decision
    }

    /// Ends the pull of a slice of `size` bytes, and appends the facts of it. `whole` is `None` if the
    /// pull failed. Call it as soon as the last chunk is booked.
    #[inline]
    pub fn pull_ended(
        &mut self,
        began: Occasion,
        size: u64,
        pull: Pull,
        whole: Option<W>,
        facts: &mut Vec<Fact>,
    ) {
        self.bytes_arriving -= size;
        let (key, is_whole, used_before) = (
            self.keys.assign(began.slice()),
            whole.is_some(),
            self.used_bytes(),
        );
        let is_kept = match (&mut self.shelving, whole) {
            (Shelving::Present(shelf), Some(whole)) => shelf.pull_finished(key, whole),
            (Shelving::Present(shelf), None) => {
                shelf.pull_failed(key);
                false
            }
            (Shelving::Ahead(shelf), whole) => {
                shelf.pull_ended(key, whole);
                // The cache is at a later turn by now, so only the plan can say who holds what.
                false
            }
        };
        if let Some(expires_at) = pull.expires_at.filter(|_| is_kept) {
            self.expiries.insert(key, expires_at);
        }
        facts.push(began.fact(match (is_kept, is_whole) {
            (true, _) => FactKind::Stored(pull),
            (false, true) => FactKind::Pulled(pull),
            (false, false) => FactKind::Abandoned(pull),
        }));
        if self.tells_all {
            facts.extend(self.growth_since(used_before).map(|kind| began.fact(kind)));
        }
    }

    /// A read by another surrogate, which does not count as a use. `start` is when the reader's
    /// operation began, if it is one of the run's. A slice that had expired by then is not found.
    #[inline]
    pub fn peek(&self, slice: impl Into<Slice>, start: Option<Nanos>) -> Option<Holding<P, W>> {
        let key = self.keys.find(slice.into())?;
        match &self.shelving {
            _ if start.is_some_and(|start| self.has_expired(key, start)) => None,
            Shelving::Present(shelf) => shelf.peek(key),
            Shelving::Ahead(shelf) => shelf.peek(key, start),
        }
    }

    /// Takes how many bytes of real objects its driver has in memory. Those beyond the cache's leave less room for pulls.
    pub fn note_memory(&mut self, bytes: u64) {
        self.bytes_lingering = bytes.saturating_sub(self.used_bytes() + self.bytes_arriving);
    }

    /// Forgets the slices that are absent, if those are many. Call it where new objects come without end.
    pub fn bound_memory(&mut self) {
        let Shelving::Present(shelf) = &mut self.shelving else {
            return;
        };
        let (present, counted) = shelf.counts();
        if self.keys.count().max(counted) > 2 * present + MOST_ABSENT {
            shelf.forget_uses();
            self.keys.retain(|key| shelf.peek(key).is_some());
        }
    }

    /// When a slice that is here whole expires, on the run's timeline.
    pub fn expiry_of(&self, slice: Slice) -> Option<Nanos> {
        self.expiries.get(&self.keys.find(slice)?).copied()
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

    #[inline]
    fn has_expired(&self, key: ObjectId, now: Nanos) -> bool {
        !self.expiries.is_empty()
            && self
                .expiries
                .get(&key)
                .is_some_and(|&expires_at| expires_at < now)
    }

    /// As in nginx, an expired slice keeps its space until it is asked for or evicted.
    #[inline]
    fn drop_if_expired(&mut self, key: ObjectId, now: Nanos) -> bool {
        let has_expired = self.has_expired(key, now);
        if has_expired && let Shelving::Present(shelf) = &mut self.shelving {
            self.expiries.remove(&key);
            shelf.discard(key);
        }
        has_expired
    }

    fn growth_since(&self, used_before: u64) -> Option<FactKind> {
        let growth = self.used_bytes().wrapping_sub(used_before) as i64;
        (growth != 0).then_some(FactKind::Grew(growth))
    }

    /// Takes the turn of an operation that had something to do, for a slice of `size` bytes.
    #[inline]
    fn decide(&mut self, task: Task, size: u64, lookup: CacheLookup<P, W>) -> Decision<P, W> {
        self.turns_taken += 1;
        let answer = match (task, lookup.found, &lookup.holding) {
            (Task::Discard, ..) => Answer::Discarded,
            (_, Found::Nothing, _) => Answer::Pull,
            (_, _, Holding::Arriving(_)) => Answer::Join,
            (_, _, Holding::Whole(_)) => Answer::Hit,
        };
        if answer == Answer::Pull {
            self.bytes_arriving += size;
        }
        Decision {
            answer,
            holding: Some(lookup.holding),
            found: lookup.found,
            admitted: lookup.admitted,
            evictions: if task == Task::Discard {
                0
            } else {
                lookup.evicted.len() as u32
            },
            evicted: lookup.evicted,
            first_use_of_copy: lookup.first_use_of_copy,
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
            Task::Discard => {
                let discarded = self
                    .keys
                    .all_of(self.keys.slice_of(access.object).object)
                    .filter_map(|key| shelf.discard(key));
                return Ok(discarded.reduce(|mut all, one| {
                    all.evicted.extend(one.evicted);
                    all
                }));
            }
            // A plan can try the copy again later. Without one, this is its only chance.
            Task::Copy if shelf.blocks_copy(&access) => {
                return match self.order.is_planned() {
                    true => Err(Refusal::BehindMiss),
                    false => Ok(shelf.keep_passing(&access)),
                };
            }
            Task::Request if !is_real => None,
            _ if access.size > self.capacity => Some(Refusal::TooLarge),
            _ if is_real
                && (self.bytes_arriving + self.bytes_lingering).saturating_add(access.size)
                    > self.capacity =>
            {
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
        let outcome = match self.answer {
            Answer::Pull | Answer::Discarded => Outcome::Miss,
            Answer::Join => Outcome::Joined,
            Answer::Hit | Answer::Needless | Answer::Refused(_) => Outcome::Hit,
        };
        Served {
            evictions: self.evictions,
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
            evictions: 0,
            first_use_of_copy: None,
        }
    }
}
