//! The queue at a sender's link, which is its own host's. Like Linux's, it is fair between connections.

use std::collections::VecDeque;

use tailcast_link::Reservation;
use tailcast_model::Nanos;

/// Start-time fair queueing (Goyal, Vin and Cheng, 1996). Reserved objects share the link by their
/// weights, and an object's connections share evenly.
pub struct Uplink<T> {
    flows: Vec<Flow<T>>,
    virtual_time: f64,
    buffered: Nanos,
}

struct Flow<T> {
    connection: u64,
    reservation: Option<Reservation>,
    /// Each with its bytes, and the part of the buffer that it takes.
    waiting: VecDeque<(T, u32, Nanos)>,
    buffered: Nanos,
    virtual_start: f64,
}

impl<T> Default for Uplink<T> {
    fn default() -> Self {
        Self {
            flows: Vec::new(),
            virtual_time: 0.0,
            buffered: 0,
        }
    }
}

impl<T> Uplink<T> {
    /// A full buffer still takes the packets of a connection that has less than its share of it.
    pub fn is_full_for(&self, connection: u64, buffer: Nanos) -> bool {
        let has_its_share = |flow: &Flow<T>| {
            flow.connection == connection
                && flow.buffered * self.flows.len() as Nanos >= self.buffered
        };
        self.buffered > buffer && self.flows.iter().any(has_its_share)
    }

    pub fn push(
        &mut self,
        (connection, reservation): (u64, Option<Reservation>),
        item: T,
        bytes: u32,
        buffer: Nanos,
    ) {
        let known = self
            .flows
            .iter()
            .position(|flow| flow.connection == connection);
        let at = known.unwrap_or_else(|| {
            self.flows.push(Flow {
                connection,
                reservation,
                waiting: VecDeque::new(),
                buffered: 0,
                virtual_start: 0.0,
            });
            self.flows.len() - 1
        });
        let flow = &mut self.flows[at];
        flow.virtual_start = flow.virtual_start.max(self.virtual_time);
        (flow.buffered, self.buffered) = (flow.buffered + buffer, self.buffered + buffer);
        flow.waiting.push_back((item, bytes, buffer));
    }

    pub fn pop(&mut self) -> Option<T> {
        let now = self.virtual_time;
        self.flows
            .retain(|flow| !flow.waiting.is_empty() || flow.virtual_start > now);
        let backlogged = self
            .flows
            .iter()
            .enumerate()
            .filter(|(_, flow)| !flow.waiting.is_empty());
        let (at, flow) = backlogged
            .min_by(|(_, one), (_, other)| one.virtual_start.total_cmp(&other.virtual_start))?;
        let weight = self.weight_of(flow.reservation);
        let flow = &mut self.flows[at];
        let (item, bytes, buffer) = flow.waiting.pop_front()?;
        self.virtual_time = flow.virtual_start;
        flow.virtual_start += f64::from(bytes) / weight;
        (flow.buffered, self.buffered) = (flow.buffered - buffer, self.buffered - buffer);
        Some(item)
    }

    fn weight_of(&self, reservation: Option<Reservation>) -> f64 {
        let reserved = self.flows.iter().filter_map(|flow| flow.reservation);
        match reservation {
            Some(own) => {
                f64::from(own.weight)
                    / reserved.filter(|other| other.object == own.object).count() as f64
            }
            // As on booked links, what reserves nothing gets the share of the lightest that does.
            None => reserved
                .map(|other| other.weight)
                .reduce(f32::min)
                .map_or(1.0, f64::from),
        }
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::ObjectId;

    use super::*;

    #[test]
    fn objects_share_by_their_weights_however_many_connections_they_have() {
        let mut uplink = Uplink::default();
        for (connection, object, weight) in [(0, 0, 4.0), (1, 0, 4.0), (2, 1, 1.0), (3, 2, 0.0)] {
            let flow = (connection, Reservation::of(ObjectId(object), weight));
            (0..1_000).for_each(|_| uplink.push(flow, connection, 1_000, 1));
        }
        let mut sent = [0; 4];
        (0..600).for_each(|_| sent[uplink.pop().unwrap() as usize] += 1);
        assert_eq!(sent, [200, 200, 100, 100]);
        let is_full = [0, 2, 9].map(|connection| uplink.is_full_for(connection, 3_000));
        assert_eq!(is_full, [false, true, false]);
        assert!(!uplink.is_full_for(2, 3_400));
    }
}
