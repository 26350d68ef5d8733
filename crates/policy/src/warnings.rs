//! Inputs under which a policy runs, but a part of it never acts. These checks read the whole
//! trace; they decide nothing in a run.

use crate::PolicySettings;
use rustc_hash::FxHashSet;
use tailcast_model::{DAY, Network, Request, UserId, Workload};

use crate::authority::Authorities;
use crate::trees::spreads;
use crate::world::World;

/// Plain sentences on what would make this policy's result meaningless.
pub fn warnings(settings: &PolicySettings, workload: &Workload, network: &Network) -> Vec<String> {
    let world = World::new(workload, network);
    (settings.name.definition().warnings)(settings, &world, &workload.requests)
}

pub(crate) fn of_any_prefetcher(
    settings: &PolicySettings,
    world: &World,
    _: &[Request],
) -> Vec<String> {
    let name = settings.name;
    let nowhere = || format!("There is only one user group, so `{name}` has nowhere to copy to.");
    Vec::from_iter((world.groups.len() == 1).then(nowhere))
}

/// For a policy that acts on posts and shares.
pub(crate) fn of_spreading(
    settings: &PolicySettings,
    world: &World,
    requests: &[Request],
) -> Vec<String> {
    let name = settings.name;
    let only_views = (!requests
        .iter()
        .any(|request| spreads(&settings.copy_on.promote(request))))
    .then(|| format!("Every request is a view, so `{name}` sees nothing spread."));
    only_views
        .into_iter()
        .chain(of_any_prefetcher(settings, world, requests))
        .collect()
}

pub(crate) fn of_regional_popularity(
    settings: &PolicySettings,
    world: &World,
    requests: &[Request],
) -> Vec<String> {
    let span = requests
        .first()
        .zip(requests.last())
        .map_or(0, |(first, last)| last.time - first.time);
    let too_short = (span < DAY).then(|| "The trace is shorter than a day, so `regional-popularity` may never reach a site's fill.".to_owned());
    too_short
        .into_iter()
        .chain(of_any_prefetcher(settings, world, requests))
        .collect()
}

pub(crate) fn of_social_prefetcher(
    settings: &PolicySettings,
    world: &World,
    requests: &[Request],
) -> Vec<String> {
    [
        social(settings, world, requests),
        of_any_prefetcher(settings, world, requests),
    ]
    .concat()
}

pub(crate) fn of_popular_items(
    settings: &PolicySettings,
    world: &World,
    requests: &[Request],
) -> Vec<String> {
    let mut found = social(settings, world, requests);
    found.extend(nothing_popular(settings.views_threshold, world, requests));
    found.extend(of_any_prefetcher(settings, world, requests));
    found
}

fn social(settings: &PolicySettings, world: &World, requests: &[Request]) -> Vec<String> {
    if settings.time_threshold == Some(0) {
        return vec![
            "policy.time_threshold is zero, so no cascade is ever live and nothing is copied."
                .into(),
        ];
    }
    let authorities = Authorities::new(world.authority, settings.authority_threshold);
    let requesters: FxHashSet<_> = requests.iter().map(|request| request.user).collect();
    let (notable, ordinary): (Vec<_>, Vec<_>) = requesters
        .into_iter()
        .partition(|&user| authorities.include(user));
    let global = no_global_copies(world, &authorities, &notable);
    let local = no_local_copies(settings, world, &ordinary);
    global.into_iter().chain(local).collect()
}

fn no_global_copies(
    world: &World,
    authorities: &Authorities,
    requesters: &[UserId],
) -> Option<String> {
    let followed_from_afar = |&user: &UserId| {
        let mut followers = world.graph.followers(user).iter();
        followers.any(|&follower| world.group_of(follower) != world.group_of(user))
    };
    let highest = world.authority.iter().copied().fold(0.0, f64::max);
    let reason = if highest <= authorities.cutoff {
        let cutoff = authorities.cutoff;
        format!(
            "Nobody passes policy.authority_threshold (a score above {cutoff}; the highest is {highest})"
        )
    } else if requesters.is_empty() {
        "Nobody who passes policy.authority_threshold makes a request".into()
    } else if !requesters.iter().any(followed_from_afar) {
        "No authority who makes a request has a follower in another group".into()
    } else {
        return None;
    };
    Some(format!(
        "{reason}, so nothing is copied to an authority's followers."
    ))
}

fn no_local_copies(
    settings: &PolicySettings,
    world: &World,
    requesters: &[UserId],
) -> Option<String> {
    let has_distant_friend = |&user: &UserId| {
        let mut friends = world.graph.mutual_followers(user);
        friends.any(|friend| world.group_of(friend) != world.group_of(user))
    };
    let reason = if settings.closest_zones == 0 {
        "policy.closest_zones is 0"
    } else if settings.top_zones == 0 {
        "policy.top_zones is 0"
    } else if requesters.is_empty() {
        "Everyone who makes a request passes policy.authority_threshold"
    } else if !requesters.iter().any(has_distant_friend) {
        "No ordinary user who makes a request has a mutual follower in another group"
    } else {
        return None;
    };
    Some(format!(
        "{reason}, so only authorities' requests cause copies."
    ))
}

fn nothing_popular(threshold: u64, world: &World, requests: &[Request]) -> Option<String> {
    let views = requests
        .iter()
        .filter_map(|request| world.objects.get(request.object).views);
    let reason = match views.max() {
        None => {
            "No requested object has a number of views (the `views` column of workload.objects)"
                .into()
        }
        Some(most) if most <= threshold => {
            format!(
                "No requested object passes policy.views_threshold (over {threshold} views; the most is {most})"
            )
        }
        Some(_) => return None,
    };
    Some(format!(
        "{reason}, so only authorities' requests cause copies."
    ))
}
