//! Draws `report.html` and its figures.

mod answer;
mod comparison;
mod figures;
mod html;
mod plot;
mod tables;

use std::io;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tailcast_report::{Extras, RunResult, write_atomically};

use crate::comparison::Comparison;

const PAGE: &str = "report.html";
const FIGURES: &str = "figures";

/// Returns the page's path. `runs` is not empty, and `notes` are sentences about them as a whole.
pub fn write(folder: &Path, runs: &[RunResult], notes: &[String]) -> anyhow::Result<PathBuf> {
    write_with(folder, runs, &[], notes)
}

/// As [`write()`], with the extras of each run.
pub fn write_with(
    folder: &Path,
    runs: &[RunResult],
    extras: &[Extras],
    notes: &[String],
) -> anyhow::Result<PathBuf> {
    let comparison = Comparison::of(runs, extras);
    let sections = figures::draw(&comparison)?;
    clear(folder)
        .and_then(|()| std::fs::create_dir_all(folder.join(FIGURES)))
        .with_context(|| format!("cannot write the figures in {}", folder.display()))?;
    for figure in sections.iter().flat_map(|section| &section.figures) {
        let path = folder.join(figure.path());
        write_atomically(&path, figure.svg.as_bytes())?;
        write_atomically(&path.with_extension("csv"), &figure.csv)?;
    }
    let path = folder.join(PAGE);
    write_atomically(&path, html::page(&comparison, &sections, notes).as_bytes())?;
    Ok(path)
}

/// Removes an earlier report, so that none of its figures passes for a new one. Other files stay.
pub fn clear(folder: &Path) -> io::Result<()> {
    for entry in folder.join(FIGURES).read_dir().into_iter().flatten() {
        let path = entry?.path();
        if std::fs::read(&path).is_ok_and(|bytes| bytes.starts_with(plot::OPENING.as_bytes())) {
            remove_if_there(&path.with_extension("csv"))?;
            std::fs::remove_file(path)?;
        }
    }
    remove_if_there(&folder.join(PAGE))
}

fn remove_if_there(path: &Path) -> io::Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    }
}
