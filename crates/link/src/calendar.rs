use std::collections::VecDeque;

use tailcast_model::{Nanos, SECOND};

use crate::faults::{Slowdown, Warp};
use crate::reservations::Turns;

/// When a chunk's first and last bytes pass some point, on the run's timeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub first: Nanos,
    pub last: Nanos,
}

impl Span {
    pub fn delayed(self, delay: Nanos) -> Span {
        Span {
            first: self.first.saturating_add(delay),
            last: self.last.saturating_add(delay),
        }
    }
}

#[inline]
pub fn time_on_wire(bytes: u32, bits_per_second: u64) -> Nanos {
    (u128::from(bytes) * 8 * SECOND as u128).div_ceil(bits_per_second.into()) as Nanos
}

/// One direction of a host's link: a calendar of the times at which it is busy.
#[derive(Debug)]
pub struct Link {
    bits_per_second: u64,
    /// Sorted, with a gap between any two.
    busy: VecDeque<Span>,
    /// The end of the last of them. Most bookings find their link idle, and need look no further.
    idle_from: Nanos,
    pub(crate) turns: Turns,
    /// Where there is one, `busy` and `idle_from` are on its timeline.
    warp: Option<Box<Warp>>,
}

impl Link {
    pub fn new(bits_per_second: u64) -> Self {
        Self {
            bits_per_second: bits_per_second.max(1),
            busy: VecDeque::new(),
            idle_from: Nanos::MIN,
            turns: Turns::default(),
            warp: None,
        }
    }

    /// Call before the first booking.
    pub fn slowed(self, slowdowns: &[Slowdown]) -> Self {
        let warp = || {
            Box::new(Warp {
                slowdowns: slowdowns.to_vec(),
                full_rate: self.bits_per_second,
            })
        };
        Self {
            warp: (!slowdowns.is_empty()).then(warp),
            ..self
        }
    }

    /// Takes the earliest free time from `ready` on that carries `bytes`, in pieces if need be.
    ///
    /// Bookings may come in any order of time and never move one another, so the link carries no
    /// more than its rate, and is never idle while a booked chunk waits.
    #[inline]
    pub fn book(&mut self, ready: Nanos, bytes: u32) -> Span {
        let booked = self.book_at_full_rate(self.warped(ready), bytes);
        self.warp.as_ref().map_or(booked, |warp| Span {
            first: warp.back(booked.first).max(ready),
            last: warp.back(booked.last).max(ready),
        })
    }

    /// At its full rate.
    #[inline]
    pub fn time_for(&self, bytes: u32) -> Nanos {
        time_on_wire(bytes, self.bits_per_second)
    }

    #[inline]
    fn warped(&self, time: Nanos) -> Nanos {
        self.warp.as_ref().map_or(time, |warp| warp.forward(time))
    }

    #[inline]
    fn book_at_full_rate(&mut self, ready: Nanos, bytes: u32) -> Span {
        let needed = self.time_for(bytes);
        if ready < self.idle_from {
            let booked = self.book_among_others(ready, needed);
            self.idle_from = self.idle_from.max(booked.last);
            return booked;
        }
        let booked = Span {
            first: ready,
            last: ready.saturating_add(needed),
        };
        if ready == self.idle_from
            && let Some(latest) = self.busy.back_mut()
        {
            latest.last = booked.last;
        } else {
            self.busy.push_back(booked);
        }
        self.idle_from = booked.last;
        booked
    }

    fn book_among_others(&mut self, ready: Nanos, mut needed: Nanos) -> Span {
        // Under a queue, the time wanted lies within the last busy stretch.
        if let Some(latest) = self.busy.back_mut().filter(|latest| latest.first <= ready) {
            let first = latest.last;
            latest.last = first.saturating_add(needed);
            return Span {
                first,
                last: latest.last,
            };
        }

        let from = self.busy.partition_point(|busy| busy.last < ready);
        let mut until = from;
        let mut merged_first = ready;
        let mut first = None;
        let mut cursor = ready;
        while let Some(busy) = self.busy.get(until) {
            let gap = busy.first.saturating_sub(cursor);
            if gap >= needed {
                break;
            }
            if gap > 0 {
                first.get_or_insert(cursor);
                needed -= gap;
            }
            merged_first = merged_first.min(busy.first);
            cursor = busy.last;
            until += 1;
        }
        let booked = Span {
            first: first.unwrap_or(cursor),
            last: cursor.saturating_add(needed),
        };

        let mut merged = Span {
            first: merged_first,
            last: booked.last,
        };
        if let Some(next) = self
            .busy
            .get(until)
            .filter(|next| next.first == booked.last)
        {
            merged.last = next.last;
            until += 1;
        }
        if until == from {
            self.busy.insert(from, merged);
        } else {
            self.busy[from] = merged;
            self.busy.drain(from + 1..until);
        }
        booked
    }

    /// Frees the record of what ended before `horizon`. No later booking may be ready before it.
    #[inline]
    pub fn forget_before(&mut self, horizon: Nanos) {
        self.turns.forget_before(horizon);
        let horizon = self.warped(horizon);
        if self.idle_from < horizon {
            self.busy.clear();
        }
        while self.busy.front().is_some_and(|busy| busy.last < horizon) {
            self.busy.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use tailcast_model::{HOUR, MILLISECOND};

    use super::*;

    fn millis(first: Nanos, last: Nanos) -> Span {
        Span {
            first: first * MILLISECOND,
            last: last * MILLISECOND,
        }
    }

    #[test]
    fn overlapping_bookings_queue_and_distant_ones_do_not_meet() {
        let mut link = Link::new(100_000_000);
        assert_eq!(link.book(HOUR, 125_000), millis(0, 10).delayed(HOUR));
        assert_eq!(link.book(0, 125_000), millis(0, 10));
        assert_eq!(link.book(5 * MILLISECOND, 125_000), millis(10, 20));
    }

    #[test]
    fn a_late_booking_fills_the_gaps_around_earlier_ones() {
        let mut link = Link::new(100_000_000);
        link.book(4 * MILLISECOND, 125_000);
        assert_eq!(link.book(0, 125_000), millis(0, 20));
        assert_eq!(link.busy, [millis(0, 20)]);
    }

    #[test]
    fn the_past_is_forgotten_and_the_present_kept() {
        let mut link = Link::new(100_000_000);
        link.book(0, 125_000);
        link.book(HOUR, 125_000);
        link.forget_before(HOUR + 1);
        assert_eq!(link.busy, [millis(0, 10).delayed(HOUR)]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        /// At one byte a nanosecond, a bitmap of busy nanoseconds is an exact reference.
        #[test]
        fn bookings_take_the_earliest_free_nanoseconds(
            bookings in prop::collection::vec((0..300usize, 1..20usize), 1..40),
        ) {
            let mut link = Link::new(8_000_000_000);
            let mut taken = [false; 1_200];
            for (ready, bytes) in bookings {
                let free: Vec<_> = (ready..).filter(|&at| !taken[at]).take(bytes).collect();
                free.iter().for_each(|&at| taken[at] = true);
                let expected = Span { first: free[0] as Nanos, last: free[bytes - 1] as Nanos + 1 };
                prop_assert_eq!(link.book(ready as Nanos, bytes as u32), expected);
            }
        }
    }
}
