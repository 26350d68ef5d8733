use rustc_hash::FxHashMap;
use tailcast_cache::{Access, Cache, CacheConfig};
use tailcast_model::{Nanos, ObjectId, Outcome};

/// A handle on a pull under way (`P`), or on the whole object that it brought (`W`).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Holding<P, W> {
    Arriving(P),
    Whole(W),
}

/// What a cache had of an object when it was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Found {
    /// The operation therefore began a pull.
    Nothing,
    /// A pull whose object had no place in the cache.
    PassingThrough,
    Cached,
}

impl Found {
    /// The outcome of a request that reached its surrogate at `arrival`, for an object whose last
    /// byte reached the surrogate at `complete_at`.
    pub fn outcome(self, arrival: Nanos, complete_at: Nanos) -> Outcome {
        match self {
            Found::Nothing => Outcome::Miss,
            Found::Cached if complete_at <= arrival => Outcome::Hit,
            Found::Cached | Found::PassingThrough => Outcome::Joined,
        }
    }
}

/// What an operation found in a cache, and what it changed there.
#[derive(Clone, Debug)]
pub struct CacheLookup<P, W> {
    pub holding: Holding<P, W>,
    pub found: Found,
    /// The operation claimed space in the cache.
    pub admitted: bool,
    pub evicted: Vec<ObjectId>,
    /// When the object was copied here, if this is the first request to use that copy.
    pub first_use_of_copy: Option<Nanos>,
}

#[derive(Clone)]
struct Entry<P, W> {
    holding: Holding<P, W>,
    unused_copy: Option<Nanos>,
}

/// A cache, and the pulls under way. A pull outlives its place in the cache, so that requests can
/// still share it: one for an object too large to keep, or one evicted before it arrived.
#[derive(Clone)]
pub struct Shelf<P, W> {
    cache: Cache,
    keep_misses: bool,
    min_uses: u32,
    /// How often each object has been asked for. Empty where the first request is enough.
    uses: FxHashMap<ObjectId, u32>,
    entries: FxHashMap<ObjectId, Entry<P, W>>,
}

impl<P: Clone, W: Clone> Shelf<P, W> {
    pub fn new(config: CacheConfig) -> Self {
        Self {
            cache: Cache::new(config),
            keep_misses: config.keep_misses,
            min_uses: 1,
            uses: FxHashMap::default(),
            entries: FxHashMap::default(),
        }
    }

    /// Keeps a miss only from this many requests for its object on.
    pub(crate) fn with_min_uses(self, min_uses: u32) -> Self {
        Self { min_uses, ..self }
    }

    /// A user's request. `start_pull` runs only if the object is neither here nor on its way.
    pub fn request(
        &mut self,
        access: &Access,
        start_pull: impl FnOnce() -> P,
    ) -> CacheLookup<P, W> {
        let cached = self.cache.contains(access.object);
        let is_used_enough = self.min_uses <= 1 || {
            let uses = self.uses.entry(access.object).or_default();
            *uses = uses.saturating_add(1);
            *uses >= self.min_uses
        };
        let admitted =
            !cached && self.keep_misses && is_used_enough && self.cache.can_hold(access.size);
        if cached {
            self.cache.touch(access);
        }
        let evicted = if admitted {
            self.admit(access)
        } else {
            Vec::new()
        };

        let mut found = if cached {
            Found::Cached
        } else {
            Found::PassingThrough
        };
        let entry = self.entries.entry(access.object).or_insert_with(|| {
            found = Found::Nothing;
            Entry {
                holding: Holding::Arriving(start_pull()),
                unused_copy: None,
            }
        });
        CacheLookup {
            holding: entry.holding.clone(),
            found,
            admitted,
            evicted,
            first_use_of_copy: entry.unused_copy.take(),
        }
    }

    /// A copy order. It does nothing if the object is here, on its way, or too large to keep.
    pub fn copy(
        &mut self,
        access: &Access,
        start_pull: impl FnOnce() -> P,
    ) -> Option<CacheLookup<P, W>> {
        if self.entries.contains_key(&access.object) || !self.cache.can_hold(access.size) {
            return None;
        }
        let evicted = self.admit(access);
        let holding = Holding::Arriving(start_pull());
        let entry = Entry {
            holding: holding.clone(),
            unused_copy: Some(access.time),
        };
        self.entries.insert(access.object, entry);
        Some(CacheLookup {
            holding,
            found: Found::Nothing,
            admitted: true,
            evicted,
            first_use_of_copy: None,
        })
    }

    /// An order to give up an object. It does nothing unless all of it is here.
    pub fn discard(&mut self, object: ObjectId) -> Option<CacheLookup<P, W>> {
        let holding = self
            .peek(object)
            .filter(|holding| matches!(holding, Holding::Whole(_)))?;
        self.entries.remove(&object);
        self.cache.remove(object);
        Some(CacheLookup {
            holding,
            found: Found::Cached,
            admitted: false,
            evicted: vec![object],
            first_use_of_copy: None,
        })
    }

    /// Whether a miss that will not be kept stands in the way of a copy that would be.
    pub fn blocks_copy(&self, access: &Access) -> bool {
        (!self.keep_misses || self.min_uses > 1)
            && self.cache.can_hold(access.size)
            && !self.cache.contains(access.object)
            && self.entries.contains_key(&access.object)
    }

    /// Meets a copy order by keeping the miss that [blocks](Shelf::blocks_copy) it. `None` if none does.
    pub fn keep_passing(&mut self, access: &Access) -> Option<CacheLookup<P, W>> {
        let holding = self
            .peek(access.object)
            .filter(|_| self.blocks_copy(access))?;
        Some(CacheLookup {
            holding,
            found: Found::PassingThrough,
            admitted: true,
            evicted: self.admit(access),
            first_use_of_copy: None,
        })
    }

    pub fn used_bytes(&self) -> u64 {
        self.cache.used_bytes()
    }

    /// How many objects are here or on their way, and of how many it counts the uses.
    pub(crate) fn counts(&self) -> (usize, usize) {
        (self.entries.len(), self.uses.len())
    }

    /// Forgets the uses of all that is absent.
    pub(crate) fn forget_uses(&mut self) {
        self.uses
            .retain(|object, _| self.entries.contains_key(object));
    }

    /// A read by another surrogate, which does not count as a use.
    pub fn peek(&self, object: ObjectId) -> Option<Holding<P, W>> {
        self.entries.get(&object).map(|entry| entry.holding.clone())
    }

    /// Call when the pull's last chunk is booked. Returns whether the object is kept.
    pub fn pull_finished(&mut self, object: ObjectId, whole: W) -> bool {
        let kept = self.cache.contains(object);
        if !kept {
            self.entries.remove(&object);
        } else if let Some(entry) = self.entries.get_mut(&object) {
            entry.holding = Holding::Whole(whole);
        }
        kept
    }

    /// Gives back the pull's space, so that part of an object never becomes a hit.
    pub fn pull_failed(&mut self, object: ObjectId) {
        self.entries.remove(&object);
        if self.cache.contains(object) {
            self.cache.remove(object);
        }
    }

    fn admit(&mut self, access: &Access) -> Vec<ObjectId> {
        let evicted = self.cache.admit(access);
        for victim in &evicted {
            if self
                .entries
                .get(victim)
                .is_some_and(|entry| matches!(entry.holding, Holding::Whole(_)))
            {
                self.entries.remove(victim);
            }
        }
        evicted
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use tailcast_model::{Cascade, Eviction};

    use super::*;

    pub fn lru_of(capacity: u64) -> CacheConfig {
        CacheConfig {
            keep_misses: true,
            capacity,
            eviction: Eviction::Lru,
            expire_after: None,
        }
    }

    fn shelf_of(capacity: u64) -> Shelf<u8, &'static str> {
        Shelf::new(lru_of(capacity))
    }

    pub fn access(turn: u64, object: u32) -> Access {
        let time = turn as Nanos;
        let cascade = Cascade {
            began: 0,
            latest: time,
        };
        Access {
            object: ObjectId(object),
            size: 10,
            time,
            turn,
            cascade,
        }
    }

    #[test]
    fn concurrent_misses_share_one_pull_even_if_the_object_cannot_be_kept() {
        for (capacity, kept) in [(10, true), (9, false)] {
            let mut shelf = shelf_of(capacity);
            assert_eq!(shelf.request(&access(0, 7), || 1).found, Found::Nothing);
            let second = shelf.request(&access(1, 7), || 2);
            assert_eq!(second.holding, Holding::Arriving(1));
            assert_eq!(second.found.outcome(1, 2), Outcome::Joined);
            assert_eq!(second.found.outcome(2, 2) == Outcome::Hit, kept);
            assert_eq!(shelf.pull_finished(ObjectId(7), "bytes"), kept);
            assert_eq!(
                shelf.request(&access(2, 7), || 3).found == Found::Cached,
                kept
            );
        }
    }

    #[test]
    fn a_copy_does_nothing_where_it_is_needless_or_hopeless() {
        let mut shelf = shelf_of(10);
        assert!(shelf.copy(&access(0, 7), || 1).is_some());
        assert!(shelf.copy(&access(1, 7), || 2).is_none());
        shelf.pull_finished(ObjectId(7), "bytes");
        assert!(shelf.copy(&access(2, 7), || 3).is_none());
        assert!(shelf_of(9).copy(&access(0, 7), || 4).is_none());
    }

    #[test]
    fn a_copy_is_first_used_by_one_request_and_never_by_another_surrogate() {
        let mut shelf = shelf_of(10);
        shelf.copy(&access(5, 7), || 1);
        shelf.pull_finished(ObjectId(7), "bytes");
        assert_eq!(shelf.peek(ObjectId(7)), Some(Holding::Whole("bytes")));
        assert_eq!(
            shelf.request(&access(6, 7), || 2).first_use_of_copy,
            Some(5)
        );
        assert_eq!(shelf.request(&access(7, 7), || 3).first_use_of_copy, None);
    }

    #[test]
    fn an_object_evicted_on_its_way_is_not_kept() {
        let mut shelf = shelf_of(10);
        shelf.request(&access(0, 1), || 1);
        assert_eq!(shelf.request(&access(1, 2), || 2).evicted, [ObjectId(1)]);
        assert!(!shelf.pull_finished(ObjectId(1), "bytes"));
        assert_eq!(shelf.peek(ObjectId(1)), None);
    }

    #[test]
    fn a_failed_pull_leaves_nothing() {
        let mut shelf = shelf_of(10);
        shelf.request(&access(0, 1), || 1);
        shelf.pull_failed(ObjectId(1));
        let again = shelf.request(&access(1, 1), || 2);
        assert!(again.found == Found::Nothing && again.evicted.is_empty());
    }
}
