//! Each metric against each varied key.

use std::collections::{HashMap, HashSet};

use tailcast_report::{Estimate, Variant};

use super::Draft;
use super::slice::{self, Setting};
use crate::comparison::Comparison;
use crate::plot::{Axis, Mark, Plot, colour};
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

const POLICY: &str = "policy.name";

/// With more settings of policies than this, only each policy's quickest is drawn.
const MOST_POLICIES: usize = 24;

struct Line<'a> {
    name: String,
    /// From left to right.
    points: Vec<(f64, &'a Variant<'a>)>,
}

pub fn sections(comparison: &Comparison) -> Vec<Draft> {
    let varied = comparison.variants[0].varied.iter();
    let keys = Vec::from_iter(varied.map(|(key, _)| *key).chain(["mode"]));
    (0..keys.len() - 1)
        .filter_map(|key| section(comparison, &keys, key))
        .collect()
}

/// The sound variants that show a key's effect, each with its values of `keys`. A key that does not
/// affect a variant is blank. Where the key is the policy, a policy's own keys are part of its name.
fn rows(comparison: &Comparison, keys: &[&str], key: usize) -> (Vec<(usize, Vec<String>)>, bool) {
    let is_folded = |other: &str| keys[key] == POLICY && other.starts_with("policy.");
    let setting = |variant: &Variant| {
        let value = |&(other, value): &(&str, &str)| match other {
            POLICY if is_folded(POLICY) => variant.spoken_by(&is_folded),
            _ if is_folded(other) || !variant.is_affected_by(other) => String::new(),
            _ => value.to_owned(),
        };
        Vec::from_iter(
            variant
                .varied
                .iter()
                .map(value)
                .chain([variant.mode().to_string()]),
        )
    };
    let mut seen = HashSet::new();
    let mut rows: Vec<_> = (comparison.variants.iter().enumerate())
        .filter(|(_, variant)| variant.verdict().is_sound() && variant.is_affected_by(keys[key]))
        .map(|(at, variant)| (at, setting(variant)))
        .filter(|(_, setting)| seen.insert(setting.clone()))
        .collect();
    let values = HashSet::<_>::from_iter(rows.iter().map(|(_, setting)| &setting[key]));
    let is_thinned = keys[key] == POLICY && values.len() > MOST_POLICIES;
    if is_thinned {
        let mut quickest = HashMap::new();
        for &at in comparison
            .ranked
            .iter()
            .chain(rows.iter().map(|(at, _)| at))
        {
            let variant = &comparison.variants[at];
            quickest
                .entry(variant.policy())
                .or_insert_with(|| variant.spoken_by(&is_folded));
        }
        rows.retain(|(at, setting)| quickest[comparison.variants[*at].policy()] == setting[key]);
    }
    (rows, is_thinned)
}

/// The numbers in `values`, and the unit that they all have.
fn quantities<'a>(values: &[&'a str]) -> Option<(Vec<f64>, &'a str)> {
    let split = |value: &&'a str| {
        let number = value.trim_end_matches(|letter: char| !letter.is_ascii_digit());
        let unit = value[number.len()..].trim();
        Some((
            number
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())?,
            unit,
        ))
    };
    let (numbers, units): (Vec<_>, Vec<_>) = values
        .iter()
        .map(split)
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .unzip();
    units
        .iter()
        .all(|unit| *unit == units[0])
        .then(|| (numbers, units[0]))
}

fn section(comparison: &Comparison, keys: &[&str], key: usize) -> Option<Draft> {
    let (rows, is_thinned) = rows(comparison, keys, key);
    let variants = Vec::from_iter(rows.iter().map(|(at, _)| &comparison.variants[*at]));
    let settings: Vec<Setting> = (rows.iter())
        .map(|(_, setting)| setting.iter().map(String::as_str).collect())
        .collect();
    let position = |at: &usize| rows.binary_search_by_key(at, |(at, _)| *at).ok();
    let preferred = Vec::from_iter(comparison.ranked.iter().filter_map(position));
    let chosen = slice::lines(&settings, key, &preferred);
    let first = &settings[chosen.first()?[0]];
    let (differing, held): (Vec<_>, Vec<_>) = (0..keys.len())
        .filter(|&other| other != key)
        .partition(|&other| slice::values(&settings, &chosen, other).len() > 1);
    let differing = Vec::from_iter(differing.into_iter().map(|other| keys[other]));
    let held: Vec<_> = held
        .iter()
        .filter(|&&other| other + 1 < keys.len() && !first[other].is_empty())
        .map(|&other| format!("{} = {}", keys[other], first[other]))
        .collect();

    let values = slice::values(&settings, &chosen, key);
    let quantities = quantities(&values);
    let x = match &quantities {
        Some((numbers, "")) => Axis::around(keys[key], numbers.iter().copied()),
        Some((numbers, unit)) => {
            Axis::around(format!("{} ({unit})", keys[key]), numbers.iter().copied())
        }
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
            quantities
                .as_ref()
                .map_or(nth as f64, |(numbers, _)| numbers[nth]),
            variants[at],
        )
    };
    let line = |members: &Vec<usize>| {
        let mut points: Vec<_> = members.iter().map(|&at| place(at)).collect();
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        let variant = variants[members[0]];
        let name = variant.spoken_by(&|other| differing.contains(&other));
        // Where the lines share their policy, or run across policies, only the rest of the name tells them apart.
        let name = match differing.contains(&POLICY) {
            true => &name,
            false => name[variant.policy().len()..]
                .trim_matches([' ', '†'])
                .trim_start_matches("with "),
        };
        let foresees =
            keys[key] != POLICY && !differing.contains(&POLICY) && variant.foresight().is_some();
        let name = match (foresees, name) {
            (true, "") => format!("{} †", variant.policy()),
            (true, _) => format!("{name} †"),
            (false, "") if !differing.is_empty() => variant.policy().to_owned(),
            (false, _) => name.to_owned(),
        };
        Line { name, points }
    };
    let lines: Vec<_> = chosen.iter().map(line).collect();

    let mut lead = String::from("The metrics' axes do not start at zero.");
    if is_thinned {
        lead += " Each policy has only its quickest settings.";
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
    let points = lines.iter().flat_map(|line| &line.points);
    let (title, divisor) = metric.axis(points.clone().map(|(_, variant)| *variant));
    let estimate = |&(x, variant): &(f64, &Variant)| {
        let Estimate { mean, margin } = metric.of(variant)?;
        Some(((x, mean / divisor), margin.map(|margin| margin / divisor)))
    };
    let ends = points.filter_map(estimate);
    let ends =
        ends.flat_map(|((_, y), margin)| [-1.0, 1.0].map(|side| y + side * margin.unwrap_or(0.0)));
    let mut plot = Plot::new(
        format!("{} by {key}", metric.name),
        x,
        Axis::around(title, ends),
    )
    .of_height(560);
    plot.title[..1].make_ascii_uppercase();
    for (nth, line) in lines.iter().enumerate() {
        let estimates = line.points.iter().filter_map(estimate);
        plot.add_joined(
            &line.name,
            colour(nth),
            estimates.flat_map(|(at, margin)| Mark::estimate(at, margin, 8)),
        );
    }
    plot.by_category()
}

#[cfg(test)]
mod tests {
    use super::quantities;

    #[test]
    fn only_values_of_one_unit_share_a_numeric_axis() {
        assert_eq!(quantities(&["5%", "12.5%"]), Some((vec![5.0, 12.5], "%")));
        assert_eq!(quantities(&["1", "-2"]), Some((vec![1.0, -2.0], "")));
        assert_eq!(quantities(&["1 GB", "200 MB"]), None);
        assert_eq!(quantities(&["1 d", "all"]), None);
    }
}
