//! Writes `results.csv`: a row for each run.

use std::path::Path;

use anyhow::Context;
use serde_json::Value;

use crate::{Summary, text_cell};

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
    ("bytes_delivered", "/bytes/delivered"),
    ("bytes_from_origin", "/bytes/from_origin"),
    ("bytes_between_surrogates", "/bytes/between_surrogates"),
    ("bytes_copied", "/bytes/copied"),
    ("bytes_copied_unused", "/bytes/copied_unused"),
    ("byte_hops_pulled", "/byte_hops/pulled"),
    ("byte_hops_copied", "/byte_hops/copied"),
    ("skipped_rows", "/skipped_rows"),
    ("overhead_ms_mean", "/fidelity/overhead_ms/mean"),
    ("overhead_ms_p50", "/fidelity/overhead_ms/p50"),
    ("overhead_ms_p99", "/fidelity/overhead_ms/p99"),
    ("wall_s", "/wall_s"),
];

#[derive(Clone, Debug)]
pub struct RunResult {
    pub name: String,
    /// The varied keys, which are the same for all runs of a folder, with this run's values.
    pub varied: Vec<(String, String)>,
    pub summary: Summary,
}

pub fn write_results(folder: &Path, runs: &[RunResult]) -> anyhow::Result<()> {
    let mut table = csv::Writer::from_writer(Vec::new());
    let varied_keys = runs
        .iter()
        .take(1)
        .flat_map(|run| &run.varied)
        .map(|(key, _)| key.as_str());
    table.write_record(
        ["run"]
            .into_iter()
            .chain(varied_keys)
            .chain(COLUMNS.iter().map(|(name, _)| *name)),
    )?;
    for run in runs {
        let summary = serde_json::to_value(&run.summary)?;
        let labels = [&run.name]
            .into_iter()
            .chain(run.varied.iter().map(|(_, value)| value));
        let metrics = COLUMNS
            .iter()
            .map(|(_, pointer)| match summary.pointer(pointer) {
                None | Some(Value::Null) => String::new(),
                Some(Value::String(text)) => text.clone(),
                Some(number) => number.to_string(),
            });
        table.write_record(
            labels
                .map(|label| text_cell(label).into_owned())
                .chain(metrics),
        )?;
    }
    write_atomically(&folder.join("results.csv"), &table.into_inner()?)
}

/// A reader finds the old contents or the new, even if this process is killed midway.
pub fn write_atomically(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    let draft = path.with_extension("partial");
    std::fs::write(&draft, contents)
        .and_then(|()| std::fs::rename(&draft, path))
        .with_context(|| format!("cannot write {}", path.display()))
}
