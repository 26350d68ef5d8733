//! The table that ends a command.

use comfy_table::{CellAlignment, Table, presets};

use crate::{RunResult, Summary};

/// With more runs than this, each gets a row in place of a column.
const MOST_COLUMNS: usize = 5;

struct Metric {
    label: &'static str,
    /// Shown also where there are many runs.
    headline: bool,
    cell: fn(&Summary) -> String,
}

const fn metric(label: &'static str, headline: bool, cell: fn(&Summary) -> String) -> Metric {
    Metric {
        label,
        headline,
        cell,
    }
}

const METRICS: &[Metric] = &[
    metric("requests", false, |run| run.requests.to_string()),
    metric("failed", true, |run| run.failed.to_string()),
    metric("mean response", true, |run| millis(run.response_ms.mean)),
    metric("median response", false, |run| millis(run.response_ms.p50)),
    metric("95th percentile", true, |run| millis(run.response_ms.p95)),
    metric("hit ratio", true, |run| percent(run.hit_ratio)),
    metric("local ratio", false, |run| percent(run.local_ratio)),
    metric("bytes moved", true, |run| format_bytes(run.bytes.moved())),
    metric("  from the origin", false, |run| {
        format_bytes(run.bytes.from_origin)
    }),
    metric("  as copies", false, |run| format_bytes(run.bytes.copied)),
    metric("  as copies never used", false, |run| {
        format_bytes(run.bytes.copied_unused)
    }),
    metric("evictions", false, |run| run.evictions.to_string()),
    metric("active servers", false, |run| {
        run.active_servers.to_string()
    }),
    metric("median overhead", false, |run| {
        millis(run.fidelity.overhead_ms.p50)
    }),
    metric("p99 overhead", false, |run| {
        millis(run.fidelity.overhead_ms.p99)
    }),
    metric("wall time", false, |run| {
        format!("{:.1} s", run.context.wall_s)
    }),
    metric("verdict", true, |run| run.fidelity.verdict.to_string()),
];

/// The runs' metrics, and in words how each differs from the first.
pub fn side_by_side(runs: &[RunResult]) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING);
    let mut comparisons = String::new();
    if runs.len() <= MOST_COLUMNS {
        table.set_header(
            [""].into_iter()
                .chain(runs.iter().map(|run| run.name.as_str())),
        );
        for metric in METRICS {
            let cells = runs.iter().map(|run| (metric.cell)(&run.summary));
            table.add_row([metric.label.to_owned()].into_iter().chain(cells));
        }
        comparisons.extend(runs.iter().skip(1).filter_map(|run| compare(run, &runs[0])));
    } else {
        let headlines = || METRICS.iter().filter(|metric| metric.headline);
        table.set_header(
            ["run"]
                .into_iter()
                .chain(headlines().map(|metric| metric.label)),
        );
        for run in runs {
            table.add_row(
                [run.name.clone()]
                    .into_iter()
                    .chain(headlines().map(|metric| (metric.cell)(&run.summary))),
            );
        }
    }
    table
        .column_iter_mut()
        .skip(1)
        .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    format!("{}\n{comparisons}", table.trim_fmt())
}

/// Only trusted runs are compared, as a sentence is what gets quoted.
fn compare(run: &RunResult, baseline: &RunResult) -> Option<String> {
    let trusted_mean = |run: &RunResult| {
        run.summary
            .response_ms
            .mean
            .filter(|_| run.summary.fidelity.verdict == crate::Verdict::Trusted)
    };
    let change = |new: f64, old: f64| format!("{:+.1}%", 100.0 * (new / old - 1.0));
    Some(format!(
        "\n{} against {}: mean response {}, hit ratio {:+.1} points, bytes moved {}.",
        run.name,
        baseline.name,
        change(trusted_mean(run)?, trusted_mean(baseline)?),
        100.0 * (run.summary.hit_ratio? - baseline.summary.hit_ratio?),
        change(
            run.summary.bytes.moved() as f64,
            baseline.summary.bytes.moved() as f64
        ),
    ))
}

fn millis(time: Option<f64>) -> String {
    time.map_or("-".to_owned(), |time| format!("{time:.2} ms"))
}

fn percent(fraction: Option<f64>) -> String {
    fraction.map_or("-".to_owned(), |fraction| {
        format!("{:.1}%", 100.0 * fraction)
    })
}

pub fn format_bytes(bytes: u64) -> String {
    let units = [("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)];
    match units.into_iter().find(|(_, scale)| bytes as f64 >= *scale) {
        Some((unit, scale)) => format!("{:.2} {unit}", bytes as f64 / scale),
        None => format!("{bytes} B"),
    }
}
