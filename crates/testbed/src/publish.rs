//! The tables and the report of a set of runs, and `tailcast report`.

use std::io::Write;
use std::path::{Path, PathBuf};

use tailcast_model::InputError;
use tailcast_report::{
    Extras, RunResult, gather_with_extras, read_extras, side_by_side_with, write_results_with,
};

use crate::recover::recover;
use crate::{folder, say};

/// The extras of each of a sweep's runs, which its folder holds.
pub fn extras_of(folder: &Path, runs: &[RunResult]) -> Result<Vec<Extras>, InputError> {
    runs.iter()
        .map(|run| read_extras(&folder.join("runs").join(&run.label.name)))
        .collect()
}

pub fn publish(
    folder: &Path,
    runs: &[RunResult],
    extras: &[Extras],
    notes: &[String],
) -> anyhow::Result<()> {
    // The terminal comes first, so that a full disk hides neither the figures nor the cause.
    let _ = writeln!(
        std::io::stdout(),
        "\n{}\n",
        side_by_side_with(runs, extras).trim_end()
    );
    notes.iter().for_each(|note| say!("note: {note}"));
    for run in runs {
        if let Some(explanation) = run.summary.fidelity.explanation() {
            say!("warning: {} is {explanation}", run.label.name);
        }
    }
    write_results_with(folder, runs, extras)?;
    let page = tailcast_page::write_with(folder, runs, extras, notes)?;
    let _ = writeln!(
        std::io::stdout(),
        "Results are in {}; open {}",
        folder.display(),
        page.display()
    );
    Ok(())
}

/// Writes into `out`; without one, into the only folder, or a new one if there are several.
pub fn report(folders: &[PathBuf], out: Option<&Path>) -> anyhow::Result<()> {
    let mut notes = Vec::new();
    for folder in folders {
        notes.extend(recover(folder)?);
    }
    let (mut gathered, extras) = gather_with_extras(folders)?;
    gathered.notes.extend(notes);
    let (target, _lock) = match (out, folders) {
        (None, [only]) => (only.clone(), folder::lock(only)?),
        (None, _) => {
            let (merged, lock) = folder::claim(None, Path::new("report"), folder::Earlier::Refuse)?;
            std::fs::remove_dir(merged.join("runs"))?;
            (merged, lock)
        }
        (Some(out), _) => {
            // Tables can be made again from runs, but must go on describing the runs beside them.
            let is_source =
                |folder: &PathBuf| folder.canonicalize().ok() == out.canonicalize().ok();
            if out.join("runs").exists() && !folders.iter().all(is_source) {
                return Err(InputError::new(
                    "this folder holds results of its own",
                    "choose another --out",
                )
                .in_file(out)
                .into());
            }
            std::fs::create_dir_all(out)?;
            (out.to_owned(), folder::lock(out)?)
        }
    };
    publish(&target, &gathered.runs, &extras, &gathered.notes)
}
