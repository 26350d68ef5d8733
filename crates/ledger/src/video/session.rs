//! One session, played again from the times of its segments.

use tailcast_model::{Nanos, ObjectId, Segment, Videos};
use tailcast_player::Playback;

use crate::{Completion, SegmentRecord};

/// What one viewer has seen.
#[derive(Clone, Debug, Default)]
pub struct Session {
    /// Its position in the trace.
    pub(crate) index: usize,
    /// In order.
    pub(crate) segments: Vec<SegmentRecord>,
    /// It began after the warm-up.
    pub(crate) is_counted: bool,
    pub(crate) has_failed: bool,
    /// `None` if its first segment failed.
    pub(crate) start_up: Option<Nanos>,
    pub(crate) stall: Nanos,
    pub(crate) stalls: u32,
    pub(crate) watched: Nanos,
    pub(crate) segments_played: u32,
    /// The sum of those segments' bitrates.
    pub(crate) bitrates: u64,
    pub(crate) switches: u32,
    pub(crate) bytes: u64,
    pub(crate) unwatched_bytes: u64,
}

impl Session {
    pub(crate) fn of(
        index: usize,
        mut segments: Vec<SegmentRecord>,
        videos: &Videos,
        object: ObjectId,
        is_counted: bool,
    ) -> Self {
        segments.sort_by_key(|record| record.segment.map_or(u32::MAX, |segment| segment.number));
        let mut session = Self {
            index,
            is_counted,
            ..Self::default()
        };
        let (video, mut playback) = (videos.of(object), playback_of(index, videos, object));
        for (_, done) in downloads(&segments) {
            playback.make_room();
            let stall = playback.add_segment(done.response);
            session.start_up.get_or_insert(done.response);
            (session.stall, session.stalls) =
                (session.stall + stall, session.stalls + u32::from(stall > 0));
        }
        session.watched = playback.watched();

        let (mut watched_bytes, mut last_rung) = (0, 0);
        for ((segment, _), record) in downloads(&segments).zip(&segments) {
            let length = video.length_of(segment.number);
            let played =
                length.min(session.watched - Nanos::from(segment.number) * video.encoding.segment);
            if played > 0 {
                watched_bytes +=
                    (record.request.bytes as f64 * (played as f64 / length as f64)) as u64;
                session.segments_played += 1;
                session.bitrates += video.encoding.bitrates[segment.rung as usize];
                session.switches +=
                    u32::from(std::mem::replace(&mut last_rung, segment.rung) != segment.rung);
            }
        }
        session.bytes = segments.iter().map(|record| record.request.bytes).sum();
        session.unwatched_bytes = session.bytes - watched_bytes;
        session.has_failed = downloads(&segments).count() < segments.len()
            || segments.last().is_none_or(|last| !last.is_last);
        Self {
            segments,
            ..session
        }
    }

    /// The mean bitrate of the segments that were played, if any was.
    pub(crate) fn mean_kbps(&self) -> Option<f64> {
        (self.segments_played > 0)
            .then(|| self.bitrates as f64 / 1e3 / f64::from(self.segments_played))
    }

    /// The start-up and the stall that it would have had, had each segment taken what its links allow.
    pub(crate) fn by_bookings(&self, videos: &Videos, object: ObjectId) -> Option<(Nanos, Nanos)> {
        let mut playback = playback_of(self.index, videos, object);
        let stalls = downloads(&self.segments).map(|(_, done)| {
            playback.make_room();
            playback.add_segment(done.modelled)
        });
        let stall = stalls.sum();
        Some((downloads(&self.segments).next()?.1.modelled, stall))
    }
}

pub(super) fn playback_of(index: usize, videos: &Videos, object: ObjectId) -> Playback {
    Playback::new(
        &videos.playing,
        videos.of(object),
        videos.viewers[index].watches,
    )
}

/// The segments that arrived, up to the first that did not.
pub(super) fn downloads(
    segments: &[SegmentRecord],
) -> impl Iterator<Item = (Segment, &Completion)> {
    (0..).zip(segments).map_while(|(number, record)| {
        record
            .segment
            .filter(|segment| segment.number == number)
            .zip(record.request.result.as_ref().ok())
    })
}
