//! The table that ends a command.

use comfy_table::{CellAlignment, Table, presets};

use crate::extra_metrics::{self, BITRATE, COST, ExtraMetric, STALL_RATIO, START_UP};
use crate::metrics::*;
use crate::{
    Extras, Holdout, Mode, RunResult, Variant, WaitGap, carriage, foresight_notes, signed,
    slower_note, variants_with, written,
};

/// With more variants than this, each gets a row in place of a column.
const MOST_COLUMNS: usize = 5;
/// With more than this, only the first and the quickest are shown.
const MOST_ROWS: usize = 30;

/// The rows of an extended run come between these and the last.
const FIRST_ROWS: &[Metric] = &[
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
];

const LAST_ROWS: &[Metric] = &[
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
    side_by_side_with(runs, &[])
}

/// As [`side_by_side`], with the extras of each run.
pub fn side_by_side_with(runs: &[RunResult], extras: &[Extras]) -> String {
    let variants = variants_with(runs, extras);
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
        let row = |name, cell: &dyn Fn(&Variant) -> Option<String>| {
            (name, Vec::from_iter(variants.iter().map(cell)))
        };
        let usual = |metric: &Metric| row(metric.name, &|variant| cell(variant, metric));
        let extra = |metric: &ExtraMetric| row(metric.name(), &|variant| metric.written(variant));
        let first = extra_metrics::VIDEO_ROWS
            .iter()
            .map(extra)
            .chain(FIRST_ROWS.iter().map(usual));
        let middle = extra_metrics::ROWS
            .iter()
            .chain(extra_metrics::TWIN_ROWS)
            .map(extra);
        for (name, cells) in first.chain(middle).chain(LAST_ROWS.iter().map(usual)) {
            if cells.iter().any(Option::is_some) {
                table.add_row(
                    [name.to_owned()]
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
        let is_given =
            |metric: &ExtraMetric| variants.iter().any(|variant| metric.of(variant).is_some());
        let (video, cost) = (
            Vec::from_iter(
                [START_UP, STALL_RATIO, BITRATE]
                    .into_iter()
                    .filter(is_given),
            ),
            Some(COST).filter(is_given),
        );
        table.set_header(
            ["run"]
                .into_iter()
                .chain(video.iter().map(ExtraMetric::name))
                .chain(names)
                .chain(cost.map(|cost| cost.name()))
                .chain(["verdict"]),
        );
        let mut shown: Vec<_> = variants.iter().collect();
        if shown.len() > MOST_ROWS {
            let mean = |variant: &Variant| variant.wait().map_or(f64::INFINITY, |wait| wait.mean);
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
                    .chain(video.iter().map(|metric| or_dash(metric.written(variant))))
                    .chain(cells)
                    .chain(cost.map(|cost| or_dash(cost.written(variant))))
                    .chain([variant.verdict().to_string()]),
            );
        }
    }
    after.extend(
        [
            Vec::from_iter(slower_note(&variants)),
            foresight_notes(&variants),
            carriage(runs),
        ]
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
    after.extend(
        variants
            .iter()
            .filter_map(Variant::holdout)
            .map(holdout_table),
    );
    table
        .column_iter_mut()
        .skip(1)
        .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    format!("{}\n{after}", table.trim_fmt())
}

fn holdout_table(holdout: &Holdout) -> String {
    let mut table = Table::new();
    table
        .load_preset(presets::NOTHING)
        .set_header(Holdout::HEADINGS)
        .add_rows(holdout.rows());
    format!("\n\n{}\n{}", holdout.lead(), table.trim_fmt())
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
    let billed = variant.billed_changes_from(baseline);
    let billed =
        String::from_iter(billed.map(|(figure, change)| format!(", {figure} {}%", signed(change))));
    let playback = String::from_iter(
        variant
            .playback_changes_from(baseline)
            .map(|(figure, change)| format!(", {figure} {change}")),
    );
    let wait = if variant.has_video() {
        START_UP.name()
    } else {
        RESPONSE.name
    };
    Some(format!(
        "\n{} against {}{}: {wait} {}%{playback}, hit ratio {} points, bytes moved {}%{}.{}",
        variant.spoken_name(),
        baseline.spoken_name(),
        variant.confounders(baseline),
        signed(variant.wait_change_from(baseline)?),
        signed(change.hit_ratio_points?),
        signed(change.bytes_moved_percent?),
        billed,
        way.unwrap_or_default(),
    ))
}
