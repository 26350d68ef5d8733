//! The generator against its targets, and the table in the docs against the generator.

use std::collections::HashMap;

use tailcast_model::DAY;
use tailcast_scenario::{Scenario, Sites, SyntheticSettings};
use tailcast_workload::{Shape, World, load};

const DOCS: &str = include_str!("../../../docs/synthetic.md");

/// The workload that the docs name.
fn reference() -> World {
    let mut scenario = Scenario::default();
    scenario.network.sites = Sites::Tailgate;
    scenario.workload.synthetic = Some(SyntheticSettings {
        users: 50_000,
        objects: 100_000,
        requests: 500_000,
        days: 28.0,
        ..Default::default()
    });
    load(&scenario).unwrap()
}

/// How much likelier than chance a user's next request is in the category of their last.
fn taste(World { workload, .. }: &World) -> f64 {
    let mut latest = HashMap::new();
    let mut totals = vec![0.0; workload.category_names.len()];
    let (mut repeats, mut pairs) = (0.0, 0.0);
    for request in &workload.requests {
        let category = workload.objects[request.object.index()].category.unwrap();
        totals[usize::from(category)] += 1.0 / workload.requests.len() as f64;
        if let Some(before) = latest.insert(request.user, category) {
            repeats += f64::from(before == category);
            pairs += 1.0;
        }
    }
    repeats / pairs / totals.iter().map(|share| share * share).sum::<f64>()
}

fn weekend_over_weekday(
    World {
        workload, network, ..
    }: &World,
) -> f64 {
    let on_weekend = workload.requests.iter().filter(|request| {
        let local =
            request.time + network.groups[workload.group_of(request.user).index()].utc_offset;
        matches!(local.div_euclid(DAY).rem_euclid(7), 2 | 3)
    });
    let weekend = on_weekend.count() as f64;
    (weekend / 2.0) / ((workload.requests.len() as f64 - weekend) / 5.0)
}

#[test]
fn the_generator_meets_its_targets_with_the_values_in_the_docs() {
    let world = reference();
    let shape = Shape::of(&world);
    let spread = shape.spread.as_ref().unwrap();
    let followers = shape.edges as f64 / shape.users as f64;
    let at_home = followers * shape.within_a_site.unwrap();
    let (mu, sigma) = shape.log_views.unwrap();
    let size = |percent| shape.size_percentile(percent) as f64 / shape.mean_size();
    let by_hour = shape.requests_by_local_hour.map(|count| count as f64);
    let near = |target: f64, margin: f64| target - margin..=target + margin;

    let rows = [
        (
            "followers at the user's own site",
            at_home,
            1,
            near(19.7, 0.6),
        ),
        (
            "followers at each other site",
            (followers - at_home) / 3.0,
            1,
            near(8.9, 0.3),
        ),
        (
            "follows that are returned, %",
            100.0 * shape.mutual.unwrap(),
            0,
            20.0..=50.0,
        ),
        (
            "most followers, over the mean",
            shape.most_followers as f64 / followers,
            0,
            100.0..=1e4,
        ),
        (
            "Zipf exponent of posts",
            spread.posts_exponent.unwrap(),
            2,
            near(0.89, 0.03),
        ),
        (
            "Zipf exponent of shares",
            spread.shares_exponent.unwrap(),
            2,
            near(0.95, 0.04),
        ),
        (
            "Zipf exponent of a share's lag, by hour",
            spread.lag_exponent.unwrap(),
            2,
            near(1.507, 0.05),
        ),
        (
            "shares within 24 h, %",
            100.0 * spread.shares_within_a_day.unwrap(),
            1,
            95.0..=97.0,
        ),
        (
            "trees under 100 users, %",
            100.0 * spread.trees_under_100_users,
            1,
            90.0..=100.0,
        ),
        (
            "objects in fewer than five regions, %",
            100.0 * spread.objects_in_under_5_groups,
            1,
            90.0..=100.0,
        ),
        (
            "trees deeper than 10, %",
            100.0 * spread.trees_deeper_than_10,
            2,
            0.0..=1.0,
        ),
        (
            "click rate, %",
            100.0 * spread.click_rate.unwrap(),
            1,
            near(10.0, 0.5),
        ),
        ("mean of log views", mu, 2, near(10.29, 0.05)),
        ("deviation of log views", sigma, 2, near(3.5, 0.05)),
        (
            "size over the mean: 10th percentile",
            size(10),
            2,
            near(0.16, 0.01),
        ),
        ("size over the mean: median", size(50), 2, near(0.83, 0.02)),
        (
            "size over the mean: 99th percentile",
            size(99),
            2,
            near(3.41, 0.15),
        ),
        (
            "requests at 21:00 over 04:00, local time",
            by_hour[21] / by_hour[4],
            1,
            2.0..=6.0,
        ),
        (
            "requests on a weekend day over a weekday",
            weekend_over_weekday(&world),
            2,
            0.8..=0.92,
        ),
        (
            "a user's next request repeats the category, over chance",
            taste(&world),
            1,
            1.2..=2.0,
        ),
    ];
    let mut faults = Vec::new();
    for (measure, value, decimals, target) in rows {
        let documented = DOCS
            .lines()
            .find(|line| line.starts_with(&format!("| {measure} |")));
        let cell = format!("| {value:.decimals$} |");
        if !target.contains(&value) {
            faults.push(format!("{measure}: {value} is outside {target:?}"));
        }
        if !documented.is_some_and(|line| line.ends_with(&cell)) {
            faults.push(format!("{measure}: the docs should give {cell}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert_eq!(shape.mean_size().round(), 131_072.0);
}
