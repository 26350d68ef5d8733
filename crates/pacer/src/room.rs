//! Whether a run has so much of the verdict's allowances left that it may go faster.

use tailcast_model::Tally;

/// The verdict allows 1%, a half, and the whole of the mean's allowance.
const SHARE_PAST_TAIL: f64 = 0.005;
const SHARE_PAST_MEDIAN: f64 = 0.3;
const SHARE_OF_MEAN: f64 = 0.6;
/// One stall can put so many past the tail, which a short run could not afford.
const RESERVE: u64 = 10;

/// Whether the tail, the median and the mean are all well within the verdict.
pub fn has_room(tally: &Tally) -> bool {
    let responses = tally.responses as f64;
    ((tally.past_tail + RESERVE) as f64) < SHARE_PAST_TAIL * responses
        && (tally.past_median as f64) < SHARE_PAST_MEDIAN * responses
        && tally.mean_overhead() < SHARE_OF_MEAN * tally.mean_allowance()
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MICROSECOND, MILLISECOND, Nanos};

    use super::*;

    #[test]
    fn the_tail_the_median_and_the_mean_can_each_use_up_the_room() {
        // Among 10,000 responses, `count` have this overhead, and the others none.
        let fits = |count, microseconds: Nanos| {
            let mut record = Tally::default();
            for nth in 0..10_000 {
                let overhead = Nanos::from(nth < count) * microseconds * MICROSECOND;
                record.add(10 * MILLISECOND, overhead);
            }
            has_room(&record)
        };
        assert!(!has_room(&Tally::default()));
        assert!(fits(39, 6_000) && !fits(41, 6_000));
        assert!(fits(2_999, 600) && !fits(3_001, 600));
        assert!(fits(10_000, 299) && !fits(10_000, 301));
    }
}
