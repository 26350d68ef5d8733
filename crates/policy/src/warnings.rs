//! Inputs under which a policy runs, but a part of it never acts. These checks read the whole
//! trace; they decide nothing in a run.

use rustc_hash::FxHashSet;
use tailcast_model::{Network, Request, UserId, Workload};
use tailcast_scenario::{PolicyName, PolicySettings};

use crate::authority::Authorities;
use crate::world::World;

/// Plain sentences on what would make this policy's result meaningless.
pub fn warnings(settings: &PolicySettings, workload: &Workload, network: &Network) -> Vec<String> {
    let world = World::new(workload, network);
    let requests = &workload.requests;
    let mut found = Vec::new();
    match settings.name {
        PolicyName::Pull => return found,
        PolicyName::Push | PolicyName::Predictive | PolicyName::Oracle | PolicyName::External => {}
        PolicyName::Tailgate
        | PolicyName::Psar
        | PolicyName::PopularityReplication
        | PolicyName::RandomReplication => {
            if !requests.iter().any(crate::trees::spreads) {
                found.push(format!(
                    "Every request is a view, so `{}` sees nothing spread.",
                    settings.name
                ));
            }
        }
        PolicyName::SocialPrefetcher | PolicyName::EfficientTiming => {
            found.extend(social(settings, &world, requests))
        }
        PolicyName::PopularItems => {
            found.extend(social(settings, &world, requests));
            found.extend(nothing_popular(settings.views_threshold, &world, requests));
        }
    }
    if world.groups.len() == 1 {
        let name = settings.name;
        found.push(format!(
            "There is only one user group, so `{name}` has nowhere to copy to."
        ));
    }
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
        .filter_map(|request| world.objects[request.object.index()].views);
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
