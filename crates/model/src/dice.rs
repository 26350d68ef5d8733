//! Random draws that are the same on every machine: they use only ChaCha's raw words and `libm`.

use std::f64::consts::TAU;

use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Each part has its own stream, so that asking for more requests leaves the graph as it was.
#[derive(Clone, Copy)]
#[repr(u64)]
pub enum Stream {
    People,
    Graph,
    Objects,
    Cascades,
    Topology = 1 << 32,
}

pub struct Dice(ChaCha8Rng);

impl Dice {
    pub fn new(seed: u64, stream: Stream) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        rng.set_stream(stream as u64);
        Self(rng)
    }

    /// From 0 up to, but never, 1.
    pub fn fraction(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.fraction() < probability
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.0.next_u64()) * u128::from(bound)) >> 64) as u64
    }

    pub fn position(&mut self, length: usize) -> usize {
        self.below(length as u64) as usize
    }

    /// By the Box-Muller transform.
    pub fn normal(&mut self) -> f64 {
        let radius = (-2.0 * libm::log(1.0 - self.fraction())).sqrt();
        radius * libm::cos(TAU * self.fraction())
    }

    /// The failures before the first success; saturates where `probability` is 0.
    pub fn geometric(&mut self, probability: f64) -> usize {
        match probability > 0.0 {
            true => (libm::log(1.0 - self.fraction()) / libm::log1p(-probability)) as usize,
            false => usize::MAX,
        }
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.position(last + 1));
        }
    }

    /// A position, in proportion to its weight; none if no weight is positive.
    pub fn weighted(&mut self, weights: &[f64]) -> Option<usize> {
        let mut left = self.fraction() * weights.iter().sum::<f64>();
        let reached = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        // Rounding may leave a little over.
        reached.or_else(|| weights.iter().rposition(|&weight| weight > 0.0))
    }
}
