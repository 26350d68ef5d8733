//! What a switch is started with, and the classes into which it sorts connections.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tailcast_link::SEGMENT;
use tailcast_model::{AccessTrace, Connections, MICROSECOND, Nanos, SECOND};

use crate::Links;

/// From one step of round trips, or of rates, to the next.
const STEP: f64 = 1.25;
const SHORTEST_RTT: Nanos = 500 * MICROSECOND;
/// The most of the slowest link's time that one packet may take.
const LONGEST_PACKET: f64 = 0.000_5;
/// As many as fit in 64 KiB.
const MOST_SEGMENTS: u32 = 44;

/// Everything that a switch knows of its run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Plan {
    pub links: Links,
    pub(crate) congestion_control: String,
    pub(crate) classes: BTreeSet<Class>,
    most_in_flight: u32,
    pub(crate) access: Vec<Arc<AccessTrace>>,
}

impl Plan {
    pub fn new(links: Links, congestion_control: Option<String>) -> Self {
        Self {
            links,
            congestion_control: congestion_control.unwrap_or_else(|| "cubic".to_owned()),
            classes: BTreeSet::new(),
            most_in_flight: 0,
            access: Vec::new(),
        }
    }

    /// Gives it the traces of viewers' own links.
    pub fn with_access(self, access: Vec<Arc<AccessTrace>>) -> Self {
        Self { access, ..self }
    }

    /// As [`Links::segments_per_packet`], where viewers' links count too.
    pub fn segments_per_packet(&self) -> u32 {
        let of_viewers = self
            .access
            .iter()
            .map(|trace| segments_at(trace.mean_rate()));
        of_viewers.fold(self.links.segments_per_packet(), u32::min)
    }

    /// Says that transfers may begin on such connections, over a path with this round trip and rate.
    pub fn expect(&mut self, connections: Connections, rtt: Nanos, bits_per_second: u64) {
        let in_flight = bits_per_second as f64 / 8.0 * rtt as f64 / SECOND as f64;
        self.most_in_flight = self.most_in_flight.max(in_flight as u32);
        self.classes
            .extend(Class::of(connections, rtt, bits_per_second));
    }

    /// The bytes that fill the longest and fastest path.
    pub fn most_in_flight(&self) -> u32 {
        self.most_in_flight
    }
}

impl Links {
    /// Packets of several segments cost less to switch. Where packets are lost at random, each
    /// segment must be one.
    pub fn segments_per_packet(&self) -> u32 {
        let rates = self.servers.iter().chain(&self.groups).chain([&self.peers]);
        let slowest = rates
            .map(|link| link.bits_per_second)
            .filter(|&rate| rate > 0)
            .min();
        if self.loss > 0.0 {
            1
        } else {
            segments_at(slowest.unwrap_or(0) as f64)
        }
    }
}

fn segments_at(bits_per_second: f64) -> u32 {
    ((bits_per_second / 8.0 * LONGEST_PACKET / f64::from(SEGMENT)) as u32).clamp(1, MOST_SEGMENTS)
}

/// Connections that are opened ahead of their transfers, and can stand in for each other.
///
/// Steps are rounded up. TCP soon corrects a first round trip that was too long, but would hold on
/// to one that was too short.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Class {
    /// The step of the path's rate, if the window is to fill it.
    pub warm_for: Option<u8>,
    pub rtt: u8,
}

impl Class {
    /// `None` for connections that are not opened ahead.
    pub fn of(connections: Connections, rtt: Nanos, bits_per_second: u64) -> Option<Self> {
        let step = |amount: f64| amount.log(STEP).ceil() as u8;
        let warm_for = match connections {
            Connections::Warm => Some(step(bits_per_second as f64)),
            Connections::Idle => None,
            Connections::New => return None,
        };
        Some(Self {
            warm_for,
            rtt: step(rtt as f64 / SHORTEST_RTT as f64),
        })
    }

    pub fn rtt(self) -> Nanos {
        (SHORTEST_RTT as f64 * STEP.powi(self.rtt.into())) as Nanos
    }

    /// In segments: what the path holds, and what a receiver may leave unacknowledged for a moment.
    /// `None` leaves it to the kernel.
    pub fn window(self) -> Option<u32> {
        let bytes_per_second = STEP.powi(self.warm_for?.into()) / 8.0;
        let seconds = self.rtt() as f64 / SECOND as f64 + 4.0 * LONGEST_PACKET;
        Some(((bytes_per_second * seconds / f64::from(SEGMENT)) as u32).clamp(10, 1 << 18))
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::MILLISECOND;

    use super::*;

    #[test]
    fn a_class_errs_by_at_most_a_step_and_only_upwards() {
        for rtt in (1..2_000).map(|halves| halves * MILLISECOND / 2) {
            let class = Class::of(Connections::Warm, rtt, 100_000_000).unwrap();
            assert!((rtt - 1..rtt * 5 / 4).contains(&class.rtt()), "{rtt}");
            // A byte takes 80 ns.
            assert!(Nanos::from(class.window().unwrap() * SEGMENT) * 80 > rtt);
        }
        assert_eq!(Class::of(Connections::Idle, 0, 1).unwrap().window(), None);
        assert_eq!(Class::of(Connections::New, 0, 1), None);
    }
}
