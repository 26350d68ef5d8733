//! `throughput`: the highest bitrate that the link sustains, unless the buffer is too low to risk it.

use super::Outlook;

const SHARE_OF_THROUGHPUT: f64 = 0.9;
/// The share of the buffer that one download may use up shrinks with each choice, as the buffer has
/// then had time to fill.
const FIRST_SHARE_OF_BUFFER: f64 = 0.9;
const SHRINKING: f64 = 0.9;
const LEAST_SHARE_OF_BUFFER: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Throughput {
    share_of_buffer: f64,
}

impl Throughput {
    pub fn new() -> Self {
        Self {
            share_of_buffer: FIRST_SHARE_OF_BUFFER,
        }
    }

    pub fn choose(&mut self, outlook: &Outlook) -> u32 {
        let throughput = outlook.estimate.bits_per_second;
        let safe_bits =
            self.share_of_buffer * (outlook.level_s - outlook.estimate.latency_s) * throughput;
        self.share_of_buffer = (SHRINKING * self.share_of_buffer).max(LEAST_SHARE_OF_BUFFER);
        let is_safe = |&rung: &u32| outlook.bitrate(rung) * outlook.segment_s <= safe_bits;
        (1..=outlook.sustained_by(SHARE_OF_THROUGHPUT * throughput))
            .rev()
            .find(is_safe)
            .unwrap_or(0)
    }
}
