//! A video player, with no clock or socket. The simulator and the real clients both drive it.
//!
//! Its rules are those of Sabre (Spiteri, Sitaraman and Sparacio, MMSys 2018), with no abandoning of
//! downloads.

mod estimate;
mod playback;
mod rules;

use tailcast_model::{Nanos, Playing, Segment, Video};

use crate::estimate::Estimator;
pub use crate::playback::Playback;
use crate::rules::{Outlook, Rule};

/// One session's player. Call [`Player::next_download`] and [`Player::downloaded`] by turns.
#[derive(Clone, Debug)]
pub struct Player {
    playback: Playback,
    estimator: Estimator,
    rule: Rule,
    latest: Option<Segment>,
}

/// What a player asks for next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Download {
    /// How long it waits for room in its buffer first.
    pub idle: Nanos,
    pub segment: Segment,
}

impl Player {
    /// Its viewer leaves after `watches` of the video has played.
    pub fn new(playing: &Playing, video: Video, watches: Nanos) -> Self {
        Self {
            playback: Playback::new(playing, video, watches),
            estimator: Estimator::new(video.encoding.segment),
            rule: Rule::new(playing),
            latest: None,
        }
    }

    /// Returns `None` if the video is all here, or if the viewer leaves before another download would begin.
    #[inline]
    pub fn next_download(&mut self, video: Video) -> Option<Download> {
        let idle = self.playback.make_room();
        if !self.playback.wants_more() {
            return None;
        }
        let segment = match self.latest {
            None => Segment::new(0, 0),
            Some(latest) => {
                let number = latest.number + 1;
                let outlook = Outlook::new(
                    video,
                    number,
                    latest.rung,
                    &self.playback,
                    self.estimator.estimate(),
                );
                Segment::new(number, self.rule.choose(&outlook))
            }
        };
        self.latest = Some(segment);
        Some(Download { idle, segment })
    }

    /// Takes the times from the request to the first and the last of a segment's `bytes`. Returns how
    /// long play has stalled for it.
    #[inline]
    pub fn downloaded(&mut self, bytes: u64, first_byte: Nanos, took: Nanos) -> Nanos {
        self.estimator.add(bytes, first_byte, took);
        self.playback.add_segment(took)
    }
}
