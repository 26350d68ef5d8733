use serde::{Deserialize, Serialize};

use crate::UserId;

/// Who follows whom, as each user's sorted list of followers: four bytes an edge.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Graph {
    starts: Vec<usize>,
    followers: Vec<UserId>,
}

impl Graph {
    /// Takes `(follower, followee)` pairs of ids below `users`. Repeats and self-loops are dropped.
    pub fn from_edges(users: usize, edges: &[(UserId, UserId)]) -> Self {
        let real_edges = || edges.iter().filter(|(from, to)| from != to);
        let mut starts = vec![0; users + 1];
        for (_, followee) in real_edges() {
            starts[followee.index()] += 1;
        }
        for user in 1..=users {
            starts[user] += starts[user - 1];
        }
        let mut followers = vec![UserId(0); starts[users]];
        for (follower, followee) in real_edges() {
            starts[followee.index()] -= 1;
            followers[starts[followee.index()]] = *follower;
        }

        let mut kept = 0;
        for user in 0..users {
            let listed = starts[user]..starts[user + 1];
            followers[listed.clone()].sort_unstable();
            starts[user] = kept;
            for at in listed {
                if kept == starts[user] || followers[kept - 1] != followers[at] {
                    followers[kept] = followers[at];
                    kept += 1;
                }
            }
        }
        starts[users] = kept;
        followers.truncate(kept);
        Self { starts, followers }
    }

    pub fn user_count(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    pub fn edge_count(&self) -> usize {
        self.followers.len()
    }

    pub fn users(&self) -> impl Iterator<Item = UserId> + use<> {
        (0..self.user_count() as u32).map(UserId)
    }

    pub fn followers(&self, user: UserId) -> &[UserId] {
        &self.followers[self.starts[user.index()]..self.starts[user.index() + 1]]
    }

    pub fn follows(&self, follower: UserId, followee: UserId) -> bool {
        self.followers(followee).binary_search(&follower).is_ok()
    }

    /// The followers whom `user` follows back.
    pub fn mutual_followers(&self, user: UserId) -> impl Iterator<Item = UserId> {
        let followers = self.followers(user).iter().copied();
        followers.filter(move |&follower| self.follows(user, follower))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_and_self_loops_are_dropped() {
        let edges = [(2, 0), (1, 0), (2, 0), (0, 0), (0, 1), (2, 1), (2, 3)];
        let graph = Graph::from_edges(4, &edges.map(|(a, b)| (UserId(a), UserId(b))));
        assert_eq!(graph.edge_count(), 5);
        assert_eq!(graph.followers(UserId(0)), [UserId(1), UserId(2)]);
        assert_eq!(graph.followers(UserId(2)), []);
        assert_eq!(graph.followers(UserId(3)), [UserId(2)]);
        assert!(graph.mutual_followers(UserId(0)).eq([UserId(1)]));
    }
}
