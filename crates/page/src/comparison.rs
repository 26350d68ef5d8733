//! Which runs stand out.

use std::collections::HashSet;

use tailcast_report::{Extras, Mode, RunResult, Variant, variants_with};

use tailcast_report::metrics::{MOVED, Metric};

/// More lines than this cannot be told apart.
const MOST_FEATURED: usize = 9;

/// All `usize`s are positions in `variants`.
pub struct Comparison<'a> {
    pub runs: &'a [RunResult],
    pub variants: Vec<Variant<'a>>,
    /// The sound variants that are ranked: the measured ones, or the simulated where none is.
    pub ranked: Vec<usize>,
    /// The ranked variants that no other beats in both wait and bytes moved, quickest first.
    pub best_trade_offs: Vec<usize>,
    /// The variants that get a line and a colour of their own.
    pub featured: Vec<usize>,
}

impl<'a> Comparison<'a> {
    pub fn of(runs: &'a [RunResult], extras: &[Extras]) -> Self {
        let variants = variants_with(runs, extras);
        let value =
            |metric: &Metric, at: usize| metric.mean(&variants[at]).unwrap_or(f64::INFINITY);
        let wait = |at: usize| variants[at].wait().map_or(f64::INFINITY, |wait| wait.mean);
        let mut ranked: Vec<_> = (0..variants.len())
            .filter(|&at| variants[at].verdict().is_sound() && wait(at).is_finite())
            .collect();
        let mode = ranked.iter().map(|&at| variants[at].mode()).min();
        ranked.retain(|&at| Some(variants[at].mode()) == mode);
        // A start-up cannot be ranked among the times of whole objects.
        let has_video = ranked.iter().any(|&at| variants[at].has_video());
        ranked.retain(|&at| variants[at].has_video() == has_video);
        // An oracle is a yardstick, and not a policy to choose.
        let is_real = |at: &usize| variants[*at].policy() != "oracle";
        if ranked.iter().any(is_real) {
            ranked.retain(is_real);
        }
        let costs = |at| (wait(at), value(&MOVED, at));
        ranked.sort_by(|&one, &other| {
            costs(one)
                .partial_cmp(&costs(other))
                .expect("means are numbers")
        });
        let best_trade_offs = undominated(&ranked, |at| value(&MOVED, at));

        let mut featured: Vec<_> = (0..variants.len()).collect();
        if featured.len() > MOST_FEATURED {
            let quickest_baseline = ranked.first().map_or(0, |&at| variants[at].baseline);
            let spaced =
                |nth: usize| best_trade_offs.get(nth * best_trade_offs.len().saturating_sub(1) / 3);
            let mut policies = HashSet::new();
            let best_of_each_policy = ranked
                .iter()
                .filter(|&&at| policies.insert(variants[at].policy()));
            let wanted = best_of_each_policy
                .chain((0..4).filter_map(spaced))
                .chain(ranked.last())
                .copied();
            featured = vec![quickest_baseline];
            featured
                .extend((0..variants.len()).find(|at| !is_real(at) && *at != quickest_baseline));
            for at in wanted {
                let is_alike =
                    |other: &usize| variants[*other].spoken_name() == variants[at].spoken_name();
                if !featured.iter().any(is_alike) && featured.len() < MOST_FEATURED {
                    featured.push(at);
                }
            }
        }
        Self {
            runs,
            variants,
            ranked,
            best_trade_offs,
            featured,
        }
    }

    pub fn featured(&self) -> impl Iterator<Item = &Variant<'a>> + Clone {
        self.featured.iter().map(|&at| &self.variants[at])
    }

    pub fn has(&self, mode: Mode) -> bool {
        self.variants.iter().any(|variant| variant.mode() == mode)
    }

    pub fn has_video(&self) -> bool {
        self.variants.iter().any(Variant::has_video)
    }

    pub fn has_repeats(&self) -> bool {
        self.variants.len() < self.runs.len()
    }
}

/// Keeps each item whose other cost is lower than that of all before it. `ranked` is sorted by the first cost.
fn undominated(ranked: &[usize], other_cost: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut least = f64::INFINITY;
    let mut is_record = |at: &usize| {
        let before = least;
        least = least.min(other_cost(*at));
        least < before
    };
    ranked.iter().copied().filter(&mut is_record).collect()
}

/// A variant's name, with a warning where its times cannot be relied on.
pub fn label(variant: &Variant) -> String {
    match variant.verdict() {
        verdict if verdict.is_sound() => variant.spoken_name(),
        verdict => format!("[{verdict}] {}", variant.spoken_name()),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_best_trade_off_is_one_that_nothing_beats(costs in prop::collection::btree_set((0..9u8, 0..9u8), 0..20)) {
            let costs: Vec<_> = costs.into_iter().collect();
            let all: Vec<_> = (0..costs.len()).collect();
            let beats = |one: usize, other: usize| one != other && costs[one].0 <= costs[other].0 && costs[one].1 <= costs[other].1;
            let unbeaten = all.iter().copied().filter(|&at| !all.iter().any(|&other| beats(other, at)));
            prop_assert!(unbeaten.eq(undominated(&all, |at| costs[at].1.into())));
        }
    }
}
