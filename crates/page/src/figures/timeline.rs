//! Hit ratio and link load over the trace.

use tailcast_report::{Period, Variant};

use super::{Draft, first_repeat_only};
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, Mark, PALE, Plot, Point, colour};

pub fn section(comparison: &Comparison) -> Draft {
    let lead = format!(
        "From the end of the warm-up. Loads are means over each period, so a burst of seconds can queue at a link that looks idle here.{}",
        first_repeat_only(comparison)
    );
    let hit_ratio = |period: &Period| {
        (period.requests > 0).then(|| period.hits as f64 / period.requests as f64)
    };
    let figures = vec![
        (
            "hit-ratio-over-time".into(),
            plot(
                comparison,
                "Hit ratio over the trace",
                "hit ratio (%)",
                hit_ratio,
            )
            .wide(),
        ),
        (
            "origin-load".into(),
            plot(
                comparison,
                "Load on the origin's link",
                "share of its rate (%)",
                |period| Some(period.origin_load),
            ),
        ),
        (
            "surrogate-load".into(),
            plot(
                comparison,
                "Load on the busiest surrogate's link",
                "share of its rate (%)",
                |period| Some(period.surrogate_load),
            ),
        ),
    ];
    Draft::new("Over the trace", lead, figures)
}

pub fn plot(
    comparison: &Comparison,
    title: &str,
    y_title: &str,
    fraction: fn(&Period) -> Option<f64>,
) -> Plot {
    let details = || {
        comparison
            .featured()
            .map(|variant| &variant.runs[0].details)
    };
    let longest = details()
        .map(|run| run.period_s * run.periods.len() as f64)
        .fold(0.0, f64::max);
    let units = [(86_400.0, "days"), (3_600.0, "hours"), (60.0, "minutes")];
    let (seconds, unit) = units
        .into_iter()
        .find(|(seconds, _)| longest >= 3.0 * seconds)
        .unwrap_or((1.0, "seconds"));
    let points = |variant: &Variant| -> Vec<Option<Point>> {
        let run = &variant.runs[0].details;
        let point = |(nth, period)| {
            Some((
                (nth as f64 + 0.5) * run.period_s / seconds,
                100.0 * fraction(period)?,
            ))
        };
        run.periods.iter().enumerate().map(point).collect()
    };
    let y = Axis::from_zero(
        y_title,
        comparison
            .featured()
            .flat_map(points)
            .flatten()
            .map(|(_, y)| y),
    );
    let x = Axis::from_zero(format!("trace time ({unit})"), [longest / seconds]);
    let mut plot = Plot::new(title, x, y).of_height(520);
    let mut faults: Vec<_> = comparison
        .featured()
        .flat_map(|variant| &variant.runs[0].summary.faults)
        .map(|fault| (fault.from_s, fault.until_s))
        .collect();
    faults.sort_by(|one, other| one.partial_cmp(other).unwrap_or(std::cmp::Ordering::Equal));
    faults.dedup();
    let band = |&(from, until): &(f64, f64)| {
        // However short, a fault must be wide enough to see.
        let (from, until) = (from / seconds, until.max(from + longest / 400.0) / seconds);
        Mark::Area(vec![
            (from, 0.0),
            (from, f64::MAX),
            (until, f64::MAX),
            (until, 0.0),
        ])
    };
    if !faults.is_empty() {
        plot.add_guide("scripted fault", PALE, faults.iter().map(band));
    }
    for (nth, variant) in comparison.featured().enumerate() {
        // A period with nothing to count is a gap in the line.
        let stretch = |stretch: &[Option<Point>]| match stretch {
            [] => None,
            [alone] => alone.map(|at| Mark::Dot(at, 5)),
            _ => Some(Mark::Line(stretch.iter().flatten().copied().collect())),
        };
        plot.add_named(
            label(variant),
            colour(nth),
            points(variant).split(Option::is_none).filter_map(stretch),
        );
    }
    plot
}
