//! TailGate's measures: the time until playback can start, and what each site would be billed for.

use super::{Draft, first_repeat_only};
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, Mark, Plot, Point, colour};
use crate::tables;
use tailcast_report::metrics::P95_UPLINKS;

pub fn section(comparison: &Comparison) -> Draft {
    let lead = format!(
        "Cold requests are misses, and prefetched ones are the first hits on a copy. Traffic between sites is usually billed by its 95th percentile.{}",
        first_repeat_only(comparison)
    );
    let figures = vec![
        ("buffering-cdf".into(), distribution(comparison)),
        ("p95-traffic".into(), traffic(comparison)),
    ];
    Draft {
        table: Some(tables::traffic(comparison)),
        ..Draft::new("Buffering and billing", lead, figures)
    }
}

/// Cold under the first run that has misses, against prefetched under each run that copies.
fn distribution(comparison: &Comparison) -> Plot {
    let runs = || {
        comparison
            .featured()
            .enumerate()
            .map(|(nth, variant)| (nth, label(variant), &variant.runs[0].details))
    };
    let cold = runs()
        .map(|(nth, name, run)| (nth, format!("cold: {name}"), &run.cold_buffering_quantiles));
    let mut curves: Vec<_> = cold
        .filter(|(.., quantiles)| !quantiles.is_empty())
        .take(1)
        .collect();
    let prefetched = runs().map(|(nth, name, run)| {
        (
            nth,
            format!("prefetched: {name}"),
            &run.prefetched_buffering_quantiles,
        )
    });
    for (nth, name, quantiles) in prefetched.filter(|(.., quantiles)| !quantiles.is_empty()) {
        let is_taken = curves.first().is_some_and(|(first, ..)| *first == nth);
        curves.push((
            if is_taken {
                comparison.featured.len()
            } else {
                nth
            },
            name,
            quantiles,
        ));
    }
    let times = curves
        .iter()
        .flat_map(|(.., quantiles)| quantiles.iter().map(|(_, millis)| *millis));
    let mut plot = Plot::new(
        "Time to the first 15% of an object",
        Axis::logarithmic("buffering time (ms)", times),
        Axis::spanning("requests ready by then (%)", 0.0..100.0),
    );
    for (nth, name, quantiles) in curves {
        plot.add_named(
            name,
            colour(nth),
            [Mark::Line(
                quantiles
                    .iter()
                    .map(|&(fraction, millis)| (millis, 100.0 * fraction))
                    .collect(),
            )],
        );
    }
    plot
}

fn traffic(comparison: &Comparison) -> Plot {
    let (title, divisor) = P95_UPLINKS.axis(comparison.featured());
    let points: Vec<Option<Point>> = comparison
        .featured()
        .map(|variant| {
            Some((
                P95_UPLINKS.mean(variant)? / divisor,
                tailcast_report::metrics::PENALTIES.mean(variant)?,
            ))
        })
        .collect();
    let x = Axis::from_zero(
        format!("{title}, summed over sites"),
        points.iter().flatten().map(|(x, _)| *x),
    );
    let mut plot = Plot::new(
        "Penalties against billed traffic",
        x,
        Axis::from_zero(
            "requests served from another site",
            points.iter().flatten().map(|(_, y)| *y),
        ),
    );
    for (nth, (variant, point)) in comparison.featured().zip(points).enumerate() {
        plot.add_named(
            label(variant),
            colour(nth),
            point.map(|at| Mark::Dot(at, 11)),
        );
    }
    plot
}
