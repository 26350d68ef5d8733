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
    Ok(std::sync::Arc::unwrap_or_clone(load(&scenario)?.workload))
}

fn small(requests: u64) -> SyntheticSettings {
    SyntheticSettings {
        users: 300,
        objects: 50,
        requests,
        days: 2.0,
        ..Default::default()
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
    assert_eq!(digest, 4_587_291_399_624_898_485);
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
fn at_a_click_rate_of_one_every_follower_of_a_post_asks() {
    let shape = SyntheticSettings {
        click_rate: 1.0,
        shares_per_post: 0.0,
        days: 3_650.0,
        ..small(5_000)
    };
    let workload = generate(1, shape).unwrap();
    let posts = workload
        .requests
        .iter()
        .filter(|request| request.kind == Some(Kind::Post));
    let sizes = posts.map(|post| 1 + workload.graph.followers(post.user).len());
    // Only the last tree is cut short.
    let whole: usize = sizes.sum();
    assert!((5_000..5_300).contains(&whole), "{whole}");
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
        followers in prop_oneof![Just(0.0), 0.0..300.0],
        click_rate in prop_oneof![Just(0.0), Just(1.0), 0.0..1.0],
        shares_per_post in prop_oneof![Just(0.0), 0.0..100.0],
    ) {
        let shape = SyntheticSettings { users, objects, requests, days, followers, click_rate, shares_per_post, ..Default::default() };
        let workload = generate(seed, shape).unwrap();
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
