//! A linear model fitted to samples as they come.

/// Keeps the equations solvable while a feature has not varied.
const RIDGE: f64 = 1e-6;

/// The normal equations of `N` features.
pub(crate) struct LeastSquares<const N: usize> {
    gram: [[f64; N]; N],
    moments: [f64; N],
    pub samples: u64,
}

impl<const N: usize> LeastSquares<N> {
    pub fn new() -> Self {
        Self {
            gram: [[0.0; N]; N],
            moments: [0.0; N],
            samples: 0,
        }
    }

    pub fn add(&mut self, features: [f64; N], outcome: f64) {
        self.samples += 1;
        for ((row, moment), feature) in self.gram.iter_mut().zip(&mut self.moments).zip(features) {
            *moment += feature * outcome;
            row.iter_mut()
                .zip(features)
                .for_each(|(sum, other)| *sum += feature * other);
        }
    }

    /// By Gauss-Jordan elimination, which needs no pivoting on a positive definite matrix.
    pub fn weights(&self) -> [f64; N] {
        let (mut rows, mut weights) = (self.gram, self.moments);
        (0..N).for_each(|at| rows[at][at] += RIDGE * (1.0 + rows[at][at]));
        for pivot in 0..N {
            let (top, top_weight) = (rows[pivot], weights[pivot]);
            for other in (0..N).filter(|&other| other != pivot) {
                let factor = rows[other][pivot] / top[pivot];
                rows[other]
                    .iter_mut()
                    .zip(top)
                    .for_each(|(cell, above)| *cell -= factor * above);
                weights[other] -= factor * top_weight;
            }
        }
        std::array::from_fn(|at| weights[at] / rows[at][at])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plane_is_recovered_and_a_constant_feature_does_no_harm() {
        let mut model = LeastSquares::new();
        assert_eq!(model.weights(), [0.0; 4]);
        for (x, y) in [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (2.0, 3.0)] {
            model.add([1.0, x, y, 0.0], 1.0 + 2.0 * x - 3.0 * y);
        }
        let errors = model.weights().into_iter().zip([1.0, 2.0, -3.0, 0.0]);
        assert!(
            errors
                .map(|(found, right)| (found - right).abs())
                .all(|error| error < 1e-4)
        );
    }
}
