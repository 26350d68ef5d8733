//! Makes the results of runs whose launcher was killed, from the journals that they left.

use std::path::Path;

use tailcast_controller::only_config;
use tailcast_model::InputError;
use tailcast_recorder::{Entry, Record, has_journal, read_records, salvage_config};
use tailcast_report::{Label, RunResult, run_folders};
use tailcast_scenario::Requests;
use tailcast_workload::World;

use crate::progress::watched;
use crate::{folder, say, serve};

const CAUSE: &str = "tailcast was killed before it could write the results";

/// Returns sentences on what it has recovered in a folder of results. A run that cannot be recovered
/// gets a warning, so that the others are still reported.
pub fn recover(results: &Path) -> Result<Vec<String>, InputError> {
    let mut notes = Vec::new();
    for run_folder in run_folders(results)? {
        if !has_journal(&run_folder) || RunResult::read(&run_folder)?.is_some() {
            continue;
        }
        // A run that is still going has a journal too, and its launcher holds this lock.
        let Ok(_lock) = folder::lock(results) else {
            break;
        };
        match recover_run(results, &run_folder) {
            Ok(own) => notes.extend(own),
            Err(error) => say!("warning: cannot recover a run that was cut short: {error:#}"),
        }
    }
    Ok(notes)
}

fn recover_run(results: &Path, run_folder: &Path) -> anyhow::Result<Vec<String>> {
    // Only served traffic has its requests in the journal. A replay's are in its trace.
    let is_served = read_records(run_folder)?.find_map(|record| match record {
        Record::Entry(Entry::Asked(_)) | Record::Unserved { .. } => Some(true),
        Record::Entry(Entry::Sent { .. }) => Some(false),
        _ => None,
    });
    let Some(is_served) = is_served else {
        return Ok(Vec::new());
    };
    let name = run_folder.file_name().unwrap_or_default().to_string_lossy();
    say!("Recovering the results of {name} from its journal");
    let config = only_config(&run_folder.join("scenario.toml"), &[], Requests::Optional)?.config;
    let world = match is_served {
        true => tailcast_workload::load_audience_of(&config)?,
        false => watched(|watch| tailcast_workload::load_config(&config, watch))?,
    };
    check_unchanged(run_folder, &world)?;
    if is_served {
        let written = serve::results::write(results, &name, &config, &world, CAUSE.to_owned())?;
        return Ok(written.map(|(_, notes)| notes).unwrap_or_default());
    }
    salvage_config(run_folder, &config, &world, CAUSE.to_owned()).map(|_| Vec::new())
}

/// A journal names users and requests by their numbers, so it holds only beside the very same inputs.
fn check_unchanged(run_folder: &Path, world: &World) -> Result<(), InputError> {
    let loaded = [world.workload_checksum(), world.network_checksum()];
    match Label::read(run_folder)?.is_some_and(|label| label.checksums() != loaded) {
        true => Err(InputError::new(
            "its input files have changed since",
            "restore the files that its scenario.toml names, or delete its folder",
        )
        .in_file(run_folder)),
        false => Ok(()),
    }
}
