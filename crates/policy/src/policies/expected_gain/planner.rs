//! Follows each request through the model of the caches, and books the copies that are worth it.

use rustc_hash::FxHashMap;
use tailcast_cache::Access;
use tailcast_model::{Content, GroupId, Host, Nanos, ObjectId, Redirection, Request, SurrogateId};

use super::calibration::Calibration;
use super::choice::Situation;
use super::hawkes::{Event, Forecast, Hawkes};
use super::holdings::{Ghost, Holder, Tracked, Turnover};
use super::penalties::{Penalties, Source};
use super::pools::Pools;
use super::price::{Account, Price};
use super::queues::Queues;
use super::shadow::{Found, Shadow};
use crate::timetable::Timetable;
use crate::trees::spreads;
use crate::world::World;
use crate::zones::Audiences;
use crate::{CascadeStep, Config};

/// All that is not kept by object.
pub(super) struct Planner<'a> {
    world: World<'a>,
    content: Content,
    redirection: Redirection,
    /// `None` where the graph is not to be used.
    audiences: Option<Audiences<'a>>,
    pools: Pools,
    pub hawkes: Hawkes,
    began: Option<Nanos>,
    /// Requests since the last fit.
    batch: u64,
    penalties: Penalties<'a>,
    price: Price,
    caches: Shadow,
    caches_under_pull: Shadow,
    /// By pool.
    turnovers: Vec<Turnover>,
    queues: Queues<'a>,
    calibration: Calibration,
    pub timetable: Timetable,
    /// This field and those below are scratch space for the request in hand, kept to reuse their allocations.
    followers: Vec<(u32, f32)>,
    forecast: Forecast,
    current: Source,
    chances: Vec<f32>,
    evicted: Vec<(ObjectId, SurrogateId)>,
}

impl<'a> Planner<'a> {
    pub fn new(world: World<'a>, config: &Config) -> Self {
        let (network, pools) = (world.network, Pools::of(world.network));
        let surrogates = network.surrogates.len();
        let cache = config.cache.config(
            world.catalogue_bytes(),
            surrogates,
            config.policy.time_threshold,
        );
        let uses_graph = config.policy.use_graph && world.graph.edge_count() > 0;
        Self {
            world,
            content: config.content,
            redirection: config.redirection,
            audiences: uses_graph.then(|| Audiences::new(world.graph, world.user_groups)),
            hawkes: Hawkes::new(pools.count()),
            turnovers: vec![Turnover::default(); pools.count()],
            pools,
            began: None,
            batch: 0,
            penalties: Penalties::new(network, config),
            price: Price::new(config.policy.budget),
            caches: Shadow::new(cache, surrogates),
            caches_under_pull: Shadow::new(cache, surrogates),
            queues: Queues::new(network, config.speedup),
            calibration: Calibration::default(),
            timetable: Timetable::default(),
            followers: Vec::new(),
            forecast: Forecast::default(),
            current: Source::default(),
            chances: Vec::new(),
            evicted: Vec::new(),
        }
    }

    /// Takes every request in order, with what is known of its object.
    pub fn take(&mut self, request: &Request, step: CascadeStep, tracked: &mut Tracked) {
        let &Request { object, time, .. } = request;
        let (facts, group) = (
            self.world.objects[object],
            self.world.group_of(request.user),
        );
        let surrogate = self.world.network.surrogate_for(group, &facts);
        if self.content == Content::Uploader {
            tracked.upload.get_or_insert(surrogate);
        }
        self.learn(tracked, request, group);
        let access = Access {
            object,
            size: facts.size,
            time,
            turn: 0,
            cascade: step.cascade,
        };
        let served_at = self.serve(tracked, surrogate, access);
        self.copy(tracked, access, served_at);
    }

    /// Tells the objects that the latest request and its copies have evicted.
    pub fn note_evictions(&mut self, objects: &mut FxHashMap<ObjectId, Tracked>, now: Nanos) {
        let Planner {
            evicted,
            turnovers,
            pools,
            world,
            ..
        } = self;
        for (object, surrogate) in evicted.drain(..) {
            let tracked = objects
                .get_mut(&object)
                .expect("an object in a cache is tracked");
            let position = tracked
                .holders
                .iter()
                .position(|holder| holder.surrogate == surrogate);
            let holder = tracked
                .holders
                .swap_remove(position.expect("its cache is among its holders"));
            let lifetime = turnovers[pools.of_surrogate(surrogate)]
                .note_eviction(world.objects[object].size, now - holder.last_used);
            tracked.ghosts.push(Ghost {
                surrogate,
                until: now.saturating_add(lifetime),
            });
        }
    }

    pub fn findings(&self) -> Vec<(&'static str, f64)> {
        let Account { by_pull, by_policy } = self.account();
        let extra = (
            "extra_bytes_percent",
            100.0 * (by_policy as f64 / by_pull as f64 - 1.0),
        );
        let price = ("price_ms_per_mb", f64::from(self.price.per_byte) * 1e9);
        let figures = [extra, price]
            .into_iter()
            .filter(|(_, figure)| figure.is_finite());
        figures.chain(self.calibration.findings()).collect()
    }

    fn site_of(&self, surrogate: SurrogateId) -> usize {
        self.world.network.surrogates[surrogate.index()]
            .site
            .index()
    }

    fn account(&self) -> Account {
        Account {
            by_pull: self.caches_under_pull.bytes_moved,
            by_policy: self.caches.bytes_moved,
        }
    }

    /// The server that `asker` would pull from.
    fn source(&self, tracked: &Tracked, asker: SurrogateId) -> Host {
        let holders = tracked
            .holders
            .iter()
            .map(|holder| holder.surrogate)
            .chain(tracked.upload);
        let closest = holders
            .filter(|_| self.redirection != Redirection::Origin)
            .min_by_key(|&id| {
                (
                    self.world
                        .network
                        .path(asker, Host::Surrogate(id))
                        .closeness,
                    id,
                )
            });
        closest
            .or(tracked.upload)
            .map_or(Host::Origin, Host::Surrogate)
    }

    fn learn(&mut self, tracked: &mut Tracked, request: &Request, group: GroupId) {
        self.followers.clear();
        if let Some(audiences) = self.audiences.as_mut().filter(|_| spreads(request)) {
            let audience = audiences.of(request.user).iter();
            self.followers.extend(
                audience.map(|&(group, count)| (self.pools.of_group(group) as u32, count as f32)),
            );
        }
        let event = Event {
            time: request.time,
            pool: self.pools.of_group(group),
            spreads: spreads(request),
            followers: &self.followers,
        };
        let is_first = tracked.history.is_none();
        self.hawkes
            .observe(tracked.history.get_or_insert_default(), is_first, &event);

        // A trace may be expected to go on for as long as it has run.
        let horizon = request.time - *self.began.get_or_insert(request.time);
        self.batch += 1;
        if self.batch >= (self.hawkes.events / 256).clamp(4, 256) {
            self.hawkes.refit(std::mem::take(&mut self.batch), horizon);
            self.turnovers
                .iter_mut()
                .for_each(|turnover| turnover.look_ahead(horizon));
            self.price.steer(self.account());
        }
    }

    /// Follows the request through the model's caches. Returns when its transfers will be over.
    fn serve(&mut self, tracked: &mut Tracked, surrogate: SurrogateId, access: Access) -> Nanos {
        let Access { size, time, .. } = access;
        let (own, site) = (Host::Surrogate(surrogate), self.site_of(surrogate));
        let network = self.world.network;
        let site_of = |id: SurrogateId| network.surrogates[id.index()].site.index();
        let sources = self.penalties.for_size(size);
        self.current
            .start_from(&sources[tracked.upload.map_or(network.sites.len(), site_of)]);
        self.price.note_request(size, self.current.penalties[site]);
        for holder in &tracked.holders {
            let (site, source) = (
                site_of(holder.surrogate),
                &sources[site_of(holder.surrogate)],
            );
            if source.ranks[site] < self.current.ranks[site] {
                self.current.improve(source);
            }
        }
        if tracked.upload == Some(surrogate) {
            return self.queues.join(&[own], time, size, 0.0).1;
        }

        self.caches_under_pull.request(surrogate, access);
        let found = self.caches.request(surrogate, access);
        if let Some(holder) = tracked
            .holders
            .iter_mut()
            .find(|holder| holder.surrogate == surrogate)
        {
            holder.last_used = time;
            holder
                .unused_copy
                .take()
                .into_iter()
                .for_each(|chance| self.calibration.note_use(chance));
            return self.queues.join(&[own], time, size, 0.0).1;
        }
        let penalty = self.current.penalties[site];
        let saved_by = |ghost: &Ghost| match ghost.surrogate == surrogate {
            true => penalty,
            false => {
                penalty
                    - self
                        .current
                        .penalty_with(&sources[site_of(ghost.surrogate)], site)
            }
        };
        tracked.ghosts.retain(|ghost| ghost.until > time);
        let missed_most = tracked
            .ghosts
            .iter()
            .map(|ghost| (saved_by(ghost), ghost.surrogate))
            .max_by(|one, other| one.0.total_cmp(&other.0));
        if let Some((seconds, ghost)) = missed_most.filter(|(seconds, _)| *seconds > 0.0) {
            self.turnovers[self.pools.of_surrogate(ghost)].note_regret(seconds);
        }
        let source = self.source(tracked, surrogate);
        if let Found::Admitted(evicted) = found {
            self.hold(tracked, surrogate, access, None, evicted);
        }
        self.queues.join(&[source, own], time, size, penalty).1
    }

    fn hold(
        &mut self,
        tracked: &mut Tracked,
        surrogate: SurrogateId,
        access: Access,
        unused_copy: Option<f32>,
        evicted: Vec<ObjectId>,
    ) {
        let site = self.site_of(surrogate);
        self.current
            .improve(&self.penalties.for_size(access.size)[site]);
        tracked.holders.push(Holder {
            surrogate,
            last_used: access.time,
            unused_copy,
        });
        tracked.ghosts.retain(|ghost| ghost.surrogate != surrogate);
        self.evicted
            .extend(evicted.into_iter().map(|object| (object, surrogate)));
    }

    /// Books copies one after another from `start`, so that none delays a response or another copy.
    fn copy(&mut self, tracked: &mut Tracked, access: Access, mut start: Nanos) {
        let Access { object, size, .. } = access;
        let is_affordable = |planner: &Self| {
            planner.caches.can_hold(size) && planner.price.allows(planner.account(), size)
        };
        let Some(history) = tracked.history.as_ref().filter(|_| is_affordable(self)) else {
            return;
        };
        self.hawkes.forecast(history, &mut self.forecast);
        for holder in tracked
            .holders
            .iter()
            .map(|holder| holder.surrogate)
            .chain(tracked.upload)
        {
            self.forecast.direct[self.pools.of_surrogate(holder)] = 0.0;
        }
        while is_affordable(self) {
            let situation = Situation {
                pools: &self.pools,
                turnovers: &self.turnovers,
                forecast: &self.forecast,
                shares: self.hawkes.shares(),
                sources: self.penalties.for_size(size),
                current: &self.current,
                size: size as f32,
                price: self.price.per_byte,
            };
            let Some(choice) = situation.best_copy(&mut self.chances) else {
                return;
            };
            let group = self.pools.groups[choice.pool];
            let target = self
                .world
                .network
                .surrogate_for(group, &self.world.objects[object]);
            let ends = [self.source(tracked, target), Host::Surrogate(target)];
            // On a busy link, a transfer delays others by about as long as it would itself wait.
            if choice.gain <= choice.cost + self.queues.wait(&ends, start) {
                return;
            }
            let (turn, over) = self.queues.join(&ends, start, size, 0.0);
            self.timetable.book(turn, object, group);
            start = over;
            self.forecast.direct[choice.pool] = 0.0;
            self.calibration.note_copy(choice.chance);
            let evicted = self.caches.admit(target, access);
            self.hold(tracked, target, access, Some(choice.chance), evicted);
        }
    }
}
