mod common;

use common::{AT_THRESHOLD, Case, POPULAR, VIEWS_UNKNOWN, request};
use tailcast_model::GroupId;
use tailcast_policy::PolicyName;

/// The warnings after one change to a case in which every branch of `popular-items` acts.
fn warnings_after(change: impl FnOnce(&mut Case)) -> Vec<String> {
    let users = [(0, 0.9), (0, 0.1), (1, 0.1), (1, 0.1)];
    let mut case = Case::new(
        PolicyName::PopularItems,
        &[0.0, 10.0],
        &users,
        &[(3, 0), (1, 2), (2, 1)],
    );
    case.workload.requests = vec![request(0, 0, VIEWS_UNKNOWN), request(1, 1, POPULAR)];
    change(&mut case);
    tailcast_policy::warnings(&case.settings, &case.workload, &case.network)
}

#[track_caller]
fn warns(words: &str, change: impl FnOnce(&mut Case)) {
    let found = warnings_after(change);
    assert!(found.len() == 1 && found[0].contains(words), "{found:?}");
}

#[test]
fn sound_inputs_draw_no_warning() {
    assert!(warnings_after(|_| {}).is_empty());
}

#[test]
fn idle_global_prefetching_is_explained() {
    warns("above 0.5; the highest is 0.4", |case| {
        case.workload.authority[0] = 0.4
    });
    warns("Nobody who passes", |case| {
        case.workload.requests[0].user.0 = 3
    });
    warns("has a follower in another group", |case| {
        case.workload.user_groups[3] = GroupId(0)
    });
}

#[test]
fn idle_local_prefetching_is_explained() {
    warns("mutual follower", |case| {
        case.workload.user_groups[2] = GroupId(0)
    });
    warns("Everyone", |case| case.workload.authority[1] = 0.6);
    warns("closest_zones is 0", |case| case.settings.closest_zones = 0);
    warns("top_zones is 0", |case| case.settings.top_zones = 0);
    warns("time_threshold is zero", |case| {
        case.settings.time_threshold = Some(0)
    });
}

#[test]
fn missing_or_low_views_matter_only_to_popular_items() {
    warns("`views` column", |case| {
        case.workload.requests[1].object = VIEWS_UNKNOWN
    });
    warns("the most is 100", |case| {
        case.workload.requests[1].object = AT_THRESHOLD
    });
    let found = warnings_after(|case| {
        case.settings.name = PolicyName::SocialPrefetcher;
        case.workload.requests[1].object = VIEWS_UNKNOWN;
    });
    assert!(found.is_empty());
}

#[test]
fn a_single_group_leaves_nothing_to_push() {
    warns("only one user group", |case| {
        case.settings.name = PolicyName::Push;
        case.workload.user_groups.fill(GroupId(0));
        case.network.groups.truncate(1);
    });
}
