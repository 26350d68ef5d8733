//! Each metric against each varied key.

use tailcast_report::{Mode, Variant};

use super::Draft;
use super::slice::{self, Setting};
use crate::comparison::Comparison;
use crate::plot::{Axis, Mark, Plot, Point, colour};
use tailcast_report::metrics::{self, Metric};

const METRICS: [Metric; 12] = [
    metrics::RESPONSE,
    metrics::HIT_RATIO,
    metrics::MOVED,
    metrics::BYTE_HIT_RATIO,
    metrics::UTILITY,
    metrics::ACTIVE,
    metrics::P95_UPLINKS,
    metrics::PENALTIES,
    metrics::SERVER_LOCALITY,
    metrics::SERVER_DISTANCE,
    metrics::PEER_HIT_RATIO,
    metrics::PEER_DISTANCE,
];

/// More named values than this do not fit along the foot of a figure.
const MOST_ACROSS: usize = 4;

struct Line<'a> {
    name: String,
    /// From left to right.
    points: Vec<(f64, &'a Variant<'a>)>,
}

pub fn sections(comparison: &Comparison) -> Vec<Draft> {
    let sound: Vec<_> = (0..comparison.variants.len())
        .filter(|&at| comparison.variants[at].verdict().is_sound())
        .collect();
    let preferred: Vec<_> = comparison
        .ranked
        .iter()
        .filter_map(|at| sound.binary_search(at).ok())
        .collect();
    let variants: Vec<_> = sound.iter().map(|&at| &comparison.variants[at]).collect();
    let mut keys: Vec<_> = comparison.variants[0]
        .varied
        .iter()
        .map(|(key, _)| *key)
        .collect();
    let varied = keys.len();
    keys.push("mode");
    let settings: Vec<Setting> = variants
        .iter()
        .map(|variant| {
            let mode = if variant.mode() == Mode::Simulated {
                "simulated"
            } else {
                "emulated"
            };
            variant
                .varied
                .iter()
                .map(|(_, value)| *value)
                .chain([mode])
                .collect()
        })
        .collect();
    (0..varied)
        .filter_map(|key| section(&keys, key, &settings, &variants, &preferred))
        .collect()
}

fn section(
    keys: &[&str],
    key: usize,
    settings: &[Setting],
    variants: &[&Variant],
    preferred: &[usize],
) -> Option<Draft> {
    let chosen = slice::lines(settings, key, preferred);
    let first = &settings[chosen.first()?[0]];
    let (differing, held): (Vec<_>, Vec<_>) = (0..keys.len())
        .filter(|&other| other != key)
        .partition(|&other| slice::values(settings, &chosen, other).len() > 1);
    let held: Vec<_> = held
        .iter()
        .filter(|&&other| other + 1 < keys.len())
        .map(|&other| format!("{} = {}", keys[other], first[other]))
        .collect();

    let values = slice::values(settings, &chosen, key);
    let numbers: Option<Vec<f64>> = values
        .iter()
        .map(|value| value.parse().ok().filter(|number: &f64| number.is_finite()))
        .collect();
    let x = match &numbers {
        Some(numbers) => Axis::around(keys[key], numbers.iter().copied()),
        None => Axis::categories(
            keys[key],
            values.iter().map(|value| (*value).to_owned()).collect(),
        ),
    };
    let place = |at: usize| {
        let nth = values
            .iter()
            .position(|value| *value == settings[at][key])
            .unwrap_or(0);
        (
            numbers.as_ref().map_or(nth as f64, |numbers| numbers[nth]),
            variants[at],
        )
    };
    let line = |members: &Vec<usize>| {
        let mut points: Vec<_> = members.iter().map(|&at| place(at)).collect();
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        let name: Vec<_> = differing
            .iter()
            .map(|&other| settings[members[0]][other])
            .collect();
        Line {
            name: name.join(", "),
            points,
        }
    };
    let lines: Vec<_> = chosen.iter().map(line).collect();

    let mut lead = String::from("The metrics' axes do not start at zero.");
    if !differing.is_empty() {
        lead += &format!(
            " A line for each {}.",
            differing
                .iter()
                .map(|&other| keys[other])
                .collect::<Vec<_>>()
                .join(" and ")
        );
    }
    if !held.is_empty() {
        lead += &format!(" Held fixed: {}.", held.join(", "));
    }
    let has_values = |metric: &&Metric| {
        lines
            .iter()
            .flat_map(|line| &line.points)
            .any(|(_, variant)| metric.of(variant).is_some())
    };
    let figure = |metric: &Metric| {
        let mut plot = plot(metric, keys[key], x.clone(), &lines);
        plot.footnotes.clone_from(&held);
        (format!("{}-by-{}", metric.name, keys[key]), plot)
    };
    Some(Draft {
        shown: 2,
        ..Draft::new(
            format!("Effect of {}", keys[key]),
            lead,
            METRICS.iter().filter(has_values).map(figure).collect(),
        )
    })
}

fn plot(metric: &Metric, key: &str, x: Axis, lines: &[Line]) -> Plot {
    let (title, divisor) = metric.axis(
        lines
            .iter()
            .flat_map(|line| &line.points)
            .map(|(_, variant)| *variant),
    );
    // Each point, and the ends of its confidence interval.
    let spans = |line: &Line| -> Vec<[Point; 3]> {
        let span = |&(x, variant): &(f64, &Variant)| {
            let estimate = metric.of(variant)?;
            Some([0.0, -1.0, 1.0].map(|side| {
                (
                    x,
                    (estimate.mean + side * estimate.margin.unwrap_or(0.0)) / divisor,
                )
            }))
        };
        line.points.iter().filter_map(span).collect()
    };
    let y = Axis::around(
        title,
        lines.iter().flat_map(spans).flatten().map(|(_, y)| y),
    );
    let mut plot = Plot {
        height: 560,
        ..Plot::new(format!("{} by {key}", metric.name), x, y)
    };
    plot.title[..1].make_ascii_uppercase();
    let is_crowded = plot.x.category_count() > MOST_ACROSS;
    for (nth, line) in lines.iter().enumerate() {
        let spans = spans(line);
        if !is_crowded {
            plot.add(
                colour(nth),
                [Mark::Line(spans.iter().map(|[point, ..]| *point).collect())],
            );
        }
        plot.add(
            colour(nth),
            spans.iter().map(|[point, ..]| Mark::Dot(*point, 7)),
        );
        plot.add(
            colour(nth),
            spans
                .iter()
                .filter(|[_, low, high]| low != high)
                .map(|[_, ends @ ..]| Mark::Line(ends.into())),
        );
        if lines.len() > 1 {
            plot.legend.push((colour(nth), line.name.clone()));
        }
    }
    if is_crowded { plot.turned() } else { plot }
}
