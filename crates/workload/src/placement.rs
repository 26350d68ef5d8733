//! Finds a group for each user who has none. Every choice is made from names and the seed, never
//! from positions in a file.

use std::mem;

use tailcast_model::{Graph, GroupId, Names, Placement, UserId, mix};
use tailcast_network::GroupPlan;

use crate::names::stable_hash;

pub fn place(
    mut placed: Vec<Option<GroupId>>,
    user_names: &Names,
    graph: &Graph,
    groups: &[GroupPlan],
    seed: u64,
) -> (Vec<GroupId>, Placement) {
    let count = |placed: &[Option<GroupId>]| placed.iter().flatten().count() as u64;
    let lots = Lots::new(user_names, groups, seed);
    let given = count(&placed);
    if given > 0 {
        place_by_neighbours(&mut placed, graph, &lots);
    }
    let placement = Placement {
        given,
        by_neighbours: count(&placed) - given,
        by_seed: placed.len() as u64 - count(&placed),
    };
    let or_by_seed =
        |(user, group): (UserId, Option<GroupId>)| group.unwrap_or_else(|| lots.any_group(user));
    (
        graph.users().zip(placed).map(or_by_seed).collect(),
        placement,
    )
}

/// A round sees only the users placed before it, so the order within it does not matter.
fn place_by_neighbours(placed: &mut [Option<GroupId>], graph: &Graph, lots: &Lots) {
    let followees = followees_of_unplaced(placed, graph);
    let neighbours = |user: UserId| {
        let (followers, followed) = (graph.followers(user), followees.followers(user));
        let one_way = followed
            .iter()
            .filter(move |other| followers.binary_search(other).is_err());
        followers.iter().chain(one_way)
    };
    let mut candidates: Vec<UserId> = graph
        .users()
        .filter(|user| placed[user.index()].is_none())
        .collect();
    let mut reached = vec![false; placed.len()];
    let mut votes = Vec::new();
    while !candidates.is_empty() {
        let mut round = Vec::new();
        for user in candidates.drain(..) {
            votes.clear();
            votes.extend(neighbours(user).filter_map(|other| placed[other.index()]));
            votes.sort_unstable();
            let tallies = votes.chunk_by(|a, b| a == b);
            let winner = tallies.max_by_key(|tally| (tally.len(), lots.preference(user, tally[0])));
            round.extend(winner.map(|tally| (user, tally[0])));
        }
        for &(user, group) in &round {
            placed[user.index()] = Some(group);
        }
        for &other in round.iter().flat_map(|&(user, _)| neighbours(user)) {
            if placed[other.index()].is_none() && !mem::replace(&mut reached[other.index()], true) {
                candidates.push(other);
            }
        }
    }
}

/// A graph in which an unplaced user's "followers" are those whom it follows.
fn followees_of_unplaced(placed: &[Option<GroupId>], graph: &Graph) -> Graph {
    let mut edges = Vec::new();
    for followee in graph.users() {
        let followers = graph.followers(followee).iter();
        let unplaced = followers.filter(|user| placed[user.index()].is_none());
        edges.extend(unplaced.map(|&follower| (followee, follower)));
    }
    Graph::from_edges(placed.len(), &edges)
}

struct Lots<'a> {
    user_names: &'a Names,
    seed: u64,
    group_hashes: Vec<u64>,
    groups_by_name: Vec<GroupId>,
}

impl<'a> Lots<'a> {
    fn new(user_names: &'a Names, groups: &[GroupPlan], seed: u64) -> Self {
        let mut groups_by_name: Vec<GroupId> = (0..groups.len() as u32).map(GroupId).collect();
        groups_by_name.sort_by_key(|group| &groups[group.index()].name);
        let group_hashes = groups
            .iter()
            .map(|group| stable_hash(&group.name))
            .collect();
        Self {
            user_names,
            seed,
            group_hashes,
            groups_by_name,
        }
    }

    fn ticket(&self, user: UserId) -> u64 {
        mix(stable_hash(self.user_names.get(user.index())) ^ mix(self.seed))
    }

    fn any_group(&self, user: UserId) -> GroupId {
        self.groups_by_name[(self.ticket(user) % self.groups_by_name.len() as u64) as usize]
    }

    /// Breaks ties without favouring any one group.
    fn preference(&self, user: UserId, group: GroupId) -> u64 {
        mix(self.ticket(user) ^ self.group_hashes[group.index()])
    }
}
