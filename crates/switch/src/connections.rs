//! Which connection each packet is of, and so which way it takes.

use std::net::{Ipv4Addr, SocketAddrV4};

use rustc_hash::FxHashMap;
use tailcast_link::Reservation;
use tailcast_model::{Nanos, ObjectId, SECOND};
use tailcast_transport::switch::messages::Route;

use crate::fabric::{Fabric, Load, Way};
use crate::packet::Packet;

/// RFC 2544 sets this range aside for benchmarks. Every socket is bound to this address, and calls
/// another of the range. Once the two are swapped, the call comes from there to here.
pub const LISTENER: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(198, 19, 255, 254), 1_024);
pub const PREFIX: u8 = 15;
/// Longer than the kernel leaves a living connection without a probe.
const FORGOTTEN_AFTER: Nanos = 300 * SECOND;

/// The address that was called, with the caller's port. That is how the listener sees the caller.
pub type Key = SocketAddrV4;

pub fn far_address(nth: u32) -> Ipv4Addr {
    (u32::from(Ipv4Addr::new(198, 18, 0, 1)) + nth).into()
}

pub fn number_of(end: SocketAddrV4) -> u64 {
    u64::from(end.ip().to_bits()) << 16 | u64::from(end.port())
}

enum Use {
    /// It is no transfer's yet, and meets only this delay.
    Spare { one_way: Nanos },
    Transfer {
        /// From the server to its caller.
        answers: Way,
        /// What the server has yet to send of its first window, if that is a warm one.
        first_window: u32,
    },
}

struct Connection {
    used_for: Use,
    /// The caller's TCP window scale: the windows that it advertises count in units of `1 << scale` bytes.
    scale: u8,
    heard_at: Nanos,
}

#[derive(Default)]
pub struct Connections(FxHashMap<Key, Connection>);

impl Connections {
    pub fn add_spare(&mut self, key: Key, now: Nanos, one_way: Nanos) {
        let used_for = Use::Spare { one_way };
        self.0.insert(
            key,
            Connection {
                used_for,
                scale: 0,
                heard_at: now,
            },
        );
    }

    /// `first_window` is in bytes, and 0 for the kernel's own.
    pub fn assign(&mut self, key: Key, now: Nanos, route: &Route, first_window: u32) {
        let answers = Way {
            connection: number_of(key),
            from: route.sender,
            to: route.receiver,
            lane: route.lane,
            one_way: route.one_way,
            ahead: route.now.saturating_sub(now),
            reservation: Reservation::of(ObjectId(route.share.0), route.share.1),
        };
        let used_for = Use::Transfer {
            answers,
            first_window,
        };
        let scale = self.0.get(&key).map_or(0, |spare| spare.scale);
        self.0.insert(
            key,
            Connection {
                used_for,
                scale,
                heard_at: now,
            },
        );
    }

    pub fn forget_silent(&mut self, now: Nanos) {
        self.0.retain(|_, connection| {
            matches!(connection.used_for, Use::Spare { .. })
                || now - connection.heard_at < FORGOTTEN_AFTER
        });
    }

    pub fn route(&mut self, fabric: &mut Fabric<Packet>, now: Nanos, mut packet: Packet) {
        let [from, to] = packet.ends();
        let is_answer = from.port() == LISTENER.port();
        let key = Key::new(*to.ip(), if is_answer { to.port() } else { from.port() });
        packet.swap_addresses();
        // What a closed connection still sends is let through, so that its other end is reset.
        let Some(connection) = self.0.get_mut(&key) else {
            return fabric.deliver_at(now, packet);
        };
        connection.heard_at = now;
        if !is_answer {
            connection.scale = packet.window_scale().unwrap_or(connection.scale);
        }
        let (answers, first_window) = match &mut connection.used_for {
            Use::Spare { one_way } => return fabric.deliver_at(now + *one_way, packet),
            Use::Transfer {
                answers,
                first_window,
            } => (*answers, first_window),
        };
        let (payload, is_in_first_window) = (packet.payload(), *first_window > 0);
        if is_answer {
            *first_window = first_window.saturating_sub(payload);
            // A real host gives its link a large window only as fast as the link takes it.
            let load = Load::of(packet, is_in_first_window);
            return fabric.carry(now, answers, load);
        }
        if packet.is_reset() {
            // A caller ends every connection so. It must not be lost, or the server would keep its end.
            self.0.remove(&key);
            fabric.end_at(answers.connection, None);
            return fabric.deliver_at(now + answers.one_way, packet);
        }
        if is_in_first_window {
            // Before Linux 6.10, a receiver begins with at most 64 KiB, whatever room it has.
            packet.widen_window(
                (*first_window >> connection.scale)
                    .try_into()
                    .unwrap_or(u16::MAX),
            );
        }
        let way = Way {
            from: answers.to,
            to: answers.from,
            reservation: None,
            ..answers
        };
        fabric.carry(now, way, Load::of(packet, false));
    }
}
