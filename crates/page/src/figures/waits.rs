//! The distribution of response times, and wait against bytes.

use std::collections::BTreeMap;

use tailcast_report::Variant;

use super::{Draft, first_repeat_only};
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, GREY, INK, Mark, PALE, Plot, Point, colour};
use tailcast_report::metrics::{MOVED, RESPONSE};

pub fn section(comparison: &Comparison) -> Draft {
    let lead = format!(
        "A curve further to the left means shorter waits. The best trade-offs are the runs that no other beats in both wait and bytes.{}",
        first_repeat_only(comparison)
    );
    let figures = vec![
        ("response-cdf".into(), distribution(comparison)),
        ("trade-off".into(), trade_off(comparison)),
    ];
    Draft::new("Waits and their cost", lead, figures)
}

fn curve(variant: &Variant) -> Vec<Point> {
    let quantiles = &variant.runs[0].details.response_quantiles;
    quantiles
        .iter()
        .map(|&(fraction, millis)| (millis, 100.0 * fraction))
        .collect()
}

fn distribution(comparison: &Comparison) -> Plot {
    let all = comparison.variants.iter().flat_map(curve);
    let mut plot = Plot::new(
        "Distribution of response times",
        Axis::logarithmic("response time (ms)", all.map(|(millis, _)| millis)),
        Axis::spanning("requests done by then (%)", 0.0..100.0),
    );
    if comparison.featured.len() < comparison.ranked.len() {
        let curves: Vec<_> = comparison
            .ranked
            .iter()
            .map(|&at| curve(&comparison.variants[at]))
            .collect();
        let edge = |pick: fn(f64, f64) -> f64| {
            let widen = |edge: Vec<Point>, curve: Vec<Point>| {
                edge.iter()
                    .zip(curve)
                    .map(|(one, other)| (pick(one.0, other.0), one.1))
                    .collect()
            };
            curves.iter().cloned().reduce(widen).unwrap_or_default()
        };
        let outline = edge(f64::min)
            .into_iter()
            .chain(edge(f64::max).into_iter().rev());
        plot.add_named(
            format!("the range of all {}", curves.len()),
            PALE,
            [Mark::Area(outline.collect())],
        );
    }
    for (nth, variant) in comparison.featured().enumerate() {
        plot.add_named(label(variant), colour(nth), [Mark::Line(curve(variant))]);
    }
    plot
}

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

fn trade_off(comparison: &Comparison) -> Plot {
    let variants = &comparison.variants;
    let (title, bytes) = MOVED.axis(variants);
    let point = |variant: &Variant| {
        Some((
            MOVED.mean(variant)? / bytes,
            variant
                .wait()
                .filter(|_| variant.has_video() == comparison.has_video())?
                .mean,
        ))
    };
    let interval = |variant: &Variant| {
        let ((x, y), margin) = point(variant).zip(variant.wait()?.margin)?;
        Some([(x, y - margin), (x, y + margin)])
    };
    let points = |among: &[usize]| -> Vec<Point> {
        among
            .iter()
            .filter_map(|&at| point(&variants[at]))
            .collect()
    };
    let mut shown = [points(&comparison.ranked), points(&comparison.featured)].concat();
    shown.extend(comparison.featured().filter_map(interval).flatten());
    let mut plot = Plot::new(
        "Wait against bytes moved",
        Axis::from_zero(title, shown.iter().map(|(x, _)| *x)),
        Axis::around(
            if comparison.has_video() {
                "mean start-up (ms)".into()
            } else {
                RESPONSE.axis(variants).0
            },
            shown.iter().map(|(_, y)| *y),
        ),
    );
    let others: Vec<_> = comparison
        .ranked
        .iter()
        .copied()
        .filter(|at| !comparison.featured.contains(at))
        .collect();
    if !others.is_empty() {
        plot.add_named(
            "other runs",
            GREY,
            points(&others).into_iter().map(|at| Mark::Dot(at, 5)),
        );
    }
    for (nth, budgets) in budget_curves(comparison).iter().enumerate() {
        let line = [Mark::Line(points(budgets))];
        match nth {
            0 => plot.add_named("line: expected-gain over its budgets", GREY, line),
            _ => plot.add(GREY, line),
        }
    }
    for (nth, variant) in comparison.featured().enumerate() {
        let bar = interval(variant).map(|ends| Mark::Line(ends.into()));
        plot.add_named(
            label(variant),
            colour(nth),
            point(variant)
                .map(|at| Mark::Dot(at, 11))
                .into_iter()
                .chain(bar),
        );
    }
    let best = points(&comparison.best_trade_offs);
    let radius = if others.is_empty() { 17 } else { 11 };
    plot.add_named(
        "ringed: best trade-offs",
        INK,
        best.into_iter().map(|at| Mark::Ring(at, radius)),
    );
    plot
}
