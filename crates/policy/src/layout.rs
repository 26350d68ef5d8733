//! What a policy can be told beyond a [`Config`](crate::Config), which is released and gains no field.

use std::ops::Range;
use std::sync::Arc;

use tailcast_model::{
    Caching, Cascade, Catalogue, Fact, GroupId, Nanos, ObjectId, Prices, Shields, Slice,
    SurrogateId, Videos,
};

/// What `policy.budget` is a share of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BudgetOf {
    /// All the bytes that surrogates pull.
    #[default]
    Bytes,
    OriginBytes,
    /// The whole bill.
    Cost,
}

impl BudgetOf {
    /// As a scenario writes it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Bytes => "bytes",
            Self::OriginBytes => "origin-bytes",
            Self::Cost => "cost",
        }
    }
}

/// How the CDN is built and paid for. The default is one free layer of caches that keep objects whole.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Layout {
    pub caching: Caching,
    pub shields: Shields,
    /// A pull takes the origin wherever that is closer than every holder.
    pub prefers_closer_origin: bool,
    /// By object: its own time to live. It may be empty.
    pub ttls: Arc<Vec<Option<Nanos>>>,
    /// No policy may read their viewers, which would tell it the future.
    pub videos: Option<Arc<Videos>>,
    /// The slices of `policy.prefix`, ascending from 0.
    pub prefix: Option<Vec<u32>>,
    pub prices: Prices,
    /// By site. It may be empty.
    pub site_prices: Vec<Prices>,
    pub budget_of: BudgetOf,
}

impl Layout {
    /// The bytes of one slice.
    #[inline]
    pub fn size_of(&self, slice: Slice, objects: Catalogue) -> u64 {
        match &self.videos {
            Some(videos) => videos.of(slice.object).size_of(slice.index),
            None => self
                .caching
                .slicing
                .size_of(slice.index, objects.get(slice.object).size),
        }
    }

    #[inline]
    pub(crate) fn ttl_of(&self, object: ObjectId) -> Option<Nanos> {
        self.ttls
            .get(object.index())
            .copied()
            .flatten()
            .or(self.caching.ttl)
    }

    pub(crate) fn has_prices(&self) -> bool {
        self.prices.has_any() || !self.site_prices.is_empty()
    }
}

/// Where the control plane has sent a request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Serving {
    pub surrogate: SurrogateId,
    /// The bytes of its object that it asks for. A session's are all of them.
    pub wanted: Range<u64>,
    /// Its own surrogate, if that was at `network.server_limit`.
    pub turned_from: Option<SurrogateId>,
    /// Another user serves it, and no surrogate is asked.
    pub is_by_peer: bool,
}

impl Serving {
    #[inline]
    pub fn by(surrogate: SurrogateId, wanted: Range<u64>) -> Self {
        Self {
            surrogate,
            wanted,
            turned_from: None,
            is_by_peer: false,
        }
    }
}

/// What a policy hears of, besides requests.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum News {
    Fact(Fact),
    Segment(SegmentSeen),
    /// The surrogate has started afresh, with an empty cache.
    Restarted(SurrogateId),
    /// The object is to leave every cache, at this time of the trace.
    Purged {
        object: ObjectId,
        time: Nanos,
    },
}

/// A segment that a player has received.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SegmentSeen {
    pub slice: Slice,
    pub group: GroupId,
    pub surrogate: SurrogateId,
    /// In the trace.
    pub asked_at: Nanos,
    pub cascade: Cascade,
    /// The start-up for a first segment, and for a later one how long play stalled.
    pub wait: Nanos,
}

impl SegmentSeen {
    #[inline]
    pub fn new(
        slice: Slice,
        (group, surrogate): (GroupId, SurrogateId),
        asked_at: Nanos,
        cascade: Cascade,
        wait: Nanos,
    ) -> Self {
        Self {
            slice,
            group,
            surrogate,
            asked_at,
            cascade,
            wait,
        }
    }
}
