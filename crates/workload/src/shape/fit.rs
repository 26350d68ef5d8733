//! Power laws.

/// Smaller counts are mostly noise.
const LEAST_COUNT: u64 = 10;
const LEAST_POINTS: usize = 4;

/// The Zipf exponent of counts by rank, from 1: a least-squares line on logarithmic axes, through
/// ranks evenly spaced on them so that the long tail does not outweigh the head.
pub fn zipf_exponent(counts: &[u64]) -> Option<f64> {
    let ranks = std::iter::successors(Some(1), |rank: &usize| Some((rank + 1).max(rank * 5 / 4)));
    let points: Vec<(f64, f64)> = ranks
        .map_while(|rank| {
            Some((
                rank,
                *counts
                    .get(rank - 1)
                    .filter(|&&count| count >= LEAST_COUNT)?,
            ))
        })
        .map(|(rank, count)| (libm::log(rank as f64), libm::log(count as f64)))
        .collect();
    let mean_x = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
    let covariance: f64 = points.iter().map(|(x, y)| (x - mean_x) * y).sum();
    let variance: f64 = points
        .iter()
        .map(|(x, _)| (x - mean_x) * (x - mean_x))
        .sum();
    (points.len() >= LEAST_POINTS).then(|| -covariance / variance)
}

/// The Zipf exponent of `counts` once they are ranked, so they may come in any order.
pub fn popularity_exponent(mut counts: Vec<u64>) -> Option<f64> {
    counts.sort_unstable_by(|a, b| b.cmp(a));
    zipf_exponent(&counts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exact_law_gives_its_exponent_and_too_few_counts_give_none() {
        let counts = (1..=500u64).rev().map(|rank| 1_000_000_000 / (rank * rank));
        assert!((popularity_exponent(counts.collect()).unwrap() - 2.0).abs() < 1e-3);
        assert_eq!(zipf_exponent(&[900, 90, 9, 9, 9]), None);
    }
}
