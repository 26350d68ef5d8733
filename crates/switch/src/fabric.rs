//! What happens to a packet between its sender and its receiver. Time is an argument.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use slab::Slab;
use tailcast_link::{AccessLink, LinkFaults, Reservation, Span, time_on_wire};
use tailcast_model::{Nanos, SwitchCounts, mix};
use tailcast_transport::switch::messages::Port;

use crate::packet::Packet;
use crate::uplink::Uplink;

/// A host's link, which is the same both ways.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PortLink {
    /// The rate counts only TCP payload, as on booked links. Headers and acknowledgements queue, but
    /// take no time.
    pub bits_per_second: u64,
    pub faults: LinkFaults,
}

/// Every link of a run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Links {
    pub servers: Vec<PortLink>,
    pub groups: Vec<PortLink>,
    pub peers: PortLink,
    /// How long a link takes to empty its full buffer.
    pub queue: Nanos,
    /// The chance that a packet is lost on its path.
    pub loss: f64,
    pub seed: u64,
}

impl Links {
    /// `None` for a host that the run does not have.
    pub(crate) fn at(&self, port: Port) -> Option<&PortLink> {
        match port {
            Port::Server(number) => self.servers.get(number as usize),
            Port::Group(number) => self.groups.get(number as usize),
            Port::Peer(_) => Some(&self.peers),
        }
        .filter(|link| link.bits_per_second > 0)
    }
}

impl PortLink {
    /// How long `bytes` take at `time` on the run's timeline, or `None` while the link is out.
    fn time_for(&self, bytes: u32, time: Nanos) -> Option<Nanos> {
        let slowdown = self
            .faults
            .slowdowns
            .iter()
            .find(|slow| slow.during.contains(&time));
        let rate = slowdown.map_or(self.bits_per_second, |slow| slow.bits_per_second);
        (!self.faults.has_been_out(0, time)).then(|| time_on_wire(bytes, rate))
    }
}

/// One direction of a connection.
#[derive(Clone, Copy, Debug)]
pub struct Way {
    pub connection: u64,
    pub from: Port,
    pub to: Port,
    pub lane: i64,
    pub one_way: Nanos,
    /// How far the run's timeline is ahead of the switch's clock.
    pub ahead: Nanos,
    pub reservation: Option<Reservation>,
}

/// A packet, with what the links need to know of it.
pub struct Load<P> {
    pub packet: P,
    pub payload: u32,
    /// It waits in its host until the link is free, and so takes none of the link's buffer.
    pub waits_in_host: bool,
}

impl Load<Packet> {
    pub fn of(packet: Packet, waits_in_host: bool) -> Self {
        Self {
            payload: packet.payload(),
            packet,
            waits_in_host,
        }
    }
}

type LinkKey = (i64, Port);

enum Event<P> {
    UplinkFree(LinkKey),
    /// Its last byte has reached the receiver's link, which its first did at that time.
    Arrived(Way, Load<P>, Nanos),
    Delivered(P),
}

/// Every packet that is under way. A packet waits for its sender's link, crosses it and the path, and
/// waits for its receiver's. Bytes cut through: a second link that is idle adds no time.
pub struct Fabric<P> {
    pub links: Links,
    pub counts: SwitchCounts,
    /// The uplinks that are sending. One is removed when it falls idle.
    uplinks: FxHashMap<LinkKey, Uplink<(Way, Load<P>)>>,
    downlinks_free_at: FxHashMap<LinkKey, Nanos>,
    /// By connection: its viewer's own link, behind the group's.
    access: FxHashMap<u64, AccessLink>,
    /// Times, then the order of adding, then keys of `events`.
    agenda: BinaryHeap<Reverse<(Nanos, u64, usize)>>,
    events: Slab<Event<P>>,
    added: u64,
    dice: u64,
}

impl<P> Fabric<P> {
    pub fn new(links: Links) -> Self {
        Self {
            dice: mix(links.seed),
            links,
            counts: SwitchCounts::default(),
            uplinks: FxHashMap::default(),
            downlinks_free_at: FxHashMap::default(),
            access: FxHashMap::default(),
            agenda: BinaryHeap::new(),
            events: Slab::new(),
            added: 0,
        }
    }

    pub fn carry(&mut self, now: Nanos, way: Way, load: Load<P>) {
        let Some(time) = self.time_for(way.from, &way, load.payload, now) else {
            return;
        };
        let key = (way.lane, way.from);
        let (uplink, was_idle) = match self.uplinks.entry(key) {
            Entry::Occupied(busy) => (busy.into_mut(), false),
            Entry::Vacant(idle) => (idle.insert(Uplink::default()), true),
        };
        if !load.waits_in_host && uplink.is_full_for(way.connection, self.links.queue) {
            self.counts.overflowed += 1;
            return;
        }
        let (bytes, buffer) = (load.payload, if load.waits_in_host { 0 } else { time });
        uplink.push(
            (way.connection, way.reservation),
            (way, load),
            bytes,
            buffer,
        );
        if was_idle {
            self.send_next(key, now);
        }
    }

    /// Has the answers on this connection go on over a viewer's own link, or over none.
    pub fn end_at(&mut self, connection: u64, link: Option<AccessLink>) {
        match link {
            Some(link) => self.access.insert(connection, link),
            None => self.access.remove(&connection),
        };
    }

    /// For a packet that is no part of a transfer, and meets no link.
    pub fn deliver_at(&mut self, time: Nanos, packet: P) {
        self.add(time, Event::Delivered(packet));
    }

    pub fn next_event(&self) -> Option<Nanos> {
        self.agenda.peek().map(|Reverse((time, ..))| *time)
    }

    /// The next packet to deliver by `now`, with when it is due.
    pub fn due(&mut self, now: Nanos) -> Option<(Nanos, P)> {
        while self.next_event()? <= now {
            let Reverse((time, _, key)) = self.agenda.pop()?;
            match self.events.remove(key) {
                Event::UplinkFree(key) => self.send_next(key, time),
                Event::Arrived(way, load, first) => self.receive(way, load, first, time),
                Event::Delivered(packet) => return Some((time, packet)),
            }
        }
        None
    }

    /// Frees the record of the links that have been idle since before `time`.
    pub fn forget_before(&mut self, time: Nanos) {
        self.downlinks_free_at.retain(|_, free_at| *free_at >= time);
    }

    fn send_next(&mut self, key: LinkKey, now: Nanos) {
        while let Some((way, load)) = self.uplinks.get_mut(&key).and_then(Uplink::pop) {
            let Some(time) = self.time_for(way.from, &way, load.payload, now) else {
                continue;
            };
            if self.is_lost() {
                self.counts.lost += 1;
            } else {
                let first = now + way.one_way;
                self.add(first + time, Event::Arrived(way, load, first));
            }
            if time > 0 {
                return self.add(now + time, Event::UplinkFree(key));
            }
        }
        self.uplinks.remove(&key);
    }

    fn receive(&mut self, way: Way, load: Load<P>, first: Nanos, last: Nanos) {
        let Some(time) = self.time_for(way.to, &way, load.payload, last) else {
            return;
        };
        let free_at = self
            .downlinks_free_at
            .entry((way.lane, way.to))
            .or_insert(first);
        if *free_at - last > self.links.queue {
            self.counts.overflowed += 1;
            return;
        }
        *free_at = first.max(*free_at) + time;
        let mut due = last.max(*free_at);
        if let (Port::Group(_), Some(link)) = (way.to, self.access.get_mut(&way.connection)) {
            due = link
                .cross(
                    Span {
                        first: due - time,
                        last: due,
                    },
                    load.payload.into(),
                )
                .last;
        }
        self.deliver_at(due, load.packet);
    }

    /// Counts the packet as cut if the link is out.
    fn time_for(&mut self, port: Port, way: &Way, bytes: u32, now: Nanos) -> Option<Nanos> {
        let time = self
            .links
            .at(port)?
            .time_for(bytes, now.saturating_add(way.ahead));
        self.counts.cut += u64::from(time.is_none());
        time
    }

    fn is_lost(&mut self) -> bool {
        self.dice = self.dice.wrapping_add(1);
        (mix(self.dice) as f64) < self.links.loss * u64::MAX as f64
    }

    fn add(&mut self, time: Nanos, event: Event<P>) {
        self.added += 1;
        let key = self.events.insert(event);
        self.agenda.push(Reverse((time, self.added, key)));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use tailcast_link::Slowdown;

    use super::*;

    /// Three servers whose links take a nanosecond for a byte, but ten at the last.
    fn fabric(queue: Nanos, loss: f64) -> Fabric<usize> {
        let link = |bits_per_second| PortLink {
            bits_per_second,
            ..PortLink::default()
        };
        let servers = [8_000_000_000, 8_000_000_000, 800_000_000].map(link).into();
        Fabric::new(Links {
            servers,
            queue,
            loss,
            ..Links::default()
        })
    }

    /// Takes `(time, from, to, lane, bytes)` over paths of 1,000 ns, and gives when each arrives.
    fn arrivals(
        fabric: &mut Fabric<usize>,
        packets: &[(Nanos, u32, u32, i64, u32)],
    ) -> Vec<Option<Nanos>> {
        let mut arrivals = vec![None; packets.len()];
        let mut advance = |fabric: &mut Fabric<usize>, until| {
            while let Some((time, nth)) = fabric.due(until) {
                arrivals[nth] = Some(time);
            }
        };
        for (packet, &(now, from, to, lane, payload)) in packets.iter().enumerate() {
            advance(fabric, now);
            let (connection, from, to) = (to.into(), Port::Server(from), Port::Server(to));
            let way = Way {
                connection,
                from,
                to,
                lane,
                one_way: 1_000,
                ahead: 0,
                reservation: None,
            };
            fabric.carry(
                now,
                way,
                Load {
                    packet,
                    payload,
                    waits_in_host: false,
                },
            );
        }
        advance(fabric, Nanos::MAX);
        arrivals
    }

    #[test]
    fn packets_queue_at_either_link_and_lanes_never_meet() {
        let times = |packets: &[_]| {
            Vec::from_iter(
                arrivals(&mut fabric(1_000_000, 0.0), packets)
                    .into_iter()
                    .flatten(),
            )
        };
        assert_eq!(
            times(&[(0, 0, 1, 0, 100), (0, 0, 1, 0, 100), (0, 0, 1, 0, 0)]),
            [1_100, 1_200, 1_200]
        );
        assert_eq!(
            times(&[(0, 0, 1, 0, 100), (0, 0, 1, 7, 100)]),
            [1_100, 1_100]
        );
        assert_eq!(
            times(&[(0, 0, 2, 0, 100), (0, 1, 2, 0, 100)]),
            [2_000, 3_000]
        );
        assert_eq!(
            times(&[(0, 2, 0, 0, 100), (0, 0, 2, 0, 100)]),
            [2_000, 2_000]
        );
    }

    #[test]
    fn a_full_buffer_drops_the_newest() {
        for (to, kept) in [(1, 4), (2, 1)] {
            let mut fabric = fabric(250, 0.0);
            let arrivals = arrivals(&mut fabric, &[(0, 0, to, 0, 100); 6]);
            assert_eq!(arrivals.iter().position(Option::is_none), Some(kept));
            assert_eq!(fabric.counts.overflowed, 6 - kept as u64);
        }
    }

    #[test]
    fn the_share_that_is_lost_is_the_one_asked_for() {
        let mut fabric = fabric(Nanos::MAX, 0.01);
        let arrived = arrivals(&mut fabric, &[(0, 0, 1, 0, 1); 20_000])
            .iter()
            .flatten()
            .count();
        assert_eq!(arrived as u64 + fabric.counts.lost, 20_000);
        // Three standard deviations.
        assert!(
            (158..=242).contains(&fabric.counts.lost),
            "{:?}",
            fabric.counts
        );
    }

    #[test]
    fn a_scripted_fault_drops_or_slows_what_meets_it() {
        let mut fabric = fabric(1_000_000, 0.0);
        fabric.links.servers[1].faults = LinkFaults {
            outages: vec![Nanos::MIN..0, 2_000..3_000],
            slowdowns: vec![Slowdown {
                during: 5_000..9_000,
                bits_per_second: 4_000_000_000,
            }],
        };
        let packets = [0, 1_500, 2_500, 5_000].map(|time| (time, 0, 1, 0, 100));
        assert_eq!(
            arrivals(&mut fabric, &packets),
            [Some(1_100), None, Some(3_600), Some(6_200)]
        );
        assert_eq!(fabric.counts.cut, 1);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_packet_arrives_in_order_and_never_early_or_is_counted(
            mut packets in prop::collection::vec((0..3_000i64, 0..3u32, 0..3u32, 0..2i64, 0..200u32), 1..80),
        ) {
            packets.sort_by_key(|packet| packet.0);
            let mut fabric = fabric(500, 0.05);
            let arrivals = arrivals(&mut fabric, &packets);
            let (mut latest, mut missing) = (FxHashMap::default(), 0);
            for (&(sent, from, to, lane, bytes), arrival) in packets.iter().zip(arrivals) {
                let Some(arrival) = arrival else { missing += 1; continue };
                let slowest = if from == 2 || to == 2 { 10 } else { 1 };
                prop_assert!(arrival >= sent + 1_000 + slowest * Nanos::from(bytes));
                prop_assert!(latest.insert((from, to, lane), arrival) <= Some(arrival));
            }
            prop_assert_eq!(missing, fabric.counts.drops());
            prop_assert!(fabric.uplinks.is_empty());
        }
    }
}
