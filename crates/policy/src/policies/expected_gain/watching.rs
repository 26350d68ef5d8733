//! Which slices of an object a request goes on to ask for, and how often somebody waits for each.
//!
//! Slices are told apart by their position alone. For a video that is a segment at a bitrate, so this
//! learns when viewers leave, which bitrates they play, and where they stall.

use rustc_hash::FxHashMap;

/// The slices at one position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Position {
    pub index: u32,
    /// The share of requests that ask a surrogate for it, of those whose object has it.
    pub asked: f32,
    /// The share of those that wait for it, so that a miss costs them its whole delay.
    pub awaited: f32,
}

#[derive(Default)]
pub(super) struct Watching {
    /// By the number of slices that their objects have.
    requests: FxHashMap<u32, u64>,
    /// By position: how often it was asked for, and awaited.
    slices: FxHashMap<u32, [u64; 2]>,
    /// Those that anybody has waited for, with the most awaited first.
    pub positions: Vec<Position>,
}

impl Watching {
    #[inline]
    pub fn note_request(&mut self, slices: u32) {
        *self.requests.entry(slices).or_default() += 1;
    }

    #[inline]
    pub fn note_slice(&mut self, index: u32, is_awaited: bool) {
        let counts = self.slices.entry(index).or_default();
        *counts = [counts[0] + 1, counts[1] + u64::from(is_awaited)];
    }

    pub fn refit(&mut self) {
        let mut lengths = Vec::from_iter(
            self.requests
                .iter()
                .map(|(&slices, &count)| (slices, count)),
        );
        lengths.sort_unstable();
        // Each count becomes that of the requests whose objects have at least so many slices.
        for at in (1..lengths.len()).rev() {
            lengths[at - 1].1 += lengths[at].1;
        }
        let position = |(&index, &[asked, awaited]): (&u32, &[u64; 2])| {
            let (_, requests) =
                lengths.get(lengths.partition_point(|&(slices, _)| slices <= index))?;
            (awaited > 0).then(|| Position {
                index,
                asked: asked as f32 / *requests as f32,
                awaited: awaited as f32 / asked as f32,
            })
        };
        self.positions = self.slices.iter().filter_map(position).collect();
        let weight = |position: &Position| position.asked * position.awaited;
        self.positions.sort_unstable_by(|one, other| {
            weight(other)
                .total_cmp(&weight(one))
                .then(one.index.cmp(&other.index))
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_position_counts_among_the_requests_whose_objects_have_it() {
        let mut watching = Watching::default();
        // Four viewers of a video of two slices, and two of one of four. Nobody stalls at the second.
        for (slices, asked) in [(2, 1), (2, 1), (2, 2), (2, 2), (4, 3), (4, 4)] {
            watching.note_request(slices);
            (0..asked).for_each(|index| {
                watching.note_slice(index, index == 0 || index == asked - 1 && index > 1)
            });
        }
        watching.refit();
        let found = Vec::from_iter(
            watching
                .positions
                .iter()
                .map(|it| (it.index, it.asked, it.awaited)),
        );
        assert_eq!(found, [(0, 1.0, 1.0), (2, 1.0, 0.5), (3, 0.5, 1.0)]);
    }
}
