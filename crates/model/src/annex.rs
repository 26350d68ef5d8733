//! What the input files say beyond a [`Workload`] and a [`Network`](crate::Network), which are released
//! and gain no field.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Nanos, ObjectId, Prices, Videos, Workload};

/// Each list is empty if the files say nothing of its kind. A clone shares the long ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Annex {
    /// By request: the bytes that it asks for. An answer with no body, such as a 304, has `0..0`.
    pub ranges: Arc<Vec<Range<u64>>>,
    /// By object: its own time to live.
    pub ttls: Arc<Vec<Option<Nanos>>>,
    /// By site.
    pub site_prices: Vec<Prices>,
    /// The notes on the input that could make a result meaningless.
    pub warnings: Vec<String>,
    /// With these, each request is a session, and each object's size is that of all its segments.
    pub videos: Option<Arc<Videos>>,
}

impl Annex {
    /// The time of the last request, or under `[video]` that at which the last viewer leaves.
    pub fn trace_end(&self, workload: &Workload) -> Nanos {
        let of_videos = self
            .videos
            .as_ref()
            .and_then(|videos| videos.end(&workload.requests));
        of_videos
            .or(workload.requests.last().map(|last| last.time))
            .unwrap_or(0)
    }

    /// The bytes that the request at this position of the trace asks for.
    #[inline]
    pub fn wanted(&self, workload: &Workload, request: usize) -> Range<u64> {
        let whole = || 0..workload.objects[workload.requests[request].object.index()].size;
        self.ranges.get(request).cloned().unwrap_or_else(whole)
    }

    #[inline]
    pub fn ttl_of(&self, object: ObjectId) -> Option<Nanos> {
        self.ttls.get(object.index()).copied().flatten()
    }
}
