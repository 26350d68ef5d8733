//! Copies that wait for their time.

use std::collections::BTreeMap;

use crate::Config;
use tailcast_model::{GroupId, Nanos, Network, ObjectId, SECOND};

use crate::Order;

/// When a copy is due, and a number that keeps simultaneous ones in the order of their booking.
pub(crate) type Booking = (Nanos, u64);

/// Time enough, in the trace, for a copy to cross the slowest server's link while sharing it.
#[derive(Clone, Copy)]
pub(crate) struct Lead {
    bytes_per_second: f64,
    speedup: f64,
}

impl Lead {
    pub fn new(config: &Config, network: &Network) -> Self {
        let slowest = network
            .hosts()
            .map(|host| network.bandwidth_of(host))
            .min()
            .unwrap_or(1);
        Self {
            bytes_per_second: slowest as f64 / 8.0,
            speedup: config.speedup,
        }
    }

    /// How long a copy takes of that link, with as much again left for others.
    pub fn turn(self, size: u64) -> Nanos {
        (2.0 * size as f64 / self.bytes_per_second * self.speedup * SECOND as f64) as Nanos
    }

    pub fn before(self, time: Nanos, size: u64) -> Nanos {
        let seconds = 1.0 + 2.0 * size as f64 / self.bytes_per_second;
        time.saturating_sub((seconds * self.speedup * SECOND as f64) as Nanos)
    }
}

#[derive(Default)]
pub(crate) struct Timetable {
    copies: BTreeMap<Booking, (ObjectId, GroupId)>,
    booked: u64,
}

impl Timetable {
    pub fn book(&mut self, time: Nanos, object: ObjectId, group: GroupId) -> Booking {
        self.booked += 1;
        self.copies.insert((time, self.booked), (object, group));
        (time, self.booked)
    }

    /// Returns the copy's object, unless it has already gone out.
    pub fn move_to(&mut self, booking: &mut Booking, time: Nanos) -> Option<ObjectId> {
        let copy = self.copies.remove(booking)?;
        booking.0 = time;
        self.copies.insert(*booking, copy);
        Some(copy.0)
    }

    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.copies.retain(|_, &mut (object, _)| !is_gone(object));
    }

    pub fn next_time(&self) -> Option<Nanos> {
        self.copies.first_key_value().map(|((time, _), _)| *time)
    }

    pub fn take_due(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        while let Some(first) = self.copies.first_entry()
            && first.key().0 <= now
        {
            let (object, group) = first.remove();
            orders.push(Order::Copy(object, group));
        }
    }
}
