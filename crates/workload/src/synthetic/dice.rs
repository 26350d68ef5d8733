//! Random draws that are the same on every machine: they use only ChaCha's raw words and `libm`.

use std::f64::consts::TAU;
use std::ops::Range;

use rand::{RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Each part has its own stream, so that asking for more requests leaves the graph as it was.
#[derive(Clone, Copy)]
pub enum Stream {
    People,
    Graph,
    Objects,
    Cascades,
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
            items.swap(last, self.below(last as u64 + 1) as usize);
        }
    }
}

/// Draws positions in proportion to their positive weights.
pub struct Urn {
    running_totals: Vec<f64>,
    /// Where to start looking for each of many equal slices of the total, and one more.
    guide: Vec<u32>,
    slices_per_weight: f64,
}

impl Urn {
    fn total_before(&self, position: usize) -> f64 {
        position
            .checked_sub(1)
            .map_or(0.0, |before| self.running_totals[before])
    }

    pub fn draw(&self, dice: &mut Dice) -> usize {
        self.draw_within(0..self.running_totals.len(), dice)
    }

    /// `range` is not empty.
    pub fn draw_within(&self, range: Range<usize>, dice: &mut Dice) -> usize {
        let (low, high) = (self.total_before(range.start), self.total_before(range.end));
        let target = low + dice.fraction() * (high - low);
        let from = self.guide[(target * self.slices_per_weight) as usize] as usize;
        let passed = self.running_totals[from..]
            .iter()
            .take_while(|&&total| total <= target)
            .count();
        (from + passed).clamp(range.start, range.end - 1)
    }
}

impl FromIterator<f64> for Urn {
    fn from_iter<I: IntoIterator<Item = f64>>(weights: I) -> Self {
        let accumulate = |total: &mut f64, weight| {
            *total += weight;
            Some(*total)
        };
        let running_totals: Vec<f64> = weights.into_iter().scan(0.0, accumulate).collect();
        let slices_per_weight = running_totals.len() as f64 / running_totals.last().unwrap_or(&1.0);
        let mut guide = Vec::with_capacity(running_totals.len() + 1);
        for (position, total) in (0..).zip(&running_totals) {
            guide.resize((total * slices_per_weight) as usize + 1, position);
        }
        Self {
            running_totals,
            guide,
            slices_per_weight,
        }
    }
}
