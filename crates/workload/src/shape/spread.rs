//! How objects spread, in a trace that marks its posts and shares.

use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_model::{DAY, HOUR, Kind, Nanos, Workload};

use super::fit::{popularity_exponent, zipf_exponent};
use super::share;

/// The measures of Wang et al., TOMM 2013. A tree is a post and the shares that descend from it.
#[derive(Clone, Debug, PartialEq)]
pub struct Spread {
    pub posts: usize,
    pub shares: usize,
    /// How many shares have parents that lead back to a post. The trees are known only as far as these go.
    pub shares_in_trees: usize,
    /// Zipf exponents over objects.
    pub posts_exponent: Option<f64>,
    pub shares_exponent: Option<f64>,
    /// The Zipf exponent of the number of shares in each hour since their tree's post, over the first day.
    pub lag_exponent: Option<f64>,
    pub shares_within_a_day: Option<f64>,
    pub trees_under_100_users: f64,
    pub trees_deeper_than_10: f64,
    /// The fraction of posted or shared objects whose posters and sharers are in fewer than five groups.
    pub objects_in_under_5_groups: f64,
    /// Requests with a parent, over the followers of every poster and sharer.
    pub click_rate: Option<f64>,
}

struct Tree {
    posted: Nanos,
    users: u32,
    depth: u32,
}

impl Spread {
    pub fn of(workload: &Workload) -> Option<Self> {
        let mut posts = vec![0; workload.objects.len()];
        let mut shares = posts.clone();
        let mut trees: Vec<Tree> = Vec::new();
        let mut tree_and_depth = FxHashMap::default();
        let mut presence = FxHashSet::default();
        let mut lags = Vec::new();
        let mut audience = 0;
        for request in &workload.requests {
            let place = match request.kind {
                Some(Kind::Post) => {
                    posts[request.object.index()] += 1;
                    trees.push(Tree {
                        posted: request.time,
                        users: 1,
                        depth: 0,
                    });
                    Some((trees.len() - 1, 0))
                }
                Some(Kind::Share) => {
                    shares[request.object.index()] += 1;
                    let above = request
                        .parent
                        .and_then(|parent| tree_and_depth.get(&(request.object, parent)));
                    above.map(|&(index, depth): &(usize, u32)| {
                        let tree = &mut trees[index];
                        tree.users += 1;
                        tree.depth = tree.depth.max(depth + 1);
                        lags.push(request.time - tree.posted);
                        (index, depth + 1)
                    })
                }
                Some(Kind::View) | None => continue,
            };
            tree_and_depth.extend(place.map(|place| ((request.object, request.user), place)));
            presence.insert((request.object, workload.group_of(request.user)));
            audience += workload.graph.followers(request.user).len();
        }

        let mut groups = vec![0u32; workload.objects.len()];
        presence
            .iter()
            .for_each(|(object, _)| groups[object.index()] += 1);
        let mut by_hour = [0; 24];
        for lag in lags.iter().filter(|&&lag| lag < DAY) {
            by_hour[(lag / HOUR) as usize] += 1;
        }
        let clicks = workload
            .requests
            .iter()
            .filter(|request| request.parent.is_some())
            .count();
        Some(Self {
            trees_under_100_users: share(trees.iter().map(|tree| tree.users < 100))?,
            trees_deeper_than_10: share(trees.iter().map(|tree| tree.depth > 10))?,
            objects_in_under_5_groups: share(
                groups
                    .iter()
                    .filter(|&&count| count > 0)
                    .map(|&count| count < 5),
            )?,
            posts: trees.len(),
            shares_in_trees: lags.len(),
            shares: shares.iter().sum::<u64>() as usize,
            posts_exponent: popularity_exponent(posts),
            shares_exponent: popularity_exponent(shares),
            lag_exponent: zipf_exponent(&by_hour),
            shares_within_a_day: share(lags.iter().map(|&lag| lag < DAY)),
            click_rate: (audience > 0 && clicks > 0).then(|| clicks as f64 / audience as f64),
        })
    }
}
