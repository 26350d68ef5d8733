//! Begins an operation: its turn at a cache, and its response. With slices, it takes a turn for each
//! as it comes to that one.

use std::ops::Range;

use tailcast_control::{self as control, Failover, Order, Task};
use tailcast_link::{Chunks, Reservation, handshake};
use tailcast_model::{Detour, Host, Nanos, Occasion, Outcome, Refusal, Served, Slice, SurrogateId};
use tailcast_shelf::{self as shelf, Answer, Decision, Found, Holding, Turn};

use super::endings::Errand;
use super::sessions::Asking;
use super::{Leg, Pull, RETRY_AFTER, Simulator, Tag, Whole, tell};
use crate::traffic::{Receiver, Route, Sender, SharedArrivals, Supply, Viewing};
use crate::{CacheVisit, Event, News, Observer, Operation, OperationId, Purpose, Via};

/// An operation as it comes to one slice at one surrogate.
#[derive(Clone, Copy)]
pub(super) struct Call<'o> {
    pub id: OperationId,
    pub order: &'o Order,
    /// The order's own, or its shield.
    pub surrogate: SurrogateId,
    pub index: u32,
    pub at: Nanos,
    /// Its request has not come to this slice yet.
    pub is_ahead: bool,
}

impl<'o> Call<'o> {
    /// A call at the order's own surrogate.
    #[inline]
    pub fn new(id: OperationId, order: &'o Order, index: u32, at: Nanos) -> Self {
        Self {
            id,
            order,
            surrogate: order.surrogate,
            index,
            at,
            is_ahead: false,
        }
    }

    #[inline]
    pub fn slice(self) -> Slice {
        Slice::new(self.order.object, self.index)
    }

    #[inline]
    pub fn is_at_shield(self) -> bool {
        self.surrogate != self.order.surrogate
    }

    /// To a shield, every pull is a request.
    #[inline]
    pub fn task(self) -> shelf::Task {
        match self.order.task {
            Task::Copy(_) if !self.is_at_shield() => shelf::Task::Copy,
            _ if self.is_ahead && !self.is_at_shield() => shelf::Task::Copy,
            Task::Discard => shelf::Task::Discard,
            Task::Serve { .. } | Task::Copy(_) => shelf::Task::Request,
        }
    }

    #[inline]
    pub fn reservation(self) -> Option<Reservation> {
        Reservation::of(self.order.object, self.order.weight)
    }
}

/// What a request asks for, and who asks.
struct Wanted {
    bytes: Range<u64>,
    viewing: Option<Box<Viewing>>,
}

/// What a cache has given a call to read from.
pub(super) struct Met {
    pub decision: Decision<Pull, Whole>,
    pub served: Served,
    pub supply: Supply,
}

impl Simulator<'_> {
    /// Returns false for an order that has nothing to do or is refused, and so is no operation.
    pub(super) fn begin(&mut self, order: &Order, observer: &mut impl Observer) -> bool {
        self.open_session(order, observer) || self.begin_operation(order, None, observer)
    }

    /// As [`Simulator::begin`], where a player may be `asking` for one segment.
    pub(super) fn begin_operation(
        &mut self,
        order: &Order,
        asking: Option<Asking>,
        observer: &mut impl Observer,
    ) -> bool {
        let (segment, within) = (
            asking.as_ref().map(|asking| asking.index),
            asking.as_ref().and_then(|asking| asking.within),
        );
        let viewing = asking.map(|asking| asking.viewing);
        let mut operation = self.operation_for(order, viewing.as_deref());
        operation.id = within.unwrap_or(operation.id);
        if self.has_video() {
            operation.access.size = self
                .control
                .size_of(Slice::new(order.object, segment.unwrap_or(0)));
        }
        let bytes = match operation.purpose {
            Purpose::Request { index, .. } if self.is_extended && segment.is_none() => {
                self.wanted(index)
            }
            _ => 0..operation.access.size,
        };
        let first_copied = || {
            self.control
                .slice_to_copy(order.object, order.surrogate, 0)
                .unwrap_or(0)
        };
        let index = segment.unwrap_or_else(|| match operation.purpose {
            Purpose::Copy if self.control.cuts_objects() => first_copied(),
            _ => self.config.caching.slicing.index_at(bytes.start),
        });
        let (call, wanted) = (
            Call::new(operation.id, order, index, order.start),
            Wanted { bytes, viewing },
        );
        let is_needless = || {
            let surrogate = &self.servers[order.surrogate.index()].surrogate;
            operation.purpose == Purpose::Copy
                && !self.is_extended
                && surrogate.peek(order.object, None).is_some()
        };
        if self.plans_for_failures && !is_needless() {
            operation.sources = self
                .control
                .sources_of(call.slice(), order.surrogate, order.start);
        }
        let ended = match (operation.purpose, operation.via) {
            (_, Via::Cache) | (Purpose::Discard, Via::Upload) => {
                let Some((call, met)) = self.visit_first_useful(call) else {
                    self.pass_on_news(observer);
                    return false;
                };
                self.start_transfers(&mut operation, call, wanted, met)
            }
            (Purpose::Request { .. }, via) => {
                let served = match via {
                    Via::Peer(_) => Served::plainly(Outcome::Peer, Host::Origin),
                    _ => Served::plainly(Outcome::Hit, Host::Surrogate(order.surrogate)),
                };
                self.open_errand(call);
                let supply = Supply::Whole {
                    complete_at: order.start,
                };
                self.deliver(&operation, call, wanted, (served, None), supply);
                None
            }
            _ => return false,
        };
        match ended {
            Some(served) => self.begin_and_end(operation, served, observer),
            None if within.is_some() => self.pass_on_news(observer),
            None => self.announce(operation, observer),
        }
        true
    }

    #[inline]
    fn announce(&mut self, operation: Operation, observer: &mut impl Observer) {
        self.next_operation += 1;
        observer.event(Event::Began(operation));
        self.pass_on_news(observer);
    }

    #[inline]
    pub(super) fn operation_for(&self, order: &Order, viewing: Option<&Viewing>) -> Operation {
        let surrogate = &self.servers[order.surrogate.index()].surrogate;
        let size = self.workload.objects[order.object.index()].size;
        let mut operation = Operation::of(order, self.next_operation, size, surrogate.next_turn());
        operation.cached_bytes = surrogate.used_bytes();
        if self.holds_everything {
            operation.via = Via::Upload;
        }
        if self.has_outages
            && order.via.peer().is_none()
            && (viewing.is_some_and(|viewing| viewing.bypasses)
                || self.is_cut_off(&operation, viewing))
        {
            operation.via = Via::Nowhere;
        }
        operation
    }

    /// For an operation that moves no bytes.
    pub(super) fn begin_and_end(
        &mut self,
        operation: Operation,
        served: Served,
        observer: &mut impl Observer,
    ) {
        let id = operation.id;
        self.announce(operation, observer);
        observer.event(Event::Ended {
            id,
            served,
            took: 0,
            buffering: 0,
        });
        if self.is_extended {
            observer.news(News::Over(id, 0));
        }
    }

    #[inline]
    fn open_errand(&mut self, call: Call) {
        if self.is_extended {
            self.errands
                .entry(call.id)
                .and_modify(|errand| errand.renew(call.order))
                .or_insert_with(|| Errand::of(call.order));
        }
    }

    /// As [`Simulator::visit`], but a copy passes over the slices that are there already.
    #[inline]
    pub(super) fn visit_first_useful<'o>(&mut self, mut call: Call<'o>) -> Option<(Call<'o>, Met)> {
        loop {
            let (answer, group) = match (self.visit(call), call.order.task) {
                (Ok(met), _) => return Some((call, met)),
                (Err(answer), Task::Copy(group)) => (answer, group),
                (Err(_), _) => return None,
            };
            let object = call.order.object;
            if answer == Answer::Refused(Refusal::BehindMiss) {
                let reached = self.control.timeline().trace_time(call.at);
                let time = if call.at == call.order.start {
                    call.order.time
                } else {
                    reached
                };
                let time = time.saturating_add(RETRY_AFTER);
                tell(
                    &mut self.control,
                    control::Event::Prefetch {
                        object,
                        group,
                        time,
                    },
                );
            }
            call = self
                .next_to_copy(call)
                .filter(|_| answer == Answer::Needless)?;
        }
    }

    #[inline]
    pub(super) fn next_to_copy<'o>(&self, call: Call<'o>) -> Option<Call<'o>> {
        let index = self.control.cuts_objects().then(|| {
            self.control
                .slice_to_copy(call.order.object, call.order.surrogate, call.index + 1)
        })??;
        Some(Call { index, ..call })
    }

    /// The size of the call's object. A segment is cached and sent as if it were a whole one.
    #[inline]
    pub(super) fn size_of(&self, call: Call) -> u64 {
        match &self.annex.videos {
            Some(videos) => videos.of(call.order.object).size_of(call.index),
            None => self.workload.objects[call.order.object.index()].size,
        }
    }

    /// The delay of a request whose group is `one_way` from its server, and how long it waits for its connection.
    #[inline]
    pub(super) fn way_of_request(
        &self,
        one_way: Nanos,
        viewing: Option<&Viewing>,
    ) -> (Nanos, Nanos) {
        match viewing {
            Some(viewing) => (
                one_way + viewing.one_way,
                handshake(viewing.connection, one_way + viewing.one_way),
            ),
            None => (one_way, self.traffic.handshake(false, one_way)),
        }
    }

    /// Takes a turn at a cache. It fails, with the surrogate's answer, if that finds the call needless or
    /// refuses it.
    #[inline]
    pub(super) fn visit(&mut self, call: Call) -> Result<Met, Answer> {
        let Call {
            order,
            surrogate: id,
            index,
            at,
            ..
        } = call;
        let size = self.size_of(call);
        let start_pull = || Pull {
            source: self.control.source_of(call.slice(), id, at),
            arrivals: SharedArrivals::default(),
        };
        let surrogate = &mut self.servers[id.index()].surrogate;
        let access = tailcast_cache::Access {
            object: order.object,
            size,
            time: order.time,
            turn: surrogate.next_turn(),
            cascade: order.cascade,
        };
        let turn = Turn {
            task: call.task(),
            access,
            start: at,
        };
        let mut decision = match call.is_ahead && !call.is_at_shield() {
            true => surrogate.read_ahead(turn, index, false, start_pull, &mut self.facts),
            false => surrogate.answer(turn, index, false, start_pull, &mut self.facts),
        };
        let cached_bytes = surrogate.used_bytes();
        self.learn_facts();
        let (source, supply) = match decision.holding.take().ok_or(decision.answer)? {
            Holding::Arriving(Pull { source, arrivals }) => (source, Supply::Arriving(arrivals)),
            Holding::Whole(Whole {
                source,
                complete_at,
            }) => (source, Supply::Whole { complete_at }),
        };
        if self.is_extended {
            let visit = CacheVisit {
                surrogate: id,
                index,
                size: self.config.caching.slicing.size_of(index, size),
                turn: access.turn,
                at,
                is_at_shield: call.is_at_shield(),
                is_ahead: call.is_ahead,
                pulls_from: (decision.answer == Answer::Pull).then_some(source),
                joins: decision.answer == Answer::Join,
                sources: self.sources_for(call),
                admitted: decision.admitted,
                evicts: std::mem::take(&mut decision.evicted),
                cached_bytes,
            };
            self.news.push(News::Visited(call.id, visit));
        }
        Ok(Met {
            served: decision.served(source),
            decision,
            supply,
        })
    }

    /// Empty unless the simulator plans for failures.
    pub(super) fn sources_for(&self, call: Call) -> Vec<Host> {
        match self.plans_for_failures {
            true => self
                .control
                .sources_of(call.slice(), call.surrogate, call.at),
            false => Vec::new(),
        }
    }

    /// Starts a request's response, and the pull if the operation has begun one. Returns the account
    /// of an operation that needs neither.
    #[inline]
    fn start_transfers(
        &mut self,
        operation: &mut Operation,
        call: Call,
        wanted: Wanted,
        met: Met,
    ) -> Option<Served> {
        let is_request = matches!(operation.purpose, Purpose::Request { .. });
        let (has_pull, source) = (met.decision.answer == Answer::Pull, met.served.source);
        let ended = (!is_request && !has_pull).then_some(Served {
            source: Host::Surrogate(call.surrogate),
            ..met.served
        });
        if ended.is_none() {
            self.open_errand(call);
            let arrival = self.deliver(
                operation,
                call,
                wanted,
                (met.served, Some(met.decision.found)),
                met.supply.clone(),
            );
            self.start_any_pull(call, &met, arrival.unwrap_or(call.at));
            arrival
                .into_iter()
                .for_each(|arrival| self.read_ahead(call, arrival));
        }
        if !self.is_extended {
            operation.pulls_from = has_pull.then_some(source);
            operation.pulls_from_upload = has_pull
                && source != Host::Origin
                && source == self.control.home_of(call.order.object);
            operation.cached_bytes = self.servers[call.surrogate.index()].surrogate.used_bytes();
            (operation.admitted, operation.evicts) = (met.decision.admitted, met.decision.evicted);
        }
        ended
    }

    /// If the operation is a request, starts its response and returns when it reaches its server.
    /// `found` is `None` where no cache was asked.
    fn deliver(
        &mut self,
        operation: &Operation,
        call: Call,
        Wanted { bytes, viewing }: Wanted,
        (mut served, found): (Served, Option<Found>),
        supply: Supply,
    ) -> Option<Nanos> {
        let Purpose::Request {
            index: request,
            group,
        } = operation.purpose
        else {
            return None;
        };
        let (mut sender, mut reservation) = match operation.via {
            Via::Peer(peer) => (Sender::Peer(peer.user), None),
            Via::Cache | Via::Upload | Via::Nowhere => (
                Sender::Server(Host::Surrogate(call.surrogate)),
                call.reservation(),
            ),
        };
        let mut one_way = operation.one_way_from(group, self.workload, self.network);
        let bypasses = viewing.as_ref().is_some_and(|viewing| viewing.bypasses);
        if bypasses && let Some(errand) = self.errands.get_mut(&call.id) {
            let home = self.control.home_of(call.order.object);
            (sender, one_way) = (Sender::Server(home), self.network.rtt_to(group, home) / 2);
            (served, errand.bypassed_after) = (Served::bypassing(home, Detour::default()), Some(0));
            reservation.take_if(|_| home == Host::Origin);
        }
        let (one_way, handshake) = self.way_of_request(one_way, viewing.as_deref());
        let arrival = operation.start + handshake + one_way;
        let chunks = Chunks::of_part(
            operation.access.size,
            bytes,
            self.config.caching.slicing,
            self.setup.chunk,
        );
        let route = Route {
            operation: call.id,
            first_chunk: 0,
            buffered_at: 0,
            cut: None,
            sender,
            reservation,
            receiver: Receiver::Group(group),
            asked_at: arrival,
            one_way,
            chunks,
            supply,
            held: (found.is_some() && !chunks.is_whole()).then(|| Box::new(self.chunks_of(call))),
            viewing,
            tag: self.tag(
                call,
                served,
                Leg::Delivery {
                    request,
                    arrival,
                    found,
                },
            ),
        };
        self.start_leg(route, |simulator| {
            match simulator.config.clients_bypass_to_home() {
                _ if bypasses => Vec::new(),
                true => vec![simulator.control.home_of(call.order.object)],
                false => operation.sources.clone(),
            }
        });
        Some(arrival)
    }

    /// As nginx does, a surrogate turns to a response's next slice once it has sent the one before.
    pub(super) fn deliver_next_slice(&mut self, key: usize, at: Nanos) {
        let route = self.traffic.route_of(key);
        let (tag, so_far) = (route.tag, super::endings::account(route));
        let (Leg::Delivery { request, .. }, Some(errand)) =
            (tag.leg, self.errands.get_mut(&tag.id))
        else {
            unreachable!("only the response of an errand has slices");
        };
        errand.add_slice(so_far);
        let order = errand.order;
        let call = Call::new(tag.id, &order, tag.occasion.index + 1, at);
        let Ok(met) = self.visit(call) else {
            unreachable!("a surrogate refuses no request for synthetic bytes");
        };
        let leg = Leg::Delivery {
            request,
            arrival: at,
            found: Some(met.decision.found),
        };
        let tag = self.tag(call, met.served, leg);
        self.traffic
            .resume(key, met.supply.clone(), self.chunks_of(call), tag);
        self.start_any_pull(call, &met, at);
        self.read_ahead(call, at);
    }

    /// The chunks of the slice that `call` is for.
    #[inline]
    pub(super) fn chunks_of(&self, call: Call) -> Chunks {
        let (slicing, size) = (self.config.caching.slicing, self.size_of(call));
        Chunks::of_part(
            size,
            slicing.span_of(call.index, size),
            slicing,
            self.setup.chunk,
        )
    }

    #[inline]
    pub(super) fn tag(&self, call: Call, served: Served, leg: Leg) -> Tag {
        Tag {
            id: call.id,
            occasion: Occasion::new(call.surrogate, call.slice(), call.order.time, call.at),
            weight: call.order.weight,
            served,
            leg,
            failover: if leg.is_pull() {
                Failover::after_first_source()
            } else {
                Failover::default()
            },
            life: self.servers[call.surrogate.index()].life,
        }
    }
}
