use tailcast_model::mix;

/// Random draws that depend only on the seed and on how many came before.
pub(crate) struct Coin(u64);

impl Coin {
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    /// From 0 up to, but never, 1.
    pub fn fraction(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(1);
        (mix(self.0) >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.fraction() * bound as f64) as usize
    }

    /// Nearly normal, with mean 0 and variance 1.
    pub fn noise(&mut self) -> f64 {
        (0..12).map(|_| self.fraction()).sum::<f64>() - 6.0
    }
}
