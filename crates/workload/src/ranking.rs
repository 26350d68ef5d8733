//! How central each user is in the follower graph.

use std::thread;

use tailcast_model::{Graph, UserId, Workload};

const MAX_ITERATIONS: u32 = 2_000;
/// The iteration ends when no authority moves by more than this.
const TOLERANCE: f64 = 1e-13;
/// Scores that tend to zero never get there. Left in, their residue would order users whom HITS
/// does not tell apart, and a percentile threshold would pick among them.
const RESIDUE: f64 = 1e-10;

/// With fewer edges, a pass is over before threads would have started.
const EDGES_FOR_THREADS: usize = 1 << 20;

/// Hears what a long step has come to, in words such as "reading the workload".
pub type Watch<'a> = &'a (dyn Fn(&str) + Sync);

/// By user.
#[derive(Clone, Debug, PartialEq)]
pub struct Scores {
    /// HITS on follower → followee edges, with unit Euclidean norm; all zeros with no edges.
    pub authority: Vec<f64>,
    pub hub: Vec<f64>,
    /// The largest k such that k followers have at least k followers each.
    pub lobby: Vec<u32>,
}

pub fn rank(graph: &Graph) -> Scores {
    rank_watched(graph, &mut Vec::new(), &|_| {})
}

pub(crate) fn rank_watched(graph: &Graph, notes: &mut Vec<String>, watch: Watch) -> Scores {
    let Hits { authority, hub, .. } = noted_hits(graph, notes, watch);
    watch("finding lobby indices");
    Scores {
        authority,
        hub,
        lobby: graph.lobby_indices(),
    }
}

pub fn authority(graph: &Graph, notes: &mut Vec<String>, watch: Watch) -> Vec<f64> {
    noted_hits(graph, notes, watch).authority
}

/// Adds a note if the scores have not settled.
fn noted_hits(graph: &Graph, notes: &mut Vec<String>, watch: Watch) -> Hits {
    let hits = hits(graph, threads_for(graph), watch);
    if hits.last_change > TOLERANCE {
        notes.push(format!(
            "HITS did not converge in {MAX_ITERATIONS} iterations (scores still moved by \
             {:.0e} in the last), so authority is approximate. An `authority` column \
             in the users file replaces it.",
            hits.last_change
        ));
    }
    hits
}

/// The users' positions, the highest authority first, and then by name.
pub fn by_authority(workload: &Workload) -> impl Iterator<Item = usize> + use<> {
    // Users are numbered in the order of their names. A copy of the score saves a cache miss a comparison.
    let mut users: Vec<_> = workload.authority.iter().copied().zip(0..).collect();
    users.sort_unstable_by(|a: &(f64, usize), b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    users.into_iter().map(|(_, user)| user)
}

struct Hits {
    authority: Vec<f64>,
    hub: Vec<f64>,
    last_change: f64,
}

fn threads_for(graph: &Graph) -> usize {
    match graph.edge_count() {
        ..EDGES_FOR_THREADS => 1,
        _ => thread::available_parallelism().map_or(1, usize::from),
    }
}

/// Has `fill` work on each of `threads` parts of the scores, with the first user of that part.
/// Each score is summed by one thread in one order, so the result is the same for any number.
fn in_parts(scores: &mut [f64], threads: usize, fill: impl Fn(usize, &mut [f64]) + Sync) {
    let length = scores.len().div_ceil(threads).max(1);
    let mut parts = (0..).step_by(length).zip(scores.chunks_mut(length));
    let (own, fill) = (parts.next(), &fill);
    thread::scope(|scope| {
        parts.for_each(|(first, part)| drop(scope.spawn(move || fill(first, part))));
        own.into_iter().for_each(|(first, part)| fill(first, part));
    });
}

fn hits(graph: &Graph, threads: usize, watch: Watch) -> Hits {
    let mut hub = vec![1.0; graph.user_count()];
    let mut authority = vec![0.0; graph.user_count()];
    let mut previous = authority.clone();
    let mut last_change = 0.0;
    for iteration in 1..=MAX_ITERATIONS {
        std::mem::swap(&mut authority, &mut previous);
        in_parts(&mut authority, threads, |first, part| {
            for (user, score) in (first as u32..).zip(part) {
                let followers = graph.followers(UserId(user)).iter();
                *score = followers.map(|follower| hub[follower.index()]).sum();
            }
        });
        normalise(&mut authority);
        in_parts(&mut hub, threads, |first, part| {
            part.fill(0.0);
            for (user, score) in graph.users().zip(&authority) {
                // Followers are sorted, so those of this part stand together.
                let all = graph.followers(user);
                let from = if first == 0 {
                    0
                } else {
                    all.partition_point(|follower| follower.index() < first)
                };
                for follower in &all[from..] {
                    let Some(hub) = part.get_mut(follower.index() - first) else {
                        break;
                    };
                    *hub += score;
                }
            }
        });
        normalise(&mut hub);
        let changes = authority
            .iter()
            .zip(&previous)
            .map(|(new, old)| (new - old).abs());
        last_change = changes.fold(0.0, f64::max);
        watch(&format!(
            "ranking by HITS: iteration {iteration} moved scores by {last_change:.0e}, and {TOLERANCE:.0e} ends it"
        ));
        if last_change <= TOLERANCE {
            break;
        }
    }
    for score in authority
        .iter_mut()
        .chain(&mut hub)
        .filter(|score| **score < RESIDUE)
    {
        *score = 0.0;
    }
    Hits {
        authority,
        hub,
        last_change,
    }
}

fn normalise(scores: &mut [f64]) {
    let norm = scores.iter().map(|score| score * score).sum::<f64>().sqrt();
    if norm > 0.0 {
        scores.iter_mut().for_each(|score| *score /= norm);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use tailcast_model::UserId;

    use super::*;

    fn graph(users: usize, edges: impl IntoIterator<Item = (u32, u32)>) -> Graph {
        let edges: Vec<_> = edges
            .into_iter()
            .map(|(a, b)| (UserId(a), UserId(b)))
            .collect();
        Graph::from_edges(users, &edges)
    }

    #[test]
    fn a_small_graph_has_its_known_eigenvectors() {
        // The leading eigenvector of [[2, 1], [1, 1]] is in the golden ratio. 4 → 5 is weaker.
        let scores = rank(&graph(6, [(2, 0), (3, 0), (3, 1), (4, 5)]));
        let golden = (1.0 + 5f64.sqrt()) / 2.0;
        let small = 1.0 / golden.hypot(1.0);
        assert!((scores.authority[0] - golden * small).abs() < 1e-11);
        assert!((scores.authority[1] - small).abs() < 1e-11);
        assert!((scores.hub[3] - golden * small).abs() < 1e-11);
        assert_eq!(scores.authority[2..], [0.0; 4]);
    }

    #[test]
    fn without_edges_every_score_is_a_positive_zero() {
        let scores = rank(&graph(2, [(1, 1)]));
        assert!(
            scores
                .authority
                .iter()
                .chain(&scores.hub)
                .all(|score| score.to_bits() == 0)
        );
        assert_eq!(scores.lobby, [0, 0]);
        assert_eq!(rank(&Graph::default()).authority, [0.0; 0]);
    }

    #[test]
    fn a_near_tie_that_does_not_settle_is_noted() {
        let two_stars = |users: u32| graph(users as usize, (2..users).map(|user| (user, user % 2)));
        let mut notes = Vec::new();
        assert_eq!(
            authority(&two_stars(23), &mut notes, &|_| {})[..2],
            [1.0, 0.0]
        );
        assert!(notes.is_empty());
        authority(&two_stars(1_003), &mut notes, &|_| {});
        assert!(notes[0].contains("did not converge"));
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn threads_change_no_bit(edges in prop::collection::vec((0..9u32, 0..9u32), 40..60), threads in 2..5usize) {
            let graph = graph(9, edges);
            let [one, many] = [1, threads].map(|threads| hits(&graph, threads, &|_| {}));
            prop_assert_eq!((one.authority, one.hub), (many.authority, many.hub));
        }

        #[test]
        fn scores_meet_their_definitions(edges in prop::collection::vec((0..9u32, 0..9u32), 0..60)) {
            let graph = graph(9, edges.into_iter().chain([(0, 1)]));
            let scores = rank(&graph);
            let endorsement = |user| graph.followers(user).iter().map(|f| scores.hub[f.index()]).sum::<f64>();
            let norm = graph.users().map(|user| endorsement(user).powi(2)).sum::<f64>().sqrt();
            for user in graph.users() {
                prop_assert!((scores.authority[user.index()] - endorsement(user) / norm).abs() < 1e-6);
                let followers = || graph.followers(user).iter();
                let holds = |&k: &usize| followers().filter(|&&f| graph.followers(f).len() >= k).count() >= k;
                prop_assert_eq!(Some(scores.lobby[user.index()] as usize), (0..9).rfind(holds));
            }
        }
    }
}
