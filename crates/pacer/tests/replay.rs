//! Drives the pacer in injected time, against hosts that finish operations after random delays.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_model::{Alone, Eviction, Host, MILLISECOND, Nanos, Request, SECOND, mix};
use tailcast_pacer::{Dispatch, Pacer, RealPaths, estimate_wall_time};
use tailcast_scenario::{
    CacheSize, Fault, FaultEffect, FaultStart, FaultTarget, Groups, Pace, PolicyName, Scenario,
    Sites, SyntheticSettings, WarmUp,
};
use tailcast_shelf::{Found, Shelf, ShelfAhead, Ticket, Turn, Turnstile};
use tailcast_sim::{Event, Operation, Purpose, Setup, Simulator};
use tailcast_workload::World;

struct Replayed {
    operation: Operation,
    ticket: Ticket,
    due: Nanos,
    finished: Nanos,
    alone: Alone,
    is_untimed: bool,
    /// The turns that its surrogate was told since it was last sent an operation.
    told: Vec<Turn>,
    /// Its place in the order of sending.
    sent: usize,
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
    drive(pacer(scenario, world).with_window(window))
}

fn pacer<'a>(scenario: &Scenario, world: &'a World) -> Pacer<'a> {
    let simulator = Simulator::new(scenario, &world.workload, &world.network).unwrap();
    Pacer::new(
        simulator,
        scenario.replay.pace,
        world.network.surrogates.len(),
    )
}

fn drive(mut pacer: Pacer) -> Vec<Replayed> {
    let (mut replayed, mut under_way, mut now) = (BTreeMap::new(), BinaryHeap::new(), 0);
    let mut told = BTreeMap::<_, Vec<_>>::new();
    loop {
        pacer.plan(now);
        let wake = pacer.dispatch(now, |dispatch| {
            let (release, is_untimed) = match dispatch {
                Dispatch::Timed(release) => (release, false),
                Dispatch::Untimed(release) => (release, true),
                Dispatch::Turns {
                    surrogate, turns, ..
                } => return told.entry(surrogate).or_default().extend(turns),
            };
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
                is_untimed,
                told: told
                    .remove(&release.operation.surrogate)
                    .unwrap_or_default(),
                sent: replayed.len(),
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

/// Gives each cache only the turns that it had been told when an operation was sent.
fn assert_caches_ahead_decide_as_in_trace_order(
    scenario: &Scenario,
    world: &World,
    replayed: &[Replayed],
) {
    let config = Setup::new(scenario, &world.workload, &world.network).cache;
    let surrogates = world.network.surrogates.iter();
    let mut shelves = Vec::from_iter(surrogates.map(|_| ShelfAhead::<(), ()>::new(config)));
    let mut arrivals = Vec::from_iter(replayed);
    arrivals.sort_by_key(|record| record.sent);
    for Replayed {
        operation, told, ..
    } in &arrivals
    {
        let shelf = &mut shelves[operation.surrogate.index()];
        told.iter().for_each(|&turn| shelf.take_turn(turn));
        assert!(shelf.has_taken(operation.access.turn));
    }
    arrivals.sort_by_key(|record| (record.due, record.operation.id));
    for Replayed { operation, .. } in arrivals {
        let object = operation.access.object;
        if let Some(Host::Surrogate(source)) = operation.pulls_from {
            assert!(
                shelves[source.index()]
                    .peek(object, Some(operation.start))
                    .is_some()
            );
        }
        let shelf = &mut shelves[operation.surrogate.index()];
        let met = shelf.visit(&operation.access, || ()).unwrap();
        assert_eq!(
            (met.admitted, &met.evicted),
            (operation.admitted, &operation.evicts)
        );
        assert_eq!(
            met.found == Found::Cached,
            !operation.admitted
                && operation.pulls_from.is_none()
                && operation.access.size <= config.capacity
        );
        shelf.pull_ended(object, Some(()));
    }
}

/// No untimed copy wants a link together with an operation that is timed.
fn assert_untimed_copies_meet_only_each_other(
    scenario: &Scenario,
    world: &World,
    replayed: &[Replayed],
) {
    let mut simulator = Simulator::new(scenario, &world.workload, &world.network).unwrap();
    while simulator.step(&mut |event| {
        if let Event::Contended(one, other) = event {
            assert_eq!(
                replayed[one as usize].is_untimed,
                replayed[other as usize].is_untimed
            );
        }
    }) {}
    let mut untimed = replayed.iter().filter(|record| record.is_untimed);
    assert!(untimed.all(|record| record.operation.purpose == Purpose::Copy));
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
            let keep_in_step = !pull.is_untimed && !record.is_untimed && in_lockstep(pull, record);
            assert!(pull.finished <= record.due || keep_in_step);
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

        let ahead = pacer(&scenario, &world).with_turns_ahead(world.network.surrogates.len());
        let ahead = drive(ahead.with_window(window));
        prop_assert_eq!(ahead.len(), replayed.len());
        assert_caches_ahead_decide_as_in_trace_order(&scenario, &world, &ahead);
        assert_bytes_are_there_when_read(&ahead);
        if window > ahead.len() {
            assert_untimed_copies_meet_only_each_other(&scenario, &world, &ahead);
        }
    }
}

#[test]
fn turns_ahead_end_the_chains_at_full_caches() {
    // Nearly every operation evicts.
    let mut scenario = scenario(1, 30.0, Eviction::Lru);
    let settings = scenario.workload.synthetic.as_mut().unwrap();
    (settings.objects, settings.requests) = (1_000, 2_000);
    scenario.cache.size = CacheSize::Percent(1.0);
    let world = tailcast_workload::load(&scenario).unwrap();
    let surrogates = world.network.surrogates.len();
    let ahead = pacer(&scenario, &world).with_turns_ahead(surrogates);
    // At this rate, only the order of the operations takes time.
    let [chained, ahead] =
        [pacer(&scenario, &world), ahead].map(|pacer| estimate_wall_time(pacer, 1e9));
    assert!(10 * ahead < chained, "{ahead} against {chained}");
}

#[test]
fn copies_are_untimed_only_with_turns_ahead() {
    let scenario = scenario(1, 30.0, Eviction::Lru);
    let world = tailcast_workload::load(&scenario).unwrap();
    let ahead = pacer(&scenario, &world).with_turns_ahead(world.network.surrogates.len());
    let has_untimed = |pacer| drive(pacer).iter().any(|record| record.is_untimed);
    assert!(has_untimed(ahead));
    assert!(!has_untimed(pacer(&scenario, &world)));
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
        let mut pacer = pacer(&scenario, &world);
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

/// Returns each request's lane, over real TCP, if the first takes this long and every other 1 ms. A
/// user asks for one object at 0, 3 and 8 s, and the simulator has the first over within 50 ms.
fn lanes_after_a_pull_of(length: Nanos) -> Vec<Nanos> {
    let mut scenario = scenario(1, 1.0, Eviction::Lru);
    (scenario.policy.name, scenario.cache.size) = (PolicyName::Pull, CacheSize::Percent(100.0));
    scenario.cache.cascade_expiry = false;
    let mut world = tailcast_workload::load(&scenario).unwrap();
    let workload = std::sync::Arc::make_mut(&mut world.workload);
    let first = workload.requests[0];
    workload.objects[first.object.index()].size = 1_000;
    workload.requests = [0, 3, 8]
        .map(|second| Request {
            time: first.time + second * SECOND,
            ..first
        })
        .to_vec();

    let mut pacer = pacer(&scenario, &world).over_real_tcp(RealPaths::default(), false, 4);
    let (mut lanes, mut under_way, mut now) = (Vec::new(), BinaryHeap::new(), 0);
    loop {
        pacer.plan(now);
        let wake = pacer.release(now, |release| {
            assert!(release.due >= now, "a request is sent after its time");
            let took = if lanes.is_empty() {
                length
            } else {
                MILLISECOND
            };
            lanes.push(release.operation.start - release.due);
            under_way.push(Reverse((release.due + took, release.operation.id)));
        });
        if pacer.is_done() {
            return lanes;
        }
        let next_end = under_way.peek().map(|Reverse((time, _))| *time);
        now = wake
            .into_iter()
            .chain(next_end)
            .min()
            .expect("the pacer is stuck");
        if next_end == Some(now) {
            let Reverse((_, id)) = under_way.pop().unwrap();
            pacer.finished(id, None, now).unwrap();
        }
    }
}

#[test]
fn a_request_shares_the_lane_of_a_pull_for_just_as_long_as_that_really_lasts() {
    let is_in_first_lane =
        |length| Vec::from_iter(lanes_after_a_pull_of(length).iter().map(|&lane| lane == 0));
    assert_eq!(is_in_first_lane(2 * SECOND), [true, false, false]);
    assert_eq!(is_in_first_lane(5 * SECOND), [true, true, false]);
    assert_eq!(is_in_first_lane(9 * SECOND), [true, true, true]);
}
