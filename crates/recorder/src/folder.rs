//! A run's folder, before the run.

use std::path::Path;

use anyhow::Context;
use tailcast_model::InputError;
use tailcast_scenario::{Config, Scenario};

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

/// As [`start_folder_of_config`], with every newer key at its default.
pub fn start_folder(folder: &Path, scenario: &Scenario) -> anyhow::Result<()> {
    start_folder_of_config(folder, &scenario.into())
}

/// Creates a run's folder, with its resolved scenario.
pub fn start_folder_of_config(folder: &Path, config: &Config) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(folder.join("scenario.toml"), config.to_toml()))
        .with_context(|| format!("cannot write in {}", folder.display()))
}
