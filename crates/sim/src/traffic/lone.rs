//! Books a long transfer in one step while it has its links to itself.
//!
//! Its chunks then pass each link at even intervals, so where they are at any time is a matter of
//! arithmetic. When another transfer wants one of the links, or the last chunk is due, the transfer
//! is split: put into the state that it would have reached chunk by chunk, to go on from there.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use tailcast_link::{Chunks, Flow, Span};
use tailcast_model::Nanos;

use super::shared_link::SharedLink;
use super::{Receiver, Route, Step, Supply, Traffic};
use crate::OperationId;

/// A shorter transfer is as quickly stepped through.
const FEWEST_CHUNKS: u64 = 5;

pub struct Lone {
    /// No link ever changes its rate, and no window limits a sender.
    is_steady: bool,
    /// Every step up to this time has been taken.
    now: Nanos,
    /// By size, the first transfer from a whole object that started at `now`.
    started_now: FxHashMap<u64, usize>,
    /// By the key of the first leg.
    bookings: FxHashMap<usize, Booking>,
}

/// A transfer from a whole object, with the response that streams from it if it is a pull.
#[derive(Clone, Copy)]
struct Booking {
    /// From one chunk to the next, on every link.
    period: Nanos,
    /// Each one's key, and when its first chunk leaves its sender.
    legs: [Option<(usize, Nanos)>; 2],
}

impl Lone {
    pub fn new(is_steady: bool) -> Self {
        Self {
            is_steady,
            now: Nanos::MIN,
            started_now: FxHashMap::default(),
            bookings: FxHashMap::default(),
        }
    }

    #[inline]
    pub fn reach(&mut self, time: Nanos) {
        if time > self.now {
            self.now = time;
            self.started_now.clear();
        }
    }
}

/// The chunks of a lone transfer as they pass one point.
#[derive(Clone, Copy)]
struct Train {
    first: Nanos,
    period: Nanos,
}

impl Train {
    /// When the chunk at `index` passes. This does not hold for the last chunk, which may be shorter.
    fn span(self, index: usize) -> Span {
        let first = self.first + index as Nanos * self.period;
        Span {
            first,
            last: first + self.period,
        }
    }

    fn begun_by(self, time: Nanos, chunks: Chunks) -> usize {
        match time - self.first {
            ..0 => 0,
            passed => chunks.count().min((passed / self.period) as usize + 1),
        }
    }

    /// Really books one chunk, which leaves the link and the flow as all those up to it would have.
    fn cross(
        self,
        index: usize,
        link: &mut SharedLink,
        user: OperationId,
        arriving: Span,
        bytes: u32,
    ) -> (Flow, Span) {
        let mut span = self.span(index);
        let mut flow = Flow::starting_at(span.first);
        link.book(user, span.first, |link| {
            span = flow.cross(link, arriving, bytes);
            span.first
        });
        (flow, span)
    }
}

impl<T: Copy> Traffic<T> {
    /// Splits whatever is booked whole on the links that `route` takes, or supplies it.
    #[inline]
    pub(super) fn make_way_for(&mut self, route: &Route<T>) {
        let uplink = self.links.from(&route.sender);
        uplink.transfers += 1;
        let on_uplink = uplink.booked_by;
        let downlink = self.links.to(&route.receiver);
        downlink.transfers += 1;
        let supplying = match &route.supply {
            Supply::Arriving(arrivals) => arrivals.borrow().booked_by,
            Supply::Whole { .. } => None,
        };
        for key in [on_uplink, downlink.booked_by, supplying]
            .into_iter()
            .flatten()
        {
            self.split(key, self.lone.now);
        }
    }

    /// Transfers of one size that start together may end together, and the order in which they are
    /// then reported follows from all their steps. So they take them all.
    #[inline]
    pub(super) fn note_start(&mut self, key: usize) {
        let route = &self.transfers[key].route;
        let size = route.chunks.size();
        let is_long = size > (FEWEST_CHUNKS - 1) * u64::from(route.chunks.bytes(0));
        let is_whole = route.chunks.is_whole() && matches!(route.supply, Supply::Whole { .. });
        if !(is_long && self.lone.is_steady && is_whole) {
            return;
        }
        match self.lone.started_now.entry(size) {
            Entry::Vacant(entry) => {
                self.transfers[*entry.insert(key)].may_be_lone = !self.tells_of_neighbours
            }
            Entry::Occupied(twin) => self.transfers[*twin.get()].may_be_lone = false,
        }
    }

    /// In place of sending a chunk, if that is the first of a lone transfer.
    #[inline]
    pub(super) fn book_whole(&mut self, key: usize) -> bool {
        std::mem::take(&mut self.transfers[key].may_be_lone) && self.try_booking(key).is_some()
    }

    fn try_booking(&mut self, key: usize) -> Option<()> {
        let route = &self.transfers[key].route;
        let (chunks, lands_at) = (route.chunks, route.asked_at + route.one_way);
        let period = self
            .links
            .from(&route.sender)
            .link
            .time_for(chunks.bytes(0));
        let reader = match &route.receiver {
            Receiver::Group(_) => None,
            Receiver::Surrogate(_, arrivals) => match arrivals.borrow().starved[..] {
                [] => None,
                [reader] if self.is_whole_response(reader) => Some((reader, lands_at)),
                _ => return None,
            },
        };
        let legs = [Some((key, route.asked_at)), reader];
        for (leg, leaves_at) in legs.into_iter().flatten() {
            let route = &self.transfers[leg].route;
            let keeps_up = |link: &SharedLink| {
                link.transfers == 1 && link.link.time_for(chunks.bytes(0)) <= period
            };
            let is_lone = keeps_up(self.links.from(&route.sender))
                && keeps_up(self.links.to(&route.receiver));
            if !is_lone || route.reservation.is_some() || route.asked_at > leaves_at {
                return None;
            }
        }
        let booking = Booking { period, legs };
        self.mark(booking, Some(key));
        self.lone.bookings.insert(key, booking);
        let landing = Train {
            first: lands_at,
            period,
        };
        self.agenda
            .add(landing.span(chunks.count() - 1).first, (key, Step::Resume));
        Some(())
    }

    /// A range has other chunks than its pull, and a pull from a shield has readers of its own.
    fn is_whole_response(&self, key: usize) -> bool {
        let route = &self.transfers[key].route;
        route.chunks.is_whole() && matches!(route.receiver, Receiver::Group(_))
    }

    fn mark(&mut self, booking: Booking, booked_by: Option<usize>) {
        for (leg, _) in booking.legs.into_iter().flatten() {
            let route = &self.transfers[leg].route;
            self.links.from(&route.sender).booked_by = booked_by;
            self.links.to(&route.receiver).booked_by = booked_by;
            if let Receiver::Surrogate(_, arrivals) = &route.receiver {
                let mut arrivals = arrivals.borrow_mut();
                arrivals.booked_by = booked_by;
                arrivals.starved.clear();
            }
        }
    }

    /// Takes every step due by `time`, which is before the first leg's last chunk lands. Does
    /// nothing to a transfer that was split before.
    pub(super) fn split(&mut self, key: usize, time: Nanos) {
        let Some(booking) = self.lone.bookings.remove(&key) else {
            return;
        };
        self.mark(booking, None);
        for (leg, first) in booking.legs.into_iter().flatten() {
            self.catch_up(
                leg,
                Train {
                    first,
                    period: booking.period,
                },
                time,
            );
        }
    }

    fn catch_up(&mut self, key: usize, leaving: Train, time: Nanos) {
        let transfer = &mut self.transfers[key];
        let route = &mut transfer.route;
        let chunks = route.chunks;
        let landing = Train {
            first: leaving.first + route.one_way,
            ..leaving
        };
        let [sent, received] = [leaving, landing].map(|train| train.begun_by(time, chunks));
        (transfer.sent, transfer.received) = (sent, received);

        if let Some(latest) = sent.checked_sub(1) {
            let arriving = route.at_hand(latest).expect("the first leg has caught up");
            let uplink = self.links.from(&route.sender);
            let left;
            (transfer.sending, left) = leaving.cross(
                latest,
                uplink,
                route.operation,
                arriving,
                chunks.bytes(latest),
            );
            let landings = (received..latest).map(|index| landing.span(index));
            transfer
                .in_transit
                .extend(landings.chain((received < sent).then(|| left.delayed(route.one_way))));
        }
        if let Some(latest) = received.checked_sub(1) {
            let downlink = self.links.to(&route.receiver);
            (transfer.receiving, _) = landing.cross(
                latest,
                downlink,
                route.operation,
                landing.span(latest),
                chunks.bytes(latest),
            );
        }
        let playable = chunks
            .covering(0..Chunks::enough_to_play(chunks.size()))
            .end
            - 1;
        // A viewer's link needs every chunk, and otherwise only these two tell anything.
        let has_access_link = route.has_access_link();
        let (every, these) = if has_access_link {
            (0..received, [None; 2])
        } else {
            (0..0, [Some(0), Some(playable)])
        };
        for index in every.chain(
            these
                .into_iter()
                .flatten()
                .filter(|&index| index < received),
        ) {
            let delivered = route.deliver(index, landing.span(index));
            route.buffered_at = chunks
                .buffered_at(index, delivered)
                .unwrap_or(route.buffered_at);
        }
        if let Receiver::Surrogate(_, arrivals) = &route.receiver {
            arrivals
                .borrow_mut()
                .spans
                .extend((0..received).map(|index| landing.span(index)));
        }

        if let Some(&next) = transfer.in_transit.front() {
            self.agenda
                .add(transfer.receiving.ready_at(next), (key, Step::Receive));
        }
        if sent < chunks.count() {
            self.plan_send(key);
        }
    }
}
