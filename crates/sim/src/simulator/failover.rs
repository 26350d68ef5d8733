//! Servers that stop and start, and transfers that turn to another source.

use tailcast_cache::Access;
use tailcast_control::{self as control, Next, Setback};
use tailcast_link::{Cut, LinkFaults, NO_FAULTS, Reservation};
use tailcast_model::{
    Cascade, Detour, GroupId, Host, Nanos, ObjectId, Outcome, Served, SurrogateId,
};
use tailcast_shelf::Holding;

use super::{Leg, Simulator, Tag, tell};
use crate::traffic::{Broken, Cause, Receiver, Route, Sender, Supply};
use crate::{Event, Operation, Purpose, Via};

impl Simulator<'_> {
    /// When, on the run's timeline, servers next stop or start.
    pub fn next_switch_at(&self) -> Option<Nanos> {
        Some(self.faults.switches.get(self.next_switch)?.at)
    }

    pub(super) fn switch(&mut self, emit: &mut impl FnMut(Event)) {
        let (index, switch) = (
            self.next_switch,
            self.faults.switches[self.next_switch].clone(),
        );
        self.next_switch += 1;
        self.advance(switch.at, emit);
        if switch.on {
            tell(
                &mut self.control,
                control::Event::HostsRestarted(&switch.hosts),
            );
        } else {
            for host in &switch.hosts {
                if let Host::Surrogate(id) = host {
                    self.servers[id.index()] =
                        self.new_server(*id, self.servers[id.index()].life + 1);
                }
            }
        }

        let nothing = Access {
            object: ObjectId(0),
            size: 0,
            time: 0,
            turn: 0,
            cascade: Cascade {
                began: 0,
                latest: 0,
            },
        };
        let (id, purpose) = (self.next_operation, Purpose::Switch(index));
        let operation = Operation {
            via: Via::Nowhere,
            ..Operation::new(id, purpose, switch.at, SurrogateId(0), nothing)
        };
        self.begin_and_end(operation, Served::plainly(Outcome::Hit, Host::Origin), emit);
    }

    /// Whether an outage keeps the operation from reaching its surrogate.
    pub(super) fn is_cut_off(&self, operation: &Operation) -> bool {
        let surrogate = Host::Surrogate(operation.surrogate);
        let Purpose::Request { group, .. } = operation.purpose else {
            return self.faults.servers[surrogate.index()].has_been_out(0, operation.start);
        };
        if self.rides_out_cuts {
            return false;
        }
        let one_way = self.network.rtt_to(group, surrogate) / 2;
        let asked_at = operation.start + self.traffic.handshake(false, one_way);
        let cut = self.cut(
            &Sender::Server(surrogate),
            &Receiver::Group(group),
            asked_at,
            one_way,
        );
        cut.is_some_and(|cut| cut.at <= asked_at + one_way)
    }

    /// Starts one leg of an operation, whose request reaches the sender at `route.asked_at`.
    #[inline]
    pub(super) fn start_leg(&mut self, operation: &Operation, mut route: Route<Tag>) {
        if self.has_outages {
            route.cut = self.cut(
                &route.sender,
                &route.receiver,
                route.asked_at - route.one_way,
                route.one_way,
            );
            self.sources.insert(
                (operation.id, route.tag.leg.is_pull()),
                operation.sources.clone(),
            );
        }
        self.traffic.start(route);
    }

    fn cut(
        &self,
        sender: &Sender,
        receiver: &Receiver,
        asked_at: Nanos,
        one_way: Nanos,
    ) -> Option<Cut> {
        let sender = match sender {
            Sender::Server(host) => &self.faults.servers[host.index()],
            Sender::Peer(_) => &NO_FAULTS,
        };
        Cut::between(
            sender,
            self.faults_of(receiver),
            asked_at,
            one_way,
            self.faults.deadline,
        )
    }

    fn faults_of(&self, receiver: &Receiver) -> &LinkFaults {
        match receiver {
            Receiver::Group(GroupId(group)) => &self.faults.groups[*group as usize],
            Receiver::Surrogate(id, _) => &self.faults.servers[Host::Surrogate(*id).index()],
        }
    }

    /// Asks the next source for the rest.
    pub(super) fn fail_over(&mut self, broken: Broken<Tag>, emit: &mut impl FnMut(Event)) {
        let Broken {
            mut route,
            at,
            cause,
        } = broken;
        let key = (route.tag.id, route.tag.leg.is_pull());
        let own_outage = self
            .faults_of(&route.receiver)
            .next_out(route.asked_at - route.one_way)
            .filter(|_| route.tag.leg.is_pull());
        let mut setback = match cause {
            Cause::Refusal => Setback::Refused { at },
            Cause::Silence => Setback::Lost {
                given_up_at: at,
                unplanned: false,
            },
        };
        let failed_at = loop {
            let sources = &self.sources[&key];
            let (source, at) = match route.tag.failover.next(setback, sources.len(), own_outage) {
                Next::Ask { source, at } => (sources[source], at),
                Next::GiveUp { at } => break at,
            };
            let one_way = match route.receiver {
                Receiver::Group(group) => self.network.rtt_to(group, source),
                Receiver::Surrogate(id, _) => self.network.path(id, source).rtt,
            } / 2;
            let at = at + self.traffic.handshake(route.tag.leg.is_pull(), one_way);
            let sender = Sender::Server(source);
            let cut = self.cut(&sender, &route.receiver, at, one_way);
            // A source that never hears the request cannot say that it lacks the object.
            let unheard = cut
                .filter(|cut| cut.at <= at + one_way)
                .map(|_| Supply::Whole { complete_at: at });
            let Some(supply) = unheard.or_else(|| self.supply_at(source, route.tag)) else {
                setback = Setback::NotHeld {
                    answered_at: at + 2 * one_way,
                };
                continue;
            };

            let failovers = route.tag.failover.failovers();
            let detour = Detour {
                failovers,
                ..Detour::default()
            };
            match (&route.receiver, &mut route.tag.leg) {
                (Receiver::Surrogate(_, arrivals), _) => {
                    arrivals.borrow_mut().failed_over = Some((source, failovers));
                    route.tag.served = Served {
                        source,
                        detour,
                        ..route.tag.served
                    };
                }
                (Receiver::Group(_), leg) => {
                    if let Leg::Delivery { found, .. } = leg {
                        *found = None;
                    }
                    route.tag.served = Served::bypassing(source, detour);
                }
            }
            emit(Event::FailedOver {
                id: route.tag.id,
                source,
            });
            let reservation = Reservation::of(route.tag.occasion.object, route.tag.weight)
                .filter(|_| source != Host::Origin);
            return self.traffic.start(Route {
                sender,
                reservation,
                asked_at: at + one_way,
                one_way,
                supply,
                cut,
                ..route
            });
        };
        self.sources.remove(&key);
        self.fail(route, failed_at, emit);
    }

    fn supply_at(&self, source: Host, tag: Tag) -> Option<Supply> {
        let holder = match source {
            Host::Surrogate(holder) if source != self.control.home_of(tag.occasion.object) => {
                holder
            }
            _ => {
                return Some(Supply::Whole {
                    complete_at: tag.occasion.start,
                });
            }
        };
        Some(
            match self.servers[holder.index()]
                .surrogate
                .peek(tag.occasion.object, None)?
            {
                Holding::Whole(whole) => Supply::Whole {
                    complete_at: whole.complete_at,
                },
                Holding::Arriving(pull) => Supply::Arriving(pull.arrivals),
            },
        )
    }

    fn fail(&mut self, route: Route<Tag>, at: Nanos, emit: &mut impl FnMut(Event)) {
        let (tag, bytes) = (route.tag, route.chunks.range(route.first_chunk).start);
        if let Receiver::Surrogate(id, arrivals) = &route.receiver {
            if let Some(fact) = self.servers[id.index()].end_pull(tag, bytes, at) {
                self.control.learn(fact, &mut Vec::new());
                emit(Event::PullFailed(tag.id));
            }
            self.traffic.fail_pull(arrivals, at);
        }
        if !matches!(tag.leg, Leg::PullForRequest) {
            emit(Event::Failed { id: tag.id, bytes });
        }
    }
}
