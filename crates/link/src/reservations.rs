//! Bandwidth reserved for objects.
//!
//! A transfer with a larger share sends more chunks in each turn. Turns go only to transfers that
//! have something to send, so a share that is not used falls to the others.

use tailcast_model::{Nanos, ObjectId};

use crate::Span;

/// The most chunks in a turn, and so the largest ratio between two transfers' rates.
const LONGEST_TURN: f64 = 64.0;

/// Objects share a link in proportion to their weights, and an object's transfers share evenly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reservation {
    pub object: ObjectId,
    pub weight: f32,
}

impl Reservation {
    /// A weight of 0 stands for none.
    pub fn of(object: ObjectId, weight: f32) -> Option<Self> {
        (weight > 0.0 && weight.is_finite()).then_some(Self { object, weight })
    }
}

/// Each turn, from when it was asked for to when it ends. A transfer under way is always in one.
#[derive(Debug, Default)]
pub(crate) struct Turns(Vec<(Reservation, Span)>);

impl Turns {
    pub fn record(&mut self, reservation: Reservation, during: Span) {
        self.0.push((reservation, during));
    }

    #[inline]
    pub fn forget_before(&mut self, horizon: Nanos) {
        self.0.retain(|(_, during)| during.last >= horizon);
    }

    /// In chunks, and at least 1.
    pub fn length_for(&self, own: Reservation, now: Nanos) -> f64 {
        let others = self
            .0
            .iter()
            .filter(|(_, during)| (during.first..during.last).contains(&now));
        let mut active: Vec<_> = others
            .map(|(reservation, _)| *reservation)
            .chain([own])
            .collect();
        active.sort_by_key(|reservation| reservation.object);
        let (mut lightest, mut heaviest, mut own_share) = (f64::INFINITY, 0.0, 0.0);
        for transfers in active.chunk_by(|one, other| one.object == other.object) {
            let weight = transfers
                .iter()
                .map(|transfer| transfer.weight)
                .fold(0.0, f32::max);
            let share = f64::from(weight) / transfers.len() as f64;
            (lightest, heaviest) = (share.min(lightest), share.max(heaviest));
            if transfers[0].object == own.object {
                own_share = share;
            }
        }
        (own_share / lightest.max(heaviest / LONGEST_TURN)).max(1.0)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Flow, Link};

    use super::*;

    /// When each transfer of `(object, weight, chunks)` ends, where a chunk takes 100 ns.
    fn ends(transfers: &[(u32, f32, usize)]) -> Vec<Nanos> {
        let (mut link, at_hand) = (Link::new(8_000_000_000), Span { first: 0, last: 0 });
        let mut states: Vec<_> = transfers
            .iter()
            .map(|&(.., chunks)| (Flow::starting_at(0), chunks))
            .collect();
        while let Some(next) = (0..states.len())
            .filter(|&at| states[at].1 > 0)
            .min_by_key(|&at| states[at].0.ready_at(at_hand))
        {
            let ((flow, left), (object, weight, _)) = (&mut states[next], transfers[next]);
            let reservation = Reservation {
                object: ObjectId(object),
                weight,
            };
            *left -= flow
                .take_turn(
                    &mut link,
                    reservation,
                    std::iter::repeat_n((at_hand, 100), *left),
                )
                .len();
        }
        states
            .iter()
            .map(|(flow, _)| flow.ready_at(at_hand))
            .collect()
    }

    #[test]
    fn an_object_gets_its_share_however_many_transfers_the_others_have() {
        // Five eighths of the link carry 1,000 chunks in 160,000 ns.
        for rivals in [1, 6] {
            let mut transfers = vec![(1, 3.0, 6_000 / rivals); rivals];
            transfers.push((0, 5.0, 1_000));
            let ends = ends(&transfers);
            assert!((ends[rivals] - 160_000).abs() < 1_500, "{ends:?}");
            assert_eq!(ends.iter().max(), Some(&700_000), "the link is never idle");
        }
    }
}
