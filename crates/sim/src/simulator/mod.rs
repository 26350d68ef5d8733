mod failover;
mod operations;

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tailcast_model::{
    DAY, Detour, GroupId, Host, InputError, Nanos, Network, ObjectId, Served, SurrogateId, Workload,
};
use tailcast_policy::{Cascades, Order, Policy, ScriptedCopy, Tracker};
use tailcast_scenario::{Content, Scenario};
use tailcast_shelf::{Found, Shelf};

use crate::directory::Directory;
use crate::setup::on_timeline;
use crate::traffic::{Broken, Progress, SharedArrivals, Traffic};
use crate::{Event, Faults, OperationId, Purpose, Setup};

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
    start: Nanos,
    surrogate: SurrogateId,
    object: ObjectId,
    weight: f32,
    /// As it stands if the operation's own pull brings the object.
    served: Served,
    leg: Leg,
    /// How many of the operation's sources this leg has used up.
    tried: u8,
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

struct Surrogate {
    shelf: Shelf<Pull, Whole>,
    turns: u64,
    life: u32,
}

pub struct Simulator<'a> {
    workload: &'a Workload,
    network: &'a Network,
    setup: Setup,
    policy: Box<dyn Policy + 'a>,
    tracker: Option<Tracker<'a>>,
    cascades: Cascades,
    surrogates: Vec<Surrogate>,
    /// By object, once it is uploaded. Empty where the origin has everything.
    uploads: Vec<Option<SurrogateId>>,
    directory: Directory,
    traffic: Traffic<Tag>,
    faults: Faults,
    next_switch: usize,
    plans_for_failures: bool,
    /// Those of the operations under way, where there are outages. An operation has up to two legs.
    sources: FxHashMap<(OperationId, bool), Vec<Host>>,
    has_outages: bool,
    next_request: usize,
    next_operation: OperationId,
    copies: Vec<GroupId>,
    /// Copies that met a miss passing through, each with when to try it again.
    postponed: VecDeque<(Nanos, ObjectId, GroupId)>,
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
        let setup = Setup::new(scenario, workload, network);
        if workload.span() as f64 / setup.speedup.min(1.0) > LONGEST_TIMELINE as f64 {
            return Err(InputError::new(
                "the replay would span more than 200 years",
                "check the unit of the requests' times, and replay.speedup",
            ));
        }
        let new_surrogate = |_| Surrogate {
            shelf: Shelf::new(setup.cache),
            turns: 0,
            life: 0,
        };
        let faults = Faults::of(scenario, workload, network)?;
        Ok(Self {
            workload,
            network,
            setup,
            policy: match script {
                Some(script) => tailcast_policy::scripted(script),
                None => tailcast_policy::build(scenario, workload, network)?,
            },
            tracker: Tracker::new(scenario, workload, network)?,
            cascades: Cascades::new(workload.objects.len(), scenario.policy.time_threshold),
            surrogates: network.surrogates.iter().map(new_surrogate).collect(),
            uploads: match scenario.network.content {
                Content::Origin => Vec::new(),
                Content::Uploader => vec![None; workload.objects.len()],
            },
            directory: Directory::new(workload.objects.len(), &faults),
            traffic: Traffic::new(network, scenario.peers.bandwidth, &faults),
            next_switch: 0,
            plans_for_failures: faults.has_outages(),
            sources: FxHashMap::default(),
            has_outages: faults.has_outages(),
            faults,
            next_request: 0,
            next_operation: 0,
            copies: Vec::new(),
            postponed: VecDeque::new(),
        })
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
        self.directory.lose(self.network, dead);
    }

    /// What the policy has fitted or measured so far.
    pub fn findings(&self) -> Vec<(&'static str, f64)> {
        self.policy.findings()
    }

    /// Runs up to the next request or waking of the policy, and begins what follows from it. What
    /// the policy plans for after the last request is never done: the simulator then finishes
    /// every transfer and returns false.
    pub fn step(&mut self, emit: &mut impl FnMut(Event)) -> bool {
        let requests = &self.workload.requests;
        let until = requests[self.next_request.min(requests.len() - 1)].time;
        let wake = self.policy.next_wake().filter(|&time| time <= until);
        let postponed = self
            .postponed
            .front()
            .copied()
            .filter(|(time, ..)| *time <= wake.unwrap_or(until));
        let next = postponed.map_or(wake.unwrap_or(until), |(time, ..)| time);
        if self
            .faults
            .switches
            .get(self.next_switch)
            .is_some_and(|switch| switch.at <= self.on_timeline(next))
        {
            self.switch(emit);
        } else if let Some((time, object, group)) = postponed {
            self.postponed.pop_front();
            self.advance(self.on_timeline(time), emit);
            self.begin(
                Purpose::Copy,
                object,
                group,
                time,
                self.cascades.at(object, time),
                emit,
            );
        } else if let Some(time) = wake {
            self.wake_policy(time, emit);
        } else if self.next_request < requests.len() {
            self.take_request(emit);
        } else {
            self.advance(Nanos::MAX, emit);
            return false;
        }
        true
    }

    fn take_request(&mut self, emit: &mut impl FnMut(Event)) {
        let (index, request) = (
            self.next_request,
            &self.workload.requests[self.next_request],
        );
        let (object, time) = (request.object, request.time);
        self.next_request += 1;
        self.advance(self.on_timeline(time), emit);

        let step = self.cascades.observe(object, time);
        let group = self.workload.group_of(request.user);
        let mut copies = std::mem::take(&mut self.copies);
        self.policy.on_request(request, step, &mut copies);
        // After the request, a copy to its own surrogate would have to wait, and pull the object again.
        if !self.setup.cache.keep_misses && self.uploads.get(object.index()) != Some(&None) {
            let surrogate_for = |group| {
                self.directory.surrogate_for(
                    self.network,
                    group,
                    &self.workload.objects[object.index()],
                    self.on_timeline(time),
                )
            };
            if copies
                .iter()
                .any(|&other| surrogate_for(other) == surrogate_for(group))
            {
                self.begin(Purpose::Copy, object, group, time, step.cascade, emit);
            }
        }
        self.begin(
            Purpose::Request { index, group },
            object,
            group,
            time,
            step.cascade,
            emit,
        );
        for group in copies.drain(..) {
            self.begin(Purpose::Copy, object, group, time, step.cascade, emit);
        }
        self.copies = copies;
    }

    fn wake_policy(&mut self, time: Nanos, emit: &mut impl FnMut(Event)) {
        self.advance(self.on_timeline(time), emit);
        let mut orders = Vec::new();
        self.policy.on_wake(time, &mut orders);
        for order in orders {
            let (purpose, object, group) = match order {
                Order::Copy(object, group) => (Purpose::Copy, object, group),
                Order::Discard(object, group) => (Purpose::Discard, object, group),
            };
            self.begin(
                purpose,
                object,
                group,
                time,
                self.cascades.at(object, time),
                emit,
            );
        }
    }

    fn on_timeline(&self, time: Nanos) -> Nanos {
        on_timeline(time - self.workload.requests[0].time, self.setup.speedup)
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
                let whole = Whole {
                    source: tag.served.source,
                    complete_at,
                };
                let surrogate = &mut self.surrogates[tag.surrogate.index()];
                if tag.leg.is_pull()
                    && tag.life == surrogate.life
                    && surrogate.shelf.pull_finished(tag.object, whole)
                {
                    self.directory.add(tag.object, tag.surrogate, complete_at);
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
                        if let Some(tracker) = &mut self.tracker {
                            tracker.downloaded(&self.workload.requests[request]);
                        }
                        let pulled = failed_over.map_or(tag.served, |(source, failovers)| Served {
                            source,
                            detour: Detour {
                                failovers,
                                ..Detour::default()
                            },
                            ..tag.served
                        });
                        found.map_or(tag.served, |found| {
                            pulled.with_outcome(found.outcome(arrival, supplied_at), tag.surrogate)
                        })
                    }
                };
                emit(Event::Ended {
                    id: tag.id,
                    served,
                    took: complete_at - tag.start,
                    buffering: buffered_at - tag.start,
                });
            }
        })
    }
}
