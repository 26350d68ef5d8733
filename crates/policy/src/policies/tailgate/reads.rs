//! When a site's users read: the model of the paper's appendix, and its equation 5.

use std::f64::consts::TAU;

use tailcast_model::{BILLING_BIN, DAY, Nanos};

use crate::coin::Coin;

pub(super) const BIN: Nanos = BILLING_BIN;
const BINS: usize = (DAY / BIN) as usize;
const TERMS: usize = 5;

pub(super) struct Reads {
    /// Requests so far, by bin of the day.
    seen: [f64; BINS],
    per_day: f64,
    /// The logarithm of the chance that one user does not read, by bin of the day.
    log_idle: [f64; BINS],
}

fn bin_of_day(time: Nanos) -> usize {
    (time.rem_euclid(DAY) / BIN) as usize
}

impl Reads {
    /// Until it is fitted, all hours are alike.
    pub fn new(per_day: f64) -> Self {
        Self {
            seen: [0.0; BINS],
            per_day,
            log_idle: [libm::log1p(-per_day / BINS as f64); BINS],
        }
    }

    pub fn observe(&mut self, time: Nanos) {
        self.seen[bin_of_day(time)] += 1.0;
    }

    /// X = m + √(a·m)·W, where m is the trend and a the variance about it for each request.
    pub fn fit(&mut self, coin: &mut Coin) {
        let trend = trend(&self.seen);
        let squares: f64 = trend
            .iter()
            .zip(self.seen)
            .map(|(mean, seen)| (seen - mean) * (seen - mean))
            .sum();
        let peakedness = squares / self.seen.iter().sum::<f64>().max(1.0);
        let reads =
            trend.map(|mean| (mean + (peakedness * mean.max(0.0)).sqrt() * coin.noise()).max(0.0));
        let total: f64 = reads.iter().sum();
        if total > 0.0 {
            self.log_idle =
                reads.map(|reads| libm::log1p(-(self.per_day * reads / total).min(0.999)));
        }
    }

    /// The expected wait, in whole bins, for the first of `readers` to read; at most a day.
    pub fn expected_wait(&self, now: Nanos, readers: f64) -> Nanos {
        // An expectation is the sum of the chances of lasting past each bin.
        let (mut unread, mut bins) = (0.0, 0.0);
        for ahead in 0..BINS {
            unread += readers * self.log_idle[(bin_of_day(now) + ahead) % BINS];
            bins += libm::exp(unread);
            if unread < -12.0 {
                break;
            }
        }
        bins as Nanos * BIN
    }
}

/// The mean and the largest Fourier terms.
fn trend(series: &[f64; BINS]) -> [f64; BINS] {
    let circle: [(f64, f64); BINS] =
        std::array::from_fn(|step| libm::sincos(TAU * step as f64 / BINS as f64));
    let term = |frequency: usize| {
        let products = series
            .iter()
            .enumerate()
            .map(|(bin, value)| (value, circle[bin * frequency % BINS]));
        let (sine, cosine) = products.fold((0.0, 0.0), |sums, (value, (sin, cos))| {
            (sums.0 + value * sin, sums.1 + value * cos)
        });
        (frequency, sine, cosine)
    };
    let mut terms: Vec<(usize, f64, f64)> = (1..BINS / 2).map(term).collect();
    terms.sort_by(|one, other| libm::hypot(other.1, other.2).total_cmp(&libm::hypot(one.1, one.2)));
    let total: f64 = series.iter().sum();
    std::array::from_fn(|bin| {
        let wave = |&(frequency, sine, cosine): &(usize, f64, f64)| {
            let (sin, cos) = circle[bin * frequency % BINS];
            sine * sin + cosine * cos
        };
        (total + 2.0 * terms[..TERMS].iter().map(wave).sum::<f64>()) / BINS as f64
    })
}

#[cfg(test)]
mod tests {
    use tailcast_model::HOUR;

    use super::*;

    #[test]
    fn at_a_steady_rate_the_wait_is_geometric() {
        // With a chance of 1/16 a bin, one reader lets 15 bins pass on average and two 225/31.
        let reads = Reads::new(18.0);
        assert_eq!(
            [1.0, 2.0, 100.0].map(|readers| reads.expected_wait(0, readers) / BIN),
            [14, 7, 0]
        );
    }

    #[test]
    fn five_waves_are_kept_and_a_sixth_is_not() {
        let waves = |count: usize| -> [f64; BINS] {
            std::array::from_fn(|bin| {
                50.0 + (1..=count)
                    .map(|k| {
                        (TAU * (k * 3 * bin) as f64 / BINS as f64 + 1.0).sin() * (10 - k) as f64
                    })
                    .sum::<f64>()
            })
        };
        assert!(
            trend(&waves(6))
                .iter()
                .zip(waves(5))
                .all(|(found, right)| (found - right).abs() < 1e-9)
        );
    }

    #[test]
    fn the_wait_is_longer_before_a_quiet_night() {
        let mut reads = Reads::new(10.0);
        (0..10_000).for_each(|nth| reads.observe(12 * HOUR + nth * 12 * HOUR / 10_000));
        reads.fit(&mut Coin::new(1));
        assert!(
            reads.expected_wait(2 * HOUR, 2.0) > 3 * HOUR
                && reads.expected_wait(15 * HOUR, 2.0) < HOUR
        );
    }
}
