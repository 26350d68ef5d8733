//! Says which policies have made users wait longer than their baselines do.

use std::collections::HashSet;

use crate::{Variant, signed};

const MOST_NAMED: usize = 8;
/// In percent. Less would be written as 0.
const LEAST_SLOWER: f64 = 0.005;

/// A sentence, if any variant waits longer than a baseline that differs from it only in its policy.
pub fn slower_note(variants: &[Variant]) -> Option<String> {
    let mut slower: Vec<_> = variants
        .iter()
        .filter_map(|variant| {
            let baseline = &variants[variant.baseline];
            // An overloaded run's wait may be the machine's, and has a sentence of its own.
            let is_fair = variant.policy() != baseline.policy()
                && variant.confounders(baseline).is_empty()
                && variant.verdict().is_sound()
                && baseline.verdict().is_sound();
            let change = variant.wait_change_from(baseline)?;
            (is_fair && change.mean >= LEAST_SLOWER).then_some((change, variant, baseline))
        })
        .collect();
    slower.sort_by(|one, other| other.0.mean.total_cmp(&one.0.mean));
    // Runs that differ only in a key which their policy ignores are named once.
    let mut names = HashSet::new();
    slower.retain(|(_, variant, _)| names.insert(variant.spoken_name()));
    let mut named = Vec::from_iter(slower.iter().take(MOST_NAMED).map(
        |(change, variant, baseline)| {
            let noise = if change.could_be_zero() {
                ", within noise"
            } else {
                ""
            };
            format!(
                "{} ({}% on {}{noise})",
                variant.spoken_name(),
                signed(*change),
                baseline.spoken_name()
            )
        },
    ));
    if slower.len() > MOST_NAMED {
        named.push(format!("{} more", slower.len() - MOST_NAMED));
    }
    (!named.is_empty()).then(|| format!("Slower than the baseline: {}.", named.join("; ")))
}
