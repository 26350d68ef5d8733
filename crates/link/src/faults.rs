//! When a link is out, and when it is slow.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use tailcast_model::Nanos;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Slowdown {
    pub during: Range<Nanos>,
    pub bits_per_second: u64,
}

/// A host's scripted faults, on the run's timeline. Each list is sorted, and free of overlaps.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkFaults {
    /// Nothing passes either way: the link is cut, or its host is down.
    pub outages: Vec<Range<Nanos>>,
    pub slowdowns: Vec<Slowdown>,
}

pub static NO_FAULTS: LinkFaults = LinkFaults {
    outages: Vec::new(),
    slowdowns: Vec::new(),
};

impl LinkFaults {
    /// The first moment from `time` on at which the link is out.
    #[inline]
    pub fn next_out(&self, time: Nanos) -> Option<Nanos> {
        Some(self.outage_ending_after(time)?.start.max(time))
    }

    /// Whether at `time` the link has been out for at least `length`.
    #[inline]
    pub fn has_been_out(&self, length: Nanos, time: Nanos) -> bool {
        self.outage_ending_after(time)
            .is_some_and(|outage| outage.start.saturating_add(length) <= time)
    }

    #[inline]
    fn outage_ending_after(&self, time: Nanos) -> Option<&Range<Nanos>> {
        self.outages
            .get(self.outages.partition_point(|outage| outage.end <= time))
    }
}

/// The outage that will end a transfer, if the transfer lasts that long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cut {
    /// No chunk that leaves the sender after this arrives.
    pub at: Nanos,
    /// When the receiver has waited for its deadline, counted from when more was due.
    pub given_up_at: Nanos,
}

impl Cut {
    /// For a transfer whose request leaves the receiver at `asked_at`.
    #[inline]
    pub fn between(
        sender: &LinkFaults,
        receiver: &LinkFaults,
        asked_at: Nanos,
        one_way: Nanos,
        deadline: Nanos,
    ) -> Option<Self> {
        let arrival = asked_at.saturating_add(one_way);
        let at_receiver = receiver
            .next_out(asked_at)
            .map(|out| out.saturating_sub(one_way));
        let at = sender
            .next_out(arrival)
            .into_iter()
            .chain(at_receiver)
            .min()?;
        Some(Self {
            at,
            given_up_at: at
                .max(arrival)
                .saturating_add(one_way)
                .saturating_add(deadline),
        })
    }
}

/// Maps the timeline to one on which a slowed link always has its full rate: there, a slowdown
/// is a stretch in which the clock runs slow.
#[derive(Debug)]
pub(crate) struct Warp {
    pub slowdowns: Vec<Slowdown>,
    pub full_rate: u64,
}

impl Warp {
    pub fn forward(&self, time: Nanos) -> Nanos {
        let begun = self
            .slowdowns
            .iter()
            .take_while(|slow| slow.during.start < time);
        let lost = begun.map(|slow| {
            let length = slow.during.end.min(time).saturating_sub(slow.during.start);
            length - scaled(length, slow.bits_per_second, self.full_rate)
        });
        time - lost.sum::<Nanos>()
    }

    pub fn back(&self, warped: Nanos) -> Nanos {
        let mut time = warped;
        for Slowdown {
            during,
            bits_per_second,
        } in &self.slowdowns
        {
            if time <= during.start {
                break;
            }
            let length = during.end.saturating_sub(during.start);
            let worth = scaled(length, *bits_per_second, self.full_rate);
            if time - during.start < worth {
                return during.start
                    + scaled(time - during.start, self.full_rate, *bits_per_second);
            }
            time = time.saturating_add(length - worth);
        }
        time
    }
}

fn scaled(length: Nanos, times: u64, over: u64) -> Nanos {
    (i128::from(length) * i128::from(times) / i128::from(over.max(1)))
        .try_into()
        .unwrap_or(Nanos::MAX)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::{Link, Span};

    /// A byte a nanosecond, but a tenth of that from 100 to 200 and a half from 300 on.
    fn slowed_link() -> Link {
        let slowdown = |during, bits_per_second| Slowdown {
            during,
            bits_per_second,
        };
        Link::new(8_000_000_000).slowed(&[
            slowdown(100..200, 800_000_000),
            slowdown(300..Nanos::MAX, 4_000_000_000),
        ])
    }

    #[test]
    fn a_chunk_changes_pace_where_a_slowdown_begins_or_ends() {
        for (ready, bytes, last) in [
            (0, 50, 50),
            (95, 10, 150),
            (150, 25, 220),
            (50, 170, 320),
            (1_000, 7, 1_014),
        ] {
            assert_eq!(
                slowed_link().book(ready, bytes),
                Span { first: ready, last }
            );
        }
    }

    #[test]
    fn a_transfer_is_cut_by_the_first_outage_at_either_end() {
        let out = |outage| LinkFaults {
            outages: vec![outage],
            slowdowns: Vec::new(),
        };
        let cut = |sender: &LinkFaults, receiver: &LinkFaults, asked_at| {
            Cut::between(sender, receiver, asked_at, 10, 1_000).map(|cut| (cut.at, cut.given_up_at))
        };
        assert_eq!(cut(&out(100..200), &NO_FAULTS, 0), Some((100, 1_110)));
        assert_eq!(cut(&out(100..200), &NO_FAULTS, 150), Some((160, 1_170)));
        assert_eq!(cut(&out(100..200), &NO_FAULTS, 190), None);
        assert_eq!(cut(&out(100..200), &out(50..60), 0), Some((40, 1_050)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_slowed_link_carries_what_its_rates_allow(chunks in prop::collection::vec(1..30u32, 1..30)) {
            let mut link = slowed_link();
            let end = chunks.iter().fold(0, |ready, &bytes| link.book(ready, bytes).last);
            prop_assert_eq!(end, slowed_link().book(0, chunks.iter().sum()).last);
        }
    }
}
