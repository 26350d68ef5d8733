use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use tailcast_link::LinkFaults;
use tailcast_model::{
    Cascade, Catalogue, Content, Fact, FactKind, GroupId, Host, InputError, Nanos, Network,
    ObjectId, Redirection, Request, SurrogateId, Workload, mix,
};
use tailcast_policy::{self as policy, Cascades, Policy, Tracker};

use crate::directory::Directory;
use crate::load::Load;
use crate::{Order, Task, Timeline, Via};

/// How many holders are tried before the object's home.
const HOLDERS_TRIED: usize = 3;

/// The parts of a scenario that the control plane goes by.
#[derive(Clone, Debug)]
pub struct Settings {
    pub placement: policy::Config,
    /// How many downloads a surrogate may supply from its cache in an hour.
    pub server_limit: Option<u32>,
    pub timeline: Timeline,
    /// The scripted faults of each surrogate; empty if none has an outage.
    pub outages: Vec<LinkFaults>,
    /// How long the directory takes to notice one of those outages.
    pub detection: Nanos,
}

/// Something that the control plane is told.
#[derive(Clone, Copy, Debug)]
pub enum Event<'a> {
    /// Requests come in order of time.
    Request(&'a Request),
    /// The trace has reached [`ControlPlane::next_wake`].
    TimePassed,
    /// Asks for a copy at a time of the trace: an external policy's, or one to be tried again.
    Prefetch {
        object: ObjectId,
        group: GroupId,
        time: Nanos,
    },
    /// The object is to leave every cache, and enter none again.
    Purge { object: ObjectId, time: Nanos },
    /// A user has the whole object, and so may serve it to others.
    Downloaded(&'a Request),
    /// A surrogate has been told to pull from `source`, at a time on the run's timeline.
    Pulling {
        object: ObjectId,
        source: Host,
        at: Nanos,
        is_copy: bool,
    },
    /// `complete_at` is on the run's timeline.
    Stored {
        object: ObjectId,
        surrogate: SurrogateId,
        complete_at: Nanos,
    },
    Evicted {
        object: ObjectId,
        surrogate: SurrogateId,
    },
    /// An object's first request has put it at this surrogate, outside the cache.
    Uploaded {
        object: ObjectId,
        surrogate: SurrogateId,
    },
    /// A surrogate has died, and no script foretold it.
    HostLost(SurrogateId),
    /// These servers have started afresh, with empty caches.
    HostsRestarted(&'a [Host]),
}

/// Makes every decision of the CDN but a cache's own: what to evict, and whether it has a hit.
pub struct ControlPlane<'a> {
    /// For its users. Its requests are never read.
    workload: &'a Workload,
    network: &'a Network,
    objects: Catalogue<'a>,
    redirection: Redirection,
    prefers_closer_origin: bool,
    keep_misses: bool,
    timeline: Timeline,
    policy: Box<dyn Policy + 'a>,
    tracker: Option<Tracker<'a>>,
    cascades: Cascades,
    directory: Directory,
    /// Kept only where a choice depends on it.
    load: Option<Load>,
    seed: u64,
    /// By object, once it is uploaded. Empty where the origin has everything.
    uploads: Vec<Option<SurrogateId>>,
    /// By time, and then as they were asked for.
    prefetches: BTreeMap<(Nanos, u64), (ObjectId, GroupId)>,
    prefetches_asked: u64,
    purged: FxHashSet<ObjectId>,
    requests_seen: usize,
    /// Empty between events, and kept for its allocation.
    copies: Vec<GroupId>,
}

impl<'a> ControlPlane<'a> {
    /// `stand_in` takes the place of the settings' policy.
    pub fn new(
        settings: Settings,
        stand_in: Option<Box<dyn Policy + 'a>>,
        objects: Catalogue<'a>,
        workload: &'a Workload,
        network: &'a Network,
    ) -> Result<Self, InputError> {
        let placement = settings.placement;
        Ok(Self {
            workload,
            network,
            objects,
            redirection: placement.redirection,
            prefers_closer_origin: false,
            keep_misses: placement.cache.keep_misses,
            load: (settings.server_limit.is_some()
                || placement.redirection == Redirection::LeastLoaded)
                .then(|| Load::new(network, settings.server_limit)),
            seed: mix(placement.seed),
            timeline: settings.timeline,
            policy: match stand_in {
                Some(policy) => policy,
                None => policy::build_over(objects, &placement, workload, network)?,
            },
            cascades: Cascades::new(objects.count(), placement.policy.time_threshold),
            directory: Directory::new(settings.outages, settings.detection),
            uploads: match placement.content {
                Content::Origin => Vec::new(),
                Content::Uploader => vec![None; objects.count()],
            },
            tracker: Tracker::new(placement, workload, network)?,
            prefetches: BTreeMap::new(),
            prefetches_asked: 0,
            purged: FxHashSet::default(),
            requests_seen: 0,
            copies: Vec::new(),
        })
    }

    /// Has a pull take the origin wherever that is closer than every holder.
    pub fn preferring_closer_origin(self, prefers_closer_origin: bool) -> Self {
        Self {
            prefers_closer_origin,
            ..self
        }
    }

    /// Whether `asker` should try the origin before `holder`.
    #[inline]
    pub fn puts_origin_before(
        &self,
        object: ObjectId,
        asker: SurrogateId,
        holder: SurrogateId,
    ) -> bool {
        let closeness = |host| self.network.path(asker, host).closeness;
        self.prefers_closer_origin
            && self.home_of(object) == Host::Origin
            && closeness(Host::Origin) < closeness(Host::Surrogate(holder))
    }

    /// Appends the orders that follow from `event`, which are to be carried out in that order. A
    /// copy may be for a surrogate that has the object already.
    #[inline]
    pub fn handle(&mut self, event: Event, orders: &mut Vec<Order>) {
        match event {
            Event::Request(request) => self.take_request(request, orders),
            Event::TimePassed => self.wake(orders),
            Event::Prefetch {
                object,
                group,
                time,
            } => {
                self.prefetches_asked += 1;
                self.prefetches
                    .insert((time, self.prefetches_asked), (object, group));
            }
            Event::Purge { object, time } => {
                self.purged.insert(object);
                let holders = self.directory.holders_of(object).iter();
                orders.extend(holders.map(|&(holder, _)| self.discard(object, holder, time)));
            }
            Event::Downloaded(request) => {
                if let Some(tracker) = &mut self.tracker {
                    tracker.downloaded(request);
                }
            }
            Event::Pulling {
                object,
                source,
                at,
                is_copy,
            } => {
                if let (Some(load), Host::Surrogate(sender)) = (&mut self.load, source) {
                    load.add_to_queue(self.network, sender, self.objects[object].size, at);
                    if !is_copy {
                        load.count_sent(sender, at);
                    }
                }
            }
            Event::Stored {
                object,
                surrogate,
                complete_at,
            } => {
                self.directory.add(object, surrogate, complete_at);
                if self.purged.contains(&object) {
                    let time = self.timeline.trace_time(complete_at);
                    orders.push(self.discard(object, surrogate, time));
                }
            }
            Event::Evicted { object, surrogate } => self.directory.remove(object, surrogate),
            Event::Uploaded { object, surrogate } => self.upload(object, surrogate),
            Event::HostLost(dead) => self.directory.lose(self.network, dead),
            // Until now the directory may have gone on naming them, unaware. Uploads are on disk.
            Event::HostsRestarted(hosts) => self.directory.remove_all(|object, holder| {
                hosts.contains(&Host::Surrogate(holder))
                    && self.uploads.get(object.index()) != Some(&Some(holder))
            }),
        }
    }

    /// Keeps the directory up with what a surrogate has done, and appends the orders that follow.
    #[inline]
    pub fn learn(&mut self, fact: Fact, orders: &mut Vec<Order>) {
        let (object, surrogate) = (fact.occasion.object, fact.occasion.surrogate);
        let event = match fact.kind {
            FactKind::Stored(pull) => Event::Stored {
                object,
                surrogate,
                complete_at: pull.ended_at,
            },
            FactKind::Evicted | FactKind::Discarded => Event::Evicted { object, surrogate },
            _ => return,
        };
        self.handle(event, orders);
    }

    /// The trace time of the next [`Event::TimePassed`], which goes before any request of that time.
    pub fn next_wake(&self) -> Option<Nanos> {
        let prefetch = self
            .prefetches
            .first_key_value()
            .map(|((time, _), _)| *time);
        prefetch.into_iter().chain(self.policy.next_wake()).min()
    }

    /// Where `asker` should pull from at `now`, which is on the run's timeline.
    #[inline]
    pub fn source(&self, object: ObjectId, asker: SurrogateId, now: Nanos) -> Host {
        let best = self.ranked_holders(object, asker, now).min();
        let best = best.filter(|&(.., id)| !self.puts_origin_before(object, asker, id));
        best.map_or_else(|| self.home_of(object), |(.., id)| Host::Surrogate(id))
    }

    /// [`ControlPlane::source`], then those to try if it fails. The object's home is one of them.
    pub fn sources(&self, object: ObjectId, asker: SurrogateId, now: Nanos) -> Vec<Host> {
        let mut ranked: Vec<_> = self.ranked_holders(object, asker, now).collect();
        if ranked.len() > HOLDERS_TRIED {
            ranked.select_nth_unstable(HOLDERS_TRIED);
            ranked.truncate(HOLDERS_TRIED);
        }
        ranked.sort_unstable();
        let mut sources = Vec::with_capacity(ranked.len() + 1);
        let closer =
            ranked.partition_point(|&(.., id)| !self.puts_origin_before(object, asker, id));
        sources.extend(ranked.into_iter().map(|(.., id)| Host::Surrogate(id)));
        let home = self.home_of(object);
        if !sources.contains(&home) {
            sources.insert(closer, home);
        }
        sources
    }

    /// Whether, as far as the directory knows, the surrogate has the object.
    pub fn holds(&self, object: ObjectId, surrogate: SurrogateId) -> bool {
        let mut holders = self.directory.holders_of(object).iter();
        holders.any(|(holder, _)| *holder == surrogate)
    }

    /// Where an object is when no cache has it.
    #[inline]
    pub fn home_of(&self, object: ObjectId) -> Host {
        self.upload_of(object).map_or(Host::Origin, Host::Surrogate)
    }

    pub fn timeline(&self) -> Timeline {
        self.timeline
    }

    /// What the policy has fitted or measured so far.
    pub fn findings(&self) -> Vec<(&'static str, f64)> {
        self.policy.findings()
    }

    /// The other surrogates that `asker` may pull from, each behind what orders them. Within a site,
    /// the one listed first is the closest.
    #[inline]
    fn ranked_holders(
        &self,
        object: ObjectId,
        asker: SurrogateId,
        now: Nanos,
    ) -> impl Iterator<Item = (u64, u32, SurrogateId)> {
        let holders = (self.redirection != Redirection::Origin)
            .then(|| self.directory.available(object, now));
        let holders = holders
            .into_iter()
            .flatten()
            .filter(move |&id| id != asker && self.has_room(id, now));
        holders.map(move |id| {
            let preference = match (self.redirection, &self.load) {
                (Redirection::LeastLoaded, Some(load)) => load.queue(id, now) as u64,
                // A lot that no order of events can change, so that live control draws the same.
                (Redirection::Random, _) => mix(mix(self.seed ^ self.objects[object].hash)
                    ^ (u64::from(asker.0) << 32 | u64::from(id.0))),
                _ => 0,
            };
            (
                preference,
                self.network.path(asker, Host::Surrogate(id)).closeness,
                id,
            )
        })
    }

    #[inline]
    fn has_room(&self, surrogate: SurrogateId, now: Nanos) -> bool {
        self.load
            .as_ref()
            .is_none_or(|load| load.has_room(surrogate, now))
    }

    /// Who answers a request that `own` would, given the servers' limit. It is counted as their load.
    fn admit(&mut self, object: ObjectId, own: SurrogateId, now: Nanos) -> SurrogateId {
        let mut server = own;
        if !self.has_room(own, now) && self.holds(object, own) {
            let closeness =
                |id: &SurrogateId| (self.network.path(own, Host::Surrogate(*id)).closeness, *id);
            let with_room = self
                .directory
                .available(object, now)
                .filter(|&id| self.has_room(id, now));
            // Failing that, one that lacks the object passes it on from the origin.
            let lacking = (0..self.network.surrogates.len() as u32)
                .map(SurrogateId)
                .filter(|&id| !self.holds(object, id) && !self.directory.has_forgotten(id, now));
            server = with_room
                .min_by_key(closeness)
                .or_else(|| lacking.min_by_key(closeness))
                .unwrap_or(own);
        }
        let is_from_cache = self.holds(object, server);
        if let Some(load) = &mut self.load {
            load.add_to_queue(self.network, server, self.objects[object].size, now);
            if is_from_cache {
                load.count_sent(server, now);
            }
        }
        server
    }

    fn take_request(&mut self, request: &Request, orders: &mut Vec<Order>) {
        let &Request { object, time, .. } = request;
        let step = self.cascades.observe(object, time);
        let group = self.workload.group_of(request.user);
        let mut copies = std::mem::take(&mut self.copies);
        self.policy.on_request(request, step, &mut copies);

        let own = self.surrogate_for(group, object, time);
        let is_upload = self.uploads.get(object.index()) == Some(&None);
        self.upload(object, own);
        let task = Task::Serve {
            request: self.requests_seen,
            group,
        };
        self.requests_seen += 1;
        let peer = self
            .tracker
            .as_mut()
            .and_then(|tracker| tracker.assign(request));
        let server = match self.load.is_some() && peer.is_none() && !is_upload {
            true => self.admit(object, own, self.timeline.of(time)),
            false => own,
        };
        let mut serve = self.order(task, object, server, time, step.cascade);
        serve.via = peer.map_or(serve.via, Via::Peer);

        // After the request, a copy to its own surrogate would have to wait, and pull the object again.
        let is_to_own = |&other: &GroupId| self.surrogate_for(other, object, time) == own;
        if !self.keep_misses && !is_upload && copies.iter().any(is_to_own) {
            orders.extend(self.copy(object, group, time, step.cascade));
        }
        orders.push(serve);
        orders.extend(
            copies
                .drain(..)
                .filter_map(|group| self.copy(object, group, time, step.cascade)),
        );
        self.copies = copies;
    }

    /// Does only what is due first, as carrying that out may bring news before the next.
    fn wake(&mut self, orders: &mut Vec<Order>) {
        let Some(time) = self.next_wake() else { return };
        let mut wishes = Vec::new();
        match self
            .prefetches
            .first_entry()
            .filter(|first| first.key().0 == time)
        {
            Some(prefetch) => {
                let (object, group) = prefetch.remove();
                wishes.push(policy::Order::Copy(object, group));
            }
            None => self.policy.on_wake(time, &mut wishes),
        }
        orders.extend(wishes.into_iter().filter_map(|wish| match wish {
            policy::Order::Copy(object, group) => {
                self.copy(object, group, time, self.cascades.at(object, time))
            }
            policy::Order::Discard(object, group) => {
                Some(self.discard(object, self.surrogate_for(group, object, time), time))
            }
        }));
    }

    #[inline]
    fn copy(
        &self,
        object: ObjectId,
        group: GroupId,
        time: Nanos,
        cascade: Cascade,
    ) -> Option<Order> {
        let surrogate = self.surrogate_for(group, object, time);
        (!self.purged.contains(&object))
            .then(|| self.order(Task::Copy(group), object, surrogate, time, cascade))
    }

    fn discard(&self, object: ObjectId, surrogate: SurrogateId, time: Nanos) -> Order {
        self.order(
            Task::Discard,
            object,
            surrogate,
            time,
            self.cascades.at(object, time),
        )
    }

    #[inline]
    fn order(
        &self,
        task: Task,
        object: ObjectId,
        surrogate: SurrogateId,
        time: Nanos,
        cascade: Cascade,
    ) -> Order {
        let upload = self.upload_of(object);
        Order {
            task,
            object,
            time,
            start: self.timeline.of(time),
            cascade,
            surrogate,
            via: if upload == Some(surrogate) {
                Via::Upload
            } else {
                Via::Cache
            },
            upload,
            weight: self.policy.reservation(object, time).unwrap_or(0.0) as f32,
        }
    }

    #[inline]
    fn surrogate_for(&self, group: GroupId, object: ObjectId, time: Nanos) -> SurrogateId {
        let now = self.timeline.of(time);
        self.directory
            .surrogate_for(self.network, group, &self.objects[object], now)
    }

    /// Does nothing where the origin has everything, or the object has a home already.
    fn upload(&mut self, object: ObjectId, surrogate: SurrogateId) {
        if let Some(upload @ None) = self.uploads.get_mut(object.index()) {
            *upload = Some(surrogate);
            self.directory.add(object, surrogate, Nanos::MIN);
        }
    }

    #[inline]
    fn upload_of(&self, object: ObjectId) -> Option<SurrogateId> {
        self.uploads.get(object.index()).copied().flatten()
    }
}
