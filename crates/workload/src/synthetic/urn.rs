//! Many weighted draws from the same weights.

use std::ops::Range;

use tailcast_model::Dice;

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
