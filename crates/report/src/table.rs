//! The table that ends a command.

use comfy_table::{CellAlignment, Table, presets};

use crate::metrics::*;
use crate::{
    Mode, RunResult, Variant, WaitGap, carriage, foresight_notes, signed, variants, written,
};

/// With more variants than this, each gets a row in place of a column.
const MOST_COLUMNS: usize = 5;
/// With more than this, only the first and the quickest are shown.
const MOST_ROWS: usize = 30;

const ROWS: &[Metric] = &[
    REQUESTS,
    FAILED,
    Metric {
        figure: |run| (AVAILABILITY.figure)(run).filter(|_| run.was_disturbed()),
        ..AVAILABILITY
    },
    Metric {
        figure: |run| (FAILED_OVER.figure)(run).filter(|_| run.was_disturbed()),
        ..FAILED_OVER
    },
    RESPONSE,
    MEDIAN_RESPONSE,
    P95,
    HIT_RATIO,
    LOCAL_RATIO,
    PEER_HIT_RATIO.named("served by peers"),
    PENALTIES,
    BUFFERING,
    P95_UPLINKS.named("p95 uplinks, 5 min"),
    MOVED,
    FROM_ORIGIN.named("  from the origin"),
    COPIED.named("  as copies"),
    UNUSED.named("  as copies never used"),
    EVICTIONS,
    ACTIVE,
    SERVING.named("  with clients"),
    STALE,
    TWIN_RESPONSE.named("simulated mean response"),
    TWIN_P95,
    TWIN_HIT_RATIO,
    RETRANSMISSIONS,
    DROPS,
    UNOPENED,
    SWITCH_LATENESS,
    CLIENT_LATENESS,
    SURROGATE_LATENESS,
    MEDIAN_OVERHEAD,
    P99_OVERHEAD,
    WALL_TIME,
];

/// Shown also where there are many variants.
const HEADLINES: [Metric; 6] = [FAILED, RESPONSE, P95, HIT_RATIO, MOVED, FROM_ORIGIN];

/// The runs' metrics, and in words how each differs from its baseline.
pub fn side_by_side(runs: &[RunResult]) -> String {
    let variants = variants(runs);
    let cell = |variant: &Variant, metric: &Metric| {
        metric
            .of(variant)
            .map(|estimate| written(estimate, metric.unit))
    };
    let or_dash = |cell: Option<String>| cell.unwrap_or_else(|| "-".to_owned());
    let mut table = Table::new();
    table.load_preset(presets::NOTHING);
    let mut after = String::new();
    if variants.len() <= MOST_COLUMNS {
        table.set_header(
            [String::new()]
                .into_iter()
                .chain(variants.iter().map(Variant::marked_name)),
        );
        for metric in ROWS {
            let cells: Vec<_> = variants
                .iter()
                .map(|variant| cell(variant, metric))
                .collect();
            if cells.iter().any(Option::is_some) {
                table.add_row(
                    [metric.name.to_owned()]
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
        let names = HEADLINES.map(|metric| metric.name);
        table.set_header(["run"].into_iter().chain(names).chain(["verdict"]));
        let mut shown: Vec<_> = variants.iter().collect();
        if shown.len() > MOST_ROWS {
            let mean = |variant: &Variant| RESPONSE.mean(variant).unwrap_or(f64::INFINITY);
            shown[1..].sort_by(|one, other| mean(one).total_cmp(&mean(other)));
            shown.truncate(MOST_ROWS / 2);
            after = format!(
                "\nThese are the first and the {} quickest of {}.",
                shown.len() - 1,
                variants.len()
            );
        }
        for variant in shown {
            let cells = HEADLINES
                .iter()
                .map(|metric| or_dash(cell(variant, metric)));
            table.add_row(
                [variant.marked_name()]
                    .into_iter()
                    .chain(cells)
                    .chain([variant.verdict().to_string()]),
            );
        }
    }
    after.extend(
        [foresight_notes(&variants), carriage(runs)]
            .concat()
            .iter()
            .map(|sentence| format!("\n{sentence}")),
    );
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
    let way = variant.way_to_oracle(all).map(|way| {
        format!(
            " That is {:.0}% of the way to the oracle's bound, where every request hits.",
            way.mean
        )
    });
    let change = (variant.verdict().is_sound() && baseline.verdict().is_sound())
        .then(|| variant.change_from(baseline))?;
    let origin = variant
        .origin_change_from(baseline)
        .map(|change| format!(", the origin's bytes {}%", signed(change)));
    Some(format!(
        "\n{} against {}{}: mean response {}%, hit ratio {} points, bytes moved {}%{}.{}",
        variant.marked_name(),
        baseline.name,
        variant.confounders(baseline),
        signed(change.response_percent?),
        signed(change.hit_ratio_points?),
        signed(change.bytes_moved_percent?),
        origin.unwrap_or_default(),
        way.unwrap_or_default(),
    ))
}
