//! Divides a site's surrogates among its groups.

use std::cmp::Reverse;
use std::ops::Range;

/// For each group, the positions of its surrogates within the site. `surrogates` is at least 1.
pub fn divide(surrogates: u32, populations: &[u64]) -> Vec<Range<u32>> {
    if populations.len() > surrogates as usize {
        return share(surrogates, populations);
    }
    let mut next = 0;
    let take = |count| {
        next += count;
        next - count..next
    };
    apportion(surrogates, populations)
        .into_iter()
        .map(take)
        .collect()
}

/// Largest remainder, after each group whose quota is under one has been given one.
fn apportion(surrogates: u32, populations: &[u64]) -> Vec<u32> {
    let nobody = populations.iter().all(|&users| users == 0);
    let weight = |group: usize| {
        if nobody {
            1
        } else {
            u128::from(populations[group])
        }
    };
    let mut counts = vec![1; populations.len()];
    let mut open = most_populous_first(populations);
    let mut seats = u128::from(surrogates);
    let mut total: u128 = open.iter().map(|&group| weight(group)).sum();
    while let Some(small) = open.pop_if(|group| weight(*group) * seats < total) {
        seats -= 1;
        total -= weight(small);
    }

    let mut spare = seats;
    for &group in &open {
        counts[group] = (weight(group) * seats / total) as u32;
        spare -= u128::from(counts[group]);
    }
    open.sort_by_key(|&group| Reverse(weight(group) * seats % total));
    for &group in open.iter().take(spare as usize) {
        counts[group] += 1;
    }
    counts
}

/// Each group joins the surrogate with the fewest groups, and among those the fewest users.
fn share(surrogates: u32, populations: &[u64]) -> Vec<Range<u32>> {
    let mut serving = vec![0..0; populations.len()];
    let mut loads: Vec<(u64, u32)> = (0..surrogates).map(|surrogate| (0, surrogate)).collect();
    for round in most_populous_first(populations).chunks(loads.len()) {
        loads.sort_unstable();
        for (&group, (users, surrogate)) in round.iter().zip(&mut loads) {
            *users += populations[group];
            serving[group] = *surrogate..*surrogate + 1;
        }
    }
    serving
}

fn most_populous_first(populations: &[u64]) -> Vec<usize> {
    let mut groups: Vec<usize> = (0..populations.len()).collect();
    groups.sort_by_key(|&group| Reverse(populations[group]));
    groups
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn surrogates_follow_population() {
        assert_eq!(divide(10, &[47, 16, 37]), [0..5, 5..6, 6..10]);
        assert_eq!(divide(10, &[0, 600, 1, 200]), [0..1, 1..7, 7..8, 8..10]);
        assert_eq!(divide(5, &[0, 0]), [0..3, 3..5]);
        assert_eq!(divide(5, &[]), []);
    }

    #[test]
    fn too_few_surrogates_are_shared_with_even_loads() {
        assert_eq!(divide(2, &[1, 9, 2, 8]), [0..1, 0..1, 1..2, 1..2]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_group_and_surrogate_is_used_fairly(
            surrogates in 1..30u32,
            populations in prop::collection::vec(prop_oneof![0..3u64, 0..100_000u64], 1..20),
        ) {
            let serving = divide(surrogates, &populations);
            prop_assert!(serving.iter().all(|range| !range.is_empty() && range.end <= surrogates));
            let fewest = (populations.len() / surrogates as usize).max(1);
            let most = populations.len().div_ceil(surrogates as usize);
            for surrogate in 0..surrogates {
                let groups = serving.iter().filter(|range| range.contains(&surrogate)).count();
                prop_assert!((fewest..=most).contains(&groups));
            }
            for (users, range) in populations.iter().zip(&serving) {
                for (other_users, other_range) in populations.iter().zip(&serving) {
                    prop_assert!(users <= other_users || range.len() >= other_range.len());
                }
            }
        }
    }
}
