//! How caches cut objects into slices, and for how long they keep them.

use std::num::NonZeroU64;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::{Nanos, ObjectId, Video};

/// The keys of `[cache]` that have come since its settings were released.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Caching {
    pub slicing: Slicing,
    /// In the trace's time. An object may have its own.
    pub ttl: Option<Nanos>,
    /// A miss is kept from this many requests for its slice on.
    pub min_uses: u32,
    /// A request for a slice or a segment has so many of those after it pulled too.
    pub read_ahead: u32,
}

impl Default for Caching {
    fn default() -> Self {
        Self {
            slicing: Slicing::NONE,
            ttl: None,
            min_uses: 1,
            read_ahead: 0,
        }
    }
}

impl Caching {
    /// The slices to read ahead of the one at `index`: the next segments of a `video` at the same bitrate,
    /// or else the next slices of an object of `size` bytes.
    pub fn slices_ahead(
        self,
        index: u32,
        video: Option<Video>,
        size: u64,
    ) -> impl Iterator<Item = u32> + use<> {
        let (step, end) = video.map_or((1, self.slicing.count(size)), |video| {
            (video.encoding.rungs().into(), video.slices().into())
        });
        let later = (u64::from(index) + step..end).step_by(step as usize);
        later
            .take(self.read_ahead as usize)
            .map(|index| index as u32)
    }
}

/// What a cache pulls, keeps and evicts as one. An object that is not cut has only the slice 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Slice {
    pub object: ObjectId,
    pub index: u32,
}

impl Slice {
    #[inline]
    pub fn new(object: ObjectId, index: u32) -> Self {
        Self { object, index }
    }
}

/// The first slice, which is the whole of an object that is not cut.
impl From<ObjectId> for Slice {
    #[inline]
    fn from(object: ObjectId) -> Self {
        Self { object, index: 0 }
    }
}

/// The size of a slice, if objects are cut.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slicing(Option<NonZeroU64>);

impl Slicing {
    pub const NONE: Self = Self(None);

    /// A size of 0 leaves objects whole.
    pub fn of(bytes: u64) -> Self {
        Self(NonZeroU64::new(bytes))
    }

    #[inline]
    pub fn bytes(self) -> Option<u64> {
        self.0.map(NonZeroU64::get)
    }

    /// How many slices an object of `size` bytes has.
    #[inline]
    pub fn count(self, size: u64) -> u64 {
        self.bytes().map_or(1, |each| size.div_ceil(each))
    }

    /// The slice that holds the byte at `offset`. Objects of more than 2^32 slices are refused before this.
    #[inline]
    pub fn index_at(self, offset: u64) -> u32 {
        self.0.map_or(0, |each| (offset / each) as u32)
    }

    /// The bytes that a slice has of an object of `size` bytes.
    #[inline]
    pub fn span_of(self, index: u32, size: u64) -> Range<u64> {
        self.bytes().map_or(0..size, |each| {
            let start = u64::from(index).saturating_mul(each).min(size);
            start..size.min(start.saturating_add(each))
        })
    }

    #[inline]
    pub fn size_of(self, index: u32, size: u64) -> u64 {
        let span = self.span_of(index, size);
        span.end - span.start
    }
}
