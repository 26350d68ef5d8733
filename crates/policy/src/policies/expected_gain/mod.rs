//! Copies an object where the wait that the copy should save is worth the bytes that it may waste.

mod agenda;
mod books;
mod calibration;
mod choice;
mod copier;
mod hawkes;
mod holdings;
mod limits;
mod peaks;
mod penalties;
mod pools;
mod price;
mod queues;
mod regions;
mod returns;
mod shadows;
mod timing;
mod watching;

use rustc_hash::FxHashMap;
use tailcast_model::{
    Cascade, Connections, GroupId, InputError, Nanos, ObjectId, Request, Slice, SurrogateId,
};

use super::{Definition, Needs};
use crate::trees::spreads;
use crate::world::World;
use crate::zones::Audiences;
use crate::{
    BudgetOf, CascadeStep, Config, Layout, News, Order, Policy, SegmentSeen, Serving, warnings,
};
use agenda::{Agenda, Booked, Due};
use books::Amounts;
use choice::Demand;
use hawkes::{Event, Forecast, Hawkes, History};
use limits::Limits;
use penalties::Penalties;
use shadows::{Call, Shadows};
use timing::Leg;
use watching::Watching;

/// An object's history is dropped once it is to bring fewer requests than this.
const LEAST_PENDING: f32 = 0.05;
/// With fewer objects than this, none is dropped.
const LEAST_SWEPT: usize = 4_096;
/// The bill and the watching take long to add up, so that is done as often as the requests grow by one in so many.
const AUDIT_EVERY: u64 = 128;

/// The run says so if spending ends more than this many points above the budget.
const TOLERANCE: f64 = 1.0;

pub(super) struct ExpectedGain<'a> {
    world: World<'a>,
    config: Config,
    /// `None` where the graph is not to be used.
    audiences: Option<Audiences<'a>>,
    hawkes: Hawkes,
    histories: FxHashMap<ObjectId, Box<History>>,
    /// How many histories call for the next sweep.
    sweep_at: usize,
    began: Option<Nanos>,
    /// How long the trace has run, which is how long it may be expected to go on.
    horizon: Nanos,
    /// Requests since the last fit, and the request that calls for the next audit.
    batch: u64,
    audit_at: u64,
    shadows: Shadows<'a>,
    watching: Watching,
    penalties: Penalties<'a>,
    limits: Limits,
    agenda: Agenda,
    /// Until its copies are seen to pay, it makes them only in its own shadow.
    is_rehearsing: bool,
    does_harm: bool,
    /// The copy that has been ordered, until the control plane says where it has gone.
    ordered: Option<(Booked, Nanos)>,

    /// This field and those below are scratch space for the request in hand, kept to reuse their allocations.
    followers: Vec<(u32, f32)>,
    forecast: Forecast,
    demand: Demand,
}

impl<'a> ExpectedGain<'a> {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs::NOTHING,
        build: |world, config, _| {
            Ok(Box::new(ExpectedGain::new(
                world,
                config,
                &Layout::default(),
            )))
        },
        warnings: warnings::of_any_prefetcher,
        counts_replicas: false,
        reads_views: false,
    };

    fn new(world: World<'a>, config: &Config, layout: &Layout) -> Self {
        let uses_graph = config.policy.use_graph && world.graph.edge_count() > 0;
        let shadows = Shadows::new(world, config, layout);
        Self {
            world,
            config: config.clone(),
            audiences: uses_graph.then(|| Audiences::new(world.graph, world.user_groups)),
            hawkes: Hawkes::new(shadows.pools.count()),
            histories: FxHashMap::default(),
            sweep_at: LEAST_SWEPT,
            began: None,
            horizon: 0,
            batch: 0,
            audit_at: 0,
            shadows,
            watching: Watching::default(),
            penalties: Penalties::new(world.network, config, layout),
            limits: Limits::new(config.policy.budget, layout.budget_of),
            agenda: Agenda::default(),
            is_rehearsing: true,
            does_harm: false,
            ordered: None,
            followers: Vec::new(),
            forecast: Forecast::default(),
            demand: Demand::default(),
        }
    }

    fn learn(&mut self, request: &Request, group: GroupId) {
        let pools = &self.shadows.pools;
        self.followers.clear();
        if let Some(audiences) = self.audiences.as_mut().filter(|_| spreads(request)) {
            let audience = audiences.of(request.user).iter();
            self.followers.extend(
                audience.map(|&(group, count)| (pools.of_group(group) as u32, count as f32)),
            );
        }
        let event = Event {
            time: request.time,
            pool: pools.of_group(group),
            spreads: spreads(request),
            followers: &self.followers,
        };
        let mut is_first = false;
        let history = self.histories.entry(request.object).or_insert_with(|| {
            is_first = true;
            Box::default()
        });
        self.hawkes.observe(history, is_first, &event);
    }

    /// Brings what has been learnt up to date, as often as that is worth its time.
    fn refit(&mut self, now: Nanos) {
        if self.hawkes.events >= self.audit_at {
            self.audit_at = self.hawkes.events + self.hawkes.events / AUDIT_EVERY;
            self.watching.refit();
            self.shadows
                .audit(now, self.horizon, self.limits.price.usual_size());
        }
        self.batch += 1;
        if self.batch >= (self.hawkes.events / 256).clamp(4, 256) {
            self.hawkes
                .refit(std::mem::take(&mut self.batch), self.horizon);
            self.shadows.look_ahead(self.horizon);
            self.limits
                .steer(&self.shadows.standing(), self.hawkes.events);
            // Copies that are already made would go on doing harm, as far sources.
            let did_harm = std::mem::replace(&mut self.does_harm, self.limits.returns.do_harm());
            if self.does_harm && !did_harm {
                let unused = self.shadows.holdings.unused_copies();
                self.shadows.harmful.extend(unused);
            }
        }
        if self.is_rehearsing && self.limits.returns.are_proven(self.shadows.swing) {
            self.end_rehearsal();
        }
        if self.histories.len() >= self.sweep_at {
            self.histories
                .retain(|_, history| self.hawkes.pending(history, now) >= LEAST_PENDING);
            self.shadows.holdings.sweep(now);
            let kept = self.histories.len();
            self.sweep_at = kept + LEAST_SWEPT.max(kept.max(self.shadows.holdings.count()) / 2);
        }
    }

    fn end_rehearsal(&mut self) {
        self.is_rehearsing = false;
        self.shadows.revert_to_pull();
        self.limits.returns.end_rehearsal();
        self.agenda = Agenda::default();
        self.limits.booked = Amounts::default();
    }

    /// How much more than `pull` it has spent, in percent.
    fn spent_percent(&self) -> Amounts {
        match self.began.filter(|_| !self.is_rehearsing) {
            Some(began) => self.shadows.spent_percent(began + self.horizon),
            None => Amounts::default(),
        }
    }

    /// Follows a request through both shadows, slice by slice. Returns how long it takes.
    fn serve(&mut self, request: &Request, cascade: Cascade, serving: &Serving) -> Nanos {
        let (object, group) = (request.object, self.world.group_of(request.user));
        let (layout, size) = (&self.shadows.layout, self.world.objects.get(object).size);
        let (slicing, is_video) = (layout.caching.slicing, layout.videos.is_some());
        let wanted = match is_video {
            // Every player begins with the first segment, and tells of the others as they come.
            true => 0..self.shadows.size_of(object.into()),
            false => serving.wanted.clone(),
        };
        self.watching.note_request(self.shadows.slices_of(object));
        if serving.is_by_peer {
            let (rtt, peers) = (self.world.groups[group.index()].rtt, &self.config.peers);
            let by_peer = Leg::over(
                rtt,
                peers.bandwidth,
                self.config.client_connections,
                wanted.end - wanted.start,
            );
            self.limits.returns.note(by_peer.total(), 0);
            return 0;
        }
        let (first, mut took) = (slicing.index_at(wanted.start), 0);
        let under_pull = self
            .shadows
            .server_under_pull(Slice::new(object, first), serving);
        for index in first..=slicing.index_at(wanted.end.max(1) - 1).max(first) {
            let span = if is_video {
                wanted.clone()
            } else {
                slicing.span_of(index, size)
            };
            let (from, until) = (wanted.start.max(span.start), wanted.end.min(span.end));
            let (bytes, kept) = (
                until.saturating_sub(from),
                (index > first).then_some(Connections::Warm),
            );
            let mut hit = self
                .shadows
                .timing
                .hit(group, serving.surrogate, bytes, kept);
            hit.latency *= Nanos::from(index == first);
            let time = self.shadows.timing.after(request.time, took);
            let call = Call {
                hit,
                reaches: (until.saturating_sub(span.start)) as f64
                    / (span.end - span.start).max(1) as f64,
                ..Call::new(Slice::new(object, index), serving.surrogate, time, cascade)
            };
            let [own, by_pull] = self.follow(call, under_pull, bytes);
            self.limits.returns.note(by_pull, by_pull - own);
            self.watching.note_slice(index, true);
            took = own.saturating_add(took);
        }
        took
    }

    /// Takes a segment that a player has received.
    fn watch(&mut self, seen: SegmentSeen) {
        let SegmentSeen {
            slice,
            surrogate,
            wait,
            ..
        } = seen;
        self.limits.returns.note_reported(wait);
        if slice.index > 0 {
            let bytes = self.shadows.size_of(slice);
            let call = Call {
                hit: self
                    .shadows
                    .timing
                    .hit(seen.group, surrogate, bytes, Some(Connections::Warm)),
                is_awaited: wait > 0,
                ..Call::new(slice, surrogate, seen.asked_at, seen.cascade)
            };
            let [own, by_pull] = self.follow(call, Some(surrogate), bytes);
            // The buffer hides a miss unless it has run dry, and no miss costs more than the stall.
            let saved = if wait > 0 {
                (by_pull - own).max(-wait)
            } else {
                0
            };
            self.limits.returns.note(wait + saved, saved);
            self.watching.note_slice(slice.index, wait > 0);
        }
    }

    /// Returns how long `bytes` of the slice take as things are, and how long they would under `pull`.
    fn follow(&mut self, call: Call, under_pull: Option<SurrogateId>, bytes: u64) -> [Nanos; 2] {
        let from_home = self.shadows.penalty_from_home(call);
        self.limits
            .price
            .note_request(self.shadows.size_of(call.slice), from_home);
        self.shadows.request(call, under_pull, bytes)
    }
}

impl Policy for ExpectedGain<'_> {
    fn lay_out(&mut self, layout: &Layout) -> Result<(), InputError> {
        if layout.budget_of == BudgetOf::Cost && !layout.has_prices() {
            let error = InputError::new(
                "the budget is a share of the cost, and nothing has a price",
                "set a price, such as prices.origin_gb = 0.09, or remove policy.budget_of",
            );
            return Err(error.given_in("policy.budget_of"));
        }
        *self = Self::new(self.world, &self.config, layout);
        Ok(())
    }

    fn on_request(&mut self, request: &Request, step: CascadeStep, copies: &mut Vec<GroupId>) {
        let (facts, group) = (
            &self.world.objects.get(request.object),
            self.world.group_of(request.user),
        );
        let serving = Serving::by(
            self.world.network.surrogate_for(group, facts),
            0..facts.size,
        );
        self.on_served(request, step, &serving, copies);
    }

    fn on_served(
        &mut self,
        request: &Request,
        step: CascadeStep,
        serving: &Serving,
        _: &mut Vec<GroupId>,
    ) {
        let &Request { object, time, .. } = request;
        self.assume_ordered_copy();
        if self.began.is_none() {
            self.shadows.open_bills(time);
        }
        self.horizon = time - *self.began.get_or_insert(time);
        self.shadows.note_any_upload(object, serving.surrogate);
        self.learn(request, self.world.group_of(request.user));
        let took = self.serve(request, step.cascade, serving);
        // The model's times are those of an idle network, and a copy that sets out too soon finds no holder.
        let start = self
            .shadows
            .timing
            .after(time, took.saturating_add(took / 2));
        for (object, surrogate) in self.shadows.harmful.drain(..) {
            self.agenda.add(start, Due::Discard(object, surrogate));
        }
        self.refit(time);
        self.plan_copies(object, (time, start), time);
    }

    fn hear(&mut self, news: News) {
        match news {
            News::Purged { object, time } => self.shadows.purge(object, time),
            News::Fact(fact) => self.shadows.reported.add_fact(fact),
            News::Segment(seen) => self.watch(seen),
            News::Restarted(surrogate) => self.shadows.empty(surrogate),
        }
    }

    fn next_wake(&self) -> Option<Nanos> {
        self.agenda.next_time()
    }

    fn on_wake(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        self.assume_ordered_copy();
        orders.extend(self.order_due(now));
    }

    fn on_copy(
        &mut self,
        object: ObjectId,
        surrogate: SurrogateId,
        cascade: Cascade,
    ) -> Option<Vec<u32>> {
        let (copy, time) = self.ordered.take_if(|(copy, _)| copy.object == object)?;
        Some(self.make_copy(&copy, surrogate, time, cascade))
    }

    fn findings(&self) -> Vec<(&'static str, f64)> {
        let (spent, is_copying) = (self.spent_percent(), !self.is_rehearsing);
        // On a viewer's slow link, a miss costs less than the model has it.
        let wait = self
            .limits
            .returns
            .change_percent()
            .filter(|_| is_copying && self.shadows.layout.videos.is_none());
        let figures = [
            ("extra_bytes_percent", spent.of(BudgetOf::Bytes)),
            (
                "budget_spent_percent",
                spent.of(self.shadows.layout.budget_of),
            ),
            ("modelled_wait_change_percent", wait.unwrap_or(f64::NAN)),
            ("price_ms_per_mb", self.limits.seconds_per_byte(1.0) * 1e9),
        ];
        let figures = figures.into_iter().filter(|(_, figure)| figure.is_finite());
        figures
            .chain(self.shadows.calibration.findings().filter(|_| is_copying))
            .collect()
    }

    fn warning(&self) -> Option<String> {
        let (spent, budget) = (
            self.spent_percent().of(self.shadows.layout.budget_of),
            self.config.policy.budget,
        );
        if self.is_rehearsing && budget > 0.0 {
            Some("The policy made no copy, as those that it rehearsed within its budget did not clearly shorten the wait. This run is that of `pull`.".to_owned())
        } else {
            (spent > budget + TOLERANCE).then(|| format!("By its own count, the policy has passed its budget: it spent {spent:.1}% more than `pull` would have. Compare it with a run of `pull`."))
        }
    }

    fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.histories.retain(|&object, _| !is_gone(object));
        self.shadows.forget(is_gone);
    }
}
