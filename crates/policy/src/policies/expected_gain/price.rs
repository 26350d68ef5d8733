//! What a wasted byte must buy: the price that keeps the policy within its budget.

/// Prices are in the wait of a miss that goes all the way home, for each of its bytes.
const FIRST_PRICE: f64 = 0.25;
/// The level stays between these, so that it can come back from a long stretch at either end.
const LEAST_LEVEL: f64 = 0.02;
const MOST_LEVEL: f64 = 10.0;
/// A burst's copies are all made before any is used, so the level aims to leave this share of the budget.
const HEADROOM: f64 = 0.07;
/// Spending 1% too much raises the level by about a third each time that `pull`'s bytes grow e-fold.
const GAIN: f64 = 30.0;
/// The level moves as if this many requests had come before, as the first few prove little.
const HEAD_START: f64 = 2_000.0;
/// Saving more than this share of the allowance lowers the price no faster.
const MOST_SHORTFALL: f64 = 0.2;

pub(super) struct Price {
    /// The price at which spending has been on course.
    level: f64,
    requested_slices: f64,
    requested_bytes: f64,
    seconds_from_home: f64,
    /// `pull`'s bytes when it was last steered.
    steered_at: f64,
}

impl Default for Price {
    fn default() -> Self {
        Self {
            level: FIRST_PRICE,
            requested_slices: 0.0,
            requested_bytes: 0.0,
            seconds_from_home: 0.0,
            steered_at: 0.0,
        }
    }
}

impl Price {
    #[inline]
    pub fn note_request(&mut self, size: u64, seconds_from_home: f32) {
        self.requested_slices += 1.0;
        self.requested_bytes += size as f64;
        self.seconds_from_home += f64::from(seconds_from_home);
    }

    pub fn usual_size(&self) -> f64 {
        self.requested_bytes / self.requested_slices
    }

    /// The seconds of wait for each byte, where this share of the budget is `left`. It rises without end as
    /// that runs out, so the last of it goes to the best copies.
    #[inline]
    pub fn per_byte(&self, left: f64) -> f64 {
        self.level * HEADROOM / left * self.seconds_from_home / self.requested_bytes
    }

    pub fn steer(&mut self, left: f64, bytes_by_pull: f64, requests: u64) {
        let excess = (HEADROOM - left).clamp(-MOST_SHORTFALL, 1.0);
        let head_start = HEAD_START * self.requested_bytes / requests as f64;
        let growth = (bytes_by_pull - self.steered_at) / (bytes_by_pull + head_start);
        self.level =
            (self.level * libm::exp(GAIN * excess * growth)).clamp(LEAST_LEVEL, MOST_LEVEL);
        self.steered_at = bytes_by_pull;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_price_settles_where_spending_leaves_the_headroom() {
        for (budget, demand) in [(0.05, 0.01), (0.15, 0.01), (0.3, 0.3)] {
            let (mut price, mut extra, mut left) = (Price::default(), 0.0, 1.0);
            for step in 1..=400_000 {
                let by_pull = 1e3 * step as f64;
                price.note_request(1_000, 1_000.0);
                left = 1.0 - extra / (budget * by_pull);
                price.steer(left, by_pull, step);
                // For each byte pulled, copies waste `demand` over the price.
                extra += (1e3 * demand / price.per_byte(left)).min(left * budget * by_pull);
            }
            assert!((left - HEADROOM).abs() < 0.005, "{left}");
            assert!((price.per_byte(left) * budget * (1.0 - HEADROOM) / demand - 1.0).abs() < 0.05);
        }
    }
}
