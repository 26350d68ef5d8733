//! What a wasted byte must buy: the price that keeps the policy within its budget.

/// Prices are in the wait of a miss that goes all the way home, for each of its bytes.
const FIRST_PRICE: f64 = 0.15;
/// The level stays between these, so that it can come back from a long stretch at either end.
const LEAST_LEVEL: f64 = 0.02;
const MOST_LEVEL: f64 = 10.0;
/// A proportional-integral controller. Spending 1% too much raises the price by about 12% at once, and
/// its level by about 4% each time that `pull`'s bytes grow e-fold.
const PROPORTIONAL_GAIN: f64 = 12.0;
const INTEGRAL_GAIN: f64 = 4.0;
/// The level moves as if this many requests had come before, as the first few prove little.
const HEAD_START: f64 = 2_000.0;
/// Saving more than this share of the allowance lowers the price no faster.
const MOST_SHORTFALL: f64 = 0.2;

pub(super) struct Price {
    /// The price at which spending has been on course.
    level: f64,
    requested_bytes: f64,
    seconds_from_home: f64,
    /// `pull`'s bytes when it was last steered.
    steered_at: f64,
}

impl Default for Price {
    fn default() -> Self {
        Self {
            level: FIRST_PRICE,
            requested_bytes: 0.0,
            seconds_from_home: 0.0,
            steered_at: 0.0,
        }
    }
}

impl Price {
    #[inline]
    pub fn note_request(&mut self, size: u64, seconds_from_home: f32) {
        self.requested_bytes += size as f64;
        self.seconds_from_home += f64::from(seconds_from_home);
    }

    /// Takes the share of the allowance that is spent, and returns the seconds of wait for each byte.
    pub fn steer(&mut self, spent: f64, bytes_by_pull: f64, requests: u64) -> f64 {
        let excess = (spent - 1.0).clamp(-MOST_SHORTFALL, 1.0);
        let head_start = HEAD_START * self.requested_bytes / requests as f64;
        let growth = (bytes_by_pull - self.steered_at) / (bytes_by_pull + head_start);
        self.level = (self.level * libm::exp(INTEGRAL_GAIN * excess * growth))
            .clamp(LEAST_LEVEL, MOST_LEVEL);
        self.steered_at = bytes_by_pull;
        self.level * libm::exp(PROPORTIONAL_GAIN * excess) * self.seconds_from_home
            / self.requested_bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_price_settles_where_spending_meets_the_allowance() {
        for (allowance, demand) in [(0.05, 0.01), (0.15, 0.01), (0.3, 0.3)] {
            let (mut price, mut per_byte, mut extra) = (Price::default(), f64::MAX, 0.0);
            let mut misses = Vec::new();
            for step in 1..=400_000 {
                // For each byte pulled, copies waste `demand` over the price.
                extra += (1e3 * demand / per_byte).min(1e3);
                let by_pull = 1e3 * step as f64;
                price.note_request(1_000, 1_000.0);
                per_byte = price.steer(extra / (allowance * by_pull), by_pull, step);
                if [20_000, 100_000, 400_000].contains(&step) {
                    misses.push((extra / by_pull - allowance).abs());
                }
            }
            // The level moves with the logarithm of the bytes pulled, so it closes in slowly.
            assert!(
                misses.is_sorted_by(|a, b| a > b) && misses[0] <= 0.025,
                "{misses:?}"
            );
            assert!(misses[2] < allowance / 20.0, "{misses:?}");
            assert!((per_byte * allowance / demand - 1.0).abs() < 0.05);
        }
    }
}
