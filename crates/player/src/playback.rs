//! The buffer and the playhead, which is all that decides start-up and stalls.

use tailcast_model::{Nanos, Playing, Video};

/// One session's playback. It knows nothing of bitrates, so the results can be counted from any
/// record of download times.
#[derive(Clone, Copy, Debug)]
pub struct Playback {
    segment: Nanos,
    buffer: Nanos,
    duration: Nanos,
    watches: Nanos,
    /// How much of the video has been downloaded, and how much has played.
    fetched: Nanos,
    played: Nanos,
}

impl Playback {
    pub fn new(playing: &Playing, video: Video, watches: Nanos) -> Self {
        Self {
            segment: video.encoding.segment,
            buffer: playing.buffer,
            duration: video.duration,
            watches,
            fetched: 0,
            played: 0,
        }
    }

    /// How much is downloaded and not yet played.
    #[inline]
    pub fn level(&self) -> Nanos {
        self.fetched - self.played
    }

    /// Plays on until the buffer has room for a segment, and returns how long that takes.
    #[inline]
    pub fn make_room(&mut self) -> Nanos {
        let idle = (self.level() - (self.buffer - self.segment)).max(0);
        self.played += idle;
        idle
    }

    /// Even a viewer who watches nothing waits for the first segment.
    #[inline]
    pub(crate) fn wants_more(&self) -> bool {
        self.fetched == 0 || (self.fetched < self.duration && self.played < self.watches)
    }

    /// Plays on while the next segment is downloaded, and returns how long it stalls. The wait for the
    /// first segment is start-up, and a viewer who has left sees no stall.
    #[inline]
    pub fn add_segment(&mut self, took: Nanos) -> Nanos {
        let is_watched = self.fetched > 0 && self.fetched < self.watches;
        let stall = if is_watched {
            (took - self.level()).max(0)
        } else {
            0
        };
        self.played += took.min(self.level());
        self.fetched = self.duration.min(self.fetched + self.segment);
        stall
    }

    /// How much the viewer watches, if no more is downloaded.
    #[inline]
    pub fn watched(&self) -> Nanos {
        self.watches.min(self.fetched)
    }
}
