//! What policies may and may not depend on.

use std::collections::HashMap;

use tailcast_model::{Kind, Nanos, ObjectId, SurrogateId, Workload, mix};
use tailcast_scenario::{
    Content, Groups, Information, PolicyName, Scenario, Sites, SyntheticSettings, Word,
};
use tailcast_sim::{Event, Operation, Purpose, Simulator, Via};
use tailcast_workload::{World, load};

fn scenario(seed: u64) -> Scenario {
    let mut scenario = Scenario {
        seed,
        ..Scenario::default()
    };
    scenario.workload.synthetic = Some(SyntheticSettings {
        users: 400,
        objects: 900,
        requests: 4_000,
        followers: 12.0,
        ..Default::default()
    });
    (scenario.network.sites, scenario.network.groups) = (Sites::Tailgate, Groups::Sites);
    scenario.policy.top_zones = 1;
    // These sites are far apart, and a region of one site has nothing that it has not pulled already.
    scenario.policy.region_rtt = tailcast_model::SECOND;
    scenario
}

fn operations(scenario: &Scenario, workload: &Workload, world: &World) -> Vec<Operation> {
    let (mut simulator, mut begun) = (
        Simulator::new(scenario, workload, &world.network).unwrap(),
        Vec::new(),
    );
    while simulator.step(&mut |event| {
        begun.extend(if let Event::Began(operation) = event {
            Some(operation)
        } else {
            None
        })
    }) {}
    begun
}

type Decision = (Nanos, Purpose, ObjectId, SurrogateId, Via, u32);

fn decisions_until(until: Nanos, operations: Vec<Operation>) -> Vec<Decision> {
    let early = operations
        .into_iter()
        .filter(|operation| operation.access.time <= until);
    early
        .map(|it| {
            (
                it.access.time,
                it.purpose,
                it.access.object,
                it.surrogate,
                it.via,
                it.weight.to_bits(),
            )
        })
        .collect()
}

#[test]
fn only_the_oracle_and_perfect_reads_decide_differently_when_later_requests_change() {
    let (mut foresighted, mut copying) = (Vec::new(), HashMap::<_, u32>::new());
    for seed in 0..4 {
        let mut scenario = scenario(seed);
        scenario.network.content = Content::ALL[seed as usize % 2];
        (scenario.policy.defer, scenario.peers.cache_objects) = (true, seed as u32 / 2);
        let world = load(&scenario).unwrap();
        let (cut, mut changed) = (
            1_500 + 400 * seed as usize,
            Workload::clone(&world.workload),
        );
        let until = changed.requests[cut].time - 1;
        changed.requests.truncate(3_500);
        for (draw, request) in (0..).zip(&mut changed.requests[cut..]) {
            (request.user.0, request.object.0) =
                ((mix(draw) % 400) as u32, (mix(!draw) % 900) as u32);
        }

        for &name in PolicyName::ALL
            .iter()
            .filter(|&&name| name != PolicyName::External)
        {
            for &information in if name == PolicyName::Tailgate {
                Information::ALL
            } else {
                &[Information::None]
            } {
                (scenario.policy.name, scenario.policy.information) = (name, information);
                let [before, after] = [&*world.workload, &changed].map(|workload| {
                    decisions_until(until, operations(&scenario, workload, &world))
                });
                let has_copied = before
                    .iter()
                    .any(|(_, purpose, ..)| *purpose == Purpose::Copy);
                *copying.entry(name.word()).or_default() += u32::from(has_copied);
                // That one makes no copy where its rehearsal shows no gain.
                assert!(
                    has_copied == (name != PolicyName::Pull) || name == PolicyName::ExpectedGain,
                    "{name}"
                );
                if before != after && !foresighted.contains(&(name, information)) {
                    foresighted.push((name, information));
                }
            }
        }
    }
    assert!(copying["expected-gain"] >= 2, "{copying:?}");
    foresighted.sort_by_key(|(name, _)| name.word());
    assert_eq!(
        foresighted,
        [
            (PolicyName::Oracle, Information::None),
            (PolicyName::Tailgate, Information::PerfectReads)
        ]
    );
}

#[test]
fn tailgate_sends_a_users_updates_to_a_site_in_order() {
    let mut scenario = scenario(1);
    (scenario.policy.name, scenario.network.content) = (PolicyName::Tailgate, Content::Uploader);
    let world = load(&scenario).unwrap();
    // Only first requests are updates here, so that each copy has one author.
    let (mut workload, mut authors) = (Workload::clone(&world.workload), HashMap::new());
    for (position, request) in workload.requests.iter_mut().enumerate() {
        let (_, first) = *authors
            .entry(request.object)
            .or_insert((request.user.0 % 5, position));
        if first == position {
            request.user.0 %= 5;
        }
        request.kind = Some(if first == position {
            Kind::Post
        } else {
            Kind::View
        });
    }
    for &information in Information::ALL {
        scenario.policy.information = information;
        let (mut latest, mut copies) = (HashMap::new(), 0);
        for copy in operations(&scenario, &workload, &world)
            .iter()
            .filter(|operation| operation.purpose == Purpose::Copy)
        {
            let (author, posted) = authors[&copy.access.object];
            assert!(
                latest.insert((author, copy.surrogate), posted) < Some(posted),
                "{information:?}"
            );
            copies += 1;
        }
        assert!(copies > 100, "{copies}");
    }
}
