//! A run's folder, before the run.

use std::path::Path;

use anyhow::Context;
use tailcast_model::InputError;
use tailcast_scenario::Scenario;

pub fn refuse_earlier_results(folder: &Path) -> Result<(), InputError> {
    match ["scenario.toml", "requests.csv", "summary.json"]
        .into_iter()
        .find(|file| folder.join(file).exists())
    {
        Some(file) => Err(InputError::new(
            format!("it already holds {file}"),
            "give --out a new folder",
        )
        .in_file(folder)),
        None => Ok(()),
    }
}

/// Creates a run's folder, with its resolved scenario.
pub fn start_folder(folder: &Path, scenario: &Scenario) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(folder.join("scenario.toml"), scenario.to_toml()))
        .with_context(|| format!("cannot write in {}", folder.display()))
}
