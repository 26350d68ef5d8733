use tailcast_cache::Access;
use tailcast_link::Chunks;
use tailcast_model::{
    Cascade, DAY, GroupId, Host, InputError, Nanos, Network, ObjectId, Outcome, Redirection,
    Request, Served, SurrogateId, Workload,
};
use tailcast_policy::{Cascades, Policy};
use tailcast_scenario::Scenario;
use tailcast_shelf::{Found, Holding, Met, Shelf};

use crate::directory::Directory;
use crate::traffic::{Progress, Receiver, Route, SharedArrivals, Supply, Traffic};
use crate::{Event, Operation, OperationId, Purpose, Setup};

/// Leaves the timeline's 64 bits ample room for the transfers that follow the last request.
const LONGEST_TIMELINE: Nanos = 200 * 365 * DAY;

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
    /// As it stands if the operation's own pull brings the object.
    served: Served,
    leg: Leg,
}

#[derive(Clone, Copy)]
enum Leg {
    PullForRequest,
    PullForCopy,
    Delivery { arrival: Nanos, found: Found },
}

struct Surrogate {
    shelf: Shelf<Pull, Whole>,
    turns: u64,
}

pub struct Simulator<'a> {
    workload: &'a Workload,
    network: &'a Network,
    setup: Setup,
    policy: Box<dyn Policy + 'a>,
    cascades: Cascades,
    surrogates: Vec<Surrogate>,
    directory: Directory,
    traffic: Traffic<Tag>,
    next_request: usize,
    next_operation: OperationId,
    copies: Vec<GroupId>,
}

impl<'a> Simulator<'a> {
    pub fn new(
        scenario: &Scenario,
        workload: &'a Workload,
        network: &'a Network,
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
        };
        Ok(Self {
            workload,
            network,
            setup,
            policy: tailcast_policy::build(&scenario.policy, workload, network)?,
            cascades: Cascades::new(workload.objects.len(), scenario.policy.time_threshold),
            surrogates: network.surrogates.iter().map(new_surrogate).collect(),
            directory: Directory::new(workload.objects.len()),
            traffic: Traffic::new(network),
            next_request: 0,
            next_operation: 0,
            copies: Vec::new(),
        })
    }

    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// Runs up to the next request and begins it, with its copies. After the last request it
    /// finishes every transfer and returns false.
    pub fn step(&mut self, emit: &mut impl FnMut(Event)) -> bool {
        let index = self.next_request;
        let Some(request) = self.workload.requests.get(index) else {
            self.advance(Nanos::MAX, emit);
            return false;
        };
        self.next_request += 1;
        let start = self.on_timeline(request.time);
        self.advance(start, emit);

        let step = self.cascades.observe(request.object, request.time);
        let group = self.workload.group_of(request.user);
        self.begin(
            Purpose::Request { index, group },
            group,
            request,
            step.cascade,
            start,
            emit,
        );

        let mut copies = std::mem::take(&mut self.copies);
        self.policy.on_request(request, step, &mut copies);
        for group in copies.drain(..) {
            self.begin(Purpose::Copy, group, request, step.cascade, start, emit);
        }
        self.copies = copies;
        true
    }

    fn on_timeline(&self, time: Nanos) -> Nanos {
        let elapsed = time - self.workload.requests[0].time;
        if self.setup.speedup == 1.0 {
            elapsed
        } else {
            (elapsed as f64 / self.setup.speedup) as Nanos
        }
    }

    fn begin(
        &mut self,
        purpose: Purpose,
        group: GroupId,
        request: &Request,
        cascade: Cascade,
        start: Nanos,
        emit: &mut impl FnMut(Event),
    ) {
        let object = &self.workload.objects[request.object.index()];
        let surrogate = self.network.surrogate_for(group, object);
        let Surrogate { shelf, turns } = &mut self.surrogates[surrogate.index()];
        let access = Access {
            object: request.object,
            size: object.size,
            time: request.time,
            turn: *turns,
            cascade,
        };
        let start_pull = || Pull {
            source: match self.setup.redirection {
                Redirection::Cooperative => {
                    self.directory
                        .closest(self.network, access.object, surrogate, start)
                }
                Redirection::Origin => Host::Origin,
            },
            arrivals: SharedArrivals::default(),
        };
        let met = match purpose {
            Purpose::Request { .. } => Some(shelf.request(&access, start_pull)),
            Purpose::Copy => shelf.copy(&access, start_pull),
        };
        let Some(met) = met else { return };
        *turns += 1;
        for &victim in &met.evicted {
            self.directory.remove(victim, surrogate);
        }

        let mut operation = Operation {
            id: self.next_operation,
            purpose,
            start,
            surrogate,
            access,
            pulls_from: None,
            admitted: met.admitted,
            evicts: Vec::new(),
            cached_bytes: shelf.used_bytes(),
        };
        self.next_operation += 1;
        let source = self.start_transfers(&operation, &met);
        operation.pulls_from = (met.found == Found::Nothing).then_some(source);
        operation.evicts = met.evicted;
        emit(Event::Began(operation));
    }

    /// Returns the source of the pull that brings, or brought, the object.
    fn start_transfers(&mut self, operation: &Operation, met: &Met<Pull, Whole>) -> Host {
        let &Operation {
            id,
            start,
            surrogate,
            access,
            ..
        } = operation;
        let chunks = Chunks::new(access.size, self.setup.chunk);
        let (source, supply) = match &met.holding {
            Holding::Arriving(pull) => (pull.source, Supply::Arriving(pull.arrivals.clone())),
            Holding::Whole(whole) => (
                whole.source,
                Supply::Whole {
                    complete_at: whole.complete_at,
                },
            ),
        };
        let served = Served {
            outcome: Outcome::Miss,
            source,
            evictions: met.evicted.len() as u32,
            first_use_of_copy: met.first_use_of_copy,
        };
        let tag = |leg| Tag {
            id,
            start,
            surrogate,
            object: access.object,
            served,
            leg,
        };

        let (arrival, pull_leg) = match operation.purpose {
            Purpose::Request { group, .. } => {
                let one_way = self.network.groups[group.index()].rtt / 2;
                let arrival = start + one_way;
                self.traffic.start(Route {
                    operation: id,
                    sender: Host::Surrogate(surrogate),
                    receiver: Receiver::Group(group),
                    asked_at: arrival,
                    one_way,
                    chunks,
                    supply,
                    tag: tag(Leg::Delivery {
                        arrival,
                        found: met.found,
                    }),
                });
                (arrival, Leg::PullForRequest)
            }
            Purpose::Copy => (start, Leg::PullForCopy),
        };
        if let (Found::Nothing, Holding::Arriving(pull)) = (met.found, &met.holding) {
            let one_way = self.network.path(surrogate, source).rtt / 2;
            self.traffic.start(Route {
                operation: id,
                sender: source,
                receiver: Receiver::Surrogate(surrogate, pull.arrivals.clone()),
                asked_at: arrival + one_way,
                one_way,
                chunks,
                supply: Supply::Whole { complete_at: start },
                tag: tag(pull_leg),
            });
        }
        source
    }

    fn advance(&mut self, until: Nanos, emit: &mut impl FnMut(Event)) {
        self.traffic.advance(until, &mut |progress| match progress {
            Progress::Contended(ahead, behind) => emit(Event::Contended(ahead, behind)),
            Progress::LastChunkBooked { tag, complete_at } => {
                let whole = Whole {
                    source: tag.served.source,
                    complete_at,
                };
                if !matches!(tag.leg, Leg::Delivery { .. })
                    && self.surrogates[tag.surrogate.index()]
                        .shelf
                        .pull_finished(tag.object, whole)
                {
                    self.directory.add(tag.object, tag.surrogate, complete_at);
                }
            }
            Progress::Delivered {
                tag,
                complete_at,
                supplied_at,
            } => {
                let served = match tag.leg {
                    Leg::PullForRequest => return,
                    Leg::PullForCopy => tag.served,
                    Leg::Delivery { arrival, found } => tag
                        .served
                        .with_outcome(found.outcome(arrival, supplied_at), tag.surrogate),
                };
                emit(Event::Ended {
                    id: tag.id,
                    served,
                    took: complete_at - tag.start,
                });
            }
        });
    }
}
