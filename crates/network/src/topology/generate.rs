//! An AS graph built in the manner of the Inet generator: degrees first, then a spanning tree,
//! then the links that are left. Unlike Inet's, its links prefer nodes nearby, so that delays
//! follow geography.

use std::cmp::Reverse;
use std::f64::consts::TAU;

use tailcast_model::{Dice, EARTH_RADIUS_KM, Location, Stream};

use super::graph::{Graph, Link};
use super::{Layout, Topology, fibre};
use crate::builtin::{self, sites::LIMELIGHT};
use crate::nearest::{chord_squared, on_unit_sphere};

const NODES: usize = 3_500;
const LEAVES: usize = NODES * 3 / 10;
/// The share of nodes with a degree over d falls as d to the minus this.
const DEGREE_EXPONENT: f64 = 1.25;
/// Sets the mean degree near 4, as in the AS graph of 2000.
const DEGREE_SCALE: f64 = 1.3;
/// The largest nodes stand one in each Limelight city, and are all linked to each other.
const CORE: usize = LIMELIGHT.len();
const SHARE_AT_SITES: f64 = 0.5;
const SCATTER_KM: f64 = 60.0;
/// A node this far away is a quarter as likely a partner as one next door.
const NEARBY_KM: f64 = 150.0;

pub fn generate(seed: u64) -> Topology {
    let mut dice = Dice::new(seed, Stream::Topology);
    let locations = locations(&mut dice);
    let mut builder = Builder {
        points: locations.iter().copied().map(on_unit_sphere).collect(),
        free: (0..NODES).map(degree).collect(),
        partners: vec![Vec::new(); NODES],
        links: Vec::new(),
        dice,
    };
    for node in 0..CORE {
        (0..node).for_each(|other| builder.join(node, other));
    }
    // Each node joins a larger one, which keeps the graph connected.
    for node in CORE..NODES {
        builder.join_some(node, node, 1);
    }
    // The largest choose first, while there are enough partners for them.
    for node in 0..NODES - LEAVES {
        builder.join_some(node, NODES - LEAVES, builder.free[node]);
    }
    let links: Vec<Link> = (builder.links.iter())
        .map(|&ends| fibre::link(ends, ends.map(|node| locations[node])))
        .collect();
    Topology {
        graph: Graph::new(NODES, &links),
        layout: Layout::Earth(locations.into_iter().map(Some).collect()),
        source: format!("generated from seed {seed}"),
        notes: vec![format!(
            "A link's round trip is {} of great circle.",
            fibre::RULE
        )],
    }
}

/// Nodes are numbered from the largest degree down.
fn degree(rank: usize) -> usize {
    let inner = NODES - LEAVES;
    if rank >= inner {
        return 1;
    }
    let rarity = inner as f64 / (rank + 1) as f64;
    ((DEGREE_SCALE * libm::pow(rarity, 1.0 / DEGREE_EXPONENT)) as usize).max(2)
}

fn locations(dice: &mut Dice) -> Vec<Location> {
    let mut sites = LIMELIGHT;
    sites.sort_by_key(|&(_, servers)| Reverse(servers));
    let weights = sites.map(|(_, servers)| f64::from(servers));
    let sites = sites.map(|((_, location), _)| location);
    let zones = builtin::twitter::ZONES.map(|(_, location)| location);

    // Every built-in place gets a node, so that no built-in host is far from one.
    let mut rest = zones.to_vec();
    rest.extend(builtin::sites::TAILGATE.map(|((_, location), _)| location));
    while CORE + rest.len() < NODES {
        rest.push(match dice.weighted(&weights) {
            Some(site) if dice.fraction() < SHARE_AT_SITES => sites[site],
            _ => zones[dice.position(zones.len())],
        });
    }
    dice.shuffle(&mut rest);
    sites
        .into_iter()
        .chain(rest)
        .map(|centre| scatter(centre, dice))
        .collect()
}

fn scatter(centre: Location, dice: &mut Dice) -> Location {
    let degrees = (dice.fraction() * SCATTER_KM / EARTH_RADIUS_KM).to_degrees();
    let (north, east) = libm::sincos(dice.fraction() * TAU);
    Location {
        lat: centre.lat + degrees * north,
        lon: centre.lon + degrees * east / libm::cos(centre.lat.to_radians()),
    }
}

struct Builder {
    points: Vec<[f64; 3]>,
    /// How many more links each node takes.
    free: Vec<usize>,
    partners: Vec<Vec<usize>>,
    links: Vec<[usize; 2]>,
    dice: Dice,
}

impl Builder {
    fn join(&mut self, a: usize, b: usize) {
        for (node, partner) in [(a, b), (b, a)] {
            self.free[node] -= 1;
            self.partners[node].push(partner);
        }
        self.links.push([a, b]);
    }

    /// Links `node` to as many as `count` new partners among the first `among` nodes.
    fn join_some(&mut self, node: usize, among: usize, count: usize) {
        if count == 0 {
            return;
        }
        let scale = (EARTH_RADIUS_KM / NEARBY_KM) * (EARTH_RADIUS_KM / NEARBY_KM);
        let appeal = |other: usize| {
            let remoteness = 1.0 + scale * chord_squared(self.points[node], self.points[other]);
            self.free[other] as f64 / (remoteness * remoteness)
        };
        let mut weights: Vec<f64> = (0..among).map(appeal).collect();
        for &taken in self.partners[node].iter().chain([&node]) {
            if let Some(weight) = weights.get_mut(taken) {
                *weight = 0.0;
            }
        }
        for _ in 0..count {
            let Some(other) = self.dice.weighted(&weights) else {
                return;
            };
            weights[other] = 0.0;
            self.join(node, other);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_graph_is_connected_with_power_law_degrees() {
        for seed in 0..5 {
            let graph = generate(seed).graph;
            assert_eq!((graph.node_count(), graph.parts().len()), (3_500, 1));
            let with = |least| {
                (0..NODES)
                    .filter(|&node| graph.degree(node) >= least)
                    .count() as f64
            };
            let leaves = 1.0 - with(2) / 3_500.0;
            assert!((0.30..0.31).contains(&leaves), "{leaves}");
            for degree in [3, 10] {
                let exponent = libm::log10(with(degree) / with(10 * degree));
                assert!((1.15..1.35).contains(&exponent), "{exponent}");
            }
            assert!(
                (6_500..7_000).contains(&graph.link_count()),
                "{}",
                graph.link_count()
            );
        }
    }
}
