//! Writes `results.csv`: a row for each run.

use std::path::Path;

use anyhow::Context;
use serde_json::Value;

use crate::{Estimate, Extras, Results, RunResult, Variant, text_cell, variants_with};

/// These come first among the columns, and one more comes last; the rest are numbers.
const TEXT_COLUMNS: usize = 3;

/// Each column, and where it stands in `summary.json`.
const COLUMNS: &[(&str, &str)] = &[
    ("mode", "/mode"),
    ("policy", "/policy"),
    ("verdict", "/fidelity/verdict"),
    ("requests", "/requests"),
    ("completed", "/completed"),
    ("failed", "/failed"),
    ("hits", "/hits"),
    ("joined", "/joined"),
    ("misses", "/misses"),
    ("hit_ratio", "/hit_ratio"),
    ("byte_hit_ratio", "/byte_hit_ratio"),
    ("local_ratio", "/local_ratio"),
    ("response_ms_mean", "/response_ms/mean"),
    ("response_ms_p50", "/response_ms/p50"),
    ("response_ms_p95", "/response_ms/p95"),
    ("response_ms_p99", "/response_ms/p99"),
    ("active_servers", "/active_servers"),
    ("mean_utility", "/mean_utility"),
    ("copies", "/copies"),
    ("evictions", "/evictions"),
    ("discards", "/discards"),
    ("bytes_delivered", "/bytes/delivered"),
    ("bytes_from_peers", "/bytes/from_peers"),
    ("bytes_from_origin", "/bytes/from_origin"),
    ("bytes_between_surrogates", "/bytes/between_surrogates"),
    ("bytes_copied", "/bytes/copied"),
    ("bytes_copied_unused", "/bytes/copied_unused"),
    ("byte_hops_pulled", "/byte_hops/pulled"),
    ("byte_hops_copied", "/byte_hops/copied"),
    ("server_local_ratio", "/sources/servers/local_ratio"),
    ("server_distance", "/sources/servers/normalised_distance"),
    ("peer_hit_ratio", "/sources/peer_hit_ratio"),
    ("peer_distance", "/sources/peers/normalised_distance"),
    ("penalties", "/by_popularity/all/penalties"),
    ("p95_up_bytes", "/by_popularity/all/p95_up_bytes"),
    ("p95_down_bytes", "/by_popularity/all/p95_down_bytes"),
    ("buffering_ms_mean", "/by_popularity/all/buffering_ms/mean"),
    ("penalties_long_tail", "/by_popularity/long_tail/penalties"),
    (
        "p95_up_bytes_long_tail",
        "/by_popularity/long_tail/p95_up_bytes",
    ),
    (
        "p95_down_bytes_long_tail",
        "/by_popularity/long_tail/p95_down_bytes",
    ),
    (
        "buffering_ms_mean_long_tail",
        "/by_popularity/long_tail/buffering_ms/mean",
    ),
    ("penalties_popular", "/by_popularity/popular/penalties"),
    (
        "p95_up_bytes_popular",
        "/by_popularity/popular/p95_up_bytes",
    ),
    (
        "p95_down_bytes_popular",
        "/by_popularity/popular/p95_down_bytes",
    ),
    (
        "buffering_ms_mean_popular",
        "/by_popularity/popular/buffering_ms/mean",
    ),
    ("skipped_rows", "/skipped_rows"),
    ("overhead_ms_mean", "/fidelity/overhead_ms/mean"),
    ("overhead_ms_p50", "/fidelity/overhead_ms/p50"),
    ("overhead_ms_p99", "/fidelity/overhead_ms/p99"),
    ("twin_hit_ratio", "/twin/hit_ratio"),
    ("twin_response_ms_mean", "/twin/response_ms/mean"),
    ("wall_s", "/wall_s"),
    ("availability", "/availability"),
    ("failed_over", "/failed_over"),
    ("serving_servers", "/serving_servers"),
    ("bound_ms", "/bound_ms"),
    ("foresight", "/foresight"),
];

/// These follow the others, each only if some run has it.
const EXTRA_COLUMNS: &[(&str, &str)] = &[
    ("shield_requests", "/layers/shield/requests"),
    ("shield_hits", "/layers/shield/hits"),
    ("shield_joined", "/layers/shield/joined"),
    ("shield_misses", "/layers/shield/misses"),
    ("shield_bytes", "/layers/shield/bytes"),
    ("origin_requests", "/layers/origin/requests"),
    ("expired", "/expired"),
    ("cost_origin", "/cost/origin"),
    ("cost_transfer", "/cost/transfer"),
    ("cost_delivery", "/cost/delivery"),
    ("cost_storage", "/cost/storage"),
    ("cost_peak", "/cost/peak"),
    ("cost_total", "/cost/total"),
    ("sessions", "/video/sessions"),
    ("startup_ms_mean", "/video/startup_ms/mean"),
    ("startup_ms_p50", "/video/startup_ms/p50"),
    ("startup_ms_p95", "/video/startup_ms/p95"),
    ("startup_ms_p99", "/video/startup_ms/p99"),
    ("stall_ratio", "/video/stall_ratio"),
    ("mean_kbps", "/video/mean_kbps"),
    ("unwatched_bytes", "/video/unwatched_bytes"),
    ("sessions_stalled", "/video/stalled"),
    ("sessions_failed", "/video/failed"),
    ("twin_startup_ms_mean", "/twin_video/startup_ms/mean"),
];

type Column = (&'static str, &'static str);

/// Writes `results.csv`, and `intervals.csv` where runs repeat.
pub fn write_results(folder: &Path, runs: &[RunResult]) -> anyhow::Result<()> {
    write_results_with(folder, runs, &[])
}

/// As [`write_results`], with the extras of each run.
pub fn write_results_with(
    folder: &Path,
    runs: &[RunResult],
    extras: &[Extras],
) -> anyhow::Result<()> {
    let given = Vec::from_iter(extras.iter().map(|extras| serde_json::json!(extras)));
    let is_given =
        |(_, pointer): &&Column| given.iter().any(|extras| extras.pointer(pointer).is_some());
    let extra_columns = Vec::from_iter(EXTRA_COLUMNS.iter().filter(is_given).copied());
    let columns = [COLUMNS, &extra_columns].concat();
    let mut table = csv::Writer::from_writer(Vec::new());
    let varied_keys = runs
        .iter()
        .take(1)
        .flat_map(|run| &run.label.varied)
        .map(|(key, _)| key.as_str());
    table.write_record(
        ["run"]
            .into_iter()
            .chain(varied_keys)
            .chain(columns.iter().map(|(name, _)| *name)),
    )?;
    for (nth, run @ RunResult { label, .. }) in runs.iter().enumerate() {
        let summary = as_json(run, extras.get(nth).cloned().unwrap_or_default());
        let labels = [&label.name]
            .into_iter()
            .chain(label.varied.iter().map(|(_, value)| value));
        let metrics = columns
            .iter()
            .map(|(_, pointer)| match summary.pointer(pointer) {
                None | Some(Value::Null) => String::new(),
                Some(Value::String(text)) => text_cell(text).into_owned(),
                Some(number) => number.to_string(),
            });
        table.write_record(
            labels
                .map(|label| text_cell(label).into_owned())
                .chain(metrics),
        )?;
    }
    write_atomically(&folder.join("results.csv"), &table.into_inner()?)?;

    let variants = variants_with(runs, extras);
    if variants.len() < runs.len() {
        write_atomically(
            &folder.join("intervals.csv"),
            &intervals(&variants, &extra_columns)?,
        )?;
    }
    Ok(())
}

fn as_json(run: &RunResult, extras: Extras) -> Value {
    serde_json::json!(Results::new(run.summary.clone(), extras))
}

/// A row for each variant: the mean of each metric over its repeats, and the margin of that.
fn intervals(variants: &[Variant], extra_columns: &[Column]) -> anyhow::Result<Vec<u8>> {
    const CHANGES: [&str; 3] = [
        "response_change_percent",
        "hit_ratio_change_points",
        "bytes_moved_change_percent",
    ];
    let metrics = [&COLUMNS[TEXT_COLUMNS..COLUMNS.len() - 1], extra_columns].concat();
    let figures = CHANGES
        .into_iter()
        .chain(metrics.iter().map(|(name, _)| *name));
    let varied_keys = variants[0].varied.iter().map(|(key, _)| *key);
    let labels = ["run"]
        .into_iter()
        .chain(varied_keys)
        .chain(["mode", "verdict", "repeats", "baseline"]);
    let mut table = csv::Writer::from_writer(Vec::new());
    table.write_record(
        labels
            .map(str::to_owned)
            .chain(figures.flat_map(|name| [name.to_owned(), format!("{name}_ci95")]))
            .chain(["foresight".to_owned()]),
    )?;

    for variant in variants {
        let baseline = &variants[variant.baseline];
        let mut row = vec![text_cell(&variant.name).into_owned()];
        row.extend(
            variant
                .varied
                .iter()
                .map(|(_, value)| text_cell(value).into_owned()),
        );
        row.extend([
            variant.mode().to_string(),
            variant.verdict().to_string(),
            variant.runs.len().to_string(),
        ]);
        row.push(text_cell(&baseline.name).into_owned());

        let summaries: Vec<_> = variant
            .runs
            .iter()
            .zip(variant.extras())
            .map(|(run, extras)| as_json(run, extras.clone()))
            .collect();
        let estimate = |(_, pointer): &(_, &str)| {
            Estimate::of(
                &summaries
                    .iter()
                    .filter_map(|summary| summary.pointer(pointer)?.as_f64())
                    .collect::<Vec<_>>(),
            )
        };
        let change = variant.change_from(baseline);
        let changes = [
            change.response_percent,
            change.hit_ratio_points,
            change.bytes_moved_percent,
        ];
        for estimate in changes.into_iter().chain(metrics.iter().map(estimate)) {
            let cells = [
                estimate.map(|estimate| estimate.mean),
                estimate.and_then(|estimate| estimate.margin),
            ];
            row.extend(cells.map(|cell| cell.map(|number| number.to_string()).unwrap_or_default()));
        }
        row.push(text_cell(variant.foresight().unwrap_or_default()).into_owned());
        table.write_record(row)?;
    }
    Ok(table.into_inner()?)
}

/// A reader finds the old contents or the new, even if this process is killed midway.
pub fn write_atomically(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    let draft = path.with_extension("partial");
    std::fs::write(&draft, contents)
        .and_then(|()| std::fs::rename(&draft, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
