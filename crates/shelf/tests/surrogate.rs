//! The surrogate's answers and facts, with the times given to it.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_cache::{Access, CacheConfig};
use tailcast_model::{
    Caching, Cascade, Eviction, Fact, FactKind, Host, Nanos, ObjectId, Occasion, Pull, Refusal,
    Slice, Slicing, SurrogateId, TurnOrder,
};
use tailcast_shelf::{Answer, Holding, Surrogate, Task, Turn};

const ID: SurrogateId = SurrogateId(3);

/// A surrogate with room for 20 bytes, and the facts that it has told.
struct Driver {
    surrogate: Surrogate<(), ()>,
    facts: Vec<Fact>,
    is_real: bool,
    now: Nanos,
}

impl Driver {
    fn new(order: TurnOrder, keep_misses: bool, is_real: bool) -> Self {
        Self {
            surrogate: Surrogate::new(ID, cache(keep_misses), order),
            facts: Vec::new(),
            is_real,
            now: 0,
        }
    }

    fn extended(caching: Caching) -> Self {
        let surrogate = Surrogate::extended(ID, cache(true), TurnOrder::AsTheyCome, caching);
        Self {
            surrogate,
            ..Self::new(TurnOrder::AsTheyCome, true, false)
        }
    }

    fn ask(&mut self, task: Task, object: u32, size: u64) -> Answer {
        self.ask_for_slice(task, object, size, 0)
    }

    fn ask_for_slice(&mut self, task: Task, object: u32, size: u64, index: u32) -> Answer {
        self.now += 1;
        let access = Access {
            object: ObjectId(object),
            size,
            time: self.now,
            turn: self.surrogate.next_turn(),
            cascade: Cascade {
                began: 0,
                latest: self.now,
            },
        };
        let (turn, mut has_begun_pull) = (
            Turn {
                task,
                access,
                start: self.now,
            },
            false,
        );
        let decision = self.surrogate.answer(
            turn,
            index,
            self.is_real,
            || has_begun_pull = true,
            &mut self.facts,
        );
        assert_eq!(has_begun_pull, decision.answer == Answer::Pull);
        decision.answer
    }

    fn end_pull(&mut self, object: u32, size: u64, bytes: u64) -> FactKind {
        let began = Occasion::new(ID, ObjectId(object), 0, 0);
        let whole = (bytes == size).then_some(());
        self.surrogate
            .pull_ended(began, size, pull_of(bytes), whole, &mut self.facts);
        self.facts.last().unwrap().kind
    }

    /// Asks for a slice, and ends at once the pull that this may begin.
    fn fetch(
        &mut self,
        task: Task,
        slice: Slice,
        sizes: (u64, u64),
        expires_at: Option<Nanos>,
    ) -> Answer {
        let (object_size, size) = sizes;
        let answer = self.ask_for_slice(task, slice.object.0, object_size, slice.index);
        if answer == Answer::Pull {
            let mut pull = pull_of(size);
            pull.expires_at = expires_at;
            let began = Occasion::new(ID, slice, self.now, self.now);
            self.surrogate
                .pull_ended(began, size, pull, Some(()), &mut self.facts);
        }
        answer
    }
}

fn cache(keep_misses: bool) -> CacheConfig {
    CacheConfig {
        capacity: 20,
        eviction: Eviction::Lru,
        expire_after: None,
        keep_misses,
    }
}

fn caching(change: impl FnOnce(&mut Caching)) -> Caching {
    let mut caching = Caching::default();
    change(&mut caching);
    caching
}

fn pull_of(bytes: u64) -> Pull {
    Pull::new(Host::Origin, bytes, 0, false)
}

#[test]
fn an_object_is_pulled_joined_hit_and_evicted() {
    let mut driver = Driver::new(TurnOrder::AsTheyCome, true, false);
    assert_eq!(driver.ask(Task::Request, 1, 15), Answer::Pull);
    assert_eq!(driver.ask(Task::Request, 1, 15), Answer::Join);
    assert_eq!(driver.ask(Task::Copy, 1, 15), Answer::Needless);
    assert_eq!(driver.ask(Task::Discard, 1, 15), Answer::Needless);
    assert_eq!(driver.end_pull(1, 15, 15), FactKind::Stored(pull_of(15)));
    assert_eq!(driver.ask(Task::Request, 1, 15), Answer::Hit);
    assert_eq!(driver.ask(Task::Copy, 2, 10), Answer::Pull);
    assert_eq!(
        driver.facts[1..],
        [Occasion::new(ID, ObjectId(1), 6, 6).fact(FactKind::Evicted)]
    );
    driver.end_pull(2, 10, 10);
    assert_eq!(driver.ask(Task::Discard, 2, 10), Answer::Discarded);
    assert_eq!(driver.facts[3].kind, FactKind::Discarded);
    assert_eq!(driver.surrogate.next_turn(), 5);
}

#[test]
fn a_copy_without_room_is_refused_and_never_needless() {
    let mut driver = Driver::new(TurnOrder::AsTheyCome, true, true);
    assert_eq!(
        driver.ask(Task::Copy, 1, 21),
        Answer::Refused(Refusal::TooLarge)
    );
    assert_eq!(driver.ask(Task::Request, 2, 15), Answer::Pull);
    assert_eq!(
        driver.ask(Task::Copy, 3, 6),
        Answer::Refused(Refusal::NoRoom)
    );
    assert_eq!(
        driver.ask(Task::Request, 3, 6),
        Answer::Refused(Refusal::NoRoom)
    );
    assert_eq!(driver.ask(Task::Request, 2, 15), Answer::Join);
    let refused = |reason, is_copy| FactKind::Refused { reason, is_copy };
    assert_eq!(
        Vec::from_iter(driver.facts.iter().map(|fact| fact.kind)),
        [
            refused(Refusal::TooLarge, true),
            refused(Refusal::NoRoom, true),
            refused(Refusal::NoRoom, false)
        ]
    );
    assert_eq!(driver.end_pull(2, 15, 4), FactKind::Abandoned(pull_of(4)));
    assert_eq!(driver.ask(Task::Copy, 3, 6), Answer::Pull);
}

#[test]
fn synthetic_bytes_pass_through_a_cache_that_is_too_small() {
    let mut driver = Driver::new(TurnOrder::Ticketed, true, false);
    assert_eq!(driver.ask(Task::Request, 1, 21), Answer::Pull);
    assert_eq!(driver.end_pull(1, 21, 21), FactKind::Pulled(pull_of(21)));
}

#[test]
fn a_copy_behind_a_passing_miss_waits_under_a_plan_and_keeps_that_pull_without_one() {
    for (order, answer, end) in [
        (
            TurnOrder::Ticketed,
            Answer::Refused(Refusal::BehindMiss),
            FactKind::Pulled(pull_of(10)),
        ),
        (
            TurnOrder::Stamped,
            Answer::Join,
            FactKind::Stored(pull_of(10)),
        ),
    ] {
        let mut driver = Driver::new(order, false, false);
        assert_eq!(driver.ask(Task::Request, 1, 10), Answer::Pull);
        assert_eq!(driver.ask(Task::Copy, 1, 10), answer);
        assert_eq!(driver.end_pull(1, 10, 10), end);
    }
}

#[test]
fn slices_are_pulled_evicted_and_discarded_one_by_one() {
    let slicing = Slicing::of(8);
    let mut driver = Driver::extended(caching(|caching| caching.slicing = slicing));
    let mut fetch = |task, object, index| {
        let sizes = (19, slicing.size_of(index, 19));
        let answer = driver.fetch(task, Slice::new(ObjectId(object), index), sizes, None);
        (answer, driver.surrogate.used_bytes())
    };
    assert_eq!(fetch(Task::Request, 1, 2), (Answer::Pull, 3));
    assert_eq!(fetch(Task::Request, 1, 1), (Answer::Pull, 11));
    assert_eq!(fetch(Task::Request, 2, 1), (Answer::Pull, 19));
    assert_eq!(fetch(Task::Request, 1, 2), (Answer::Hit, 19));
    // The least recently used slice is the first object's second.
    assert_eq!(fetch(Task::Copy, 1, 0), (Answer::Pull, 19));
    assert_eq!(fetch(Task::Request, 2, 1), (Answer::Hit, 19));
    assert_eq!(fetch(Task::Discard, 1, 0), (Answer::Discarded, 8));
}

#[test]
fn a_slice_is_a_hit_until_it_expires_and_a_miss_from_then_on() {
    let mut driver = Driver::extended(Caching::default());
    let mut fetch = |now: Nanos, expires_at| {
        driver.now = now - 1;
        driver.fetch(Task::Request, ObjectId(1).into(), (5, 5), Some(expires_at))
    };
    assert_eq!(fetch(1, 10), Answer::Pull);
    assert_eq!(fetch(10, 0), Answer::Hit);
    assert_eq!(fetch(11, 20), Answer::Pull);
    assert_eq!(fetch(20, 0), Answer::Hit);
    let expired = driver
        .facts
        .iter()
        .filter(|fact| fact.kind == FactKind::Expired);
    assert_eq!((expired.count(), driver.surrogate.used_bytes()), (1, 5));
}

#[test]
fn a_miss_is_kept_from_its_minimum_of_uses_on_and_a_copy_always() {
    let mut driver = Driver::extended(caching(|caching| caching.min_uses = 3));
    let mut fetch = |task, object| driver.fetch(task, ObjectId(object).into(), (5, 5), None);
    let answers = [(); 4].map(|()| fetch(Task::Request, 1));
    assert_eq!(
        answers,
        [Answer::Pull, Answer::Pull, Answer::Pull, Answer::Hit]
    );
    assert_eq!(
        [fetch(Task::Copy, 2), fetch(Task::Request, 2)],
        [Answer::Pull, Answer::Hit]
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// A directory that hears only the facts must know exactly which objects are whole here.
    #[test]
    fn the_facts_alone_tell_what_the_cache_holds(
        keep_misses: bool,
        is_real: bool,
        steps in prop::collection::vec((0..5u8, 0..6u32), 1..80),
    ) {
        let mut driver = Driver::new(TurnOrder::AsTheyCome, keep_misses, is_real);
        let (mut pulls, mut directory) = (BTreeMap::new(), BTreeSet::new());
        for (step, object) in steps {
            let size = 3 + 4 * u64::from(object);
            match [Task::Request, Task::Copy, Task::Discard].get(usize::from(step)) {
                Some(&task) if driver.ask(task, object, size) == Answer::Pull => {
                    prop_assert!(pulls.insert(object, size).is_none(), "two pulls of one object");
                }
                None if pulls.remove(&object).is_some() => {
                    driver.end_pull(object, size, if step == 3 { size } else { 1 });
                }
                _ => {}
            }
            for Fact { occasion, kind, .. } in driver.facts.drain(..) {
                match kind {
                    FactKind::Stored(_) => directory.insert(occasion.object.0),
                    FactKind::Evicted | FactKind::Discarded => directory.remove(&occasion.object.0),
                    _ => false,
                };
            }
            let is_whole = |&object: &u32| driver.surrogate.peek(ObjectId(object), None) == Some(Holding::Whole(()));
            prop_assert_eq!(&BTreeSet::from_iter((0..6).filter(is_whole)), &directory);
            prop_assert!(driver.surrogate.used_bytes() <= 20);
            prop_assert!(!is_real || pulls.values().sum::<u64>() <= 20);
        }
    }
}
