//! An undirected graph with a round trip on each link, and the shortest paths through it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tailcast_model::Nanos;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub ends: [usize; 2],
    pub rtt: Nanos,
}

/// Orders paths: by round trip, then by hops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Length {
    pub rtt: Nanos,
    pub hops: u32,
}

pub struct Graph {
    neighbours: Vec<Vec<(usize, Nanos)>>,
}

impl Graph {
    /// Drops self-loops, and keeps the quickest of parallel links.
    pub fn new(nodes: usize, links: &[Link]) -> Self {
        let mut neighbours = vec![Vec::new(); nodes];
        for &Link { ends: [a, b], rtt } in links {
            if a != b {
                neighbours[a].push((b, rtt));
                neighbours[b].push((a, rtt));
            }
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup_by_key(|(node, _)| *node);
        }
        Self { neighbours }
    }

    pub fn node_count(&self) -> usize {
        self.neighbours.len()
    }

    pub fn link_count(&self) -> usize {
        self.neighbours.iter().map(Vec::len).sum::<usize>() / 2
    }

    pub fn degree(&self, node: usize) -> usize {
        self.neighbours[node].len()
    }

    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> {
        self.neighbours[node].iter().map(|&(other, _)| other)
    }

    /// The connected parts, largest first.
    pub fn parts(&self) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.node_count()];
        let mut parts = Vec::new();
        for first in 0..self.node_count() {
            if std::mem::replace(&mut seen[first], true) {
                continue;
            }
            let (mut part, mut visited) = (vec![first], 0);
            while let Some(&node) = part.get(visited) {
                visited += 1;
                part.extend(
                    self.neighbours(node)
                        .filter(|&next| !std::mem::replace(&mut seen[next], true)),
                );
            }
            part.sort_unstable();
            parts.push(part);
        }
        parts.sort_by_key(|part| Reverse(part.len()));
        parts
    }

    /// To every node that can be reached, by Dijkstra's algorithm.
    pub fn shortest_from(&self, start: usize) -> Vec<Option<Length>> {
        let mut best = vec![None; self.node_count()];
        best[start] = Some(Length::default());
        let mut frontier = BinaryHeap::from([Reverse((Length::default(), start))]);
        while let Some(Reverse((length, node))) = frontier.pop() {
            if best[node] != Some(length) {
                continue;
            }
            for &(next, rtt) in &self.neighbours[node] {
                let onward = Length {
                    rtt: length.rtt + rtt,
                    hops: length.hops + 1,
                };
                if best[next].is_none_or(|known| onward < known) {
                    best[next] = Some(onward);
                    frontier.push(Reverse((onward, next)));
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const NODES: usize = 9;

    fn floyd_warshall(links: &[Link]) -> [[Option<Length>; NODES]; NODES] {
        let mut all = [[None; NODES]; NODES];
        let offer = |known: &mut Option<Length>, rtt, hops| {
            let length = Length { rtt, hops };
            *known = Some(known.map_or(length, |known| known.min(length)));
        };
        (0..NODES).for_each(|node| offer(&mut all[node][node], 0, 0));
        for &Link { ends: [a, b], rtt } in links {
            offer(&mut all[a][b], rtt, 1);
            offer(&mut all[b][a], rtt, 1);
        }
        for via in 0..NODES {
            for (a, b) in (0..NODES * NODES).map(|pair| (pair / NODES, pair % NODES)) {
                if let (Some(first), Some(second)) = (all[a][via], all[via][b]) {
                    offer(
                        &mut all[a][b],
                        first.rtt + second.rtt,
                        first.hops + second.hops,
                    );
                }
            }
        }
        all
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn paths_and_parts_agree_with_floyd_warshall(links in vec((0..NODES, 0..NODES, 0..5i64), 0..20)) {
            let links: Vec<_> = links.iter().map(|&(a, b, rtt)| Link { ends: [a, b], rtt }).collect();
            let (graph, expected) = (Graph::new(NODES, &links), floyd_warshall(&links));
            let parts = graph.parts();
            prop_assert_eq!(parts.iter().map(Vec::len).sum::<usize>(), NODES);
            for part in &parts {
                prop_assert!(part.len() <= parts[0].len());
                for &node in part {
                    prop_assert_eq!(graph.shortest_from(node), expected[node]);
                    let reached: Vec<_> = (0..NODES).filter(|&to| expected[node][to].is_some()).collect();
                    prop_assert_eq!(&reached, part);
                }
            }
        }
    }
}
