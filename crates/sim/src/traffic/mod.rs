//! Moves chunks over links in virtual time, step for step as the real hosts do.

mod breaks;
mod links;
mod lone;
mod route;
mod shared_link;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use slab::Slab;
use tailcast_link::{Chunks, Flow, SlowStart, Span};
use tailcast_model::{Connections, Nanos, Network, Slicing};
use tailcast_scenario::Scenario;

use self::links::Links;
use self::lone::Lone;
pub use self::route::{
    Arrivals, AtShield, Broken, Cause, Halt, Progress, Receiver, Route, Sender, SharedArrivals,
    Supply, Viewing,
};
use crate::Faults;
use crate::agenda::Agenda;

struct Transfer<T> {
    route: Route<T>,
    sending: Flow,
    sent: usize,
    in_transit: VecDeque<Span>,
    receiving: Flow,
    received: usize,
    /// When the receiver gives up, once it has what is in transit, and why.
    broken: Option<(Nanos, Cause)>,
    /// It may yet be booked whole, as its first chunk is still to be sent.
    may_be_lone: bool,
}

#[derive(Clone, Copy)]
enum Step {
    Send,
    Receive,
    Finish,
    NextSlice,
    /// A transfer that was booked whole comes to its last chunk.
    Resume,
    GiveUp(Cause),
    /// Its key is a session's, and not a transfer's.
    Alarm,
    /// Some link goes out. It concerns no one transfer.
    Outage,
}

pub struct Traffic<T> {
    links: Links,
    lone: Lone,
    client_connections: Connections,
    server_connections: Connections,
    /// Tells of every transfer that follows another on a link, whether or not it had to wait.
    pub tells_of_neighbours: bool,
    transfers: Slab<Transfer<T>>,
    agenda: Agenda<(usize, Step)>,
    /// Empty queues of finished transfers, kept for their allocations.
    spare_queues: Vec<VecDeque<Span>>,
}

impl<T: Copy> Traffic<T> {
    pub fn new(scenario: &Scenario, network: &Network, faults: &Faults, slicing: Slicing) -> Self {
        let mut agenda = Agenda::new();
        let faulty = || faults.servers.iter().chain(&faults.groups);
        for outage in faulty().flat_map(|link| &link.outages) {
            agenda.add(outage.start, (0, Step::Outage));
        }
        let is_steady = faulty().all(|link| link.outages.is_empty() && link.slowdowns.is_empty())
            && scenario.network.client_connections == Connections::Warm
            && scenario.network.server_connections == Connections::Warm;
        Self {
            links: Links::new(network, faults, scenario.peers.bandwidth),
            // A later slice begins between two requests, where a lone transfer cannot make way for it.
            lone: Lone::new(is_steady && slicing == Slicing::NONE),
            client_connections: scenario.network.client_connections,
            server_connections: scenario.network.server_connections,
            tells_of_neighbours: false,
            transfers: Slab::new(),
            agenda,
            spare_queues: Vec::new(),
        }
    }

    /// The kind of connection that pulls and copies use if `is_pull`, and otherwise the kind that
    /// deliveries use.
    #[inline]
    fn connections(&self, is_pull: bool) -> Connections {
        match is_pull {
            true => self.server_connections,
            false => self.client_connections,
        }
    }

    /// How long the request of a pull or a delivery waits for its connection.
    #[inline]
    pub fn handshake(&self, is_pull: bool, one_way: Nanos) -> Nanos {
        tailcast_link::handshake(self.connections(is_pull), one_way)
    }

    pub fn set_alarm(&mut self, time: Nanos, session: usize) {
        self.agenda.add(time, (session, Step::Alarm));
    }

    pub fn start(&mut self, route: Route<T>) {
        self.make_way_for(&route);
        let flow = Flow::starting_at(route.asked_at);
        let never_heard = route.cut.filter(|cut| cut.at <= route.asked_at);
        let connections = match &route.viewing {
            Some(viewing) => viewing.connection,
            None => self.connections(matches!(route.receiver, Receiver::Surrogate(..))),
        };
        let key = self.transfers.insert(Transfer {
            sending: flow.in_slow_start(SlowStart::of(connections, route.one_way)),
            sent: route.first_chunk,
            in_transit: self.spare_queues.pop().unwrap_or_default(),
            receiving: flow,
            received: route.first_chunk,
            broken: None,
            may_be_lone: false,
            route,
        });
        self.note_start(key);
        match never_heard {
            Some(cut) => self.break_off(key, cut.given_up_at, Cause::Silence),
            None => self.plan_send(key),
        }
    }

    /// Takes every step due by `until`, but stops at each [`Halt`].
    pub fn advance(
        &mut self,
        until: Nanos,
        report: &mut impl FnMut(Progress<T>),
    ) -> Option<Halt<T>> {
        while let Some((now, (key, step))) = self.agenda.next_by(until) {
            match step {
                Step::Send if self.book_whole(key) => {}
                Step::Send => self.send(key, report),
                Step::Resume => self.split(key, now - 1),
                Step::Receive => self.receive(key, report),
                Step::Outage => self.break_off_starved(now),
                Step::GiveUp(cause) => {
                    let Transfer {
                        route, received, ..
                    } = self.remove(key);
                    return Some(Halt::Broken(Broken {
                        route: Route {
                            first_chunk: received,
                            ..route
                        },
                        at: now,
                        cause,
                    }));
                }
                Step::NextSlice => return Some(Halt::SliceSent(key, now)),
                Step::Alarm => {
                    // A transfer is about to start, and other steps of this instant may be yet to come.
                    self.lone.reach(now - 1);
                    return Some(Halt::Alarm(key, now));
                }
                Step::Finish => {
                    let Transfer {
                        route, in_transit, ..
                    } = self.remove(key);
                    self.spare_queues.push(in_transit);
                    // A copy may go on to its next segment now.
                    self.lone.reach(now - 1);
                    return Some(Halt::Delivered(route, now));
                }
            }
        }
        self.lone.reach(until);
        None
    }

    /// The route of a transfer that waits for its next slice.
    pub fn route_of(&self, key: usize) -> &Route<T> {
        &self.transfers[key].route
    }

    /// Lets that transfer go on with the slice whose chunks are `held`.
    pub fn resume(&mut self, key: usize, supply: Supply, held: Chunks, tag: T) {
        let route = &mut self.transfers[key].route;
        (route.supply, route.held, route.tag) = (supply, Some(Box::new(held)), tag);
        self.plan_send(key);
    }

    #[inline]
    fn remove(&mut self, key: usize) -> Transfer<T> {
        let transfer = self.transfers.remove(key);
        self.links.from(&transfer.route.sender).transfers -= 1;
        self.links.to(&transfer.route.receiver).transfers -= 1;
        transfer
    }

    fn plan_send(&mut self, key: usize) {
        let Transfer {
            route,
            sending,
            sent,
            ..
        } = &self.transfers[key];
        if let Some(arriving) = route.at_hand(*sent) {
            self.agenda
                .add(sending.ready_at(arriving), (key, Step::Send));
        } else if let Supply::Arriving(arrivals) = &route.supply {
            let failed_at = arrivals.borrow().failed_at;
            match failed_at {
                Some(failed_at) => self.break_off(key, failed_at + route.one_way, Cause::Refusal),
                None => arrivals.borrow_mut().starved.push(key),
            }
        }
    }

    fn send(&mut self, key: usize, report: &mut impl FnMut(Progress<T>)) {
        let Transfer {
            route,
            sending,
            sent,
            in_transit,
            receiving,
            ..
        } = &mut self.transfers[key];
        let arriving = route
            .at_hand(*sent)
            .expect("a send is planned once its chunk is known");
        let (bytes, queued) = (route.chunks.bytes(*sent), in_transit.len());
        let uplink = self.links.from(&route.sender);
        let ahead = uplink.book(route.operation, sending.ready_at(arriving), |link| {
            if let Some(reservation) = route.reservation {
                let waiting = [(arriving, bytes)]
                    .into_iter()
                    .chain(route.at_hand_after(*sent));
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
        if let Some(ahead) = ahead.of_note(self.tells_of_neighbours) {
            report(Progress::Contended(ahead, route.operation));
        }

        let is_lost = |landing: &Span| {
            route
                .cut
                .is_some_and(|cut| landing.last - route.one_way > cut.at)
        };
        let cut = route.cut.filter(|_| in_transit.back().is_some_and(is_lost));
        if cut.is_some() {
            in_transit.retain(|landing| !is_lost(landing));
        }
        if queued == 0 && !in_transit.is_empty() {
            self.agenda
                .add(receiving.ready_at(in_transit[0]), (key, Step::Receive));
        }
        *sent += in_transit.len() - queued;
        if let Some(cut) = cut {
            self.break_off(key, cut.given_up_at, Cause::Silence);
        } else if !route.chunks.is_last(*sent - 1) {
            match route.lacks_slice_of(*sent) {
                true => self.agenda.add(sending.free_at(), (key, Step::NextSlice)),
                false => self.plan_send(key),
            }
        }
    }

    fn receive(&mut self, key: usize, report: &mut impl FnMut(Progress<T>)) {
        let transfer = &mut self.transfers[key];
        let (route, index) = (&mut transfer.route, transfer.received);
        let landing = transfer
            .in_transit
            .pop_front()
            .expect("a receive is planned once its chunk is sent");
        let downlink = self.links.to(&route.receiver);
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
        if let Some(ahead) = ahead.of_note(self.tells_of_neighbours) {
            report(Progress::Contended(ahead, route.operation));
            report(Progress::SharedDownlink(ahead, route.operation));
        }

        transfer.received += 1;
        let delivered = route.deliver(index, span);
        let buffered_at = match (self.client_connections, self.server_connections) {
            _ if route.has_access_link() => route.chunks.buffered_at(index, delivered),
            (Connections::Warm, Connections::Warm) => route.chunks.buffered_at(index, span),
            _ => route.chunks.buffered_in_rounds(index, span, &downlink.link),
        };
        route.buffered_at = buffered_at.unwrap_or(route.buffered_at);
        if route.chunks.is_last(index) {
            if let Receiver::Surrogate(_, arrivals) = &route.receiver {
                arrivals.borrow_mut().complete_at = Some(span.last);
            }
            report(Progress::LastChunkBooked(route, span.last));
            self.agenda.add(delivered.last, (key, Step::Finish));
        } else if let Some(&next) = transfer.in_transit.front() {
            self.agenda
                .add(transfer.receiving.ready_at(next), (key, Step::Receive));
        } else if let Some((at, cause)) = transfer.broken {
            self.agenda
                .add(at.max(span.last), (key, Step::GiveUp(cause)));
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
