//! What is said to a policy, and the checks on what it answers.

use rustc_hash::FxHashSet;
use tailcast_model::{
    DAY, GroupId, Kind, Nanos, Network, Object, ObjectId, Request, SECOND, UserId, Workload,
};
use tailcast_policy::{Audiences, ScriptedCopy};
use tailcast_proto::{Answer, CopyOrder, Event, Group, Start};

const LARGEST_BATCH: usize = 256;
const LONGEST_DELAY_S: f64 = (3_650 * DAY / SECOND) as f64;

pub fn seconds(nanos: Nanos) -> f64 {
    nanos as f64 / SECOND as f64
}

/// How many requests, for these objects, make the next batch. It ends before an object comes again.
pub fn batch_length(objects: impl Iterator<Item = ObjectId>) -> usize {
    let mut seen = FxHashSet::default();
    objects
        .take(LARGEST_BATCH)
        .take_while(|&object| seen.insert(object))
        .count()
}

pub fn start(seed: u64, network: &Network) -> Start {
    let group = |group: &tailcast_model::Group| Group {
        name: group.name.clone(),
        site: network.sites[group.site.index()].name.clone(),
        lat: group.location.lat,
        lon: group.location.lon,
        utc_offset_s: seconds(group.utc_offset),
    };
    Start {
        seed,
        groups: network.groups.iter().map(group).collect(),
    }
}

/// A guest has no name.
pub fn event(
    request: &Request,
    object: &Object,
    object_name: &str,
    workload: &Workload,
    audiences: &mut Audiences,
) -> Event {
    let name = |user: UserId| match workload.is_guest(user) {
        true => String::new(),
        false => workload.user_names.get(user.index()).to_owned(),
    };
    Event {
        time_s: seconds(request.time),
        user: name(request.user),
        group: workload.group_of(request.user).0,
        authority: workload
            .authority
            .get(request.user.index())
            .copied()
            .unwrap_or(0.0),
        followers: audiences
            .of(request.user)
            .iter()
            .map(|(group, count)| (group.0, *count))
            .collect(),
        object: object_name.to_owned(),
        size: object.size,
        views: object.views,
        category: object
            .category
            .map_or("", |category| workload.category_names.get(category.into()))
            .to_owned(),
        kind: request.kind.map_or("", Kind::name).to_owned(),
        parent: request.parent.map(name).unwrap_or_default(),
    }
}

/// The copies in order of request, or what is wrong with one. The batch began at `first`.
pub fn copies(
    answer: Answer,
    first: usize,
    events: usize,
    groups: usize,
) -> Result<Vec<ScriptedCopy>, String> {
    let check = |CopyOrder {
                     event,
                     group,
                     delay_s,
                 }| {
        if event as usize >= events {
            Err(format!("names event {event} of a batch of {events}"))
        } else if group as usize >= groups {
            Err(format!("names group {group}, and there are {groups}"))
        } else if !(0.0..=LONGEST_DELAY_S).contains(&delay_s) {
            Err(format!(
                "asks for a delay of {delay_s} s, which is not from 0 to ten years"
            ))
        } else {
            Ok(ScriptedCopy {
                request: first + event as usize,
                group: GroupId(group),
                delay: (delay_s * SECOND as f64).round() as Nanos,
            })
        }
    };
    let mut copies = answer
        .copies
        .into_iter()
        .map(check)
        .collect::<Result<Vec<_>, _>>()?;
    copies.sort_by_key(|copy| copy.request);
    Ok(copies)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_never_shows_an_objects_next_request() {
        assert_eq!(batch_length([1, 2, 3, 2, 4].into_iter().map(ObjectId)), 3);
        assert_eq!(batch_length((0..999).map(ObjectId)), LARGEST_BATCH);
    }

    #[test]
    fn nonsense_is_refused() {
        let read = |event, group, delay_s| {
            copies(
                Answer {
                    copies: vec![CopyOrder {
                        event,
                        group,
                        delay_s,
                    }],
                },
                10,
                2,
                3,
            )
        };
        assert_eq!(
            read(1, 2, 0.5),
            Ok(vec![ScriptedCopy {
                request: 11,
                group: GroupId(2),
                delay: SECOND / 2
            }])
        );
        for (event, group, delay_s) in [
            (2, 0, 0.0),
            (0, 3, 0.0),
            (0, 0, -1.0),
            (0, 0, f64::NAN),
            (0, 0, 1e30),
        ] {
            assert!(read(event, group, delay_s).is_err());
        }
    }
}
