//! Requests that spread along the graph's edges.

use tailcast_model::{Graph, HOUR, Kind, MILLISECOND, Nanos, ObjectId, Request, UserId};

use super::dice::{Dice, Urn};

/// Of the Zipf distribution of requests over objects.
const POPULARITY_EXPONENT: f64 = 0.9;
/// The chance that a follower's request is a share and not a view.
const SHARE_CHANCE: f64 = 0.3;
const MEDIAN_LAG: Nanos = HOUR;
/// With that median, 95% of lags are under a day.
const LAG_SIGMA: f64 = 1.93;
/// Draws of followers who have already seen an object, before it is posted afresh.
const ATTEMPTS: u32 = 8;

/// Exactly `count` requests, sorted by time, in whole milliseconds from 0 to before `span`.
pub fn requests(
    graph: &Graph,
    objects: u32,
    count: u64,
    span: Nanos,
    dice: &mut Dice,
) -> Vec<Request> {
    let by_popularity: Urn = (1..=objects)
        .map(|rank| libm::pow(rank.into(), -POPULARITY_EXPONENT))
        .collect();
    let mut demand = vec![0; objects as usize];
    for _ in 0..count {
        demand[by_popularity.draw(dice)] += 1;
    }

    let mut spreader = Spreader {
        graph,
        span,
        posters: graph
            .users()
            .map(|user| 1.0 + graph.followers(user).len() as f64)
            .collect(),
        last_seen: vec![None; graph.user_count()],
        dice,
    };
    let mut requests = Vec::with_capacity(count as usize);
    for (object, demand) in (0..).zip(demand) {
        spreader.spread(ObjectId(object), demand, &mut requests);
    }
    // Stable, so a parent stays ahead of a child in the same millisecond.
    requests.sort_by_key(|request| request.time);
    requests
}

struct Spreader<'a> {
    graph: &'a Graph,
    span: Nanos,
    posters: Urn,
    /// By user. Objects spread one after another, so one entry tells who has seen the current one.
    last_seen: Vec<Option<ObjectId>>,
    dice: &'a mut Dice,
}

/// The posts and shares of one object, weighted by how many followers they reach.
#[derive(Default)]
struct Exposure {
    sources: Vec<Request>,
    by_reach: Urn,
}

impl Spreader<'_> {
    fn spread(&mut self, object: ObjectId, demand: u64, requests: &mut Vec<Request>) {
        let mut exposure = Exposure::default();
        for _ in 0..demand {
            let request = self
                .reaction(&exposure)
                .unwrap_or_else(|| self.post(object));
            self.last_seen[request.user.index()] = Some(object);
            let reach = self.graph.followers(request.user).len();
            if request.kind != Some(Kind::View) && reach > 0 {
                exposure.sources.push(request);
                exposure.by_reach.push(reach as f64);
            }
            requests.push(request);
        }
    }

    fn post(&mut self, object: ObjectId) -> Request {
        Request {
            time: self.time_from(0),
            user: UserId(self.posters.draw(self.dice) as u32),
            object,
            kind: Some(Kind::Post),
            parent: None,
        }
    }

    /// A request by a follower who has not yet seen the object, if one is found.
    fn reaction(&mut self, exposure: &Exposure) -> Option<Request> {
        if exposure.sources.is_empty() {
            return None;
        }
        let (source, user) = (0..ATTEMPTS).find_map(|_| {
            let source = exposure.sources[exposure.by_reach.draw(self.dice)];
            let followers = self.graph.followers(source.user);
            let user = followers[self.dice.below(followers.len() as u64) as usize];
            (self.last_seen[user.index()] != Some(source.object)).then_some((source, user))
        })?;
        let kind = if self.dice.chance(SHARE_CHANCE) {
            Kind::Share
        } else {
            Kind::View
        };
        Some(Request {
            time: self.reaction_time(source.time),
            user,
            object: source.object,
            kind: Some(kind),
            parent: Some(source.user),
        })
    }

    fn reaction_time(&mut self, cause: Nanos) -> Nanos {
        let lag = self
            .dice
            .log_normal(libm::log(MEDIAN_LAG as f64), LAG_SIGMA) as Nanos;
        if lag < self.span - cause {
            cause + whole_milliseconds(lag)
        } else {
            self.time_from(cause)
        }
    }

    fn time_from(&mut self, earliest: Nanos) -> Nanos {
        earliest + whole_milliseconds(self.dice.below((self.span - earliest) as u64) as Nanos)
    }
}

fn whole_milliseconds(nanos: Nanos) -> Nanos {
    nanos - nanos % MILLISECOND
}
