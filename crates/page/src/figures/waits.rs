//! The distribution of response times, and the section that it opens.

use tailcast_report::Variant;

use super::{Draft, by_site, first_repeat_only, trade_off};
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, Mark, PALE, Plot, Point, colour};

pub fn section(comparison: &Comparison) -> Draft {
    let lead = format!(
        "A curve further to the left means shorter waits. The best trade-offs are the runs that no other beats in both wait and bytes.{}",
        first_repeat_only(comparison)
    );
    let mut figures = vec![
        ("response-cdf".into(), distribution(comparison)),
        ("trade-off".into(), trade_off::plot(comparison)),
    ];
    let sites = comparison.runs[0].details.sites.iter();
    let sites = sites
        .map(|site| (site.name.as_str(), site.requests))
        .collect();
    let titles = ("Response", "mean response (ms)");
    let plot = by_site::plot(comparison, titles, sites, &|variant, site| {
        variant.response_at(site)
    });
    // Viewers' waits are their start-ups, which have a figure of their own.
    if !comparison.has_video() && plot.data_names().next().is_some() {
        figures.push(("response-by-site".into(), plot));
    }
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
        plot = plot.wide();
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
        plot.add_guide(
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
