//! TailGate (Traverso et al., WWW 2012): each update goes to each site in the least loaded time bin
//! before it is expected to be read there.

mod clicks;
mod reads;

use crate::{Config, CopyOn, Information};
use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_model::{Content, DAY, GroupId, Nanos, ObjectId, Request, SiteId, UserId};

use super::{Definition, Needs};
use crate::coin::Coin;
use crate::timetable::{Booking, Lead, Timetable};
use crate::trees::spreads;
use crate::warnings;
use crate::world::World;
use crate::zones::Audiences;
use crate::{CascadeStep, Order, Policy};
use clicks::Clicks;
use reads::{BIN, Reads};

/// The paper's mean number of followers at each other site, for when the graph is unknown.
const TYPICAL_FOLLOWERS: f64 = 8.91;

pub(super) struct Tailgate<'a> {
    world: World<'a>,
    information: Information,
    copy_on: CopyOn,
    knows_readers: bool,
    clicks: Clicks,
    content: Content,
    coin: Coin,
    lead: Lead,
    audiences: Audiences<'a>,
    main_groups: Vec<(SiteId, GroupId)>,
    /// Empty unless it knows the readers.
    first_reads: FxHashMap<(ObjectId, SiteId), (Nanos, GroupId)>,
    /// By site.
    reads: Vec<Reads>,
    next_fit: Option<Nanos>,
    /// The site that each object is sent from.
    sources: FxHashMap<ObjectId, SiteId>,
    /// An object moves to a site once.
    placed: FxHashSet<(ObjectId, SiteId)>,
    /// The bytes booked on each site's uplink, by bin.
    loads: FxHashMap<(SiteId, Nanos), u64>,
    /// Each user's updates that are still to go to a site, in order.
    queues: FxHashMap<(UserId, SiteId), Vec<Booking>>,
    timetable: Timetable,
}

impl<'a> Tailgate<'a> {
    pub const DEFINITION: Definition = Definition {
        needs: |settings| Needs {
            graph: settings.information != Information::None,
            future: settings.information == Information::PerfectReads || settings.knows_readers,
        },
        build: |world, config, future| Ok(Box::new(Tailgate::new(world, config, future))),
        warnings: warnings::of_spreading,
        counts_replicas: false,
        reads_views: false,
    };

    pub fn new(world: World<'a>, config: &Config, future: &[Request]) -> Self {
        let read = |request: &Request| {
            let group = world.group_of(request.user);
            (
                (request.object, world.site_of(group)),
                (request.time, group),
            )
        };
        Self {
            world,
            information: config.policy.information,
            copy_on: config.policy.copy_on,
            knows_readers: config.policy.needs().future,
            clicks: Clicks::new(config.policy.click_rate, future, world.graph),
            content: config.content,
            coin: Coin::new(config.seed),
            lead: Lead::new(config, world.network),
            audiences: Audiences::new(world.graph, world.user_groups),
            main_groups: world.main_groups(),
            first_reads: future.iter().rev().map(read).collect(),
            reads: world
                .network
                .sites
                .iter()
                .map(|_| Reads::new(config.policy.reads_per_day))
                .collect(),
            next_fit: None,
            sources: FxHashMap::default(),
            placed: FxHashSet::default(),
            loads: FxHashMap::default(),
            queues: FxHashMap::default(),
            timetable: Timetable::default(),
        }
    }

    /// Fits after each whole day, as part of one would favour its hours.
    fn learn(&mut self, site: SiteId, now: Nanos) {
        let due = *self.next_fit.get_or_insert(now + DAY);
        if now >= due {
            self.reads
                .iter_mut()
                .for_each(|reads| reads.fit(&mut self.coin));
            self.next_fit = Some(now + DAY - (now - due) % DAY);
        }
        self.reads[site.index()].observe(now);
    }

    /// The sites that an update is for, each with a group and its number of readers.
    fn targets(&mut self, user: UserId) -> Vec<(SiteId, GroupId, f64)> {
        if self.information == Information::None {
            return self
                .main_groups
                .iter()
                .map(|&(site, group)| (site, group, TYPICAL_FOLLOWERS))
                .collect();
        }
        let by_site = self
            .world
            .largest_at_each_site(self.audiences.of(user).iter().copied());
        by_site
            .into_iter()
            .map(|(site, group, followers)| (site, group, followers.into()))
            .collect()
    }

    fn schedule(&mut self, update: &Request, group: GroupId, deadline: Nanos) {
        let &Request {
            user,
            object,
            time: now,
            ..
        } = update;
        let deadline = deadline.clamp(now, now + DAY);
        let queue = self
            .queues
            .entry((user, self.world.site_of(group)))
            .or_default();
        queue.retain(|(time, _)| *time >= now);
        let earliest = queue
            .last()
            .map(|(time, _)| *time)
            .filter(|&time| time <= deadline)
            .unwrap_or(now);

        let source = self.sources[&object];
        let load = |bin: &Nanos| self.loads.get(&(source, *bin)).copied().unwrap_or(0);
        let bins = earliest.div_euclid(BIN)..=deadline.div_euclid(BIN);
        let least = bins.clone().map(|bin| load(&bin)).min();
        let ties: Vec<_> = bins.filter(|bin| Some(load(bin)) == least).collect();
        let bin = ties[self.coin.below(ties.len())];
        let (from, until) = (earliest.max(bin * BIN), deadline.min((bin + 1) * BIN - 1));
        let time = from + (self.coin.fraction() * (until - from) as f64) as Nanos;

        // An urgent update takes the user's earlier ones along, so that none is overtaken.
        let size = |object: ObjectId| self.world.objects.get(object).size;
        for earlier in queue.iter_mut().filter(|(planned, _)| *planned > time) {
            let left_bin = earlier.0.div_euclid(BIN);
            if let Some(moved) = self.timetable.move_to(earlier, time) {
                *self
                    .loads
                    .entry((self.sources[&moved], left_bin))
                    .or_default() -= size(moved);
                *self.loads.entry((self.sources[&moved], bin)).or_default() += size(moved);
            }
        }
        *self.loads.entry((source, bin)).or_default() += size(object);
        queue.push(self.timetable.book(time, object, group));
    }
}

impl Policy for Tailgate<'_> {
    fn on_request(&mut self, request: &Request, _: CascadeStep, _: &mut Vec<GroupId>) {
        let request = &self.copy_on.promote(request);
        let &Request { object, time, .. } = request;
        let home = self.world.site_of(self.world.group_of(request.user));
        self.learn(home, time);
        self.placed.insert((object, home));
        self.sources.entry(object).or_insert(match self.content {
            Content::Origin => self.world.network.origin_site,
            Content::Uploader => home,
        });
        if !spreads(request) {
            return;
        }
        for (site, group, readers) in self.targets(request.user) {
            if self.placed.contains(&(object, site)) {
                continue;
            }
            let first_read = self.first_reads.get(&(object, site)).copied();
            let will_read = self.knows_readers.then_some(first_read.is_some());
            let chance = self.clicks.chance_of_sending(readers, will_read);
            // A certain outcome takes no draw, which leaves the scheduler's draws as they are.
            if chance == 0.0 || (chance < 1.0 && self.coin.fraction() >= chance) {
                continue;
            }
            self.placed.insert((object, site));
            let (group, deadline) = match (self.information, first_read) {
                (Information::PerfectReads, Some((read, reader))) => (
                    reader,
                    self.lead.before(read, self.world.objects.get(object).size),
                ),
                (Information::PerfectReads, None) => (group, Nanos::MAX),
                _ => (
                    group,
                    time + self.reads[site.index()].expected_wait(time, readers),
                ),
            };
            self.schedule(request, group, deadline);
        }
    }

    fn next_wake(&self) -> Option<Nanos> {
        self.timetable.next_time()
    }

    fn on_wake(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        self.timetable.take_due(now, orders);
    }

    fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.timetable.forget(is_gone);
        self.sources.retain(|&object, _| !is_gone(object));
        self.placed.retain(|&(object, _)| !is_gone(object));
    }
}
