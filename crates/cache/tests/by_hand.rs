//! Each rule of eviction on a case small enough to follow.

use tailcast_cache::{Access, Cache, CacheConfig};
use tailcast_model::{Cascade, Eviction, Nanos, ObjectId};

/// A cache and its count of turns.
struct Bench {
    cache: Cache,
    turn: u64,
}

impl Bench {
    fn new(capacity: u64, eviction: Eviction, expire_after: Option<Nanos>) -> Self {
        let cache = Cache::new(CacheConfig {
            keep_misses: true,
            capacity,
            eviction,
            expire_after,
        });
        Self { cache, turn: 0 }
    }

    /// Returns the victims.
    fn request(&mut self, object: u32, size: u64, began: Nanos, time: Nanos) -> Vec<u32> {
        let cascade = Cascade {
            began,
            latest: time,
        };
        let access = Access {
            object: ObjectId(object),
            size,
            time,
            turn: self.turn,
            cascade,
        };
        self.turn += 1;
        if self.cache.contains(access.object) {
            self.cache.touch(&access);
            return Vec::new();
        }
        self.cache.admit(&access).iter().map(|id| id.0).collect()
    }
}

fn victims(eviction: Eviction, capacity: u64, requests: &[(u32, u64)]) -> Vec<u32> {
    let mut bench = Bench::new(capacity, eviction, None);
    requests
        .iter()
        .flat_map(|&(object, size)| bench.request(object, size, 0, 0))
        .collect()
}

#[test]
fn lru_evicts_the_stalest_until_the_object_fits() {
    let requests = [(1, 1), (2, 1), (3, 1), (1, 1), (4, 2)];
    assert_eq!(victims(Eviction::Lru, 3, &requests), [2, 3]);
}

#[test]
fn lfu_counts_a_new_entry_once_and_breaks_ties_by_recency() {
    let requests = [1, 1, 3, 2, 4, 5].map(|object| (object, 1));
    assert_eq!(victims(Eviction::Lfu, 3, &requests), [3, 2]);
}

#[test]
fn lfu_forgets_the_uses_of_an_evicted_object() {
    let requests = [1, 1, 2, 2, 3, 1, 4].map(|object| (object, 1));
    assert_eq!(victims(Eviction::Lfu, 2, &requests), [1, 3, 1]);
}

#[test]
fn size_evicts_the_largest_and_breaks_ties_by_recency() {
    let requests = [(1, 1), (2, 4), (3, 4), (2, 4), (4, 1)];
    assert_eq!(victims(Eviction::Size, 9, &requests), [3]);
}

#[test]
fn size_adjusted_weighs_size_by_accesses_since() {
    // At turn 3 the scores are 2 × 3, 4 × 2 and 7 × 1: neither the oldest nor the largest goes.
    let requests = [(1, 2), (2, 4), (3, 7), (4, 1)];
    assert_eq!(victims(Eviction::SizeAdjusted, 13, &requests), [2]);
    // 2 × 2 equals 4 × 1.
    assert_eq!(
        victims(Eviction::SizeAdjusted, 6, &[(2, 2), (1, 4), (3, 1)]),
        [2]
    );
}

/// Three entries whose cascades began at 0, 10 and 20, under a threshold of 100.
fn three_cascades() -> Bench {
    let mut bench = Bench::new(3, Eviction::Lru, Some(100));
    for (object, began) in [(1, 0), (2, 10), (3, 20)] {
        bench.request(object, 1, began, began);
    }
    bench
}

#[test]
fn the_expired_entry_with_the_latest_timestamp_goes() {
    assert_eq!(three_cascades().request(4, 1, 111, 111), [2]);
}

#[test]
fn an_entry_exactly_at_the_threshold_has_not_expired() {
    assert_eq!(three_cascades().request(4, 1, 110, 110), [1]);
}

#[test]
fn the_scheme_chooses_when_all_have_expired() {
    assert_eq!(three_cascades().request(4, 2, 121, 121), [1, 2]);
}

#[test]
fn a_new_cascade_revives_an_entry() {
    let mut bench = three_cascades();
    bench.request(3, 1, 200, 200);
    assert_eq!(bench.request(4, 1, 201, 201), [2]);
}

#[test]
fn only_an_object_within_the_capacity_can_be_held() {
    let cache = Bench::new(3, Eviction::Lru, None).cache;
    assert!(cache.can_hold(3) && !cache.can_hold(4));
}

#[test]
fn an_unlimited_cache_keeps_everything_until_told() {
    let mut bench = Bench::new(u64::MAX, Eviction::Lfu, Some(1));
    for object in 0..100 {
        assert_eq!(bench.request(object, 1 << 50, 0, object.into()), []);
    }
    bench.cache.remove(ObjectId(7));
    bench.cache.remove(ObjectId(7));
    assert!(!bench.cache.contains(ObjectId(7)));
    assert_eq!(bench.cache.used_bytes(), 99 << 50);
}

/// The victims, in order, of requests for objects of the given sizes.
fn sized_victims(
    capacity: u64,
    eviction: Eviction,
    requests: impl IntoIterator<Item = (u32, u64)>,
) -> Vec<u32> {
    let mut bench = Bench::new(capacity, eviction, None);
    requests
        .into_iter()
        .flat_map(|(object, size)| bench.request(object, size, 0, 0))
        .collect()
}

#[test]
fn fifo_ignores_uses() {
    assert_eq!(
        sized_victims(2, Eviction::Fifo, [1, 2, 1, 3, 4].map(|object| (object, 1))),
        [1, 2]
    );
}

#[test]
fn sieve_spares_a_visited_entry_in_place_and_goes_on_from_its_hand() {
    // The hand passes 1 and takes 2, 3 and 4. Then it passes 5 and 6, and comes round to 1.
    let requests = [1, 2, 3, 1, 4, 5, 6, 5, 6, 7];
    assert_eq!(
        sized_victims(3, Eviction::Sieve, requests.map(|object| (object, 1))),
        [2, 3, 4, 1]
    );
}

#[test]
fn s3_fifo_promotes_the_twice_hit_and_the_returning() {
    // 1 is hit twice and moves to the main queue. 2, hit once, leaves a ghost and comes back to
    // it. A scan then passes through the small queue and disturbs neither.
    let requests = (1..=10).chain([1, 1, 2, 11, 2]).chain(12..=20);
    assert!(
        sized_victims(10, Eviction::S3Fifo, requests.map(|object| (object, 1)))
            .into_iter()
            .eq(2..=12)
    );
}

#[test]
fn gdsf_favours_the_small_and_the_used_and_ages_them() {
    // 1 stands at 1/2 and 2 at 1/4. Its going lifts the clock to 1/4, too late for 3; 4 then draws level with 1.
    assert_eq!(
        sized_victims(
            8,
            Eviction::Gdsf,
            [(1, 4), (1, 4), (2, 4), (3, 4), (4, 4), (5, 4)]
        ),
        [2, 3, 1]
    );
    assert_eq!(
        sized_victims(8, Eviction::Gdsf, [(1, 2), (2, 6), (3, 2)]),
        [2]
    );
}
