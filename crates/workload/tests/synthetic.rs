use std::collections::HashSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_model::{DAY, InputError, Kind, Workload, mix};
use tailcast_scenario::{Scenario, SyntheticSettings};
use tailcast_workload::load;

fn generate(seed: u64, shape: SyntheticSettings) -> Result<Workload, InputError> {
    let mut scenario = Scenario {
        seed,
        ..Scenario::default()
    };
    scenario.workload.synthetic = Some(shape);
    Ok(load(&scenario)?.workload)
}

fn small(requests: u64) -> SyntheticSettings {
    SyntheticSettings {
        users: 300,
        objects: 50,
        requests,
        days: 2.0,
    }
}

#[test]
fn a_seed_gives_the_same_workload_on_every_machine() {
    let workload = generate(1, small(500)).unwrap();
    let requests = workload.requests.iter().flat_map(|request| {
        [
            request.time as u64,
            request.user.0.into(),
            request.object.0.into(),
        ]
    });
    let objects = workload
        .objects
        .iter()
        .flat_map(|object| [object.size, object.views.unwrap(), object.hash]);
    let users = workload.authority.iter().map(|score| score.to_bits());
    let digest = requests
        .chain(objects)
        .chain(users)
        .fold(0, |digest, word| mix(digest ^ word));
    // A recorded value: when it changes, so does every published result for a seed.
    assert_eq!(digest, 10_435_791_580_505_221_128);
    assert_ne!(workload.requests, generate(2, small(500)).unwrap().requests);
}

#[test]
fn more_requests_leave_the_graph_and_catalogue_alone() {
    let (few, many) = (
        generate(1, small(10)).unwrap(),
        generate(1, small(900)).unwrap(),
    );
    assert_eq!((few.graph, few.objects), (many.graph, many.objects));
}

#[test]
fn the_graph_is_heavy_tailed_reciprocal_and_local() {
    let workload = generate(1, SyntheticSettings::default()).unwrap();
    let graph = &workload.graph;
    let share = |edges: usize| edges as f64 / graph.edge_count() as f64;
    let most_followed = graph
        .users()
        .map(|user| graph.followers(user).len())
        .max()
        .unwrap();
    assert!(most_followed > 50 * graph.edge_count() / graph.user_count());
    let mutual = share(
        graph
            .users()
            .map(|user| graph.mutual_followers(user).count())
            .sum(),
    );
    assert!((0.2..0.6).contains(&mutual), "{mutual}");
    let at_home = |user| {
        graph
            .followers(user)
            .iter()
            .filter(|&&other| workload.group_of(other) == workload.group_of(user))
            .count()
    };
    let local = share(graph.users().map(at_home).sum());
    assert!((0.35..0.6).contains(&local), "{local}");
}

#[test]
fn objects_follow_their_distributions() {
    let workload = generate(1, SyntheticSettings::default()).unwrap();
    let count = workload.objects.len() as f64;
    assert!((workload.catalogue_bytes() as f64 / count / 131_072.0 - 1.0).abs() < 0.03);
    let logs = || {
        workload
            .objects
            .iter()
            .map(|object| (object.views.unwrap().max(1) as f64).ln())
    };
    let mu = logs().sum::<f64>() / count;
    let sigma = (logs().map(|log| (log - mu).powi(2)).sum::<f64>() / count).sqrt();
    assert!(
        (mu - 10.29).abs() < 0.2 && (sigma - 3.5).abs() < 0.15,
        "{mu} {sigma}"
    );
    // Zipf 0.9 gives the first 1% of 4,000 objects 37% of the requests.
    let top = workload
        .requests
        .iter()
        .filter(|request| request.object.0 < 40)
        .count();
    assert!((7_000..7_900).contains(&top), "{top}");
    let posts = workload
        .requests
        .iter()
        .filter(|request| request.kind == Some(Kind::Post))
        .count();
    assert!(posts < 5_000, "{posts}");
}

#[test]
fn impossible_shapes_are_refused_by_key() {
    for (key, shape) in [
        (
            "users",
            SyntheticSettings {
                users: 0,
                ..small(1)
            },
        ),
        (
            "objects",
            SyntheticSettings {
                objects: u32::MAX,
                ..small(1)
            },
        ),
        ("requests", small(u64::MAX)),
        (
            "days",
            SyntheticSettings {
                days: f64::NAN,
                ..small(1)
            },
        ),
    ] {
        assert_eq!(
            generate(1, shape).unwrap_err().origin,
            Some(format!("workload.synthetic.{key}"))
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn cascades_follow_edges_forward_in_time(
        seed: u64,
        users in prop_oneof![1..4u32, 1..200u32],
        objects in 1..30u32,
        requests in 1..400u64,
        days in prop_oneof![Just(1e-20), 1e-6..1e-3, 0.1..3_650.0],
    ) {
        let workload = generate(seed, SyntheticSettings { users, objects, requests, days }).unwrap();
        prop_assert_eq!(workload.requests.len() as u64, requests);
        prop_assert_eq!((workload.user_names.len(), workload.objects.len()), (users as usize, objects as usize));
        prop_assert!(workload.requests.is_sorted_by_key(|request| request.time));
        let mut shared = HashSet::new();
        for request in &workload.requests {
            prop_assert!((0.0..days * DAY as f64).contains(&(request.time as f64)));
            prop_assert_eq!(request.parent.is_none(), request.kind == Some(Kind::Post));
            if let Some(parent) = request.parent {
                prop_assert!(shared.contains(&(parent, request.object)));
                prop_assert!(workload.graph.follows(request.user, parent));
            }
            if request.kind != Some(Kind::View) {
                shared.insert((request.user, request.object));
            }
        }
    }
}
