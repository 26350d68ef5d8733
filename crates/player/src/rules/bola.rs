//! `bola`: the bitrate follows the buffer's level (Spiteri, Urgaonkar and Sitaraman, INFOCOM 2016).

use tailcast_model::Nanos;

use super::Outlook;
use crate::estimate::seconds;

/// The paper's γp, which weighs stalls against bitrate.
const FEAR_OF_STALLS: f64 = 5.0;
/// Near either end of a video it aims at a smaller buffer, but at no fewer segments than this.
const FEWEST_SEGMENTS: f64 = 3.0;

#[derive(Clone, Debug)]
pub struct Bola {
    buffer_s: f64,
}

impl Bola {
    pub fn new(buffer: Nanos) -> Self {
        Self {
            buffer_s: seconds(buffer),
        }
    }

    pub fn choose(&self, outlook: &Outlook) -> u32 {
        let utility = |rung| libm::log(outlook.bitrate(rung) / outlook.bitrate(0)) + FEAR_OF_STALLS;
        let from_an_end = outlook
            .number
            .min(outlook.video.segments() - outlook.number);
        let aim_s = self
            .buffer_s
            .min(outlook.segment_s * (f64::from(from_an_end) / 2.0).max(FEWEST_SEGMENTS));
        let weight = (aim_s - outlook.segment_s) / utility(outlook.top_rung());
        let scored = (0..=outlook.top_rung()).map(|rung| {
            (
                rung,
                (weight * utility(rung) - outlook.level_s) / outlook.bitrate(rung),
            )
        });
        let best = scored
            .reduce(|best, next| if next.1 > best.1 { next } else { best })
            .map_or(0, |(rung, _)| rung);

        // A full buffer alone would make it swing between bitrates that the link cannot sustain.
        let sustained = outlook.sustained_by(outlook.estimate.bits_per_second);
        best.min(outlook.last_rung.max(sustained + 1))
    }
}
