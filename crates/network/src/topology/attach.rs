//! Puts sites and groups on nodes.

use std::cmp::Reverse;
use std::collections::HashMap;

use tailcast_input::{counted, quoted};
use tailcast_model::{Dice, Location, Nanos, Stream};

use super::{Layout, Topology, fibre};
use crate::Geography;
use crate::names::loosely;
use crate::nearest::Nearest;

const FAR_KM: f64 = 500.0;
const GROUPS_BY_DISTANCE: &str =
    "Groups are not in the graph: their round trips to their sites follow from distance.";

#[derive(Clone, Copy)]
pub struct Attachment {
    pub node: usize,
    /// The round trip between the host and its node.
    pub access: Nanos,
}

pub struct Attachments {
    pub sites: Vec<Attachment>,
    /// Only a graph that lies on the Earth can say how far a group is from its site.
    pub groups: Option<Vec<Attachment>>,
}

/// `usable` are the nodes of one connected part. On the Earth, one of them has a location.
pub fn attach(
    topology: &Topology,
    usable: &[usize],
    geography: &Geography,
    seed: u64,
    notes: &mut Vec<String>,
) -> Attachments {
    let nodes = match &topology.layout {
        Layout::Earth(locations) => return on_earth(locations, usable, geography, notes),
        Layout::Plane(points) => {
            notes.push(format!(
                "Each site is on its nearest node, with a map of the world stretched over the \
                 graph's plane. The links ignore real geography. {GROUPS_BY_DISTANCE}"
            ));
            on_plane(points, usable, geography)
        }
        Layout::Names(names) => {
            let mut largest_first = usable.to_vec();
            largest_first.sort_by_cached_key(|&node| {
                (Reverse(topology.graph.degree(node)), &names[node].id)
            });
            by_name_or_lot(names, &largest_first, geography, seed, notes)
        }
    };
    Attachments {
        sites: nodes
            .into_iter()
            .map(|node| Attachment { node, access: 0 })
            .collect(),
        groups: None,
    }
}

fn on_earth(
    locations: &[Option<Location>],
    usable: &[usize],
    geography: &Geography,
    notes: &mut Vec<String>,
) -> Attachments {
    notes.push(
        "Each site and group has a link of its own to the nearest node, which adds delay but \
         no hop. Between hosts on one node, the round trip follows from their distance."
            .to_owned(),
    );
    let located: Vec<(usize, Location)> = usable
        .iter()
        .filter_map(|&node| Some((node, locations[node]?)))
        .collect();
    let nearest = Nearest::among(located.iter().map(|&(_, location)| location));
    let mut attach_all = |noun: &str, hosts: Vec<(&str, Location)>| {
        let (mut attachments, mut far) = (Vec::new(), Vec::new());
        for &(name, location) in &hosts {
            let (node, at) = located[nearest.to(location)];
            let km = location.km_to(at);
            attachments.push(Attachment {
                node,
                access: fibre::round_trip(km),
            });
            far.extend((km > FAR_KM).then_some((km, name)));
        }
        if let Some((km, name)) = far.iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
            notes.push(format!(
                "The topology does not cover {} of the {}: no node is within {FAR_KM} km, so hops \
                 understate their paths and delays may include long detours. The farthest is {}, \
                 at {km:.0} km.",
                far.len(),
                counted(hosts.len(), noun),
                quoted(name),
            ));
        }
        attachments
    };
    let sites = geography
        .sites
        .iter()
        .map(|site| (site.name.as_str(), site.location));
    let groups = geography
        .groups
        .iter()
        .map(|group| (group.name.as_str(), group.location));
    Attachments {
        sites: attach_all("site", sites.collect()),
        groups: Some(attach_all("group", groups.collect())),
    }
}

fn on_plane(points: &[[f64; 2]], usable: &[usize], geography: &Geography) -> Vec<usize> {
    let along = |axis: usize, share: f64| {
        let values = || usable.iter().map(|&node| points[node][axis]);
        let (least, most) = (
            values().fold(f64::MAX, f64::min),
            values().fold(f64::MIN, f64::max),
        );
        least + share * (most - least)
    };
    let nearest = |Location { lat, lon }| {
        let (x, y) = (along(0, lon / 360.0 + 0.5), along(1, lat / 180.0 + 0.5));
        let gap = |node: usize| libm::hypot(points[node][0] - x, points[node][1] - y);
        let gaps = usable.iter().map(|&node| (gap(node), node));
        gaps.fold((f64::INFINITY, usable[0]), |best, next| {
            if next.0 < best.0 { next } else { best }
        })
        .1
    };
    geography
        .sites
        .iter()
        .map(|site| nearest(site.location))
        .collect()
}

/// The order of `largest_first` must not depend on that of the file's lines.
fn by_name_or_lot(
    names: &[super::NodeName],
    largest_first: &[usize],
    geography: &Geography,
    seed: u64,
    notes: &mut Vec<String>,
) -> Vec<usize> {
    let (mut by_id, mut by_place) = (HashMap::new(), HashMap::new());
    for &node in largest_first {
        by_id.insert(names[node].id.as_str(), node);
        by_place.entry(loosely(&names[node].place)).or_insert(node);
    }
    let namesake = |name: &str| by_id.get(name).or(by_place.get(&loosely(name))).copied();
    let named: Vec<Option<usize>> = geography
        .sites
        .iter()
        .map(|site| namesake(&site.name))
        .collect();

    let mut lots = largest_first.to_vec();
    Dice::new(seed, Stream::Topology).shuffle(&mut lots);
    lots.sort_by_cached_key(|&node| named.contains(&Some(node)));
    let mut drawn = 0;
    let mut draw = || {
        drawn += 1;
        lots[(drawn - 1) % lots.len()]
    };
    let nodes: Vec<usize> = named
        .iter()
        .map(|node| node.unwrap_or_else(&mut draw))
        .collect();
    notes.push(format!(
        "The graph has no coordinates. Sites on a node of their own name: {}; on a node drawn by \
         seed {seed}, whatever their real place: {drawn}. {GROUPS_BY_DISTANCE}",
        nodes.len() - drawn,
    ));
    nodes
}
