//! Moves chunks over links in virtual time, step for step as the real hosts do.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use slab::Slab;
use tailcast_link::{Chunks, Flow, Link, Reservation, Span};
use tailcast_model::{GroupId, Host, Nanos, Network, SurrogateId, UserId};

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
    /// An object that is still arriving goes a chunk at a time.
    fn held_after(&self, chunks: Chunks, index: usize) -> impl Iterator<Item = (Span, u32)> {
        let rest = match self {
            Supply::Whole { complete_at } => Some(chunks.held_after(index, *complete_at)),
            Supply::Arriving(_) => None,
        };
        rest.into_iter().flatten()
    }

    #[inline]
    fn span(&self, chunks: Chunks, index: usize) -> Option<Span> {
        match self {
            Supply::Whole { complete_at } => Some(chunks.held_since(index, *complete_at)),
            Supply::Arriving(arrivals) => arrivals.borrow().spans.get(index).copied(),
        }
    }
}

pub enum Sender {
    Server(Host),
    Peer(UserId),
}

pub enum Receiver {
    Group(GroupId),
    Surrogate(SurrogateId, SharedArrivals),
}

pub struct Route<T> {
    pub operation: OperationId,
    pub sender: Sender,
    pub reservation: Option<Reservation>,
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
        buffered_at: Nanos,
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
    buffered_at: Nanos,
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

    /// Makes a booking from `ready` on, which gives when it begins. Returns what it had to wait behind.
    #[inline]
    fn book(
        &mut self,
        user: OperationId,
        ready: Nanos,
        booking: impl FnOnce(&mut Link) -> Nanos,
    ) -> Option<OperationId> {
        self.link.forget_before(ready);
        let begins = booking(&mut self.link);
        let ahead = std::mem::replace(&mut self.last_user, user);
        (begins > ready && ahead != user).then_some(ahead)
    }
}

pub struct Traffic<T> {
    uplinks: Vec<SharedLink>,
    peer_uplinks: FxHashMap<UserId, SharedLink>,
    peer_bandwidth: u64,
    surrogate_downlinks: Vec<SharedLink>,
    group_downlinks: Vec<SharedLink>,
    transfers: Slab<Transfer<T>>,
    agenda: Agenda<(usize, Step)>,
    /// Empty queues of finished transfers, kept for their allocations.
    spare_queues: Vec<VecDeque<Span>>,
}

impl<T: Copy> Traffic<T> {
    pub fn new(network: &Network, peer_bandwidth: u64) -> Self {
        Self {
            peer_uplinks: FxHashMap::default(),
            peer_bandwidth,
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
            buffered_at: 0,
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
                        buffered_at,
                        in_transit,
                        ..
                    } = self.transfers.remove(key);
                    self.spare_queues.push(in_transit);
                    report(Progress::Delivered {
                        tag: route.tag,
                        complete_at: now,
                        supplied_at,
                        buffered_at,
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
        let Transfer {
            route,
            sending,
            sent,
            supplied_at,
            in_transit,
            receiving,
            ..
        } = &mut self.transfers[key];
        let at_hand = |index| {
            route
                .supply
                .span(route.chunks, index)
                .expect("a send is planned once its chunk is known")
        };
        let (arriving, bytes, queued) =
            (at_hand(*sent), route.chunks.bytes(*sent), in_transit.len());
        let uplink = match route.sender {
            Sender::Server(host) => &mut self.uplinks[host.index()],
            Sender::Peer(user) => self
                .peer_uplinks
                .entry(user)
                .or_insert_with(|| SharedLink::new(self.peer_bandwidth)),
        };
        let ahead = uplink.book(route.operation, sending.ready_at(arriving), |link| {
            if let Some(reservation) = route.reservation {
                let waiting = [(arriving, bytes)]
                    .into_iter()
                    .chain(route.supply.held_after(route.chunks, *sent));
                in_transit.extend(
                    sending
                        .take_turn(link, reservation, waiting)
                        .into_iter()
                        .map(|leaving| leaving.delayed(route.one_way)),
                );
            } else {
                in_transit.push_back(sending.cross(link, arriving, bytes).delayed(route.one_way));
            }
            in_transit[queued].first - route.one_way
        });
        if let Some(ahead) = ahead {
            report(Progress::Contended(ahead, route.operation));
        }

        if queued == 0 {
            self.agenda
                .add(receiving.ready_at(in_transit[0]), (key, Step::Receive));
        }
        *sent += in_transit.len() - queued;
        if route.chunks.is_last(*sent - 1) {
            *supplied_at = at_hand(*sent - 1).last;
        } else {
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
        let mut span = landing;
        let ahead = downlink.book(
            route.operation,
            transfer.receiving.ready_at(landing),
            |link| {
                span = transfer
                    .receiving
                    .cross(link, landing, route.chunks.bytes(index));
                span.first
            },
        );
        if let Some(ahead) = ahead {
            report(Progress::Contended(ahead, route.operation));
        }

        transfer.received += 1;
        transfer.buffered_at = route
            .chunks
            .buffered_at(index, span)
            .unwrap_or(transfer.buffered_at);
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
