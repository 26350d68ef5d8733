mod advice;
mod bound;
mod endings;
mod failover;
mod operations;
mod pulls;
mod sessions;
mod transcript;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use slab::Slab;
use tailcast_control::{self as control, ControlPlane, Failover, Order};
use tailcast_model::{
    Annex, Catalogue, DAY, Fact, Host, InputError, Nanos, Network, ObjectId, Occasion, SECOND,
    Served, Slice, SurrogateId, TurnOrder, Workload,
};
use tailcast_policy::ScriptedCopy;
use tailcast_scenario::{Config, PolicyName, Scenario};
use tailcast_shelf::{Found, Surrogate};

use crate::chunk_limit::{self, MOST_SLICES};
use crate::news::Watched;
use crate::traffic::{Halt, Progress, SharedArrivals, Traffic};
use crate::{Event, Faults, News, Observer, OperationId, Setup, control_plane};
pub use bound::{bound, bound_with_ranges};
use endings::Errand;
use sessions::Session;
pub use transcript::Transcript;

/// How long a copy waits when a miss that will not be kept is in its way.
const RETRY_AFTER: Nanos = SECOND;
/// Leaves the timeline's 64 bits ample room for the transfers that follow the last request.
const LONGEST_TIMELINE: Nanos = 200 * 365 * DAY;

/// An external policy's answers.
pub type Script = Arc<[ScriptedCopy]>;

#[derive(Clone)]
struct Pull {
    source: Host,
    arrivals: SharedArrivals,
}

#[derive(Clone, Copy)]
struct Whole {
    source: Host,
    complete_at: Nanos,
}

/// What is known of an operation when one of its transfers begins.
#[derive(Clone, Copy)]
struct Tag {
    id: OperationId,
    occasion: Occasion,
    weight: f32,
    /// As it stands if the operation's own pull brings the slice from its first source.
    served: Served,
    leg: Leg,
    failover: Failover,
    /// How often its surrogate had been stopped when it began.
    life: u32,
}

#[derive(Clone, Copy)]
enum Leg {
    /// A shield's own pull is one too, whatever it was asked for.
    PullForRequest,
    PullForCopy,
    /// It reads ahead of its request.
    PullAhead,
    /// `found` is `None` where no cache was asked.
    Delivery {
        request: usize,
        arrival: Nanos,
        found: Option<Found>,
    },
}

impl Leg {
    fn is_pull(self) -> bool {
        !matches!(self, Leg::Delivery { .. })
    }
}

/// Tells one transfer under way from the others. A response has no slice, as it may go through several.
type LegKey = (OperationId, Option<(SurrogateId, Slice)>);

impl Tag {
    fn key(&self) -> LegKey {
        (
            self.id,
            self.leg
                .is_pull()
                .then(|| (self.occasion.surrogate, self.occasion.slice())),
        )
    }
}

struct Server {
    surrogate: Surrogate<Pull, Whole>,
    /// How often it has been stopped.
    life: u32,
}

/// One run of a scenario, over modelled caches and links.
pub struct Simulator<'a> {
    workload: &'a Workload,
    network: &'a Network,
    config: Config,
    annex: Annex,
    is_extended: bool,
    setup: Setup,
    control: ControlPlane<'a>,
    servers: Vec<Server>,
    turn_order: TurnOrder,
    /// A request is sent even into an outage, as real TCP may ride that out.
    rides_out_cuts: bool,
    traffic: Traffic<Tag>,
    faults: Faults,
    next_switch: usize,
    plans_for_failures: bool,
    /// The sources that each transfer under way may fail over to, kept only if the run has outages.
    sources: FxHashMap<LegKey, Vec<Host>>,
    /// The operations that have a transfer under way, kept only in an extended run.
    errands: FxHashMap<OperationId, Errand>,
    sessions: Slab<Session>,
    is_adviser: bool,
    /// An adviser's segments, until they are taken.
    watched: Vec<Watched>,
    has_outages: bool,
    /// Every surrogate has every object, as if it had been uploaded there.
    holds_everything: bool,
    next_request: usize,
    deeds: Arc<[control::Deed]>,
    next_deed: usize,
    next_operation: OperationId,
    /// These three are empty between steps, and kept for their allocations.
    orders: Vec<Order>,
    facts: Vec<Fact>,
    news: Vec<News>,
}

impl<'a> Simulator<'a> {
    pub fn new(
        scenario: &Scenario,
        workload: &'a Workload,
        network: &'a Network,
    ) -> Result<Self, InputError> {
        Self::with_script(scenario, workload, network, None)
    }

    /// A script takes the place of the scenario's policy.
    pub fn with_script(
        scenario: &Scenario,
        workload: &'a Workload,
        network: &'a Network,
        script: Option<Script>,
    ) -> Result<Self, InputError> {
        Self::of_config(
            &scenario.into(),
            workload,
            network,
            &Annex::default(),
            script.map(Transcript::from),
        )
    }

    /// As [`Simulator::with_script`], with every key and all that the input files say.
    pub fn of_config(
        config: &Config,
        workload: &'a Workload,
        network: &'a Network,
        annex: &Annex,
        script: Option<Transcript>,
    ) -> Result<Self, InputError> {
        let scenario = &config.scenario;
        let setup = Setup::new(scenario, workload, network);
        chunk_limit::check(workload, setup.chunk, tailcast_link::MAX_CHUNK)?;
        chunk_limit::check_slices(workload, config.caching.slicing, MOST_SLICES)?;
        if scenario.peers.cache_objects > 0
            && (config.caching.ttl.is_some() || !annex.ttls.is_empty())
        {
            return Err(InputError::new(
                "peers keep what they have downloaded with no expiry, so they would serve it past its time to live",
                "set peers.cache_objects = 0, or remove cache.ttl and the `ttl` column of workload.objects",
            ));
        }
        if workload.span() as f64 / setup.speedup.min(1.0) > LONGEST_TIMELINE as f64 {
            return Err(InputError::new(
                "the replay would span more than 200 years",
                "check the unit of the requests' times, and replay.speedup",
            ));
        }
        let faults = Faults::of_extended(scenario, (workload, annex), network)?;
        let mut simulator = Self {
            workload,
            network,
            config: config.clone(),
            annex: annex.clone(),
            is_extended: config.is_extended(annex),
            setup,
            control: control_plane(
                config,
                (&faults, workload.requests[0].time),
                script
                    .as_ref()
                    .map(|it| tailcast_policy::scripted(it.script.clone())),
                Catalogue::Fixed(&workload.objects),
                (workload, annex),
                network,
            )?,
            servers: Vec::new(),
            turn_order: TurnOrder::Ticketed,
            rides_out_cuts: false,
            traffic: Traffic::new(scenario, network, &faults, config.caching.slicing),
            next_switch: 0,
            plans_for_failures: faults.has_outages(),
            sources: FxHashMap::default(),
            errands: FxHashMap::default(),
            sessions: Slab::new(),
            is_adviser: false,
            watched: Vec::new(),
            has_outages: faults.has_outages(),
            holds_everything: false,
            faults,
            next_request: 0,
            deeds: script.unwrap_or_default().deeds,
            next_deed: 0,
            next_operation: 0,
            orders: Vec::new(),
            facts: Vec::new(),
            news: Vec::new(),
        };
        simulator.start_servers();
        Ok(simulator)
    }

    fn start_servers(&mut self) {
        let ids = (0..self.network.surrogates.len() as u32).map(SurrogateId);
        self.servers = ids.map(|id| self.new_server(id, 0)).collect();
    }

    fn new_server(&self, id: SurrogateId, life: u32) -> Server {
        let surrogate = match self.is_extended {
            true => Surrogate::extended(id, self.setup.cache, self.turn_order, self.config.caching),
            false => Surrogate::new(id, self.setup.cache, self.turn_order),
        };
        Server { surrogate, life }
    }

    /// Whether it gives [`News`].
    #[inline]
    pub fn is_extended(&self) -> bool {
        self.is_extended
    }

    /// Whether each request is a session.
    #[inline]
    pub fn has_video(&self) -> bool {
        self.annex.videos.is_some()
    }

    /// The bytes that the request at this position of the trace asks for.
    #[inline]
    pub fn wanted(&self, request: usize) -> Range<u64> {
        self.annex.wanted(self.workload, request)
    }

    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    /// Gives every operation its `sources`, though no fault is scripted.
    pub fn plan_for_failures(&mut self) {
        self.plans_for_failures = true;
    }

    /// Sends no later operation to a surrogate that has died unplanned.
    pub fn lose(&mut self, dead: SurrogateId) {
        tell(&mut self.control, control::Event::HostLost(dead));
    }

    /// The fraction of the trace's requests that have begun, from 0 to 1.
    #[inline]
    pub fn share_begun(&self) -> f64 {
        self.next_request as f64 / self.workload.requests.len() as f64
    }

    /// What the policy has fitted or measured so far.
    pub fn findings(&self) -> Vec<(&'static str, f64)> {
        self.control.findings()
    }

    /// The one of [`Simulator::warnings_of_policy`] that the policy gives itself.
    pub fn own_warning_of_policy(&self) -> Option<String> {
        self.control.warning_of_policy()
    }

    /// What a user should know of how the policy has fared, in sentences.
    pub fn warnings_of_policy(&self) -> impl Iterator<Item = String> {
        self.warning_of_large_videos()
            .into_iter()
            .chain(self.control.warning_of_policy())
    }

    /// `expected-gain` takes no more of a video than fits.
    fn warning_of_large_videos(&self) -> Option<String> {
        self.annex.videos.as_ref().filter(|_| {
            !matches!(
                self.config.scenario.policy.name,
                PolicyName::Pull | PolicyName::ExpectedGain
            )
        })?;
        let videos = self.workload.objects.len();
        let large = (0..videos as u32)
            .filter(|&id| self.control.outgrows_cache(ObjectId(id), SurrogateId(0)))
            .count();
        (large > 0).then(|| format!("A copy of {large} of the {videos} videos would be larger than a whole cache, so none of those is ever copied. Set or lower policy.prefix, or raise cache.size."))
    }

    /// Runs up to the next request or waking of the policy, and begins what follows from it. What
    /// the policy plans for after the last request is never done: the simulator then finishes
    /// every transfer and returns false.
    pub fn step(&mut self, emit: &mut impl FnMut(Event)) -> bool {
        self.step_observed(emit)
    }

    /// As [`Simulator::step`], with the news of an extended run.
    pub fn step_observed(&mut self, observer: &mut impl Observer) -> bool {
        let requests = &self.workload.requests;
        let until = requests[self.next_request.min(requests.len() - 1)].time;
        let wake = self.control.next_wake().filter(|&time| time <= until);
        let now = self.control.timeline().of(wake.unwrap_or(until));
        if self.next_switch_at().is_some_and(|at| at <= now) {
            self.switch(observer);
        } else if wake.is_some() {
            self.decide(None, now, observer);
        } else if self.next_request < requests.len() {
            self.next_request += 1;
            self.decide(Some(self.next_request - 1), now, observer);
            self.book_transcribed();
        } else if !self.switch_for_last_sessions(observer) {
            self.advance(Nanos::MAX, observer);
            return false;
        }
        true
    }

    /// Shows the control plane the request at this position of the trace, or else that time has passed.
    fn decide(&mut self, request: Option<usize>, now: Nanos, observer: &mut impl Observer) {
        self.advance(now, observer);
        let mut orders = std::mem::take(&mut self.orders);
        match request {
            Some(index) => self.control.take_request(
                &self.workload.requests[index],
                self.wanted(index),
                &mut orders,
            ),
            None => self.control.handle(control::Event::TimePassed, &mut orders),
        }
        for order in orders.drain(..) {
            self.begin(&order, observer);
        }
        self.orders = orders;
    }

    fn advance(&mut self, until: Nanos, observer: &mut impl Observer) {
        while let Some(halt) = self.advance_to_halt(until, observer) {
            self.take_halt(halt, observer);
        }
    }

    #[inline]
    fn take_halt(&mut self, halt: Halt<Tag>, observer: &mut impl Observer) {
        match halt {
            Halt::Delivered(route, at) => self.end_leg(route, at, observer),
            Halt::Alarm(session, at) => self.ask_for_segment(session, at, observer),
            Halt::SliceSent(key, at) => self.deliver_next_slice(key, at),
            Halt::Broken(broken) => self.fail_over(broken, observer),
        }
        self.pass_on_news(observer);
    }

    #[inline]
    fn advance_to_halt(&mut self, until: Nanos, observer: &mut impl Observer) -> Option<Halt<Tag>> {
        self.traffic.advance(until, &mut |progress| match progress {
            Progress::Contended(ahead, behind) => observer.event(Event::Contended(ahead, behind)),
            Progress::SharedDownlink(ahead, behind) => {
                observer.event(Event::SharedDownlink(ahead, behind))
            }
            Progress::LastChunkBooked(route, complete_at) => {
                let server = &mut self.servers[route.tag.occasion.surrogate.index()];
                server.end_pull(route, route.chunks.size(), complete_at, &mut self.facts);
                for fact in self.facts.drain(..) {
                    self.control.learn(fact, &mut Vec::new());
                    if self.is_extended {
                        observer.news(News::Fact(fact));
                    }
                }
            }
        })
    }

    /// Tells the directory what surrogates have just done.
    #[inline]
    fn learn_facts(&mut self) {
        for fact in self.facts.drain(..) {
            self.control.learn(fact, &mut Vec::new());
            if self.is_extended {
                self.news.push(News::Fact(fact));
            }
        }
    }

    #[inline]
    fn pass_on_news(&mut self, observer: &mut impl Observer) {
        if !self.news.is_empty() {
            self.news.drain(..).for_each(|news| observer.news(news));
        }
    }
}

/// For news that no order follows from, as the simulator purges nothing.
#[inline]
fn tell(control: &mut ControlPlane, news: control::Event) {
    control.handle(news, &mut Vec::new());
}
