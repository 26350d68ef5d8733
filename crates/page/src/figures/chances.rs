//! How well `expected-gain` foretold which of its copies would be used.

use tailcast_report::Variant;

use super::Draft;
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, GREY, Mark, Plot, Point, colour};

/// Fewer copies than this give no share worth drawing.
const LEAST_COPIES: f64 = 20.0;

pub fn section(comparison: &Comparison) -> Option<Draft> {
    let mut plot = Plot::new(
        "Predicted against observed use of copies",
        Axis::spanning("predicted chance of use (%)", 0.0..100.0),
        Axis::spanning("copies that were used (%)", 0.0..100.0),
    );
    plot.add_guide(
        "as predicted",
        GREY,
        [Mark::Line(vec![(0.0, 0.0), (100.0, 100.0)])],
    );
    for (nth, variant) in comparison.featured().enumerate() {
        let line = points(variant);
        if !line.is_empty() {
            plot.add_joined(
                label(variant),
                colour(nth),
                line.iter().map(|&at| Mark::Dot(at, 7)),
            );
        }
    }
    let lead = "Copies are classed by the chance that the policy gave them, in fifths. Use is as its own model \
                of the caches saw it, and a copy that was still waiting when the trace ended counts as unused.";
    let has_data = plot.data_names().next().is_some();
    has_data.then(|| Draft::new("Chances", lead, vec![("chances".into(), plot)]))
}

fn points(variant: &Variant) -> Vec<Point> {
    let point = |under: u32| {
        let figure = |what: &str| {
            let name = format!("{what}_under_{under}");
            Some(
                variant
                    .estimate(&|run| run.context.policy_figures.get(&name).copied())?
                    .mean,
            )
        };
        (figure("copies")? >= LEAST_COPIES)
            .then_some((100.0 * figure("predicted")?, 100.0 * figure("observed")?))
    };
    [20, 40, 60, 80, 100]
        .into_iter()
        .filter_map(point)
        .collect()
}
