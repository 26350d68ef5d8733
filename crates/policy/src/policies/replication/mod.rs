//! PSAR (Wang et al., TOMM 2013, Algorithm 1) and its two baselines. All three give a new object one
//! replica, and then, hour by hour, give some objects one region more.

mod regions;
mod video;

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};

use crate::{Config, CopyOn};
use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_model::{Content, DAY, GroupId, HOUR, Nanos, ObjectId, Request, mix};

use super::{Definition, Needs};
use crate::coin::Coin;
use crate::trees::{Trees, spreads};
use crate::warnings;
use crate::world::World;
use crate::{CascadeStep, Order, Policy};
use regions::{Region, Regions};
use video::{Influence, Video};

/// The share of the last hour's objects that are candidates. The most popular make up the rest.
const RECENT_SHARE: f64 = 0.8;
/// θ, for each region that already has a replica.
const THRESHOLD_PER_REGION: f64 = 0.8;
/// The random baseline has no index to stop it.
const RANDOM_REGIONS: usize = 3;
/// An object with no index is still served.
const LEAST_RESERVATION: f64 = 1e-6;

pub(super) struct Psar;
pub(super) struct PopularityReplication;
pub(super) struct RandomReplication;

impl Psar {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs::GRAPH,
        build: |world, config, _| Ok(Box::new(Replication::new(Rule::Social, world, config))),
        warnings: warnings::of_spreading,
        counts_replicas: true,
        reads_views: false,
    };
}

impl PopularityReplication {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs::NOTHING,
        build: |world, config, _| Ok(Box::new(Replication::new(Rule::Popularity, world, config))),
        ..Psar::DEFINITION
    };
}

impl RandomReplication {
    pub const DEFINITION: Definition = Definition {
        build: |world, config, _| Ok(Box::new(Replication::new(Rule::Random, world, config))),
        ..PopularityReplication::DEFINITION
    };
}

/// What chooses the objects and their regions.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rule {
    Social,
    Popularity,
    Random,
}

struct Replication<'a> {
    world: World<'a>,
    rule: Rule,
    scenario_seed: u64,
    content: Content,
    copy_on: CopyOn,
    equal_copies: bool,
    reserves: bool,
    reduces: bool,
    coin: Coin,
    trees: Trees<'a>,
    regions: Regions<'a>,
    influence: Influence,
    videos: FxHashMap<ObjectId, Video>,
    /// The objects that were posted or shared in the current hour.
    active: Vec<ObjectId>,
    hour_ends: Nanos,
    by_size: BTreeSet<(Reverse<u64>, u64, ObjectId)>,
    /// When each object will have been left alone for a day, unless it is requested again.
    quiet_at: VecDeque<(Nanos, ObjectId)>,
}

impl<'a> Replication<'a> {
    fn new(rule: Rule, world: World<'a>, config: &Config) -> Self {
        let settings = &config.policy;
        Self {
            world,
            rule,
            scenario_seed: config.seed,
            content: config.content,
            copy_on: settings.copy_on,
            equal_copies: settings.equal_copies && rule != Rule::Social,
            reserves: settings.reserve_bandwidth,
            reduces: settings.reduce_replicas,
            coin: Coin::new(config.seed),
            trees: Trees::new(world.graph),
            regions: Regions::new(world),
            influence: Influence::new(settings.c1, settings.c2),
            videos: FxHashMap::default(),
            active: Vec::new(),
            hour_ends: 0,
            by_size: BTreeSet::new(),
            quiet_at: VecDeque::new(),
        }
    }

    fn choose_region(&mut self, object: ObjectId, now: Nanos) -> Option<Region> {
        let video = &self.videos[&object];
        let taken = &video.regions;
        match self.rule {
            Rule::Social => self.regions.closest_to_friends(&video.joiners, taken),
            Rule::Popularity => self
                .regions
                .least_loaded(video.popularity(now) as u64, taken),
            Rule::Random => self.regions.at_random(&mut self.coin, taken),
        }
    }

    /// Returns the group to copy to.
    fn extend(&mut self, object: ObjectId, now: Nanos) -> Option<GroupId> {
        let region = self.choose_region(object, now)?;
        self.videos.get_mut(&object)?.regions.push(region);
        Some(region.1)
    }

    fn end_hour(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        let mut candidates = std::mem::take(&mut self.active);
        candidates
            .iter()
            .for_each(|object| self.influence.observe(&self.videos[object]));
        let (all, recent) = (
            candidates.len(),
            (RECENT_SHARE * candidates.len() as f64).ceil() as usize,
        );
        while candidates.len() > recent {
            candidates.swap_remove(self.coin.below(candidates.len()));
        }
        let chosen: FxHashSet<_> = candidates.iter().copied().collect();
        let popular = self
            .by_size
            .iter()
            .map(|(.., object)| *object)
            .filter(|object| !chosen.contains(object));
        candidates.extend(popular.take(all - recent));

        let line = self.influence.line();
        let chosen = self
            .equal_copies
            .then(|| self.as_many_as_psar(&candidates, line, now));
        for object in candidates {
            let video = &self.videos[&object];
            // A cache may have evicted a replica; where it has not, this does nothing.
            orders.extend(
                video
                    .regions
                    .iter()
                    .map(|&(_, group)| Order::Copy(object, group)),
            );
            let regions = video.regions.len();
            let is_due = match (&chosen, self.rule) {
                (Some(chosen), _) => chosen.contains(&object),
                (_, Rule::Social) => calls_for_more(line, video.size, regions),
                (_, Rule::Popularity) => {
                    calls_for_more(line, video.popularity(now) as u64, regions)
                }
                (_, Rule::Random) => regions < RANDOM_REGIONS,
            };
            if is_due && let Some(group) = self.extend(object, now) {
                orders.push(Order::Copy(object, group));
            }
        }
    }

    /// The candidates that a baseline prefers, as many as PSAR would give one region more.
    fn as_many_as_psar(
        &mut self,
        candidates: &[ObjectId],
        line: (f64, f64),
        now: Nanos,
    ) -> FxHashSet<ObjectId> {
        let (mut allowed, mut ranked, all) = (0, Vec::new(), self.regions.count());
        for &object in candidates {
            let video = self
                .videos
                .get_mut(&object)
                .expect("a candidate has been requested");
            if video.regions_under_psar < all
                && calls_for_more(line, video.size, video.regions_under_psar)
            {
                video.regions_under_psar += 1;
                allowed += 1;
            }
            let priority = match self.rule {
                Rule::Random => self.coin.fraction(),
                _ => video.popularity(now) as f64 / video.regions.len() as f64,
            };
            ranked.extend((video.regions.len() < all).then_some((priority, object)));
        }
        ranked.sort_by(|one, other| other.0.total_cmp(&one.0));
        ranked
            .into_iter()
            .take(allowed)
            .map(|(_, object)| object)
            .collect()
    }

    /// Section 7: once an object has stopped spreading, only the region that asked most keeps it.
    fn reduce(&mut self, object: ObjectId, now: Nanos, orders: &mut Vec<Order>) {
        let Some(video) = self
            .videos
            .get_mut(&object)
            .filter(|video| now - video.latest_request >= DAY)
        else {
            return;
        };
        // Or it would win its regions back as one of the most popular.
        self.by_size.remove(&(
            Reverse(video.size),
            self.world.objects.get(object).hash,
            object,
        ));
        // The uploader's own is not a replica, and stays first.
        let fixed = usize::from(self.content == Content::Uploader);
        let mut replicas = video.regions.split_off(fixed);
        let requests =
            |(site, _): &Region| video.reached.get(site).map_or(0, |(requests, _)| *requests);
        replicas.sort_by_key(|region| Reverse(requests(region)));
        let kept = replicas.first().is_some_and(|best| {
            video
                .regions
                .iter()
                .all(|home| requests(home) < requests(best))
        });
        orders.extend(
            replicas
                .drain(usize::from(kept)..)
                .map(|(_, group)| Order::Discard(object, group)),
        );
        video.regions.extend(replicas);
        video.regions_under_psar = video.regions.len();
    }
}

/// Whether the geographic influence index of a spread of `size` exceeds θ.
fn calls_for_more((slope, intercept): (f64, f64), size: u64, regions: usize) -> bool {
    slope * libm::log(size as f64) + intercept > THRESHOLD_PER_REGION * regions as f64
}

impl Policy for Replication<'_> {
    fn on_request(&mut self, request: &Request, _: CascadeStep, copies: &mut Vec<GroupId>) {
        let request = &self.copy_on.promote(request);
        let &Request {
            user, object, time, ..
        } = request;
        let group = self.world.group_of(user);
        let (site, place) = (self.world.site_of(group), self.trees.observe(request));
        let video = self.videos.entry(object).or_default();
        let is_new = video.size == 0;
        let joins = is_new || spreads(request);
        let (requests, spread) = video.reached.entry(site).or_default();
        (*requests, *spread) = (*requests + 1, *spread || joins);
        video.latest_request = time;
        if self.reduces {
            self.quiet_at.push_back((time + DAY, object));
        }
        if joins {
            let tie_break = self.world.objects.get(object).hash;
            self.by_size
                .remove(&(Reverse(video.size), tie_break, object));
            if video.add_spreader(user, place, time) {
                self.active.push(object);
                self.hour_ends = (time.div_euclid(HOUR) + 1) * HOUR;
            }
            self.by_size
                .insert((Reverse(video.size), tie_break, object));
        }
        if is_new {
            video
                .regions
                .extend((self.content == Content::Uploader).then_some((site, group)));
            video.regions_under_psar = video.regions.len() + 1;
            copies.extend(self.extend(object, time));
        }
    }

    fn next_wake(&self) -> Option<Nanos> {
        let hour_ends = (!self.active.is_empty()).then_some(self.hour_ends);
        hour_ends
            .into_iter()
            .chain(self.quiet_at.front().map(|(time, _)| *time))
            .min()
    }

    fn on_wake(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        while let Some(&(time, object)) = self.quiet_at.front()
            && time <= now
        {
            self.quiet_at.pop_front();
            self.reduce(object, now, orders);
        }
        if now >= self.hour_ends {
            self.end_hour(now, orders);
        }
    }

    fn reservation(&self, object: ObjectId, now: Nanos) -> Option<f64> {
        let index = |video: &Video| match self.rule {
            Rule::Social => video.global_audience(now),
            Rule::Popularity => video.popularity(now) as f64,
            Rule::Random => Coin::new(
                mix(self.scenario_seed ^ self.world.objects.get(object).hash) ^ (now / HOUR) as u64,
            )
            .fraction(),
        };

        self.reserves.then(|| {
            self.videos
                .get(&object)
                .map_or(0.0, index)
                .max(LEAST_RESERVATION)
        })
    }

    fn findings(&self) -> Vec<(&'static str, f64)> {
        let (c1, intercept) = self.influence.line();
        let constants = [("c1", c1), ("c2", libm::exp(intercept / c1))];
        constants
            .into_iter()
            .filter(|(_, value)| self.rule != Rule::Random && value.is_finite())
            .collect()
    }

    fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.trees.forget(is_gone);
        self.videos.retain(|&object, _| !is_gone(object));
        self.active.retain(|&object| !is_gone(object));
        self.by_size.retain(|&(.., object)| !is_gone(object));
        self.quiet_at.retain(|&(_, object)| !is_gone(object));
    }
}
