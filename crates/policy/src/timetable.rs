//! Copies that wait for their time.

use std::collections::BTreeMap;

use tailcast_model::{GroupId, Nanos, ObjectId};

use crate::Order;

/// When a copy is due, and a number that keeps simultaneous ones in the order of their booking.
pub(crate) type Booking = (Nanos, u64);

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
