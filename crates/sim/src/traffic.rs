//! Moves chunks over links in virtual time, step for step as the real hosts do.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use slab::Slab;
use tailcast_link::{Chunks, Flow, Link, Span};
use tailcast_model::{GroupId, Host, Nanos, Network, SurrogateId};

use crate::OperationId;
use crate::agenda::Agenda;

/// The chunks that a pull has brought so far, for the requests that stream from it.
#[derive(Default)]
pub struct Arrivals {
    spans: Vec<Span>,
    starved: Vec<usize>,
}

pub type SharedArrivals = Rc<RefCell<Arrivals>>;

/// Where a sender gets its chunks.
pub enum Supply {
    Whole { complete_at: Nanos },
    Arriving(SharedArrivals),
}

impl Supply {
    #[inline]
    fn span(&self, chunks: Chunks, index: usize) -> Option<Span> {
        match self {
            Supply::Whole { complete_at } => Some(chunks.held_since(index, *complete_at)),
            Supply::Arriving(arrivals) => arrivals.borrow().spans.get(index).copied(),
        }
    }
}

pub enum Receiver {
    Group(GroupId),
    Surrogate(SurrogateId, SharedArrivals),
}

pub struct Route<T> {
    pub operation: OperationId,
    pub sender: Host,
    pub receiver: Receiver,
    /// When the request for the bytes reaches the sender.
    pub asked_at: Nanos,
    pub one_way: Nanos,
    pub chunks: Chunks,
    pub supply: Supply,
    /// Handed back with the transfer's progress.
    pub tag: T,
}

pub enum Progress<T> {
    Contended(OperationId, OperationId),
    /// The last chunk is booked on the receiver's link, and will be over at `complete_at`.
    LastChunkBooked {
        tag: T,
        complete_at: Nanos,
    },
    /// `supplied_at` is when the sender had the whole object.
    Delivered {
        tag: T,
        complete_at: Nanos,
        supplied_at: Nanos,
    },
}

struct Transfer<T> {
    route: Route<T>,
    sending: Flow,
    sent: usize,
    supplied_at: Nanos,
    in_transit: VecDeque<Span>,
    receiving: Flow,
    received: usize,
}

#[derive(Clone, Copy)]
enum Step {
    Send,
    Receive,
    Finish,
}

struct SharedLink {
    link: Link,
    last_user: OperationId,
}

impl SharedLink {
    fn new(bandwidth: u64) -> Self {
        Self {
            link: Link::new(bandwidth),
            last_user: 0,
        }
    }

    /// Returns the crossing, and the operation that the chunk had to wait behind.
    #[inline]
    fn cross(
        &mut self,
        user: OperationId,
        flow: &mut Flow,
        arriving: Span,
        bytes: u32,
    ) -> (Span, Option<OperationId>) {
        let ready = flow.ready_at(arriving);
        self.link.forget_before(ready);
        let span = flow.cross(&mut self.link, arriving, bytes);
        let ahead = std::mem::replace(&mut self.last_user, user);
        (span, (span.first > ready && ahead != user).then_some(ahead))
    }
}

pub struct Traffic<T> {
    uplinks: Vec<SharedLink>,
    surrogate_downlinks: Vec<SharedLink>,
    group_downlinks: Vec<SharedLink>,
    transfers: Slab<Transfer<T>>,
    agenda: Agenda<(usize, Step)>,
    /// Empty queues of finished transfers, kept for their allocations.
    spare_queues: Vec<VecDeque<Span>>,
}

impl<T: Copy> Traffic<T> {
    pub fn new(network: &Network) -> Self {
        Self {
            uplinks: network
                .hosts()
                .map(|host| SharedLink::new(network.bandwidth_of(host)))
                .collect(),
            surrogate_downlinks: network
                .surrogates
                .iter()
                .map(|s| SharedLink::new(s.bandwidth))
                .collect(),
            group_downlinks: network
                .groups
                .iter()
                .map(|g| SharedLink::new(g.bandwidth))
                .collect(),
            transfers: Slab::new(),
            agenda: Agenda::new(),
            spare_queues: Vec::new(),
        }
    }

    pub fn start(&mut self, route: Route<T>) {
        let flow = Flow::starting_at(route.asked_at);
        let key = self.transfers.insert(Transfer {
            route,
            sending: flow,
            sent: 0,
            supplied_at: Nanos::MIN,
            in_transit: self.spare_queues.pop().unwrap_or_default(),
            receiving: flow,
            received: 0,
        });
        self.plan_send(key);
    }

    /// Takes every step due by `until`.
    pub fn advance(&mut self, until: Nanos, report: &mut impl FnMut(Progress<T>)) {
        while let Some((now, (key, step))) = self.agenda.next_by(until) {
            match step {
                Step::Send => self.send(key, report),
                Step::Receive => self.receive(key, report),
                Step::Finish => {
                    let Transfer {
                        route,
                        supplied_at,
                        in_transit,
                        ..
                    } = self.transfers.remove(key);
                    self.spare_queues.push(in_transit);
                    report(Progress::Delivered {
                        tag: route.tag,
                        complete_at: now,
                        supplied_at,
                    });
                }
            }
        }
    }

    fn plan_send(&mut self, key: usize) {
        let Transfer {
            route,
            sending,
            sent,
            ..
        } = &self.transfers[key];
        if let Some(arriving) = route.supply.span(route.chunks, *sent) {
            self.agenda
                .add(sending.ready_at(arriving), (key, Step::Send));
        } else if let Supply::Arriving(arrivals) = &route.supply {
            arrivals.borrow_mut().starved.push(key);
        }
    }

    fn send(&mut self, key: usize, report: &mut impl FnMut(Progress<T>)) {
        let transfer = &mut self.transfers[key];
        let (route, index) = (&transfer.route, transfer.sent);
        let arriving = route
            .supply
            .span(route.chunks, index)
            .expect("a send is planned once its chunk is known");
        let (leaving, ahead) = self.uplinks[route.sender.index()].cross(
            route.operation,
            &mut transfer.sending,
            arriving,
            route.chunks.bytes(index),
        );
        if let Some(ahead) = ahead {
            report(Progress::Contended(ahead, route.operation));
        }

        let landing = leaving.delayed(route.one_way);
        if transfer.in_transit.is_empty() {
            self.agenda
                .add(transfer.receiving.ready_at(landing), (key, Step::Receive));
        }
        transfer.in_transit.push_back(landing);
        transfer.supplied_at = arriving.last;
        transfer.sent += 1;
        if !route.chunks.is_last(index) {
            self.plan_send(key);
        }
    }

    fn receive(&mut self, key: usize, report: &mut impl FnMut(Progress<T>)) {
        let transfer = &mut self.transfers[key];
        let (route, index) = (&transfer.route, transfer.received);
        let landing = transfer
            .in_transit
            .pop_front()
            .expect("a receive is planned once its chunk is sent");
        let downlink = match &route.receiver {
            Receiver::Group(group) => &mut self.group_downlinks[group.index()],
            Receiver::Surrogate(id, _) => &mut self.surrogate_downlinks[id.index()],
        };
        let (span, ahead) = downlink.cross(
            route.operation,
            &mut transfer.receiving,
            landing,
            route.chunks.bytes(index),
        );
        if let Some(ahead) = ahead {
            report(Progress::Contended(ahead, route.operation));
        }

        transfer.received += 1;
        if route.chunks.is_last(index) {
            report(Progress::LastChunkBooked {
                tag: route.tag,
                complete_at: span.last,
            });
            self.agenda.add(span.last, (key, Step::Finish));
        } else if let Some(&next) = transfer.in_transit.front() {
            self.agenda
                .add(transfer.receiving.ready_at(next), (key, Step::Receive));
        }
        if let Receiver::Surrogate(_, arrivals) = &route.receiver {
            let starved = {
                let mut arrivals = arrivals.borrow_mut();
                arrivals.spans.push(span);
                std::mem::take(&mut arrivals.starved)
            };
            starved
                .into_iter()
                .for_each(|reader| self.plan_send(reader));
        }
    }
}
