//! Moves chunks over links in virtual time, step for step as the real hosts do.

mod breaks;
mod route;
mod shared_link;

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use slab::Slab;
use tailcast_link::{Flow, NO_FAULTS, SlowStart, Span};
use tailcast_model::{Connections, Nanos, Network, UserId};
use tailcast_scenario::Scenario;

pub use self::route::{Broken, Cause, Progress, Receiver, Route, Sender, SharedArrivals, Supply};
use self::shared_link::SharedLink;
use crate::Faults;
use crate::agenda::Agenda;

struct Transfer<T> {
    route: Route<T>,
    sending: Flow,
    sent: usize,
    supplied_at: Nanos,
    in_transit: VecDeque<Span>,
    receiving: Flow,
    received: usize,
    /// When the receiver gives up, once it has what is in transit, and why.
    broken: Option<(Nanos, Cause)>,
}

#[derive(Clone, Copy)]
enum Step {
    Send,
    Receive,
    Finish,
    GiveUp(Cause),
    /// Some link goes out. It concerns no one transfer.
    Outage,
}

pub struct Traffic<T> {
    uplinks: Vec<SharedLink>,
    peer_uplinks: FxHashMap<UserId, SharedLink>,
    peer_bandwidth: u64,
    client_connections: Connections,
    server_connections: Connections,
    /// Tells of every transfer that follows another on a link, whether or not it had to wait.
    pub tells_of_neighbours: bool,
    surrogate_downlinks: Vec<SharedLink>,
    group_downlinks: Vec<SharedLink>,
    transfers: Slab<Transfer<T>>,
    agenda: Agenda<(usize, Step)>,
    /// Empty queues of finished transfers, kept for their allocations.
    spare_queues: Vec<VecDeque<Span>>,
}

impl<T: Copy> Traffic<T> {
    pub fn new(scenario: &Scenario, network: &Network, faults: &Faults) -> Self {
        let servers = || {
            network.hosts().map(|host| {
                SharedLink::new(network.bandwidth_of(host), &faults.servers[host.index()])
            })
        };
        let groups = network.groups.iter().zip(&faults.groups);
        let mut agenda = Agenda::new();
        for outage in faults
            .servers
            .iter()
            .chain(&faults.groups)
            .flat_map(|link| &link.outages)
        {
            agenda.add(outage.start, (0, Step::Outage));
        }
        Self {
            peer_uplinks: FxHashMap::default(),
            peer_bandwidth: scenario.peers.bandwidth,
            client_connections: scenario.network.client_connections,
            server_connections: scenario.network.server_connections,
            tells_of_neighbours: false,
            uplinks: servers().collect(),
            surrogate_downlinks: servers().skip(1).collect(),
            group_downlinks: groups
                .map(|(group, faults)| SharedLink::new(group.bandwidth, faults))
                .collect(),
            transfers: Slab::new(),
            agenda,
            spare_queues: Vec::new(),
        }
    }

    /// Of pulls and copies, or else of deliveries.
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

    pub fn start(&mut self, route: Route<T>) {
        let flow = Flow::starting_at(route.asked_at);
        let never_heard = route.cut.filter(|cut| cut.at <= route.asked_at);
        let connections = self.connections(matches!(route.receiver, Receiver::Surrogate(..)));
        let key = self.transfers.insert(Transfer {
            sending: flow.in_slow_start(SlowStart::of(connections, route.one_way)),
            sent: route.first_chunk,
            supplied_at: Nanos::MIN,
            in_transit: self.spare_queues.pop().unwrap_or_default(),
            receiving: flow,
            received: route.first_chunk,
            broken: None,
            route,
        });
        match never_heard {
            Some(cut) => self.break_off(key, cut.given_up_at, Cause::Silence),
            None => self.plan_send(key),
        }
    }

    /// Takes every step due by `until`, but stops to hand back a transfer that was given up.
    pub fn advance(
        &mut self,
        until: Nanos,
        report: &mut impl FnMut(Progress<T>),
    ) -> Option<Broken<T>> {
        while let Some((now, (key, step))) = self.agenda.next_by(until) {
            match step {
                Step::Send => self.send(key, report),
                Step::Receive => self.receive(key, report),
                Step::Outage => self.break_off_starved(now),
                Step::GiveUp(cause) => {
                    let Transfer {
                        route, received, ..
                    } = self.transfers.remove(key);
                    return Some(Broken {
                        route: Route {
                            first_chunk: received,
                            ..route
                        },
                        at: now,
                        cause,
                    });
                }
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
                        buffered_at: route.buffered_at,
                        failed_over: match &route.supply {
                            Supply::Arriving(arrivals) => arrivals.borrow().failed_over,
                            Supply::Whole { .. } => None,
                        },
                    });
                }
            }
        }
        None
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
                .or_insert_with(|| SharedLink::new(self.peer_bandwidth, &NO_FAULTS)),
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
        } else if route.chunks.is_last(*sent - 1) {
            *supplied_at = at_hand(*sent - 1).last;
        } else {
            self.plan_send(key);
        }
    }

    fn receive(&mut self, key: usize, report: &mut impl FnMut(Progress<T>)) {
        let transfer = &mut self.transfers[key];
        let (route, index) = (&mut transfer.route, transfer.received);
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
        if let Some(ahead) = ahead.of_note(self.tells_of_neighbours) {
            report(Progress::Contended(ahead, route.operation));
            report(Progress::SharedDownlink(ahead, route.operation));
        }

        transfer.received += 1;
        let buffered_at = match (self.client_connections, self.server_connections) {
            (Connections::Warm, Connections::Warm) => route.chunks.buffered_at(index, span),
            _ => route.chunks.buffered_in_rounds(index, span, &downlink.link),
        };
        route.buffered_at = buffered_at.unwrap_or(route.buffered_at);
        if route.chunks.is_last(index) {
            report(Progress::LastChunkBooked {
                tag: route.tag,
                complete_at: span.last,
            });
            self.agenda.add(span.last, (key, Step::Finish));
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
