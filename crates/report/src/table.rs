//! The table that ends a command.

use comfy_table::{CellAlignment, Table, presets};

use crate::{Mode, RunResult, Summary, Unit, Variant, WaitGap, signed, variants, written};

/// With more variants than this, each gets a row in place of a column.
const MOST_COLUMNS: usize = 5;
/// With more than this, only the first and the quickest are shown.
const MOST_ROWS: usize = 30;

struct Metric {
    label: &'static str,
    unit: Unit,
    figure: fn(&Summary) -> Option<f64>,
}

const fn metric(label: &'static str, unit: Unit, figure: fn(&Summary) -> Option<f64>) -> Metric {
    Metric {
        label,
        unit,
        figure,
    }
}

#[rustfmt::skip]
const METRICS: &[Metric] = &[
    metric("requests", Unit::Count, |run| Some(run.requests as f64)),
    metric("failed", Unit::Count, |run| Some(run.failed as f64)),
    metric("availability", Unit::FineFraction, |run| run.availability.filter(|_| run.was_disturbed())),
    metric("failed over", Unit::Count, |run| run.was_disturbed().then_some(run.failed_over as f64)),
    metric("mean response", Unit::Millis, |run| run.response_ms.mean),
    metric("median response", Unit::Millis, |run| run.response_ms.p50),
    metric("95th percentile", Unit::Millis, |run| run.response_ms.p95),
    metric("hit ratio", Unit::Fraction, |run| run.hit_ratio),
    metric("local ratio", Unit::Fraction, |run| run.local_ratio),
    metric("served by peers", Unit::Fraction, |run| run.sources.peer_hit_ratio.filter(|&ratio| ratio > 0.0)),
    metric("penalties", Unit::Count, |run| Some(run.by_popularity.all.penalties as f64)),
    metric("mean time to 15%", Unit::Millis, |run| run.by_popularity.all.buffering_ms.mean),
    metric("p95 uplinks, 5 min", Unit::Bytes, |run| Some(run.by_popularity.all.p95_up_bytes as f64)),
    metric("bytes moved", Unit::Bytes, |run| Some(run.bytes.moved() as f64)),
    metric("  from the origin", Unit::Bytes, |run| Some(run.bytes.from_origin as f64)),
    metric("  as copies", Unit::Bytes, |run| Some(run.bytes.copied as f64)),
    metric("  as copies never used", Unit::Bytes, |run| Some(run.bytes.copied_unused as f64)),
    metric("evictions", Unit::Count, |run| Some(run.evictions as f64)),
    metric("active servers", Unit::Count, |run| Some(run.active_servers as f64)),
    metric("simulated mean response", Unit::Millis, |run| run.context.twin?.response_ms.mean),
    metric("simulated hit ratio", Unit::Fraction, |run| run.context.twin?.hit_ratio),
    metric("median overhead", Unit::Millis, |run| run.fidelity.overhead_ms.p50),
    metric("p99 overhead", Unit::Millis, |run| run.fidelity.overhead_ms.p99),
    metric("wall time", Unit::Seconds, |run| run.context.wall_s),
];

/// Shown also where there are many variants.
const HEADLINES: [&str; 5] = [
    "failed",
    "mean response",
    "95th percentile",
    "hit ratio",
    "bytes moved",
];

/// The runs' metrics, and in words how each differs from its baseline.
pub fn side_by_side(runs: &[RunResult]) -> String {
    let variants = variants(runs);
    let cell = |variant: &Variant, metric: &Metric| {
        variant
            .estimate(&metric.figure)
            .map(|estimate| written(estimate, metric.unit))
    };
    let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".to_owned());
    let mut table = Table::new();
    table.load_preset(presets::NOTHING);
    let mut after = String::new();
    if variants.len() <= MOST_COLUMNS {
        table.set_header(
            [""].into_iter()
                .chain(variants.iter().map(|variant| variant.name.as_str())),
        );
        for metric in METRICS {
            let cells: Vec<_> = variants
                .iter()
                .map(|variant| cell(variant, metric))
                .collect();
            if cells.iter().any(Option::is_some) {
                table.add_row(
                    [metric.label.to_owned()]
                        .into_iter()
                        .chain(cells.into_iter().map(or_dash)),
                );
            }
        }
        table.add_row(
            ["verdict".to_owned()]
                .into_iter()
                .chain(variants.iter().map(|variant| variant.verdict().to_string())),
        );
        let others = variants
            .iter()
            .enumerate()
            .filter(|(position, variant)| variant.baseline != *position);
        after.extend(others.filter_map(|(_, variant)| compare(variant, &variants)));
    } else {
        let headlines = || {
            METRICS
                .iter()
                .filter(|metric| HEADLINES.contains(&metric.label))
        };
        table.set_header(["run"].into_iter().chain(HEADLINES).chain(["verdict"]));
        let mut shown: Vec<_> = variants.iter().collect();
        if shown.len() > MOST_ROWS {
            let mean = |variant: &Variant| {
                variant
                    .estimate(&|run| run.response_ms.mean)
                    .map_or(f64::INFINITY, |mean| mean.mean)
            };
            shown[1..].sort_by(|one, other| mean(one).total_cmp(&mean(other)));
            shown.truncate(MOST_ROWS / 2);
            after = format!(
                "\nThese are the first and the {} quickest of {}.",
                shown.len() - 1,
                variants.len()
            );
        }
        for variant in shown {
            let cells = headlines().map(|metric| or_dash(cell(variant, metric)));
            table.add_row(
                [variant.name.clone()]
                    .into_iter()
                    .chain(cells)
                    .chain([variant.verdict().to_string()]),
            );
        }
    }
    if variants.len() < runs.len() {
        after += "\nFigures are means over repeats, ± their 95% confidence interval.";
    }
    if variants
        .iter()
        .any(|variant| variant.mode() == Mode::Simulated)
    {
        after += "\nSimulated times are modelled, not measured: confirm them with `tailcast run`.";
    }
    table
        .column_iter_mut()
        .skip(1)
        .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    format!("{}\n{after}", table.trim_fmt())
}

/// A sentence is what gets quoted, so one about an overloaded run carries its overhead with it.
fn compare(variant: &Variant, all: &[Variant]) -> Option<String> {
    let baseline = &all[variant.baseline];
    if let Some(gap) = WaitGap::between(variant, baseline) {
        return Some(format!("\n{}", gap.describe(variant, baseline)));
    }
    let way = variant
        .way_to_oracle(all)
        .map(|way| format!(" That is {:.0}% of the way to the oracle.", way.mean));
    let change = (variant.verdict().is_sound() && baseline.verdict().is_sound())
        .then(|| variant.change_from(baseline))?;
    Some(format!(
        "\n{} against {}{}: mean response {}%, hit ratio {} points, bytes moved {}%.{}",
        variant.name,
        baseline.name,
        variant.confounders(baseline),
        signed(change.response_percent?),
        signed(change.hit_ratio_points?),
        signed(change.bytes_moved_percent?),
        way.unwrap_or_default(),
    ))
}
