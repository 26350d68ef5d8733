//! Wait against bytes moved.

use std::collections::BTreeMap;

use tailcast_report::Variant;
use tailcast_report::metrics::{MOVED, RESPONSE};

use crate::comparison::{Comparison, label};
use crate::plot::{Axis, GREY, INK, Mark, Plot, Point, colour};

/// More colours than this cannot be told apart.
const MOST_FAMILIES: usize = 14;
/// Where one run moves this many times another's bytes, a linear axis would crowd the thrifty ones together.
const WIDEST_LINEAR: f64 = 5.0;

/// The variants that differ only in their budget, by bytes moved. Their `pull` is a budget of none.
fn budget_curves(comparison: &Comparison) -> Vec<Vec<usize>> {
    let (variants, mut curves) = (&comparison.variants, BTreeMap::<_, Vec<usize>>::new());
    for &at in comparison
        .ranked
        .iter()
        .filter(|&&at| variants[at].policy() == "expected-gain")
    {
        let variant = &variants[at];
        let others = Vec::from_iter(
            variant
                .varied
                .iter()
                .filter(|(key, _)| *key != "policy.budget"),
        );
        let baseline = &variants[variant.baseline];
        let is_start = baseline.policy() == "pull"
            && comparison.ranked.contains(&variant.baseline)
            && variant.confounders(baseline).is_empty();
        curves
            .entry(others)
            .or_insert_with(|| Vec::from_iter(is_start.then_some(variant.baseline)))
            .push(at);
    }
    let bytes = |at: &usize| MOVED.mean(&variants[*at]).unwrap_or(0.0);
    let has_budgets = |curve: &Vec<usize>| {
        curve
            .iter()
            .filter(|&&at| variants[at].policy() != "pull")
            .count()
            > 1
    };
    let mut curves = Vec::from_iter(curves.into_values().filter(has_budgets));
    for curve in &mut curves {
        curve.sort_by(|one, other| bytes(one).total_cmp(&bytes(other)));
    }
    curves
}

/// Sorts many runs by their policy, or if they share one, by the varied key with the fewest values.
fn families(variants: &[Variant], shown: &[usize]) -> Vec<(String, Vec<usize>)> {
    let by = |key: &str| {
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for &at in shown {
            let name = variants[at].spoken_by(&|other| other == key);
            families.entry(name).or_default().push(at);
        }
        let mut families = Vec::from_iter(families);
        families.sort_by_key(|(_, members)| members.iter().min().copied());
        families
    };
    let by_policy = by("policy.name");
    let by_keys = variants[0].varied.iter().map(|(key, _)| by(key));
    by_keys
        .filter(|families| by_policy.len() == 1 && (2..=MOST_FAMILIES).contains(&families.len()))
        .min_by_key(Vec::len)
        .unwrap_or(by_policy)
}

pub fn plot(comparison: &Comparison) -> Plot {
    let Comparison {
        variants,
        featured,
        ranked,
        best_trade_offs,
        ..
    } = comparison;
    let (title, bytes) = MOVED.axis(variants);
    let estimate = |at: usize| {
        let variant =
            Some(&variants[at]).filter(|variant| variant.has_video() == comparison.has_video())?;
        let wait = variant.wait()?;
        Some(((MOVED.mean(variant)? / bytes, wait.mean), wait.margin))
    };
    let points = |among: &[usize]| -> Vec<Point> {
        among
            .iter()
            .filter_map(|&at| Some(estimate(at)?.0))
            .collect()
    };
    let shown = Vec::from_iter(
        (0..variants.len()).filter(|at| ranked.contains(at) || featured.contains(at)),
    );
    let is_crowded = shown.len() > featured.len();
    // The intervals of many runs would hide their dots.
    let drawn = |at: usize| {
        let (point, margin) = estimate(at)?;
        Some((
            point,
            margin.filter(|_| !is_crowded || best_trade_offs.contains(&at)),
        ))
    };
    let ends = shown.iter().filter_map(|&at| drawn(at));
    let ends =
        ends.flat_map(|((_, y), margin)| [-1.0, 1.0].map(|side| y + side * margin.unwrap_or(0.0)));
    let wait = match comparison.has_video() {
        true => "mean start-up (ms)".into(),
        false => RESPONSE.axis(variants).0,
    };
    let header = ["run", &title, &wait, "95% from", "95% to", "best trade-off"].map(String::from);
    let moved = Vec::from_iter(points(&shown).into_iter().map(|(x, _)| x));
    let least = moved.iter().copied().fold(f64::INFINITY, f64::min);
    let x = match least > 0.0 && moved.iter().any(|x| *x > WIDEST_LINEAR * least) {
        true => Axis::logarithmic(title, moved),
        false => Axis::from_zero(title, moved),
    };
    let mut plot = Plot::new("Wait against bytes moved", x, Axis::around(wait, ends));
    for (nth, budgets) in budget_curves(comparison).iter().enumerate() {
        let name = if nth == 0 {
            "expected-gain over its budgets"
        } else {
            ""
        };
        plot.add_guide(name, GREY, [Mark::Line(points(budgets))]);
    }
    let (groups, radius) = match is_crowded {
        // A legend of families cannot mark a run as unsound, so such a run is left out.
        true => {
            let sound = shown
                .iter()
                .copied()
                .filter(|&at| variants[at].verdict().is_sound());
            (families(variants, &Vec::from_iter(sound)), 7)
        }
        false => (
            featured
                .iter()
                .map(|&at| (label(&variants[at]), vec![at]))
                .collect(),
            11,
        ),
    };
    for (nth, (name, members)) in groups.into_iter().enumerate() {
        let estimates = members.into_iter().filter_map(drawn);
        let marks = estimates.flat_map(|(at, margin)| Mark::estimate(at, margin, radius));
        plot.add_named(name, colour(nth), marks);
    }
    let rings = points(best_trade_offs)
        .into_iter()
        .map(|at| Mark::Ring(at, radius + 7));
    plot.add_guide("best trade-offs", INK, rings);
    for &at in featured
        .iter()
        .filter(|at| is_crowded && best_trade_offs.contains(at))
    {
        for point in points(&[at]) {
            plot.remark(label(&variants[at]), point);
        }
    }
    let row = |&at: &usize| {
        let ((x, y), margin) = estimate(at)?;
        let end =
            |side: f64| margin.map_or(String::new(), |margin| (y + side * margin).to_string());
        let is_best = best_trade_offs.contains(&at).to_string();
        Some(vec![
            label(&variants[at]),
            x.to_string(),
            y.to_string(),
            end(-1.0),
            end(1.0),
            is_best,
        ])
    };
    plot.table = Some(
        [header.into()]
            .into_iter()
            .chain(shown.iter().filter_map(row))
            .collect(),
    );
    if is_crowded {
        plot.wide().of_height(900)
    } else {
        plot
    }
}
