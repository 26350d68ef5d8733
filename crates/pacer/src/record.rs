//! How much of the verdict's allowances a run has used so far.

use tailcast_model::{Allowance, Nanos};

/// The verdict allows 1%, a half, and the whole of the mean's allowance.
const SHARE_PAST_TAIL: f64 = 0.005;
const SHARE_PAST_MEDIAN: f64 = 0.3;
const SHARE_OF_MEAN: f64 = 0.6;
/// One stall can put so many past the tail, which a short run could not afford.
const RESERVE: u64 = 10;

#[derive(Default)]
pub struct Record {
    responses: u64,
    past_tail: u64,
    past_median: u64,
    modelled: f64,
    overhead: f64,
}

impl Record {
    pub fn add(&mut self, modelled: Nanos, overhead: Nanos) {
        let allowance = Allowance::for_response(modelled);
        self.responses += 1;
        self.past_tail += u64::from(overhead > allowance.tail);
        self.past_median += u64::from(overhead > allowance.median);
        self.modelled += modelled as f64;
        self.overhead += overhead as f64;
    }

    /// Whether the tail, the median and the mean are all well within the verdict.
    pub fn has_room(&self) -> bool {
        let responses = self.responses as f64;
        let of_mean = Allowance::for_response((self.modelled / responses) as Nanos).median;
        ((self.past_tail + RESERVE) as f64) < SHARE_PAST_TAIL * responses
            && (self.past_median as f64) < SHARE_PAST_MEDIAN * responses
            && self.overhead / responses < SHARE_OF_MEAN * of_mean as f64
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MICROSECOND, MILLISECOND};

    use super::*;

    #[test]
    fn the_tail_the_median_and_the_mean_can_each_use_up_the_room() {
        // Of 10,000 responses, `count` have this overhead, and the others none.
        let has_room = |count, microseconds: Nanos| {
            let mut record = Record::default();
            for nth in 0..10_000 {
                let overhead = Nanos::from(nth < count) * microseconds * MICROSECOND;
                record.add(10 * MILLISECOND, overhead);
            }
            record.has_room()
        };
        assert!(!Record::default().has_room());
        assert!(has_room(39, 6_000) && !has_room(41, 6_000));
        assert!(has_room(2_999, 600) && !has_room(3_001, 600));
        assert!(has_room(10_000, 299) && !has_room(10_000, 301));
    }
}
