//! What the bytes moved were for.

use super::Draft;
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, INK, Mark, PALE, Plot, colour};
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
    let y = Axis::hidden(-(rows as f64)..0.0);
    let mut plot = Plot::new("Copies used and wasted", x, y)
        .wide()
        .of_height(130 + 96 * rows as u32);
    let parts = [
        // Their lightness differs too, for grey print.
        (PALE, "pulled on a miss"),
        (colour(0), "copied, then used"),
        (colour(4), "copied, never used"),
    ];
    let mut table = vec![vec!["run".to_owned()]];
    for (colour, name) in parts {
        plot.add_guide(name, colour, []);
        table[0].push(format!("{name}: {}", plot.x.title));
    }
    for (row, variant) in comparison.featured().enumerate() {
        let [moved, copied, unused] = [MOVED, COPIED, UNUSED]
            .map(|metric: Metric| metric.mean(variant).unwrap_or(0.0) / divisor);
        let (top, bottom) = (-(row as f64) - 0.45, -(row as f64) - 0.88);
        let edges = [0.0, moved - copied, moved - unused, moved];
        let lengths = edges.windows(2).map(|ends| (ends[1] - ends[0]).to_string());
        table.push([label(variant)].into_iter().chain(lengths).collect());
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
    plot.table = Some(table);
    let lead = "A copy is used if a request at its surrogate finds it there before it is evicted.";
    Draft::new("Copies", lead, vec![("copies".into(), plot)])
}
