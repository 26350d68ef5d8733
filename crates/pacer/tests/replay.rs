//! Drives the pacer in injected time, against hosts that finish operations after random delays.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_model::{Alone, Eviction, Host, MILLISECOND, Nanos, SECOND, mix};
use tailcast_pacer::Pacer;
use tailcast_scenario::{
    CacheSize, Fault, FaultEffect, FaultStart, FaultTarget, Groups, Pace, PolicyName, Scenario,
    Sites, SyntheticSettings, WarmUp,
};
use tailcast_shelf::{Shelf, Ticket, Turnstile};
use tailcast_sim::{Event, Operation, Purpose, Setup, Simulator};
use tailcast_workload::World;

struct Replayed {
    operation: Operation,
    ticket: Ticket,
    due: Nanos,
    finished: Nanos,
    alone: Alone,
}

fn scenario(seed: u64, days: f64, eviction: Eviction) -> Scenario {
    let mut scenario = Scenario {
        seed,
        ..Scenario::default()
    };
    scenario.workload.synthetic = Some(SyntheticSettings {
        users: 200,
        objects: 40,
        requests: 400,
        days,
        ..Default::default()
    });
    (scenario.network.sites, scenario.network.groups) = (Sites::Tailgate, Groups::Sites);
    (scenario.cache.size, scenario.cache.eviction) = (CacheSize::Percent(20.0), eviction);
    scenario.cache.cascade_expiry = seed.is_multiple_of(2);
    scenario.policy.name = PolicyName::SocialPrefetcher;
    scenario
}

fn replay(scenario: &Scenario, world: &World, window: usize) -> Vec<Replayed> {
    let simulator = Simulator::new(scenario, &world.workload, &world.network).unwrap();
    let mut pacer = Pacer::new(
        simulator,
        scenario.replay.pace,
        world.network.surrogates.len(),
    )
    .with_window(window);
    let (mut replayed, mut under_way, mut now) = (BTreeMap::new(), BinaryHeap::new(), 0);
    loop {
        pacer.plan(now);
        let wake = pacer.release(now, |release| {
            let (id, due) = (release.operation.id, release.due);
            let finished = due.max(now) + 1 + (mix(id) % 200) as Nanos * MILLISECOND;
            under_way.push(Reverse((finished, id)));
            assert!(release.horizon <= release.operation.start);
            let record = Replayed {
                operation: release.operation.clone(),
                ticket: release.ticket,
                due,
                finished,
                alone: release.alone,
            };
            assert!(replayed.insert(id, record).is_none(), "released twice");
        });
        if pacer.is_done() {
            return replayed.into_values().collect();
        }
        let next_end = under_way.peek().map(|Reverse((time, _))| *time);
        now = wake
            .into_iter()
            .chain(next_end)
            .min()
            .expect("the pacer is stuck")
            .max(now);
        if next_end == Some(now) {
            let Reverse((_, id)) = under_way.pop().unwrap();
            pacer.finished(id, None, now).unwrap();
        }
    }
}

fn in_lockstep(one: &Replayed, other: &Replayed) -> bool {
    one.due - one.operation.start == other.due - other.operation.start
}

/// Applies the operations to caches as they fall due, with up to 5 ms of racing on the way.
fn assert_caches_decide_as_in_trace_order(
    scenario: &Scenario,
    world: &World,
    replayed: &[Replayed],
) {
    let config = Setup::new(scenario, &world.workload, &world.network).cache;
    let mut hosts: Vec<_> = world
        .network
        .surrogates
        .iter()
        .map(|_| (Shelf::new(config), Turnstile::default()))
        .collect();
    let mut arrivals: Vec<_> = replayed.iter().collect();
    arrivals.sort_by_key(|record| record.due + (mix(!record.operation.id) % 5_000_000) as Nanos);
    let mut applied = 0;
    for record in arrivals {
        let (shelf, turnstile) = &mut hosts[record.operation.surrogate.index()];
        turnstile.arrive(record.ticket, record);
        while let Some(Replayed { operation, due, .. }) = turnstile.next_through() {
            assert!(
                record.due - due <= 5 * MILLISECOND,
                "it waited with its stopwatch running"
            );
            let met = match operation.purpose {
                Purpose::Request { .. } => shelf.request(&operation.access, || ()),
                Purpose::Copy => shelf.copy(&operation.access, || ()).unwrap(),
                Purpose::Discard | Purpose::Switch(_) => {
                    unreachable!("nothing is discarded or stopped")
                }
            };
            assert_eq!(
                (met.admitted, &met.evicted),
                (operation.admitted, &operation.evicts)
            );
            shelf.pull_finished(operation.access.object, ());
            applied += 1;
        }
    }
    assert_eq!(applied, replayed.len());
}

fn assert_bytes_are_there_when_read(replayed: &[Replayed]) {
    let mut latest_pull = BTreeMap::new();
    for record in replayed {
        let Operation {
            surrogate,
            access,
            pulls_from,
            ..
        } = record.operation;
        let reads_at = match pulls_from {
            Some(Host::Origin) => None,
            Some(Host::Surrogate(source)) => Some(source),
            None => Some(surrogate),
        };
        if let Some(holder) = reads_at {
            let pull: &Replayed = latest_pull[&(holder, access.object)];
            assert!(pull.finished <= record.due || in_lockstep(pull, record));
            // No transfer takes less than this, so the two overlap.
            if record.operation.start - pull.operation.start < 10 * MILLISECOND {
                assert_eq!(pull.alone, Alone::default());
            }
        }
        if pulls_from.is_some() || record.operation.admitted {
            latest_pull.insert((surrogate, access.object), record);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_timing_gives_the_results_of_trace_order(
        seed in 0..1_000u64,
        days in prop::sample::select(vec![0.000_05, 0.000_5, 0.01, 30.0]),
        eviction in prop::sample::select(vec![Eviction::Lru, Eviction::Lfu, Eviction::Size, Eviction::SizeAdjusted]),
        window in prop::sample::select(vec![1, 16, 100_000]),
    ) {
        let scenario = scenario(seed, days, eviction);
        let world = tailcast_workload::load(&scenario).unwrap();
        let replayed = replay(&scenario, &world, window);
        let requests = replayed.iter().filter(|record| record.operation.purpose != Purpose::Copy);
        prop_assert_eq!(requests.count(), 400);
        assert_caches_decide_as_in_trace_order(&scenario, &world, &replayed);
        assert_bytes_are_there_when_read(&replayed);
    }
}

#[test]
fn operations_that_share_a_link_keep_their_gaps_and_idle_time_goes() {
    let scenario = scenario(1, 1.0, Eviction::Lru);
    let world = tailcast_workload::load(&scenario).unwrap();
    let replayed = replay(&scenario, &world, 100_000);
    assert!(replayed.iter().all(|record| record.finished < 60 * SECOND));

    let mut simulator = Simulator::new(&scenario, &world.workload, &world.network).unwrap();
    let mut contentions = 0;
    while simulator.step(&mut |event| {
        if let Event::Contended(one, other) = event {
            contentions += 1;
            assert!(
                [one, other]
                    .iter()
                    .all(|&id| !replayed[id as usize].alone.on_uplinks)
            );
            assert!(in_lockstep(
                &replayed[one as usize],
                &replayed[other as usize]
            ));
        }
        if let Event::SharedDownlink(one, other) = event {
            assert!(
                [one, other]
                    .iter()
                    .all(|&id| replayed[id as usize].alone == Alone::default())
            );
        }
    }) {}
    assert!(contentions > 0);
    assert!(replayed.iter().any(|record| record.alone.on_uplinks));
}

#[test]
fn nothing_claims_the_space_of_a_failed_pull_before_it_has_failed() {
    let mut scenario = scenario(1, 1.0, Eviction::Lru);
    scenario.faults.script = vec![Fault {
        target: FaultTarget::Origin,
        effect: FaultEffect::Cut,
        start: FaultStart::After(WarmUp::Percent(30.0)),
        length: None,
    }];
    let world = tailcast_workload::load(&scenario).unwrap();
    let replayed = replay(&scenario, &world, 100_000);

    let mut simulator = Simulator::new(&scenario, &world.workload, &world.network).unwrap();
    let mut failed: Vec<&Replayed> = Vec::new();
    while simulator.step(&mut |event| match event {
        Event::PullFailed(id) => failed.push(&replayed[id as usize]),
        Event::Began(later) if later.admitted => {
            let later = &replayed[later.id as usize];
            let is_here = |pull: &&&Replayed| pull.operation.surrogate == later.operation.surrogate;
            for pull in failed.iter().filter(is_here) {
                assert!(pull.finished <= later.due || in_lockstep(pull, later));
            }
        }
        _ => {}
    }) {}
    assert!(failed.len() > 10);
}

#[test]
fn releases_pause_while_hosts_are_behind_and_go_on_if_they_never_answer() {
    let mut scenario = scenario(1, 30.0, Eviction::Lru);
    (scenario.policy.name, scenario.cache.size) = (PolicyName::Pull, CacheSize::Unlimited);
    scenario.workload.synthetic = Some(SyntheticSettings {
        objects: 100_000,
        requests: 2_000,
        click_rate: 0.001,
        ..scenario.workload.synthetic.unwrap()
    });
    let world = tailcast_workload::load(&scenario).unwrap();
    let released_in_a_second = |hosts_answer: bool| {
        let simulator = Simulator::new(&scenario, &world.workload, &world.network).unwrap();
        let mut pacer = Pacer::new(simulator, Pace::Fast, world.network.surrogates.len());
        let mut released = Vec::new();
        for now in (0..1_000).map(|millis| millis * MILLISECOND) {
            pacer.plan(now);
            let before = released.len();
            pacer.release(now, |release| released.push((release.operation.id, now)));
            for &(id, _) in released[before..].iter().filter(|_| hosts_answer) {
                pacer.finished(id, None, now).unwrap();
            }
        }
        released
    };
    let (prompt, silent) = (released_in_a_second(true), released_in_a_second(false));
    assert!(
        silent.len() * 2 < prompt.len(),
        "{} and {}",
        silent.len(),
        prompt.len()
    );
    assert!(silent.last().unwrap().1 > 500 * MILLISECOND);
}

#[test]
fn the_realtime_pace_waits_for_nothing() {
    let mut scenario = scenario(1, 0.000_5, Eviction::Lru);
    scenario.replay.pace = Pace::Realtime;
    let replayed = replay(
        &scenario,
        &tailcast_workload::load(&scenario).unwrap(),
        100_000,
    );
    assert!(
        replayed.len() >= 400
            && replayed
                .iter()
                .all(|record| in_lockstep(record, &replayed[0]))
    );
}
