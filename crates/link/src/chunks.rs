use std::ops::Range;

use tailcast_model::{Nanos, Slicing};

use crate::Span;

pub const MAX_CHUNK: u32 = 128 << 10;
const MIN_CHUNK: u32 = 1 << 10;
/// Traverso et al. found playback smooth once this much of a video had arrived.
const BUFFER_PERCENT: u64 = 15;

/// About 5 ms of the link's time: short enough to share by, long enough to be cheap to time.
pub fn default_chunk(bits_per_second: u64) -> u32 {
    let bytes_in_5_ms = (bits_per_second / 8 / 200).clamp(MIN_CHUNK.into(), MAX_CHUNK.into());
    bytes_in_5_ms.next_power_of_two() as u32
}

/// The bytes of one transfer, cut into equal chunks. A short last chunk would leave no time to absorb
/// jitter.
///
/// A part of an object is cut where the whole is, so each of its chunks lies within one chunk of any
/// other part. Its positions and ranges count from its own first byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chunks {
    size: u64,
    each: u64,
    /// Where its first byte lies in the object.
    offset: u64,
    /// The cutting begins anew after this many bytes of the object. It is 0 for a whole object that is
    /// not sliced, which is the usual case and needs less arithmetic.
    slice: u64,
}

impl Chunks {
    pub fn new(size: u64, largest: u32) -> Self {
        let count = size.div_ceil(largest.clamp(1, MAX_CHUNK).into()).max(1);
        Self {
            size,
            each: size.div_ceil(count).max(1),
            offset: 0,
            slice: 0,
        }
    }

    /// The bytes in `part` of an object of `size` bytes. No chunk spans two slices, and an empty part
    /// has one empty chunk.
    #[inline]
    pub fn of_part(size: u64, part: Range<u64>, slicing: Slicing, largest: u32) -> Self {
        let slice = slicing.size_of(0, size);
        match slice == size && part == (0..size) {
            true => Self::new(size, largest),
            false => Self {
                size: part.end - part.start,
                offset: part.start,
                slice: slice.max(1),
                ..Self::new(slice, largest)
            },
        }
    }

    /// Whether it is a whole object that is not sliced, so that only its last chunk can be short.
    #[inline]
    pub fn is_whole(&self) -> bool {
        self.slice == 0
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn count(&self) -> usize {
        match self.is_whole() {
            true => self.size.div_ceil(self.each) as usize,
            false => self.covering(0..self.size).end,
        }
    }

    pub fn is_last(&self, index: usize) -> bool {
        self.range(index).end == self.size
    }

    #[inline]
    pub fn range(&self, index: usize) -> Range<u64> {
        if !self.is_whole() {
            return self.range_in_part(index);
        }
        let start = index as u64 * self.each;
        start..self.size.min(start + self.each)
    }

    #[inline(never)]
    fn range_in_part(&self, index: usize) -> Range<u64> {
        let per_slice = self.slice.div_ceil(self.each);
        let cut_before = |position: u64| {
            let in_object = position / per_slice * self.slice + position % per_slice * self.each;
            in_object.saturating_sub(self.offset).min(self.size)
        };
        let position = self.position_in_object(self.offset) + index as u64;
        cut_before(position)..cut_before(position + 1)
    }

    /// Where a chunk lies in the object.
    #[inline]
    pub fn in_object(&self, index: usize) -> Range<u64> {
        let range = self.range(index);
        self.offset + range.start..self.offset + range.end
    }

    /// The position of the chunk that holds the object's byte at `offset`, or would if the part went on.
    #[inline]
    pub fn index_at(&self, offset: u64) -> usize {
        (self.position_in_object(offset) - self.position_in_object(self.offset)) as usize
    }

    /// The positions of the chunks that hold these bytes; one chunk, if there are none.
    pub fn covering(&self, bytes: Range<u64>) -> Range<usize> {
        let last = bytes.end.saturating_sub(1).max(bytes.start);
        self.index_at(self.offset + bytes.start)..self.index_at(self.offset + last) + 1
    }

    /// The offset in the object of the byte after its last.
    #[inline]
    pub fn end_in_object(&self) -> u64 {
        self.offset + self.size
    }

    #[inline]
    fn position_in_object(&self, offset: u64) -> u64 {
        match offset.checked_div(self.slice) {
            None => offset / self.each,
            Some(slices) => {
                slices * self.slice.div_ceil(self.each) + offset % self.slice / self.each
            }
        }
    }

    /// How many of `size` bytes must have arrived for playback to start.
    #[inline]
    pub fn enough_to_play(size: u64) -> u64 {
        (size * BUFFER_PERCENT).div_ceil(100)
    }

    #[inline]
    pub(crate) fn enough_to_start(&self) -> u64 {
        Self::enough_to_play(self.size)
    }

    /// When a chunk is at hand at a server whose last chunk arrives, or arrived, at `complete_at`.
    pub fn held_since(&self, index: usize, complete_at: Nanos) -> Span {
        let last = if self.is_last(index) {
            complete_at
        } else {
            Nanos::MIN
        };
        Span {
            first: Nanos::MIN,
            last,
        }
    }

    /// The chunks after `index` of a whole object, each with when it is at hand and its bytes.
    pub fn held_after(self, index: usize, complete_at: Nanos) -> impl Iterator<Item = (Span, u32)> {
        (index + 1..self.count())
            .map(move |later| (self.held_since(later, complete_at), self.bytes(later)))
    }

    /// As [`Chunks::held_after`], for a transfer that reads from `held`, and only as far as that goes.
    pub fn read_after(
        self,
        index: usize,
        held: Chunks,
        complete_at: Nanos,
    ) -> impl Iterator<Item = (Span, u32)> {
        let later = (index + 1..self.count()).map(move |later| self.in_object(later));
        later
            .take_while(move |bytes| bytes.start < held.end_in_object())
            .map(move |bytes| {
                (
                    held.held_since(held.index_at(bytes.start), complete_at),
                    (bytes.end - bytes.start) as u32,
                )
            })
    }

    /// When enough has arrived for playback to start, if that happens during this chunk.
    #[inline(always)]
    pub fn buffered_at(&self, index: usize, arriving: Span) -> Option<Nanos> {
        let (range, enough) = (self.range(index), self.enough_to_start());
        if self.size == 0 {
            return Some(arriving.last);
        }
        (range.start < enough && enough <= range.end).then(|| {
            let part = (enough - range.start) as f64 / (range.end - range.start) as f64;
            arriving.first + (part * (arriving.last - arriving.first) as f64).round() as Nanos
        })
    }

    pub fn bytes(&self, index: usize) -> u32 {
        let range = self.range(index);
        (range.end - range.start) as u32
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_parts_chunks_cover_it_once_and_each_lies_in_one_chunk_of_its_slice(
            size in 1..3_000u64,
            slice in 0..900u64,
            largest in 1..400u32,
            ends: [prop::sample::Index; 2],
        ) {
            let [one, other] = ends.map(|end| end.index(size as usize) as u64);
            let (part, slicing) = (one.min(other)..one.max(other) + 1, Slicing::of(slice));
            let (chunks, mut covered) = (Chunks::of_part(size, part.clone(), slicing, largest), part.start);
            for index in 0..chunks.count() {
                let bytes = chunks.in_object(index);
                prop_assert!(bytes.start == covered && (1..=largest).contains(&chunks.bytes(index)));
                let held = Chunks::of_part(size, slicing.span_of(slicing.index_at(covered), size), slicing, largest);
                let around = held.in_object(held.index_at(covered));
                prop_assert!(around.start <= bytes.start && bytes.end <= around.end);
                covered = bytes.end;
                prop_assert_eq!(chunks.is_last(index), covered == part.end);
            }
            prop_assert_eq!(covered, part.end);
        }
    }

    #[test]
    fn chunks_cover_the_object_once_and_none_is_too_large() {
        for size in (1..5_000).chain([131_072, 131_073, 1_250_000]) {
            let chunks = Chunks::new(size, 1_024);
            let mut covered = 0;
            for index in 0..chunks.count() {
                assert_eq!(chunks.range(index).start, covered);
                assert!((1..=1_024).contains(&chunks.bytes(index)));
                covered += u64::from(chunks.bytes(index));
                assert_eq!(chunks.is_last(index), covered == size);
            }
            assert_eq!(covered, size);
        }
    }

    #[test]
    fn a_range_is_covered_by_no_more_chunks_than_it_touches() {
        let chunks = Chunks::new(3_000, 1_000);
        let covering =
            [0..0, 0..1_000, 999..1_001, 2_999..3_000].map(|bytes| chunks.covering(bytes));
        assert_eq!(covering, [0..1, 0..1, 0..2, 2..3]);
    }

    #[test]
    fn the_default_chunk_follows_the_rate() {
        let chunks = [1_000, 1_000_000, 100_000_000, 10_000_000_000].map(default_chunk);
        assert_eq!(chunks, [1 << 10, 1 << 10, 64 << 10, 128 << 10]);
    }
}
