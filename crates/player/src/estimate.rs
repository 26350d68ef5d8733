//! Throughput and latency, each from two moving averages. The player goes by the more cautious.

use tailcast_model::{MICROSECOND, Nanos, SECOND};

const HALF_LIVES_S: [f64; 2] = [3.0, 8.0];

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub bits_per_second: f64,
    pub latency_s: f64,
}

/// An exponential average that does not lean towards the 0 from which it starts.
#[derive(Clone, Copy, Debug, Default)]
struct Average {
    sum: f64,
    weight: f64,
}

impl Average {
    #[inline]
    fn add(&mut self, sample: f64, weight: f64) {
        self.sum += weight * (sample - self.sum);
        self.weight += weight * (1.0 - self.weight);
    }

    #[inline]
    fn value(self) -> f64 {
        self.sum / self.weight
    }
}

#[derive(Clone, Debug)]
pub struct Estimator {
    throughput: [Average; 2],
    latency: [Average; 2],
    /// Every sample of latency counts as one segment's time.
    latency_weights: [f64; 2],
}

pub fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}

#[inline]
fn weights_of(time: Nanos) -> [f64; 2] {
    HALF_LIVES_S.map(|half_life| 1.0 - libm::exp2(-seconds(time) / half_life))
}

impl Estimator {
    pub fn new(segment: Nanos) -> Self {
        Self {
            throughput: Default::default(),
            latency: Default::default(),
            latency_weights: weights_of(segment),
        }
    }

    #[inline]
    pub fn add(&mut self, bytes: u64, first_byte: Nanos, took: Nanos) {
        // A download that seems to take no time would have an infinite rate and no weight.
        let flowing = (took - first_byte).max(MICROSECOND);
        let rate = 8.0 * bytes as f64 / seconds(flowing);
        for (average, weight) in self.throughput.iter_mut().zip(weights_of(flowing)) {
            average.add(rate, weight);
        }
        for (average, weight) in self.latency.iter_mut().zip(self.latency_weights) {
            average.add(seconds(first_byte), weight);
        }
    }

    /// Call it only after a sample.
    #[inline]
    pub fn estimate(&self) -> Estimate {
        let ([fast, slow], [recent, lasting]) = (
            self.throughput.map(Average::value),
            self.latency.map(Average::value),
        );
        Estimate {
            bits_per_second: fast.min(slow),
            latency_s: recent.max(lasting),
        }
    }
}
