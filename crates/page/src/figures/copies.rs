//! What the bytes moved were for.

use super::Draft;
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, GREY, INK, Mark, Plot, colour};
use tailcast_report::metrics::{COPIED, MOVED, Metric, UNUSED};

pub fn section(comparison: &Comparison) -> Draft {
    let (title, divisor) = MOVED.axis(comparison.featured());
    let rows = comparison.featured.len();
    let x = Axis::from_zero(
        title,
        comparison
            .featured()
            .filter_map(|variant| Some(MOVED.mean(variant)? / divisor)),
    );
    let mut plot = Plot {
        wide: true,
        height: 170 + 96 * rows as u32,
        ..Plot::new(
            "Copies used and wasted",
            x,
            Axis::hidden(-(rows as f64)..0.0),
        )
    };
    let parts = [
        (GREY, "pulled on a miss"),
        (colour(2), "copied, then used"),
        (colour(1), "copied, never used"),
    ];
    plot.legend = parts.map(|(colour, name)| (colour, name.to_owned())).into();
    for (row, variant) in comparison.featured().enumerate() {
        let [moved, copied, unused] = [MOVED, COPIED, UNUSED]
            .map(|metric: Metric| metric.mean(variant).unwrap_or(0.0) / divisor);
        let (top, bottom) = (-(row as f64) - 0.45, -(row as f64) - 0.88);
        let edges = [0.0, moved - copied, moved - unused, moved];
        for (ends, (colour, _)) in edges.windows(2).zip(parts) {
            plot.add(
                colour,
                [Mark::Area(vec![
                    (ends[0], top),
                    (ends[1], top),
                    (ends[1], bottom),
                    (ends[0], bottom),
                ])],
            );
        }
        let waste = match copied > 0.0 {
            true => format!(
                "{:.0}% of {} copied is never used",
                100.0 * unused / copied,
                COPIED.written(variant)
            ),
            false => "no copies".into(),
        };
        plot.add(
            INK,
            [Mark::Text(
                (0.0, top),
                (4, -20),
                format!("{}: {waste}", label(variant)),
            )],
        );
    }
    let lead = "A copy is used if a request at its surrogate finds it there before it is evicted.";
    Draft::new("Copies", lead, vec![("copies".into(), plot)])
}
