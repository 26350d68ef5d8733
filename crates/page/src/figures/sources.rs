//! PSAR's figures of who serves: by number of replicas, and by social hops.

use tailcast_report::{Replicated, Variant};

use super::{Draft, first_repeat_only};
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, Mark, Plot, Point, colour};

/// Fewer requests than this give no ratio worth drawing.
const LEAST_REQUESTS: u32 = 30;

pub fn section(comparison: &Comparison) -> Option<Draft> {
    let by_copies = |variant: &Variant| {
        // Doubling classes, each drawn at its fewest copies: 1, 2 to 3, 4 to 7 and so on.
        let counts: Vec<_> = variant.runs[0]
            .details
            .by_copies
            .iter()
            .filter(|count| count.copies > 0)
            .collect();
        let point = |class: &[&Replicated]| {
            let [requests, local] = class.iter().fold([0, 0], |sums, count| {
                [sums[0] + count.requests, sums[1] + count.local]
            });
            (requests >= LEAST_REQUESTS).then(|| {
                (
                    f64::from(1u32 << class[0].copies.ilog2()),
                    100.0 * f64::from(local) / f64::from(requests),
                )
            })
        };
        counts
            .chunk_by(|one, other| one.copies.ilog2() == other.copies.ilog2())
            .filter_map(point)
            .collect()
    };
    let by_hops = |variant: &Variant| {
        let run = &variant.runs[0].summary;
        let shares = run
            .sources
            .peers_by_social_hops
            .map(|served| 100.0 * served as f64 / run.requests as f64);
        [0.0, 1.0, 2.0]
            .into_iter()
            .zip(shares)
            .filter(|_| run.sources.peers.requests > 0)
            .collect()
    };
    let hops = Axis::categories(
        "social hops",
        ["1", "2", "3 or more"].map(String::from).into(),
    );
    let figures = [
        (
            "local-ratio-by-copies",
            plot(
                comparison,
                "Local downloads by number of copies",
                None,
                "served locally (%)",
                by_copies,
            ),
        ),
        (
            "peers-by-social-hops",
            plot(
                comparison,
                "Peers' contribution by social hops",
                Some(hops),
                "share of all requests (%)",
                by_hops,
            ),
        ),
    ];
    let figures: Vec<_> = figures
        .into_iter()
        .filter_map(|(name, plot)| Some((name.to_owned(), plot?)))
        .collect();
    let lead = format!(
        "Objects are classed by their copies: 1, 2 to 3, 4 to 7 and so on. A replica that is made again counts again.{}",
        first_repeat_only(comparison)
    );
    (!figures.is_empty()).then(|| Draft::new("Replicas and peers", lead, figures))
}

fn plot(
    comparison: &Comparison,
    title: &str,
    x: Option<Axis>,
    y_title: &str,
    points: impl Fn(&Variant) -> Vec<Point>,
) -> Option<Plot> {
    let all: Vec<_> = comparison.featured().flat_map(&points).collect();
    all.first()?;
    let x = x.unwrap_or_else(|| {
        Axis::logarithmic("copies made of the object", all.iter().map(|(x, _)| *x))
    });
    let mut plot = Plot::new(
        title,
        x,
        Axis::from_zero(y_title, all.iter().map(|(_, y)| *y)),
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
    Some(plot.by_category())
}
