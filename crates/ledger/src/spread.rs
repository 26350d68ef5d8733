use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};
use tailcast_model::{Nanos, to_millis};

/// Times in milliseconds; all `None` where there were none to count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    pub mean: Option<f64>,
    pub p50: Option<f64>,
    pub p95: Option<f64>,
    pub p99: Option<f64>,
    pub max: Option<f64>,
}

/// Collects times in constant memory. Mean and maximum are exact; percentiles are nearest-rank,
/// and high by at most 0.01%.
pub struct Times {
    histogram: Histogram<u64>,
    total: i128,
    max: Nanos,
}

impl Default for Times {
    fn default() -> Self {
        Self::to_digits(4)
    }
}

impl Times {
    /// Each digit less takes a tenth of the memory, and makes percentiles ten times coarser.
    pub fn to_digits(digits: u8) -> Self {
        let histogram =
            Histogram::new(digits).expect("the digits are within the histogram's range");
        Self {
            histogram,
            total: 0,
            max: 0,
        }
    }

    pub fn add(&mut self, time: Nanos) {
        let time = time.max(0);
        if self.histogram.record(time as u64).is_err() {
            self.histogram.saturating_record(time as u64);
        }
        self.total += i128::from(time);
        self.max = self.max.max(time);
    }

    /// Every half percent, with the ends in more detail.
    pub fn quantiles(&self) -> Vec<(f64, f64)> {
        let per_mille = (0..995)
            .step_by(5)
            .chain(995..=1_000)
            .filter(|_| !self.histogram.is_empty());
        let mut wanted = per_mille
            .map(|per_mille| f64::from(per_mille) / 1e3)
            .peekable();
        let (mut quantiles, mut counted) = (Vec::new(), 0);
        for step in self.histogram.iter_recorded() {
            counted += step.count_at_value();
            while let Some(fraction) =
                wanted.next_if(|fraction| fraction * self.histogram.len() as f64 <= counted as f64)
            {
                quantiles.push((
                    fraction,
                    to_millis(self.max.min(step.value_iterated_to() as Nanos)),
                ));
            }
        }
        quantiles
    }

    fn millis_at(&self, quantile: f64) -> f64 {
        to_millis(
            self.max
                .min(self.histogram.value_at_quantile(quantile) as Nanos),
        )
    }

    pub fn spread(&self) -> Spread {
        let count = self.histogram.len();
        if count == 0 {
            return Spread::default();
        }
        let at = |quantile| Some(self.millis_at(quantile));
        Spread {
            mean: Some(to_millis((self.total / i128::from(count)) as Nanos)),
            p50: at(0.5),
            p95: at(0.95),
            p99: at(0.99),
            max: Some(to_millis(self.max)),
        }
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::MILLISECOND;

    use super::*;

    #[test]
    fn percentiles_are_nearest_rank_to_four_digits() {
        let mut times = Times::default();
        assert_eq!(times.spread().mean, None);
        (1..=200).for_each(|millis| times.add(millis * MILLISECOND));
        let spread = times.spread();
        assert!(times.quantiles().contains(&(0.5, spread.p50.unwrap())));
        assert_eq!(times.quantiles().last(), Some(&(1.0, 200.0)));
        assert_eq!((spread.mean, spread.max), (Some(100.5), Some(200.0)));
        for (found, exact) in [
            (spread.p50, 100.0),
            (spread.p95, 190.0),
            (spread.p99, 198.0),
        ] {
            assert!(
                (exact..=exact * 1.0001).contains(&found.unwrap()),
                "{found:?}"
            );
        }
    }
}
