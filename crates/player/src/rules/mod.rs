//! The bitrate rules. Each chooses the rung of every segment but the first.

mod bola;
mod fixed;
mod throughput;

use tailcast_model::{BitrateRule, Playing, Video};

use self::bola::Bola;
use self::fixed::Fixed;
use self::throughput::Throughput;
use crate::Playback;
use crate::estimate::{Estimate, seconds};

/// What a rule goes by.
pub struct Outlook<'a> {
    video: Video<'a>,
    /// The segment to choose for.
    number: u32,
    last_rung: u32,
    level_s: f64,
    segment_s: f64,
    estimate: Estimate,
}

impl<'a> Outlook<'a> {
    #[inline]
    pub fn new(
        video: Video<'a>,
        number: u32,
        last_rung: u32,
        playback: &Playback,
        estimate: Estimate,
    ) -> Self {
        Self {
            video,
            number,
            last_rung,
            level_s: seconds(playback.level()),
            segment_s: seconds(video.encoding.segment),
            estimate,
        }
    }

    fn bitrate(&self, rung: u32) -> f64 {
        self.video.encoding.bitrates[rung as usize] as f64
    }

    fn top_rung(&self) -> u32 {
        self.video.encoding.rungs() - 1
    }

    /// The highest rung whose segments come as fast as they play at this throughput, or else the lowest.
    fn sustained_by(&self, bits_per_second: f64) -> u32 {
        let keeps_up = |&rung: &u32| {
            self.estimate.latency_s + self.segment_s * self.bitrate(rung) / bits_per_second
                <= self.segment_s
        };
        (1..=self.top_rung()).rev().find(keeps_up).unwrap_or(0)
    }
}

#[derive(Clone, Debug)]
pub enum Rule {
    Throughput(Throughput),
    Bola(Bola),
    Fixed(Fixed),
}

impl Rule {
    pub fn new(playing: &Playing) -> Self {
        match playing.rule {
            BitrateRule::Bola => Self::Bola(Bola::new(playing.buffer)),
            BitrateRule::Lowest => Self::Fixed(Fixed::Lowest),
            BitrateRule::Highest => Self::Fixed(Fixed::Highest),
            _ => Self::Throughput(Throughput::new()),
        }
    }

    #[inline]
    pub fn choose(&mut self, outlook: &Outlook) -> u32 {
        match self {
            Self::Throughput(rule) => rule.choose(outlook),
            Self::Bola(rule) => rule.choose(outlook),
            Self::Fixed(rule) => rule.choose(outlook),
        }
    }
}
