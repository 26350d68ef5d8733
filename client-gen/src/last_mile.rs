//! A viewer's own link, as one segment meets it.
//!
//! On packet links the switch follows its trace. On the others the client does, and holds each chunk
//! until it has crossed.

use std::time::Duration;

use tailcast_link::{AccessLink, Chunks};
use tailcast_model::{Connections, LinkKind, Nanos};
use tailcast_proto::Order;
use tailcast_transport::switch::messages::ViewerLink;
use tailcast_wire::Received;

use crate::players::Players;

pub struct LastMile {
    pub connection: Connections,
    /// Native links have only the real network's delay, so there a request waits out the latency first.
    pub wait: Nanos,
    pub at_switch: Option<ViewerLink>,
    /// The longest for which the link can keep a socket silent.
    pub longest_silence: Duration,
    here: Option<AccessLink>,
    links: LinkKind,
    chunks: Chunks,
    chunks_passed: usize,
}

impl LastMile {
    /// Adds the link's latency to the order's delays. Returns `None` for an order that has no viewer.
    pub fn of(order: &mut Order, players: &Players, chunk: u32) -> Option<Self> {
        let (viewer, links) = (order.viewer?, players.links);
        let trace = players.playing.access.get(viewer.access as usize);
        let latency = players.latency_for(viewer);
        if links != LinkKind::Native {
            order.one_way += latency / 2;
            order
                .fallbacks
                .iter_mut()
                .for_each(|source| source.one_way += latency / 2);
        }
        let at_switch = trace
            .filter(|_| links == LinkKind::Packet)
            .map(|_| ViewerLink::new(viewer.access, viewer.access_start));
        Some(Self {
            connection: viewer.connection().into(),
            wait: if links == LinkKind::Native {
                latency
            } else {
                0
            },
            at_switch,
            longest_silence: at_switch.map_or(Duration::ZERO, |link| {
                players.longest_silences[link.trace as usize]
            }),
            here: trace
                .filter(|_| at_switch.is_none())
                .map(|trace| AccessLink::new(trace.clone(), viewer.access_start, order.start)),
            links,
            chunks: Chunks::new(order.size, chunk),
            chunks_passed: 0,
        })
    }

    /// Puts off the times of the next chunk until it has crossed the link.
    pub fn pass(&mut self, received: &mut Received) {
        if let Some(link) = &mut self.here {
            received.span = link.cross(received.span, received.data.len() as u64);
            received.buffered_at = self.chunks.buffered_at(self.chunks_passed, received.span);
        }
        self.chunks_passed += 1;
    }

    /// When the first byte came, given when the first chunk was seen, its bytes, and when the last byte came.
    ///
    /// On packet links a chunk is seen only once it is whole, so it is taken to have come at the rate of the rest.
    pub fn first_byte(&self, (seen_at, bytes): (Nanos, u64), last_byte: Nanos) -> Nanos {
        match (self.links, self.chunks.size() - bytes) {
            (LinkKind::Packet, 0) => 0,
            (LinkKind::Packet, rest) => (seen_at
                - ((last_byte - seen_at) as f64 * bytes as f64 / rest as f64) as Nanos)
                .max(0),
            _ => seen_at,
        }
    }
}
