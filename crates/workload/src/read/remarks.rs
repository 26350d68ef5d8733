//! Notes on input that is valid but may not be what the user meant.

use tailcast_input::{counted, quoted};
use tailcast_model::{Graph, Placement, Request};

use super::draft::UserFacts;
use crate::names::Sorted;

pub fn on_dropped_edges(dropped: usize) -> Option<String> {
    let edges = counted(dropped, "edge");
    (dropped > 0).then(|| {
        format!("The graph leaves out {edges} of the follows file: repeats or self-loops.")
    })
}

/// `requests` are sorted by time.
pub fn on_repeated_requests(requests: &[Request]) -> Option<String> {
    let mut distinct = Vec::new();
    let mut repeats = 0;
    for simultaneous in requests.chunk_by(|a, b| a.time == b.time) {
        distinct.clear();
        distinct.extend(
            simultaneous
                .iter()
                .map(|request| (request.user, request.object)),
        );
        distinct.sort_unstable();
        distinct.dedup();
        repeats += simultaneous.len() - distinct.len();
    }
    let requests = counted(repeats, "request");
    (repeats > 0).then(|| {
        format!("The trace keeps {requests} with the same time, user and object as another.")
    })
}

/// Files that spell their ids differently would otherwise pass for a trace with no social effect.
pub fn on_strangers(graph: &Graph, requests: &[Request]) -> Option<String> {
    let mut connected = vec![false; graph.user_count()];
    for followee in graph.users() {
        for follower in graph.followers(followee) {
            connected[follower.index()] = true;
            connected[followee.index()] = true;
        }
    }
    let strangers = requests
        .iter()
        .filter(|request| !connected[request.user.index()])
        .count();
    (graph.edge_count() > 0 && strangers * 2 > requests.len()).then(|| {
        format!(
            "Users with no edge in the follows file make {strangers} of {}; check that the two files spell ids alike.",
            counted(requests.len(), "request")
        )
    })
}

pub fn on_unknown_parents(users: &Sorted<UserFacts>) -> Option<String> {
    let first = users.facts.iter().position(|facts| !facts.known)?;
    Some(format!(
        "The `parent` column names {} found nowhere else, such as {}; it should hold users' ids.",
        counted(
            users.facts.iter().filter(|facts| !facts.known).count(),
            "user"
        ),
        quoted(users.names.get(first)),
    ))
}

pub fn on_placement(
    Placement {
        given,
        by_neighbours,
        by_seed,
    }: Placement,
) -> Option<String> {
    let unplaced = by_neighbours + by_seed;
    let users = counted((given + unplaced) as usize, "user");
    (unplaced > 0).then(|| {
        format!("No place is given for {unplaced} of {users}: {by_neighbours} placed by their neighbours in the graph, {by_seed} by seed.")
    })
}
