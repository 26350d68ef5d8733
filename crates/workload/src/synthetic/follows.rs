//! A follower graph: users follow the famous and the nearby, and equals often follow back.

use tailcast_model::{Dice, Graph, UserId};
use tailcast_scenario::SyntheticSettings;

use super::population::People;
use super::urn::Urn;

/// The shape parameter of the Pareto distribution of fame, and so of the tail of follower counts.
const FAME_SHAPE: f64 = 1.3;
/// The chance of being followed back by someone no more famous. It falls with the ratio of fame.
const FOLLOW_BACK: f64 = 0.5;
/// Draws that hit somebody already followed, before a follow is given up.
const ATTEMPTS: u32 = 6;
/// Marks a followee who follows back. No user's number has this bit.
const RETURNED: u32 = 1 << 31;

pub fn graph(people: &People, shape: &SyntheticSettings, dice: &mut Dice) -> Graph {
    let users = people.groups.len();
    let fame = fame(users, dice);
    let by_fame: Urn = fame.iter().copied().collect();
    let edge_count = shape.followers * users as f64;
    let edges_per_activity = edge_count / people.activity.iter().sum::<f64>();

    // Follower by follower, in four bytes a follow: as pairs, a billion would not fit beside the graph.
    let mut followees = Vec::with_capacity(edge_count as usize + 2);
    let mut starts = Vec::with_capacity(users + 1);
    let mut latest_follower = vec![u32::MAX; users];
    let mut due = 0.0;
    let mut group = 0..0;
    for members in people.groups.chunk_by(|a, b| a == b) {
        group = group.end..group.end + members.len();
        for follower in group.clone() {
            let id = UserId(follower as u32);
            latest_follower[follower] = id.0;
            starts.push(followees.len());
            // Follows in return count against the same allowance, which keeps the mean.
            due += people.activity[follower] * edges_per_activity;
            while due > 0.0 {
                due -= 1.0;
                let is_local = dice.chance(shape.locality);
                let Some(followee) = (0..ATTEMPTS).find_map(|attempt| {
                    // A small group runs out of strangers.
                    let nearby = is_local && attempt < ATTEMPTS / 2;
                    let among = if nearby { group.clone() } else { 0..users };
                    Some(by_fame.draw_within(among, dice))
                        .filter(|&drawn| latest_follower[drawn] != id.0)
                }) else {
                    continue;
                };
                latest_follower[followee] = id.0;
                let is_returned =
                    dice.chance(FOLLOW_BACK * (fame[follower] / fame[followee]).min(1.0));
                followees.push(followee as u32 | if is_returned { RETURNED } else { 0 });
                due -= f64::from(u8::from(is_returned));
            }
        }
    }
    starts.push(followees.len());
    drop((fame, by_fame, latest_follower));
    let follows = || {
        let lists = (0..).zip(starts.windows(2));
        lists.flat_map(|(id, ends)| {
            followees[ends[0]..ends[1]]
                .iter()
                .map(move |&entry| (UserId(id), entry))
        })
    };
    Graph::from_replayed_edges(users, || {
        let made = follows().map(|(follower, entry)| (follower, UserId(entry & !RETURNED)));
        let returned = follows().filter(|(_, entry)| entry & RETURNED != 0);
        made.chain(returned.map(|(follower, entry)| (UserId(entry & !RETURNED), follower)))
    })
}

/// Evenly spaced quantiles rather than draws, so that no freak draw decides a seed's results.
fn fame(users: usize, dice: &mut Dice) -> Vec<f64> {
    let of_rank = |rank| libm::pow(users as f64 / rank as f64, 1.0 / FAME_SHAPE);
    let mut fame: Vec<f64> = (1..=users).map(of_rank).collect();
    dice.shuffle(&mut fame);
    fame
}
