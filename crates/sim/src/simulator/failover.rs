//! Servers that stop and start, and transfers that turn to another source.

use tailcast_cache::Access;
use tailcast_control::{self as control, Next, Setback};
use tailcast_link::{Cut, LinkFaults, NO_FAULTS, Reservation};
use tailcast_model::{
    Cascade, Detour, FactKind, GroupId, Host, Nanos, ObjectId, Outcome, Served, SurrogateId,
};
use tailcast_shelf::Holding;

use super::pulls::from_latest_source;
use super::{Leg, Simulator, Tag, tell};
use crate::traffic::{Arrivals, Broken, Cause, Receiver, Route, Sender, Supply, Viewing};
use crate::{Event, News, Observer, Operation, Purpose, Via};

impl Simulator<'_> {
    /// When, on the run's timeline, servers next stop or start.
    pub fn next_switch_at(&self) -> Option<Nanos> {
        Some(self.faults.switches.get(self.next_switch)?.at)
    }

    pub(super) fn switch(&mut self, observer: &mut impl Observer) {
        let (index, switch) = (
            self.next_switch,
            self.faults.switches[self.next_switch].clone(),
        );
        self.next_switch += 1;
        self.advance(switch.at, observer);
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
        self.begin_and_end(
            operation,
            Served::plainly(Outcome::Hit, Host::Origin),
            observer,
        );
    }

    /// Whether an outage keeps the operation from reaching its surrogate.
    pub(super) fn is_cut_off(&self, operation: &Operation, viewing: Option<&Viewing>) -> bool {
        let surrogate = Host::Surrogate(operation.surrogate);
        let Purpose::Request { group, .. } = operation.purpose else {
            return self.faults.servers[surrogate.index()].has_been_out(0, operation.start);
        };
        if self.rides_out_cuts {
            return false;
        }
        let (one_way, handshake) =
            self.way_of_request(self.network.rtt_to(group, surrogate) / 2, viewing);
        let asked_at = operation.start + handshake;
        let cut = self.cut(
            &Sender::Server(surrogate),
            &Receiver::Group(group),
            asked_at,
            one_way,
        );
        cut.is_some_and(|cut| cut.at <= asked_at + one_way)
    }

    /// Starts one leg of an operation, whose request reaches the sender at `route.asked_at`. `sources`
    /// gives those that it may fail over to.
    #[inline]
    pub(super) fn start_leg(
        &mut self,
        mut route: Route<Tag>,
        sources: impl FnOnce(&Self) -> Vec<Host>,
    ) {
        if self.has_outages {
            route.cut = self.cut_of(&route);
            self.sources.insert(route.tag.key(), sources(self));
        }
        if self.is_extended
            && let Some(errand) = self.errands.get_mut(&route.operation)
        {
            errand.transfers += 1;
        }
        self.traffic.start(route);
    }

    pub(super) fn cut_of(&self, route: &Route<Tag>) -> Option<Cut> {
        self.cut(
            &route.sender,
            &route.receiver,
            route.asked_at - route.one_way,
            route.one_way,
        )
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
    pub(super) fn fail_over(&mut self, broken: Broken<Tag>, observer: &mut impl Observer) {
        let Broken {
            mut route,
            at,
            cause,
        } = broken;
        let (key, bytes) = (route.tag.key(), route.chunks.range(route.first_chunk).start);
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
        if let Some(viewing) = &mut route.viewing {
            viewing.connection = self.config.scenario.network.client_connections;
        }
        let failed_at = loop {
            let sources = &self.sources[&key];
            let (source, at) = match route.tag.failover.next(setback, sources.len(), own_outage) {
                Next::Ask { source, at } => (sources[source], at),
                Next::GiveUp { at } => break at,
            };
            let one_way = match route.receiver {
                Receiver::Group(group) => self.network.rtt_to(group, source),
                Receiver::Surrogate(id, _) => self.network.path(id, source).rtt,
            } / 2
                + route.viewing.as_ref().map_or(0, |viewing| viewing.one_way);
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
            match (&route.receiver, route.tag.leg) {
                (Receiver::Surrogate(_, arrivals), _) => {
                    self.change_source(
                        &route.tag,
                        &mut arrivals.borrow_mut(),
                        (source, failovers),
                        bytes,
                        at,
                    );
                    route.tag.served = Served {
                        source,
                        detour,
                        ..route.tag.served
                    };
                }
                (Receiver::Group(_), _) => {
                    if let Leg::Delivery { found, .. } = &mut route.tag.leg {
                        *found = None;
                    }
                    route.tag.served = Served::bypassing(source, detour);
                    route
                        .held
                        .take_if(|_| source == self.control.home_of(route.tag.occasion.object));
                    if let Some(errand) = self.errands.get_mut(&route.tag.id) {
                        errand.bypassed_after.get_or_insert(bytes);
                    }
                }
            }
            observer.event(Event::FailedOver {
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
        self.fail(route, bytes, failed_at, observer);
    }

    /// Has a pull that has `bytes` go on from another source. What the last one sent is a fact of its own.
    fn change_source(
        &mut self,
        tag: &Tag,
        arrivals: &mut Arrivals,
        (source, failovers): (Host, u8),
        bytes: u64,
        at: Nanos,
    ) {
        let given_up = from_latest_source(tag, arrivals, bytes, at);
        if given_up.bytes > 0 {
            self.facts
                .push(tag.occasion.fact(FactKind::Abandoned(given_up)));
            self.learn_facts();
        }
        let earlier = arrivals.expires_at.filter(|_| bytes > 0);
        arrivals.expires_at = self
            .expiry_from(source, tag.occasion)
            .into_iter()
            .chain(earlier)
            .min();
        (arrivals.failed_over, arrivals.at_shield) = (Some((source, failovers)), None);
        arrivals.from_earlier_sources = bytes;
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
                .peek(tag.occasion.slice(), Some(tag.occasion.start))?
            {
                Holding::Whole(whole) => Supply::Whole {
                    complete_at: whole.complete_at,
                },
                Holding::Arriving(pull) => Supply::Arriving(pull.arrivals),
            },
        )
    }

    /// Takes a transfer that has run out of sources, after `bytes` had come.
    fn fail(&mut self, mut route: Route<Tag>, bytes: u64, at: Nanos, observer: &mut impl Observer) {
        let Tag { id, leg, .. } = route.tag;
        if let Receiver::Surrogate(surrogate, arrivals) = &route.receiver {
            if self.servers[surrogate.index()].end_pull(&route, bytes, at, &mut self.facts) {
                self.learn_facts();
                match self.is_extended {
                    true => self.news.push(News::PullFailed(id, *surrogate)),
                    false => observer.event(Event::PullFailed(id)),
                }
            }
            self.traffic.fail_pull(arrivals, at);
        }
        if !matches!(leg, Leg::PullForRequest | Leg::PullAhead)
            && self
                .end_any_segment(&mut route, None, (at, at), observer)
                .is_some()
        {
            observer.event(Event::Failed { id, bytes });
        }
        self.count_off(id, at);
    }
}
