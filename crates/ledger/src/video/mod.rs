//! What viewers have seen: start-up, stalls and bitrates, counted from the times of their segments.

mod details;
mod session;
mod session_log;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tailcast_model::{Nanos, Network, SECOND, Videos, Workload};

use self::details::VideoDetailer;
pub use self::details::{SampleSession, SiteStartUp, VideoDetails};
pub use self::session::Session;
pub use self::session_log::SessionLog;
use crate::spread::Times;
use crate::{SegmentRecord, Spread};

/// The `video` of `summary.json`. `docs/video.md` defines each field.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VideoResults {
    pub sessions: u64,
    pub startup_ms: Spread,
    pub stall_ratio: Option<f64>,
    pub mean_kbps: Option<f64>,
    pub unwatched_bytes: u64,
    /// All that these sessions received. A session of the warm-up adds its later segments to `bytes.delivered` only.
    pub bytes: u64,
    /// The sessions that stalled at least once.
    pub stalled: u64,
    /// The sessions that a failed segment ended.
    pub failed: u64,
}

/// Gathers segments into sessions, and adds those up.
pub(crate) struct Audience<'a> {
    workload: &'a Workload,
    network: &'a Network,
    pub videos: Arc<Videos>,
    counted_from: Nanos,
    /// By session: its segments so far, which may end in any order, and how many it has, once that is known.
    open: FxHashMap<usize, (Vec<SegmentRecord>, Option<usize>)>,
    /// By session.
    is_closed: Vec<bool>,
    counts: VideoResults,
    start_ups: Times,
    stalled: i128,
    watched: i128,
    bitrates: u128,
    segments_played: u64,
    detailer: VideoDetailer,
}

impl<'a> Audience<'a> {
    pub fn new(
        workload: &'a Workload,
        network: &'a Network,
        videos: Arc<Videos>,
        counted_from: Nanos,
    ) -> Self {
        Self {
            detailer: VideoDetailer::new(workload, network, &videos, counted_from),
            workload,
            network,
            videos,
            counted_from,
            open: FxHashMap::default(),
            is_closed: vec![false; workload.requests.len()],
            counts: VideoResults::default(),
            start_ups: Times::default(),
            stalled: 0,
            watched: 0,
            bitrates: 0,
            segments_played: 0,
        }
    }

    /// Whether all the segments of the session at this position of the trace have been counted.
    pub fn is_closed(&self, index: usize) -> bool {
        self.is_closed[index]
    }

    /// Returns the session, if this completes it.
    #[inline]
    pub fn add(&mut self, record: SegmentRecord) -> Option<Session> {
        let index = record.request.index;
        let (segments, count) = self
            .open
            .entry(index)
            .or_insert_with(|| (Vec::with_capacity(8), None));
        if record.is_last {
            *count = Some(
                record
                    .segment
                    .map_or(segments.len(), |segment| segment.number as usize)
                    + 1,
            );
        }
        segments.push(record);
        count
            .is_some_and(|count| segments.len() >= count)
            .then(|| self.close(index))?
    }

    /// Returns the sessions that a run which was stopped has left open, in the trace's order.
    pub fn close_all(&mut self) -> Vec<Session> {
        let mut open = Vec::from_iter(self.open.keys().copied());
        open.sort_unstable();
        open.into_iter()
            .filter_map(|index| self.close(index))
            .collect()
    }

    fn close(&mut self, index: usize) -> Option<Session> {
        let (request, (segments, _)) = (&self.workload.requests[index], self.open.remove(&index)?);
        self.is_closed[index] = true;
        let session = Session::of(
            index,
            segments,
            &self.videos,
            request.object,
            request.time >= self.counted_from,
        );
        if !session.is_counted {
            return Some(session);
        }
        let counts = &mut self.counts;
        counts.sessions += 1;
        counts.stalled += u64::from(session.stalls > 0);
        counts.failed += u64::from(session.has_failed);
        counts.bytes += session.bytes;
        counts.unwatched_bytes += session.unwatched_bytes;
        session
            .start_up
            .into_iter()
            .for_each(|time| self.start_ups.add(time));
        self.stalled += i128::from(session.stall);
        self.watched += i128::from(session.watched);
        self.bitrates += u128::from(session.bitrates);
        self.segments_played += u64::from(session.segments_played);
        let site = self.network.groups[self.workload.group_of(request.user).index()].site;
        self.detailer
            .add(&session, site, &self.videos, request.object);
        Some(session)
    }

    pub fn results(&self) -> VideoResults {
        let time = self.stalled + self.watched;
        VideoResults {
            startup_ms: self.start_ups.spread(),
            stall_ratio: (time > 0).then(|| self.stalled as f64 / time as f64),
            mean_kbps: (self.segments_played > 0)
                .then(|| self.bitrates as f64 / 1e3 / self.segments_played as f64),
            ..self.counts
        }
    }

    pub fn details(&self) -> VideoDetails {
        self.detailer
            .details(self.network, self.start_ups.quantiles())
    }
}

fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}
