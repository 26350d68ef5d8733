//! Who counts as an authority, and how groups compare.

use crate::AuthorityThreshold;
use tailcast_model::UserId;

use crate::world::World;

/// The users whose score is strictly above the threshold.
pub(crate) struct Authorities<'a> {
    scores: &'a [f64],
    pub cutoff: f64,
}

impl<'a> Authorities<'a> {
    pub fn new(scores: &'a [f64], threshold: AuthorityThreshold) -> Self {
        let cutoff = match threshold {
            AuthorityThreshold::Score(score) => score,
            AuthorityThreshold::Percentile(percentile) => nearest_rank(scores, percentile),
        };
        Self { scores, cutoff }
    }

    pub fn include(&self, user: UserId) -> bool {
        self.scores.get(user.index()).unwrap_or(&0.0) > &self.cutoff
    }
}

/// The lowest cutoff that at least `percentile` per cent of the scores do not exceed.
fn nearest_rank(scores: &[f64], percentile: f64) -> f64 {
    // In floating point, 99.9% of 1,000 comes to just over 999 and would round up to 1,000.
    const STEPS_PER_CENT: u128 = 1_000_000_000;
    let steps = (percentile * STEPS_PER_CENT as f64).round() as u128;
    let rank = (steps * scores.len() as u128).div_ceil(100 * STEPS_PER_CENT) as usize;
    match rank.min(scores.len()).checked_sub(1) {
        Some(index) => {
            *scores
                .to_vec()
                .select_nth_unstable_by(index, f64::total_cmp)
                .1
        }
        None => f64::NEG_INFINITY,
    }
}

/// By group: the mean score of all its users, in 2⁻⁶⁴ths of the highest score. Whole numbers add
/// up alike in any order, so the numbering of users cannot break a tie.
pub(crate) fn group_scores(world: &World, scores: &[f64]) -> Vec<i128> {
    let highest = scores
        .iter()
        .fold(f64::MIN_POSITIVE, |highest, score| highest.max(score.abs()));
    let mut totals = vec![(0, 0); world.groups.len()];
    for (group, score) in world.user_groups.iter().zip(scores) {
        let (sum, users) = &mut totals[group.index()];
        *sum += (score / highest * (1u128 << 64) as f64) as i128;
        *users += 1;
    }
    totals
        .into_iter()
        .map(|(sum, users)| sum / i128::max(users, 1))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passing(scores: &[f64], threshold: AuthorityThreshold) -> usize {
        let authorities = Authorities::new(scores, threshold);
        (0..scores.len() as u32)
            .filter(|&user| authorities.include(UserId(user)))
            .count()
    }

    #[test]
    fn a_percentile_lets_the_rest_pass() {
        let scores: Vec<f64> = (0..1_000).rev().map(f64::from).collect();
        for tenths in 0..=1_000 {
            let threshold = AuthorityThreshold::Percentile(tenths as f64 / 10.0);
            assert_eq!(passing(&scores, threshold), 1_000 - tenths);
        }
    }

    #[test]
    fn users_who_tie_with_the_cutoff_do_not_pass() {
        let scores = [0.0, 0.5, 0.5, 0.7];
        assert_eq!(passing(&scores, AuthorityThreshold::Percentile(50.0)), 1);
        assert_eq!(passing(&scores, AuthorityThreshold::Score(0.5)), 1);
    }
}
