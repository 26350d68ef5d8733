mod deeds;
mod portions;
mod sources;

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashSet;
use tailcast_link::LinkFaults;
use tailcast_model::{
    Cascade, Catalogue, Content, Fact, FactKind, GroupId, Host, InputError, Nanos, Network,
    ObjectId, Redirection, Request, Slice, SurrogateId, Workload, mix,
};
use tailcast_policy::{
    self as policy, Cascades, Layout, News, Policy, SegmentSeen, Serving, Tracker,
};

pub use self::deeds::{Act, Deed};
use self::portions::Portions;
use crate::directory::Directory;
use crate::load::Load;
use crate::{Order, Task, Timeline, Via};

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
    layout: Layout,
    portions: Portions,
    keeps_every_miss: bool,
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
    deeds: BTreeMap<(Nanos, u64), (ObjectId, GroupId, Act)>,
    deeds_booked: u64,
    /// `None` unless somebody takes it.
    news: Option<Vec<News>>,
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
            layout: Layout::default(),
            portions: Portions::new(
                placement
                    .cache
                    .capacity(workload.catalogue_bytes(), network.surrogates.len()),
            ),
            keeps_every_miss: placement.cache.keep_misses,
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
            directory: Directory::new(objects.count(), settings.outages, settings.detection),
            uploads: match placement.content {
                Content::Origin => Vec::new(),
                Content::Uploader => vec![None; objects.count()],
            },
            tracker: Tracker::new(placement, workload, network)?,
            deeds: BTreeMap::new(),
            deeds_booked: 0,
            news: None,
            purged: FxHashSet::default(),
            requests_seen: 0,
            copies: Vec::new(),
        })
    }

    /// Takes the keys that [`Settings`] cannot hold. It fails if the policy cannot work with them.
    pub fn extended(mut self, layout: Layout) -> Result<Self, InputError> {
        self.policy.lay_out(&layout)?;
        Ok(Self {
            keeps_every_miss: self.keeps_every_miss && layout.caching.min_uses <= 1,
            layout,
            ..self
        })
    }

    /// Whether any request leaves its whole object in its surrogate's cache, if that has room.
    pub fn is_filled_by_requests(&self) -> bool {
        self.keeps_every_miss && !self.cuts_objects()
    }

    /// Appends the orders that follow from `event`, which are to be carried out in that order. A
    /// copy may be for a surrogate that has the object already.
    #[inline]
    pub fn handle(&mut self, event: Event, orders: &mut Vec<Order>) {
        match event {
            Event::Request(request) => {
                self.take_request(request, 0..self.objects.get(request.object).size, orders)
            }
            Event::TimePassed => self.wake(orders),
            Event::Prefetch {
                object,
                group,
                time,
            } => self.book(&Deed::new((0, time), object, group, Act::CopyAgain), time),
            Event::Purge { object, time } => {
                self.purged.insert(object);
                self.policy.hear(News::Purged { object, time });
                let holders = self.directory.holders_of_any(object).into_iter();
                orders.extend(holders.map(|holder| self.discard(object, holder, time)));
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
            } => self.note_pull(object.into(), source, at, is_copy),
            Event::Stored {
                object,
                surrogate,
                complete_at,
            } => self.store(object.into(), surrogate, complete_at, None, orders),
            Event::Evicted { object, surrogate } => self.directory.remove(object.into(), surrogate),
            Event::Uploaded { object, surrogate } => self.upload(object, surrogate),
            Event::HostLost(dead) => self.directory.lose(self.network, dead),
            // Until now the directory may have gone on naming them, unaware. Uploads are on disk.
            Event::HostsRestarted(hosts) => {
                self.directory.remove_all(|object, holder| {
                    hosts.contains(&Host::Surrogate(holder))
                        && self.uploads.get(object.index()) != Some(&Some(holder))
                });
                let surrogates = hosts.iter().filter_map(|host| host.surrogate());
                surrogates.for_each(|id| self.policy.hear(News::Restarted(id)));
            }
        }
    }

    /// Keeps the directory and the policy up with what a surrogate has done, and appends the orders that follow.
    #[inline]
    pub fn learn(&mut self, fact: Fact, orders: &mut Vec<Order>) {
        let (slice, surrogate) = (fact.occasion.slice(), fact.occasion.surrogate);
        self.spread(News::Fact(fact));
        match fact.kind {
            FactKind::Stored(pull) => {
                self.store(slice, surrogate, pull.ended_at, pull.expires_at, orders)
            }
            FactKind::Evicted | FactKind::Discarded | FactKind::Expired => {
                self.directory.remove(slice, surrogate)
            }
            _ => {}
        }
    }

    /// Tells the policy of a segment that `surrogate` has sent to a session of `request`. It was asked for at
    /// `asked_at` on the run's timeline, and its viewer spent `wait` in start-up or in a stall.
    #[inline]
    pub fn note_segment(
        &mut self,
        request: &Request,
        (surrogate, index): (SurrogateId, u32),
        asked_at: Nanos,
        wait: Nanos,
    ) -> SegmentSeen {
        let (time, group) = (
            self.timeline.trace_time(asked_at),
            self.workload.group_of(request.user),
        );
        let (slice, cascade) = (
            Slice::new(request.object, index),
            self.cascades.at(request.object, time),
        );
        let seen = SegmentSeen::new(slice, (group, surrogate), time, cascade, wait);
        self.spread(News::Segment(seen));
        seen
    }

    /// As [`Event::Pulling`], for any slice.
    #[inline]
    pub fn note_pull(&mut self, slice: Slice, source: Host, at: Nanos, is_copy: bool) {
        let size = self.load.as_ref().map(|_| self.size_of(slice));
        let is_counted = !is_copy && self.is_a_download(slice);
        if let (Some((load, size)), Host::Surrogate(sender)) =
            (self.load.as_mut().zip(size), source)
        {
            load.add_to_queue(self.network, sender, size, at);
            if is_counted {
                load.count_sent(sender, at);
            }
        }
    }

    #[inline]
    fn store(
        &mut self,
        slice: Slice,
        surrogate: SurrogateId,
        complete_at: Nanos,
        expires_at: Option<Nanos>,
        orders: &mut Vec<Order>,
    ) {
        if !self.objects.has_forgotten(slice.object) {
            self.directory
                .add(slice, surrogate, complete_at, expires_at);
        }
        if self.is_purged(slice.object) {
            let time = self.timeline.trace_time(complete_at);
            orders.push(self.discard(slice.object, surrogate, time));
        }
    }

    /// Drops all that it and the policy keep about some purged objects. Their catalogue must forget them too.
    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.policy.forget(is_gone);
        self.cascades.forget(is_gone);
        self.directory.forget(is_gone);
        self.portions.forget(is_gone);
        self.purged.retain(|&object| !is_gone(object));
    }

    #[inline]
    fn is_purged(&self, object: ObjectId) -> bool {
        self.purged.contains(&object) || self.objects.has_forgotten(object)
    }

    /// The trace time of the next [`Event::TimePassed`], which goes before any request of that time.
    pub fn next_wake(&self) -> Option<Nanos> {
        let deed = self.deeds.first_key_value().map(|((time, _), _)| *time);
        deed.into_iter().chain(self.policy.next_wake()).min()
    }

    pub fn timeline(&self) -> Timeline {
        self.timeline
    }

    /// What the policy has fitted or measured so far.
    pub fn findings(&self) -> Vec<(&'static str, f64)> {
        self.policy.findings()
    }

    pub fn warning_of_policy(&self) -> Option<String> {
        self.policy.warning()
    }

    /// As [`Event::Request`], for a request that asks for these bytes of its object.
    pub fn take_request(&mut self, request: &Request, wanted: Range<u64>, orders: &mut Vec<Order>) {
        let &Request { object, time, .. } = request;
        let step = self.cascades.observe(object, time);
        let group = self.workload.group_of(request.user);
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
            true => self.admit(object, wanted.clone(), own, self.timeline.of(time)),
            false => own,
        };
        let (mut serving, mut copies) = (
            Serving::by(server, wanted),
            std::mem::take(&mut self.copies),
        );
        (serving.turned_from, serving.is_by_peer) =
            ((server != own).then_some(own), peer.is_some());
        self.policy.on_served(request, step, &serving, &mut copies);

        let mut serve = self.order(task, object, server, time, step.cascade);
        serve.via = peer.map_or(serve.via, Via::Peer);

        // After the request, a copy to its own surrogate would have to wait, and pull the object again.
        let is_to_own = |&other: &GroupId| self.surrogate_for(other, object, time) == own;
        if !self.keeps_every_miss && !is_upload && copies.iter().any(is_to_own) {
            self.copy(object, group, time, step.cascade, orders);
        }
        orders.push(serve);
        copies
            .drain(..)
            .for_each(|group| self.copy(object, group, time, step.cascade, orders));
        self.copies = copies;
    }

    /// Does only what is due first, as carrying that out may bring news before the next.
    fn wake(&mut self, orders: &mut Vec<Order>) {
        let Some(time) = self.next_wake() else { return };
        if let Some(deed) = self
            .deeds
            .first_entry()
            .filter(|first| first.key().0 == time)
        {
            let deed = deed.remove();
            return self.carry_out(deed, time, orders);
        }
        let mut wishes = Vec::new();
        self.policy.on_wake(time, &mut wishes);
        for wish in wishes {
            match wish {
                policy::Order::Copy(object, group) => {
                    self.copy(object, group, time, self.cascades.at(object, time), orders)
                }
                policy::Order::Discard(object, group) => {
                    orders.push(self.discard(object, self.surrogate_for(group, object, time), time))
                }
            }
        }
    }

    /// Appends the order of a copy, and those of its companions.
    #[inline]
    fn copy(
        &mut self,
        object: ObjectId,
        group: GroupId,
        time: Nanos,
        cascade: Cascade,
        orders: &mut Vec<Order>,
    ) {
        let target = self.surrogate_for(group, object, time);
        if let Some(slices) = self.policy.on_copy(object, target, cascade) {
            self.choose_portion(object, target, slices);
        }
        for &object in [object].iter().chain(self.companions_of(object)) {
            let surrogate = self.surrogate_for(group, object, time);
            if !self.is_purged(object) && !self.outgrows_cache(object, surrogate) {
                orders.push(self.order(Task::Copy(group), object, surrogate, time, cascade));
            }
        }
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
            .surrogate_for(self.network, group, &self.objects.get(object), now)
    }

    /// Does nothing where the origin has everything, or the object has a home already.
    fn upload(&mut self, object: ObjectId, surrogate: SurrogateId) {
        if let Some(upload @ None) = self.uploads.get_mut(object.index()) {
            *upload = Some(surrogate);
            self.directory
                .add(object.into(), surrogate, Nanos::MIN, None);
        }
    }

    #[inline]
    fn upload_of(&self, object: ObjectId) -> Option<SurrogateId> {
        self.uploads.get(object.index()).copied().flatten()
    }
}
