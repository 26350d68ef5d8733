//! Draws `report.html` and its figures.

use std::path::{Path, PathBuf};

use tailcast_report::{RunResult, side_by_side, write_atomically};

/// Returns the page's path. `notes` are sentences about the set of runs as a whole.
pub fn write(folder: &Path, runs: &[RunResult], notes: &[String]) -> anyhow::Result<PathBuf> {
    let text = format!("{}\n{}", side_by_side(runs), notes.join("\n"));
    let path = folder.join("report.html");
    write_atomically(
        &path,
        format!(
            "<pre>{}</pre>",
            text.replace('&', "&amp;").replace('<', "&lt;")
        )
        .as_bytes(),
    )?;
    Ok(path)
}
