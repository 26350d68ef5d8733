//! Posts, and the shares and views that spread from them along the graph's edges.

use tailcast_model::{DAY, Dice, Graph, Kind, Nanos, Object, ObjectId, Request, UserId};
use tailcast_scenario::{SyntheticModel, SyntheticSettings};

use super::catalogue::CATEGORIES;
use super::population::People;
use super::timing::Timing;
use super::urn::Urn;

/// Wang et al., TOMM 2013: the Zipf exponent of imports over objects.
const POSTS_EXPONENT: f64 = 0.8906;
/// The Zipf exponent of expected shares over objects. Lucky cascades of minor objects flatten the
/// ranking that results, and this value brings it to the same paper's 0.9519.
const SHARES_EXPONENT: f64 = 1.02;
/// How many times likelier a user is to post or click in their favourite category.
const TASTE: f64 = 4.0;

/// Exactly `shape.requests` requests, sorted by time.
pub fn requests(
    shape: &SyntheticSettings,
    people: &People,
    graph: &Graph,
    objects: &[Object],
    dice: &mut Dice,
) -> Vec<Request> {
    let popularity =
        |exponent: f64| (1..=shape.objects).map(move |rank| libm::pow(rank.into(), -exponent));
    let by_popularity: Urn = popularity(POSTS_EXPONENT).collect();
    let top_shares_per_post = shape.shares_per_post * popularity(POSTS_EXPONENT).sum::<f64>()
        / popularity(SHARES_EXPONENT).sum::<f64>();
    let clicks_per_share = shape.click_rate * followers_of_a_follower(graph);

    let mut spreader = Spreader {
        people,
        graph,
        click_rate: shape.click_rate,
        span: (shape.days * DAY as f64).ceil() as Nanos,
        timing: Timing::new(),
        by_activity: people.activity.iter().copied().collect(),
        latest_tree: vec![0; graph.user_count()],
        trees: 0,
        dice,
    };
    let clicks_per_post = shape.click_rate * followers_of_a_poster(graph, people);
    let mut requests = Vec::with_capacity(shape.requests as usize);
    while requests.len() < shape.requests as usize {
        let object = by_popularity.draw(spreader.dice);
        let shares =
            top_shares_per_post * libm::pow(object as f64 + 1.0, POSTS_EXPONENT - SHARES_EXPONENT);
        let item = Item {
            object: ObjectId(object as u32),
            category: objects[object].category.unwrap_or_default(),
            // Solves shares = chance × (clicks on the post + clicks on those shares).
            share_chance: shares / (clicks_per_post + shares * clicks_per_share),
        };
        let is_kept = |request: &Request| {
            shape.model == SyntheticModel::Cascades || request.kind != Some(Kind::View)
        };
        requests.extend(spreader.tree(item).into_iter().filter(is_kept));
    }
    // A tree is in order of time, so the last one loses only its latest requests.
    requests.truncate(shape.requests as usize);
    // Stable, so a parent stays ahead of a child in the same millisecond.
    requests.sort_by_key(|request| request.time);
    requests
}

/// The mean audience of the user at the near end of a random edge, as a sharer is.
fn followers_of_a_follower(graph: &Graph) -> f64 {
    let followers = graph.users().flat_map(|user| graph.followers(user));
    let audiences: usize = followers
        .map(|&follower| graph.followers(follower).len())
        .sum();
    audiences as f64 / graph.edge_count().max(1) as f64
}

fn followers_of_a_poster(graph: &Graph, people: &People) -> f64 {
    let reach = graph
        .users()
        .zip(&people.activity)
        .map(|(user, activity)| activity * graph.followers(user).len() as f64);
    reach.sum::<f64>() / people.activity.iter().sum::<f64>()
}

#[derive(Clone, Copy)]
struct Item {
    object: ObjectId,
    category: u16,
    /// The chance that a follower who clicks also shares.
    share_chance: f64,
}

/// A user in a tree, and the position of the one they follow.
struct Member {
    user: UserId,
    kind: Kind,
    parent: usize,
}

struct Spreader<'a> {
    people: &'a People,
    graph: &'a Graph,
    click_rate: f64,
    span: Nanos,
    timing: Timing,
    by_activity: Urn,
    /// By user. Trees grow one after another, so one entry tells who is in the current one.
    latest_tree: Vec<u64>,
    trees: u64,
    dice: &'a mut Dice,
}

impl Spreader<'_> {
    /// One post and all that follows from it before the trace ends, in order of time.
    fn tree(&mut self, item: Item) -> Vec<Request> {
        let members = self.members(item);
        let request = |(member, time): (&Member, Nanos)| Request {
            time,
            user: member.user,
            object: item.object,
            kind: Some(member.kind),
            parent: (member.kind != Kind::Post).then(|| members[member.parent].user),
        };
        let times = self.times(&members);
        let mut tree: Vec<_> = members
            .iter()
            .zip(times)
            .map(request)
            .filter(|request| request.time < self.span)
            .collect();
        tree.sort_by_key(|request| request.time);
        tree
    }

    /// Each comes after its parent.
    fn members(&mut self, item: Item) -> Vec<Member> {
        let poster = loop {
            let user = UserId(self.by_activity.draw(self.dice) as u32);
            if self.is_interested(user, item) {
                break user;
            }
        };
        self.trees += 1;
        self.latest_tree[poster.index()] = self.trees;
        let mut members = vec![Member {
            user: poster,
            kind: Kind::Post,
            parent: 0,
        }];

        let fans_click = self.fans_click_rate(item.category);
        let mut parent = 0;
        while let Some(source) = members.get(parent) {
            let mut followers = match source.kind {
                Kind::View => [].iter(),
                Kind::Post | Kind::Share => self.graph.followers(source.user).iter(),
            };
            while let Some(&user) = followers.nth(self.dice.geometric(fans_click.min(1.0))) {
                // Where fans all click, the others make up the rate.
                let clicks = self.is_interested(user, item)
                    || self.dice.chance(self.shortfall(item.category, fans_click));
                if clicks
                    && std::mem::replace(&mut self.latest_tree[user.index()], self.trees)
                        != self.trees
                {
                    let kind = if self.dice.chance(item.share_chance) {
                        Kind::Share
                    } else {
                        Kind::View
                    };
                    members.push(Member { user, kind, parent });
                }
            }
            parent += 1;
        }
        members
    }

    fn is_interested(&mut self, user: UserId, item: Item) -> bool {
        self.people.favourite_categories[user.index()] == item.category
            || self.dice.chance(1.0 / TASTE)
    }

    /// The rate among the category's fans that gives `click_rate` overall; it may exceed 1.
    fn fans_click_rate(&self, category: u16) -> f64 {
        self.click_rate / interested_share(category)
    }

    fn shortfall(&self, category: u16, fans_click: f64) -> f64 {
        let interested = interested_share(category);
        (fans_click - 1.0).max(0.0) * interested / (1.0 - interested)
    }

    /// The measured lag of a share counts from the post, and a view's from its parent.
    fn times(&mut self, members: &[Member]) -> Vec<Nanos> {
        let offset = |member: &Member| self.people.utc_offsets[member.user.index()];
        let posted = self.timing.post(self.span, offset(&members[0]), self.dice);
        let mut times = vec![posted; members.len()];
        let of_kind = |kind| {
            members
                .iter()
                .enumerate()
                .filter(move |(_, member)| member.kind == kind)
        };
        for (mut at, share) in of_kind(Kind::Share) {
            times[at] = self.timing.reaction(posted, offset(share), self.dice);
            // Trading times with a later ancestor orders the tree and keeps the lags' distribution.
            while times[at] < times[members[at].parent] {
                times.swap(at, members[at].parent);
                at = members[at].parent;
            }
        }
        for (at, view) in of_kind(Kind::View) {
            times[at] = self
                .timing
                .reaction(times[view.parent], offset(view), self.dice);
        }
        times
    }
}

/// The chance that `is_interested` holds for a random user.
fn interested_share(category: u16) -> f64 {
    let all: u32 = CATEGORIES.iter().map(|(_, count)| count).sum();
    let fans = f64::from(CATEGORIES[usize::from(category)].1) / f64::from(all);
    fans + (1.0 - fans) / TASTE
}
