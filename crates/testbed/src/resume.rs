//! Takes up the runs that an earlier command left in a folder.

use std::path::Path;

use tailcast_model::InputError;
use tailcast_report::{Label, Mode, RunResult, Verdict};

use crate::jobs::Job;

const REMEDY: &str = "repeat the first command with --resume added, or choose another --out";

/// Fails unless every finished run in `runs_folder` is one of `jobs`, made as it would be now.
pub fn check(runs_folder: &Path, jobs: &[Job], mode: Mode) -> anyhow::Result<()> {
    for entry in runs_folder.read_dir()? {
        let folder = entry?.path();
        let Some(RunResult { label, summary, .. }) = RunResult::read(&folder)? else {
            continue;
        };
        let Some(job) = jobs.iter().find(|job| folder.ends_with(&job.run.name)) else {
            return Err(refusal("is not a run of this command", &folder).into());
        };
        let changed = job
            .run
            .config
            .settings()
            .find(|(key, value)| label.settings.get(key) != Some(value));
        let difference = if let Some((key, _)) = changed {
            format!("was made with another {key}")
        } else if label.settings.len() != job.run.config.settings().count() {
            "was made with further keys".to_owned()
        } else if summary.context.mode != mode {
            format!("is {}", summary.context.mode)
        } else if summary.context.version != env!("CARGO_PKG_VERSION") {
            format!("was made by tailcast {}", summary.context.version)
        } else {
            continue;
        };
        return Err(refusal(&difference, &folder).into());
    }
    Ok(())
}

/// The run in `folder`, if it went to its end. Otherwise clears the folder for another try.
pub fn take_up(folder: &Path, label: &Label) -> anyhow::Result<Option<RunResult>> {
    match RunResult::read(folder)?.filter(|run| run.summary.fidelity.verdict != Verdict::Incomplete)
    {
        Some(run) if run.label.checksums() != label.checksums() => {
            Err(refusal("was made from input files that have changed since", folder).into())
        }
        Some(run) => {
            // The sweep may have grown around it.
            label.write_to(folder)?;
            Ok(Some(RunResult {
                label: label.clone(),
                ..run
            }))
        }
        None if folder.join("scenario.toml").exists() => {
            Ok(std::fs::remove_dir_all(folder).map(|()| None)?)
        }
        None => Ok(None),
    }
}

fn refusal(difference: &str, folder: &Path) -> InputError {
    InputError::new(format!("cannot resume, as this run {difference}"), REMEDY).in_file(folder)
}
