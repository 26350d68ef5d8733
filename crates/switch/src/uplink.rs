//! The queue at a sender's link: first in, first out, but fair by weight between reserved objects.

use std::collections::VecDeque;

use tailcast_link::Reservation;
use tailcast_model::{Nanos, ObjectId};

/// Start-time fair queueing (Goyal, Vin and Cheng, 1996), with a class for each reserved object and
/// one for all else.
pub struct Uplink<T> {
    classes: Vec<Class<T>>,
    virtual_time: f64,
}

struct Class<T> {
    reservation: Option<Reservation>,
    /// Each with its bytes, and the part of the buffer that it takes.
    waiting: VecDeque<(T, u32, Nanos)>,
    buffered: Nanos,
    virtual_start: f64,
}

impl<T> Default for Uplink<T> {
    fn default() -> Self {
        Self {
            classes: Vec::new(),
            virtual_time: 0.0,
        }
    }
}

impl<T> Uplink<T> {
    /// How much of its class's buffer is taken.
    pub fn buffered(&self, reservation: Option<Reservation>) -> Nanos {
        self.position(reservation)
            .map_or(0, |at| self.classes[at].buffered)
    }

    pub fn push(&mut self, reservation: Option<Reservation>, item: T, bytes: u32, buffer: Nanos) {
        let at = self.position(reservation).unwrap_or_else(|| {
            self.classes.push(Class {
                reservation,
                waiting: VecDeque::new(),
                buffered: 0,
                virtual_start: 0.0,
            });
            self.classes.len() - 1
        });
        let class = &mut self.classes[at];
        class.virtual_start = class.virtual_start.max(self.virtual_time);
        class.buffered += buffer;
        class.waiting.push_back((item, bytes, buffer));
    }

    pub fn pop(&mut self) -> Option<T> {
        let now = self.virtual_time;
        self.classes
            .retain(|class| !class.waiting.is_empty() || class.virtual_start > now);
        let weights = self
            .classes
            .iter()
            .filter_map(|class| Some(class.reservation?.weight));
        // As on booked links, what reserves nothing gets the share of the lightest that does.
        let lightest = weights.reduce(f32::min).unwrap_or(1.0);
        let backlogged = self
            .classes
            .iter_mut()
            .filter(|class| !class.waiting.is_empty());
        let class =
            backlogged.min_by(|one, other| one.virtual_start.total_cmp(&other.virtual_start))?;
        let (item, bytes, buffer) = class.waiting.pop_front()?;
        let weight = class
            .reservation
            .map_or(lightest, |reservation| reservation.weight);
        self.virtual_time = class.virtual_start;
        class.virtual_start += f64::from(bytes) / f64::from(weight);
        class.buffered -= buffer;
        Some(item)
    }

    fn position(&self, reservation: Option<Reservation>) -> Option<usize> {
        let object =
            |reservation: Option<Reservation>| -> Option<ObjectId> { Some(reservation?.object) };
        self.classes
            .iter()
            .position(|class| object(class.reservation) == object(reservation))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn backlogged_objects_are_sent_in_proportion_to_their_weights() {
        let mut uplink = Uplink::default();
        for (object, weight) in [(0, 3.0), (1, 1.0), (2, 0.0)] {
            for _ in 0..1_000 {
                uplink.push(Reservation::of(ObjectId(object), weight), object, 1_000, 1);
            }
        }
        let mut sent = [0; 3];
        (0..500).for_each(|_| sent[uplink.pop().unwrap() as usize] += 1);
        assert_eq!(sent, [300, 100, 100]);
        assert_eq!(uplink.buffered(None), 900);
    }
}
