//! Begins an operation: its turn at a cache, and its transfers.

use tailcast_control::{self as control, Failover, Order};
use tailcast_link::{Chunks, Reservation};
use tailcast_model::{Host, Nanos, Occasion, Outcome, Served};
use tailcast_shelf::{Answer, Decision, Found, Holding, Turn};

use super::{Leg, Pull, Simulator, Tag, Whole, tell};
use crate::traffic::{Receiver, Route, Sender, SharedArrivals, Supply};
use crate::{Event, Operation, Purpose, Via};

impl Simulator<'_> {
    /// Fails, with the surrogate's answer, for an order that has nothing to do or is refused.
    pub(super) fn begin(
        &mut self,
        order: &Order,
        emit: &mut impl FnMut(Event),
    ) -> Result<(), Answer> {
        let mut operation = self.operation_for(order);
        let &Order {
            object, surrogate, ..
        } = order;
        let is_needless = || {
            let server = &self.servers[surrogate.index()];
            operation.purpose == Purpose::Copy && server.surrogate.peek(object, None).is_some()
        };
        if self.plans_for_failures && !is_needless() {
            operation.sources = self.control.sources(object, surrogate, order.start);
        }
        match (operation.purpose, operation.via) {
            (_, Via::Cache) | (Purpose::Discard, Via::Upload) => {
                return self.visit_cache(operation, emit);
            }
            (Purpose::Request { .. }, via) => {
                let served = match via {
                    Via::Peer(_) => Served::plainly(Outcome::Peer, Host::Origin),
                    _ => Served::plainly(Outcome::Hit, Host::Surrogate(surrogate)),
                };
                let complete_at = operation.start;
                self.deliver(&operation, served, None, Supply::Whole { complete_at });
            }
            _ => return Err(Answer::Needless),
        }
        self.announce(operation, emit);
        Ok(())
    }

    #[inline]
    fn announce(&mut self, operation: Operation, emit: &mut impl FnMut(Event)) {
        self.next_operation += 1;
        emit(Event::Began(operation));
    }

    #[inline]
    pub(super) fn operation_for(&self, order: &Order) -> Operation {
        let surrogate = &self.servers[order.surrogate.index()].surrogate;
        let size = self.workload.objects[order.object.index()].size;
        let mut operation = Operation::of(order, self.next_operation, size, surrogate.next_turn());
        operation.cached_bytes = surrogate.used_bytes();
        if self.holds_everything {
            operation.via = Via::Upload;
        }
        if self.has_outages && order.via.peer().is_none() && self.is_cut_off(&operation) {
            operation.via = Via::Nowhere;
        }
        operation
    }

    /// For an operation that moves no bytes.
    pub(super) fn begin_and_end(
        &mut self,
        operation: Operation,
        served: Served,
        emit: &mut impl FnMut(Event),
    ) {
        let id = operation.id;
        self.announce(operation, emit);
        emit(Event::Ended {
            id,
            served,
            took: 0,
            buffering: 0,
        });
    }

    fn visit_cache(
        &mut self,
        mut operation: Operation,
        emit: &mut impl FnMut(Event),
    ) -> Result<(), Answer> {
        let (id, turn) = (
            operation.surrogate,
            operation.turn().ok_or(Answer::Needless)?,
        );
        let Turn { access, start, .. } = turn;
        let start_pull = || Pull {
            source: self.control.source(access.object, id, start),
            arrivals: SharedArrivals::default(),
        };
        let surrogate = &mut self.servers[id.index()].surrogate;
        let mut decision = surrogate.answer(turn, false, start_pull, &mut self.facts);
        operation.cached_bytes = surrogate.used_bytes();
        for fact in self.facts.drain(..) {
            self.control.learn(fact, &mut Vec::new());
        }
        let holding = decision.holding.take().ok_or(decision.answer)?;

        let is_request = matches!(operation.purpose, Purpose::Request { .. });
        let without_transfer = (!is_request && decision.answer != Answer::Pull)
            .then(|| decision.served(Host::Surrogate(id)));
        if without_transfer.is_none() {
            self.start_transfers(&mut operation, &decision, holding);
        }
        (operation.admitted, operation.evicts) = (decision.admitted, decision.evicted);
        match without_transfer {
            Some(served) => self.begin_and_end(operation, served, emit),
            None => self.announce(operation, emit),
        }
        Ok(())
    }

    /// Starts a request's response, and the pull if the operation has begun one.
    fn start_transfers(
        &mut self,
        operation: &mut Operation,
        decision: &Decision<Pull, Whole>,
        holding: Holding<Pull, Whole>,
    ) {
        let (source, supply) = match &holding {
            Holding::Arriving(pull) => (pull.source, Supply::Arriving(pull.arrivals.clone())),
            &Holding::Whole(Whole {
                source,
                complete_at,
            }) => (source, Supply::Whole { complete_at }),
        };
        let served = decision.served(source);
        let (arrival, leg) = match self.deliver(operation, served, Some(decision.found), supply) {
            Some(arrival) => (arrival, Leg::PullForRequest),
            None => (operation.start, Leg::PullForCopy),
        };
        if let (Answer::Pull, Holding::Arriving(pull)) = (decision.answer, holding) {
            let (object, at, is_copy) = (
                operation.access.object,
                operation.start,
                operation.purpose == Purpose::Copy,
            );
            tell(
                &mut self.control,
                control::Event::Pulling {
                    object,
                    source,
                    at,
                    is_copy,
                },
            );
            operation.pulls_from = Some(source);
            operation.pulls_from_upload =
                source != Host::Origin && source == self.control.home_of(object);
            let one_way = self.network.path(operation.surrogate, source).rtt / 2;
            self.start_leg(
                operation,
                Route {
                    operation: operation.id,
                    first_chunk: 0,
                    buffered_at: 0,
                    cut: None,
                    sender: Sender::Server(source),
                    reservation: reservation(operation).filter(|_| source != Host::Origin),
                    receiver: Receiver::Surrogate(operation.surrogate, pull.arrivals),
                    asked_at: arrival + self.traffic.handshake(true, one_way) + one_way,
                    one_way,
                    chunks: Chunks::new(operation.access.size, self.setup.chunk),
                    supply: Supply::Whole {
                        complete_at: operation.start,
                    },
                    tag: self.tag(operation, served, leg),
                },
            );
        }
    }

    /// If the operation is a request, starts its response and returns when it reaches its server.
    fn deliver(
        &mut self,
        operation: &Operation,
        served: Served,
        found: Option<Found>,
        supply: Supply,
    ) -> Option<Nanos> {
        let Purpose::Request { index, group } = operation.purpose else {
            return None;
        };
        let (sender, reservation) = match operation.via {
            Via::Peer(peer) => (Sender::Peer(peer.user), None),
            Via::Cache | Via::Upload | Via::Nowhere => (
                Sender::Server(Host::Surrogate(operation.surrogate)),
                reservation(operation),
            ),
        };
        let one_way = operation.one_way_from(group, self.workload, self.network);
        let arrival = operation.start + self.traffic.handshake(false, one_way) + one_way;
        self.start_leg(
            operation,
            Route {
                operation: operation.id,
                first_chunk: 0,
                buffered_at: 0,
                cut: None,
                sender,
                reservation,
                receiver: Receiver::Group(group),
                asked_at: arrival,
                one_way,
                chunks: Chunks::new(operation.access.size, self.setup.chunk),
                supply,
                tag: self.tag(
                    operation,
                    served,
                    Leg::Delivery {
                        request: index,
                        arrival,
                        found,
                    },
                ),
            },
        );
        Some(arrival)
    }

    fn tag(&self, operation: &Operation, served: Served, leg: Leg) -> Tag {
        Tag {
            id: operation.id,
            occasion: Occasion::new(
                operation.surrogate,
                operation.access.object,
                operation.access.time,
                operation.start,
            ),
            size: operation.access.size,
            weight: operation.weight,
            served,
            leg,
            failover: if leg.is_pull() {
                Failover::after_first_source()
            } else {
                Failover::default()
            },
            life: self.servers[operation.surrogate.index()].life,
        }
    }
}

fn reservation(operation: &Operation) -> Option<Reservation> {
    Reservation::of(operation.access.object, operation.weight)
}
