//! The surrogate's answers and facts, with the times given to it.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_cache::{Access, CacheConfig};
use tailcast_model::{
    Cascade, Eviction, Fact, FactKind, Host, Nanos, ObjectId, Occasion, Pull, Refusal, SurrogateId,
    TurnOrder,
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
        let config = CacheConfig {
            capacity: 20,
            eviction: Eviction::Lru,
            expire_after: None,
            keep_misses,
        };
        Self {
            surrogate: Surrogate::new(ID, config, order),
            facts: Vec::new(),
            is_real,
            now: 0,
        }
    }

    fn ask(&mut self, task: Task, object: u32, size: u64) -> Answer {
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
            self.is_real,
            || has_begun_pull = true,
            &mut self.facts,
        );
        assert_eq!(has_begun_pull, decision.answer == Answer::Pull);
        decision.answer
    }

    fn end_pull(&mut self, object: u32, size: u64, bytes: u64) -> FactKind {
        let began = Occasion::new(ID, ObjectId(object), 0, 0);
        let fact =
            self.surrogate
                .pull_ended(began, size, pull_of(bytes), (bytes == size).then_some(()));
        self.facts.push(fact);
        fact.kind
    }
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
