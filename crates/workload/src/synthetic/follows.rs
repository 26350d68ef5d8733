//! A follower graph: users follow the famous and the nearby, and equals often follow back.

use tailcast_model::{Graph, GroupId, UserId};

use super::dice::{Dice, Urn};

/// Of the Pareto distribution of fame, and so of the tail of follower counts.
const FAME_SHAPE: f64 = 1.3;
const MEDIAN_FOLLOWS: f64 = 8.0;
const FOLLOWS_SIGMA: f64 = 1.0;
/// The chance that a follow is chosen within the user's own group.
const LOCALITY: f64 = 0.5;
/// The chance of being followed back by someone no more famous. It falls with the ratio of fame.
const FOLLOW_BACK: f64 = 0.5;

/// `user_groups` is sorted.
pub fn graph(user_groups: &[GroupId], dice: &mut Dice) -> Graph {
    let users = user_groups.len();
    // The cap keeps one freak draw from attracting nearly every follow.
    let fame: Vec<f64> = (0..users)
        .map(|_| dice.pareto(FAME_SHAPE).min(users as f64 / 10.0))
        .collect();
    let by_fame: Urn = fame.iter().copied().collect();
    let mut edges = Vec::new();
    let mut group = 0..0;
    for members in user_groups.chunk_by(|a, b| a == b) {
        group = group.end..group.end + members.len();
        for follower in group.clone() {
            let follows = dice
                .log_normal(libm::log(MEDIAN_FOLLOWS), FOLLOWS_SIGMA)
                .round() as u32;
            for _ in 0..follows {
                let among = if dice.chance(LOCALITY) {
                    group.clone()
                } else {
                    0..users
                };
                let followee = by_fame.draw_within(among, dice);
                let edge = (UserId(follower as u32), UserId(followee as u32));
                edges.push(edge);
                if dice.chance(FOLLOW_BACK * (fame[follower] / fame[followee]).min(1.0)) {
                    edges.push((edge.1, edge.0));
                }
            }
        }
    }
    Graph::from_edges(users, &edges)
}
