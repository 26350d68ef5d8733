mod advice;
mod bound;
mod failover;
mod operations;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tailcast_control::{self as control, ControlPlane, Failover, Order, Task};
use tailcast_model::{
    self as model, Catalogue, DAY, Detour, Fact, Host, InputError, Nanos, Network, Occasion,
    Refusal, SECOND, Served, SurrogateId, TurnOrder, Workload,
};
use tailcast_policy::ScriptedCopy;
use tailcast_scenario::{Config, Scenario};
use tailcast_shelf::{Answer, Found, Surrogate};

use crate::traffic::{Broken, Progress, SharedArrivals, Traffic};
use crate::{Event, Faults, OperationId, Setup, control_settings};
pub use bound::bound;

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
    size: u64,
    weight: f32,
    /// As it stands if the operation's own pull brings the object.
    served: Served,
    leg: Leg,
    failover: Failover,
    /// How often its surrogate had been stopped when it began.
    life: u32,
}

#[derive(Clone, Copy)]
enum Leg {
    PullForRequest,
    PullForCopy,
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

struct Server {
    surrogate: Surrogate<Pull, Whole>,
    /// How often it has been stopped.
    life: u32,
}

impl Server {
    /// Ends the pull that `tag` belongs to, unless the surrogate that began it has been stopped since.
    #[inline]
    fn end_pull(&mut self, tag: Tag, bytes: u64, at: Nanos) -> Option<Fact> {
        let source = tag.served.source;
        let pull = model::Pull::new(source, bytes, at, matches!(tag.leg, Leg::PullForCopy));
        let whole = (bytes == tag.size).then_some(Whole {
            source,
            complete_at: at,
        });
        (tag.life == self.life).then(|| {
            self.surrogate
                .pull_ended(tag.occasion, tag.size, pull, whole)
        })
    }
}

/// One run of a scenario, over modelled caches and links.
pub struct Simulator<'a> {
    workload: &'a Workload,
    network: &'a Network,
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
    /// The sources that each leg under way may fail over to, kept only if the run has outages. An
    /// operation has up to two legs, and the `bool` is true for its pull.
    sources: FxHashMap<(OperationId, bool), Vec<Host>>,
    has_outages: bool,
    /// Every surrogate has every object, as if it had been uploaded there.
    holds_everything: bool,
    next_request: usize,
    next_operation: OperationId,
    /// These two are empty between steps, and kept for their allocations.
    orders: Vec<Order>,
    facts: Vec<Fact>,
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
        Self::of_config(&scenario.into(), workload, network, script)
    }

    /// As [`Simulator::with_script`], with every key.
    pub fn of_config(
        config: &Config,
        workload: &'a Workload,
        network: &'a Network,
        script: Option<Script>,
    ) -> Result<Self, InputError> {
        let scenario = &config.scenario;
        let setup = Setup::new(scenario, workload, network);
        crate::chunk_limit::check(workload, setup.chunk, tailcast_link::MAX_CHUNK)?;
        if workload.span() as f64 / setup.speedup.min(1.0) > LONGEST_TIMELINE as f64 {
            return Err(InputError::new(
                "the replay would span more than 200 years",
                "check the unit of the requests' times, and replay.speedup",
            ));
        }
        let faults = Faults::of(scenario, workload, network)?;
        let mut simulator = Self {
            workload,
            network,
            setup,
            control: ControlPlane::new(
                control_settings(scenario, &faults, workload.requests[0].time),
                script.map(tailcast_policy::scripted),
                Catalogue::Fixed(&workload.objects),
                workload,
                network,
            )?
            .preferring_closer_origin(config.prefers_closer_origin),
            servers: Vec::new(),
            turn_order: TurnOrder::Ticketed,
            rides_out_cuts: false,
            traffic: Traffic::new(scenario, network, &faults),
            next_switch: 0,
            plans_for_failures: faults.has_outages(),
            sources: FxHashMap::default(),
            has_outages: faults.has_outages(),
            holds_everything: false,
            faults,
            next_request: 0,
            next_operation: 0,
            orders: Vec::new(),
            facts: Vec::new(),
        };
        simulator.start_servers();
        Ok(simulator)
    }

    fn start_servers(&mut self) {
        let ids = (0..self.network.surrogates.len() as u32).map(SurrogateId);
        self.servers = ids.map(|id| self.new_server(id, 0)).collect();
    }

    fn new_server(&self, id: SurrogateId, life: u32) -> Server {
        Server {
            surrogate: Surrogate::new(id, self.setup.cache, self.turn_order),
            life,
        }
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

    /// Runs up to the next request or waking of the policy, and begins what follows from it. What
    /// the policy plans for after the last request is never done: the simulator then finishes
    /// every transfer and returns false.
    pub fn step(&mut self, emit: &mut impl FnMut(Event)) -> bool {
        let requests = &self.workload.requests;
        let until = requests[self.next_request.min(requests.len() - 1)].time;
        let wake = self.control.next_wake().filter(|&time| time <= until);
        let now = self.control.timeline().of(wake.unwrap_or(until));
        if self.next_switch_at().is_some_and(|at| at <= now) {
            self.switch(emit);
        } else if wake.is_some() {
            self.decide(control::Event::TimePassed, now, emit);
        } else if let Some(request) = requests.get(self.next_request) {
            self.next_request += 1;
            self.decide(control::Event::Request(request), now, emit);
        } else {
            self.advance(Nanos::MAX, emit);
            return false;
        }
        true
    }

    fn decide(&mut self, event: control::Event, now: Nanos, emit: &mut impl FnMut(Event)) {
        self.advance(now, emit);
        let mut orders = std::mem::take(&mut self.orders);
        self.control.handle(event, &mut orders);
        for order in orders.drain(..) {
            if let (Some(Answer::Refused(Refusal::BehindMiss)), Task::Copy(group)) =
                (self.begin(&order, emit).err(), order.task)
            {
                let (object, time) = (order.object, order.time.saturating_add(RETRY_AFTER));
                tell(
                    &mut self.control,
                    control::Event::Prefetch {
                        object,
                        group,
                        time,
                    },
                );
            }
        }
        self.orders = orders;
    }

    fn advance(&mut self, until: Nanos, emit: &mut impl FnMut(Event)) {
        while let Some(broken) = self.advance_to_break(until, emit) {
            self.fail_over(broken, emit);
        }
    }

    fn advance_to_break(
        &mut self,
        until: Nanos,
        emit: &mut impl FnMut(Event),
    ) -> Option<Broken<Tag>> {
        self.traffic.advance(until, &mut |progress| match progress {
            Progress::Contended(ahead, behind) => emit(Event::Contended(ahead, behind)),
            Progress::SharedDownlink(ahead, behind) => emit(Event::SharedDownlink(ahead, behind)),
            Progress::LastChunkBooked { tag, complete_at } => {
                let server = &mut self.servers[tag.occasion.surrogate.index()];
                if tag.leg.is_pull()
                    && let Some(fact) = server.end_pull(tag, tag.size, complete_at)
                {
                    self.control.learn(fact, &mut Vec::new());
                }
            }
            Progress::Delivered {
                tag,
                complete_at,
                supplied_at,
                buffered_at,
                failed_over,
            } => {
                if self.has_outages {
                    self.sources.remove(&(tag.id, tag.leg.is_pull()));
                }
                let served = match tag.leg {
                    Leg::PullForRequest => return,
                    Leg::PullForCopy => tag.served,
                    Leg::Delivery {
                        request,
                        arrival,
                        found,
                    } => {
                        let request = &self.workload.requests[request];
                        tell(&mut self.control, control::Event::Downloaded(request));
                        let pulled = failed_over.map_or(tag.served, |(source, failovers)| Served {
                            source,
                            detour: Detour {
                                failovers,
                                ..Detour::default()
                            },
                            ..tag.served
                        });
                        found.map_or(tag.served, |found| {
                            pulled.with_outcome(
                                found.outcome(arrival, supplied_at),
                                tag.occasion.surrogate,
                            )
                        })
                    }
                };
                emit(Event::Ended {
                    id: tag.id,
                    served,
                    took: complete_at - tag.occasion.start,
                    buffering: buffered_at - tag.occasion.start,
                });
            }
        })
    }
}

/// For news that no order follows from, as the simulator purges nothing.
#[inline]
fn tell(control: &mut ControlPlane, news: control::Event) {
    control.handle(news, &mut Vec::new());
}
