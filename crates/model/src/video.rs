//! Videos and their viewers. To a cache, each segment at each bitrate is a slice of its video.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{AccessTrace, Nanos, ObjectId, Request, SECOND};

/// How a player chooses its bitrates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BitrateRule {
    #[default]
    Throughput,
    Bola,
    Lowest,
    Highest,
}

impl BitrateRule {
    /// As a scenario writes it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Throughput => "throughput",
            Self::Bola => "bola",
            Self::Lowest => "lowest",
            Self::Highest => "highest",
        }
    }
}

/// One segment at one bitrate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Segment {
    /// Its position in the video, from 0.
    pub number: u32,
    /// The position of its bitrate in the ladder, from the lowest.
    pub rung: u32,
}

impl Segment {
    #[inline]
    pub fn new(number: u32, rung: u32) -> Self {
        Self { number, rung }
    }
}

/// How all the videos of a run are cut and encoded.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Encoding {
    /// How long a segment plays. A video's last one may be shorter.
    pub segment: Nanos,
    /// In bits a second, ascending. There is at least one.
    pub bitrates: Vec<u64>,
    /// Real sizes in bytes, by slice, which a longer video repeats. Without any, sizes follow from the bitrates.
    pub sizes: Vec<u64>,
}

impl Encoding {
    pub fn new(segment: Nanos, bitrates: Vec<u64>, sizes: Vec<u64>) -> Self {
        Self {
            segment,
            bitrates,
            sizes,
        }
    }

    #[inline]
    pub fn rungs(&self) -> u32 {
        self.bitrates.len() as u32
    }

    /// The position of a segment among its video's slices.
    #[inline]
    pub fn index_of(&self, segment: Segment) -> u32 {
        segment.number * self.rungs() + segment.rung
    }

    #[inline]
    pub fn segment_at(&self, index: u32) -> Segment {
        Segment::new(index / self.rungs(), index % self.rungs())
    }

    #[inline]
    pub fn video(&self, duration: Nanos) -> Video<'_> {
        Video {
            encoding: self,
            duration,
        }
    }
}

/// One video.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Video<'a> {
    pub encoding: &'a Encoding,
    /// Above 0.
    pub duration: Nanos,
}

impl Video<'_> {
    #[inline]
    pub fn segments(self) -> u32 {
        (self.duration as u64).div_ceil(self.encoding.segment as u64) as u32
    }

    /// How many slices it has: one for each segment at each bitrate.
    #[inline]
    pub fn slices(self) -> u32 {
        self.segments() * self.encoding.rungs()
    }

    /// How long the segment of this number plays.
    #[inline]
    pub fn length_of(self, number: u32) -> Nanos {
        (self.duration - Nanos::from(number) * self.encoding.segment).min(self.encoding.segment)
    }

    /// The bytes of the slice at `index`; at least 1.
    #[inline]
    pub fn size_of(self, index: u32) -> u64 {
        let Encoding {
            segment,
            bitrates,
            sizes,
        } = self.encoding;
        let Segment { number, rung } = self.encoding.segment_at(index);
        let length = self.length_of(number) as f64;
        let bytes = match sizes.len() {
            0 => bitrates[rung as usize] as f64 * length / (8 * SECOND) as f64,
            count => sizes[index as usize % count] as f64 * (length / *segment as f64),
        };
        ((bytes + 0.5) as u64).max(1)
    }

    /// The bytes of all its slices.
    pub fn size(self) -> u64 {
        (0..self.slices()).map(|index| self.size_of(index)).sum()
    }
}

/// What every player of a run knows before its session.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Playing {
    pub encoding: Encoding,
    pub rule: BitrateRule,
    /// The most that a player holds; at least one segment.
    pub buffer: Nanos,
    /// The traces of the viewers' own links. Without any, a viewer has only the group's link.
    pub access: Vec<Arc<AccessTrace>>,
}

/// What is drawn for one session. No policy can change it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Viewer {
    /// The viewer leaves after so much of the video has played, which is at most all of it.
    pub watches: Nanos,
    /// A position in [`Playing::access`], if that has any.
    pub access: u32,
    /// The position in that trace at which the session begins.
    pub access_start: Nanos,
}

/// All that a `[video]` table adds to a workload.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Videos {
    pub playing: Playing,
    /// By object.
    pub durations: Vec<Nanos>,
    /// By request, each of which is a session.
    pub viewers: Vec<Viewer>,
}

impl Videos {
    /// When the last viewer of these requests would leave, had none to wait. No policy can change that.
    pub fn end(&self, requests: &[Request]) -> Option<Nanos> {
        let sessions = requests.iter().zip(&self.viewers);
        sessions
            .map(|(request, viewer)| request.time.saturating_add(viewer.watches))
            .max()
    }

    #[inline]
    pub fn of(&self, object: ObjectId) -> Video<'_> {
        self.playing.encoding.video(self.durations[object.index()])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_last_segment_has_its_share_of_the_bytes() {
        let encoding = Encoding::new(2 * SECOND, vec![800_000, 1_600_000], Vec::new());
        let video = encoding.video(5 * SECOND);
        let sizes = Vec::from_iter((0..video.slices()).map(|index| video.size_of(index)));
        assert_eq!(
            sizes,
            [200_000, 400_000, 200_000, 400_000, 100_000, 200_000]
        );
        let caching = crate::Caching {
            read_ahead: 3,
            ..Default::default()
        };
        assert_eq!(
            Vec::from_iter(caching.slices_ahead(1, Some(video), 0)),
            [3, 5]
        );
        assert_eq!(caching.slices_ahead(4, Some(video), 0).count(), 0);
    }

    #[test]
    fn real_sizes_repeat_in_a_longer_video() {
        let encoding = Encoding::new(SECOND, vec![1_000], vec![70, 90]);
        assert_eq!(
            encoding.video(3 * SECOND + SECOND / 2).size(),
            70 + 90 + 70 + 45
        );
    }
}
