//! What an operator does without a graph: each night, fill each site with its region's favourites.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use tailcast_model::{DAY, GroupId, Nanos, ObjectId, Request};

use super::{Definition, Needs};
use crate::timetable::{Lead, Timetable};
use crate::warnings;
use crate::world::World;
use crate::{CascadeStep, Config, Order, Policy};

/// A count halves at each fill, and is forgotten below this: one request lasts four nights.
const LEAST_COUNT: f64 = 0.1;

pub(super) struct RegionalPopularity<'a> {
    world: World<'a>,
    fill_time: Nanos,
    fill_objects: usize,
    lead: Lead,
    sites: Vec<Site>,
    /// The time of the next fill of each site that has counts, soonest first.
    fills: BinaryHeap<Reverse<(Nanos, usize)>>,
    /// By group.
    requests: Vec<u64>,
    /// When the last copy that is booked will be over. They go one at a time, so that none queues.
    free_at: Nanos,
    timetable: Timetable,
}

#[derive(Default)]
struct Site {
    groups: Vec<GroupId>,
    /// The sites with users whose regions it is in, itself among them.
    regions: Vec<usize>,
    /// How often each object was requested in this site's region. The counts halve at each fill.
    counts: FxHashMap<ObjectId, f64>,
}

impl<'a> RegionalPopularity<'a> {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs::NOTHING,
        build: |world, config, _| Ok(Box::new(RegionalPopularity::new(world, config))),
        warnings: warnings::of_regional_popularity,
        counts_replicas: false,
        reads_views: false,
    };

    fn new(world: World<'a>, config: &Config) -> Self {
        let (network, count) = (world.network, world.network.sites.len());
        let mut sites: Vec<_> = (0..count).map(|_| Site::default()).collect();
        for (id, group) in network.numbered_groups() {
            sites[group.site.index()].groups.push(id);
        }
        for own in 0..count {
            let is_near = |other: usize| {
                other == own
                    || network.site_paths[other * count + own].rtt <= config.policy.region_rtt
            };
            sites[own].regions = (0..count)
                .filter(|&other| is_near(other) && !sites[other].groups.is_empty())
                .collect();
        }
        Self {
            world,
            fill_time: config.policy.fill_time,
            fill_objects: config.policy.fill_objects as usize,
            lead: Lead::new(config, network),
            sites,
            fills: BinaryHeap::new(),
            requests: vec![0; network.groups.len()],
            free_at: Nanos::MIN,
            timetable: Timetable::default(),
        }
    }

    /// A site keeps the time of its busiest group, whose surrogates get the copies.
    fn busiest_group(&self, site: usize) -> GroupId {
        let by_requests = |group: &&GroupId| (self.requests[group.index()], Reverse(**group));
        *self.sites[site]
            .groups
            .iter()
            .max_by_key(by_requests)
            .expect("only a site with users is filled")
    }

    fn plan_fill(&mut self, site: usize, after: Nanos) {
        let local = after + self.world.groups[self.busiest_group(site).index()].utc_offset;
        self.fills.push(Reverse((
            after + DAY - (local - self.fill_time).rem_euclid(DAY),
            site,
        )));
    }

    fn fill(&mut self, site: usize, now: Nanos) {
        let (group, objects) = (self.busiest_group(site), self.world.objects);
        let counts = &mut self.sites[site].counts;
        let mut ranked: Vec<_> = counts
            .iter()
            .map(|(&object, &count)| (count, object))
            .collect();
        ranked.sort_unstable_by(|one, other| {
            let by_name = || objects.get(one.1).hash.cmp(&objects.get(other.1).hash);
            other.0.total_cmp(&one.0).then_with(by_name)
        });
        self.free_at = self.free_at.max(now);
        for (_, object) in ranked.into_iter().take(self.fill_objects) {
            self.timetable.book(self.free_at, object, group);
            self.free_at = self
                .free_at
                .saturating_add(self.lead.turn(objects.get(object).size));
        }
        counts.retain(|_, count| {
            *count /= 2.0;
            *count >= LEAST_COUNT
        });
        if !counts.is_empty() {
            self.plan_fill(site, now + DAY / 2);
        }
    }
}

impl Policy for RegionalPopularity<'_> {
    fn on_request(&mut self, request: &Request, _: CascadeStep, _: &mut Vec<GroupId>) {
        let group = self.world.group_of(request.user);
        self.requests[group.index()] += 1;
        let own = self.world.site_of(group).index();
        for nth in 0..self.sites[own].regions.len() {
            let site = self.sites[own].regions[nth];
            if self.sites[site].counts.is_empty() {
                self.plan_fill(site, request.time);
            }
            *self.sites[site].counts.entry(request.object).or_default() += 1.0;
        }
    }

    fn next_wake(&self) -> Option<Nanos> {
        let fill = self.fills.peek().map(|&Reverse((time, _))| time);
        fill.into_iter().chain(self.timetable.next_time()).min()
    }

    fn on_wake(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        while let Some(&Reverse((time, site))) = self.fills.peek()
            && time <= now
        {
            self.fills.pop();
            self.fill(site, now);
        }
        self.timetable.take_due(now, orders);
    }

    fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        for site in &mut self.sites {
            // A site has a fill ahead of it for as long as it has counts, so its last one stays.
            let last = site.counts.keys().min().copied();
            site.counts
                .retain(|&object, _| !is_gone(object) || Some(object) == last);
        }
    }
}
