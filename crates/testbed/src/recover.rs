//! Makes the results of runs whose launcher was killed, from the journals that they left.

use std::path::Path;

use tailcast_controller::only_config;
use tailcast_model::InputError;
use tailcast_recorder::{Entry, has_journal, read_journal, salvage};
use tailcast_report::{Label, RunResult, run_folders};
use tailcast_scenario::Requests;
use tailcast_workload::World;

use crate::progress::watched;
use crate::{folder, say, serve};

const CAUSE: &str = "tailcast was killed before it could write the results";

/// Returns sentences on what it has recovered in a folder of results.
pub fn recover(results: &Path) -> anyhow::Result<Vec<String>> {
    let mut notes = Vec::new();
    for run_folder in run_folders(results)? {
        if !has_journal(&run_folder) || RunResult::read(&run_folder)?.is_some() {
            continue;
        }
        // A run that is still going has a journal too, and its launcher holds this lock.
        let Ok(_lock) = folder::lock(results) else {
            break;
        };
        let name = run_folder.file_name().unwrap_or_default().to_string_lossy();
        say!("Recovering the results of {name} from its journal");
        let open = |requests| only_config(&run_folder.join("scenario.toml"), &[], requests);
        if is_of_replay(&run_folder)? {
            let scenario = open(Requests::Needed)?.config.scenario;
            let world = watched(|watch| tailcast_workload::load_watched(&scenario, watch))?;
            check_unchanged(&run_folder, &world)?;
            salvage(&run_folder, &scenario, &world, CAUSE.to_owned())?;
        } else {
            let config = open(Requests::Optional)?.config;
            let audience = tailcast_workload::load_audience(&config.scenario)?;
            check_unchanged(&run_folder, &audience)?;
            let written =
                serve::results::write(results, &name, &config, &audience, CAUSE.to_owned())?;
            notes.extend(written.into_iter().flat_map(|(_, notes)| notes));
        }
    }
    Ok(notes)
}

/// A replay sends requests that its journal has never named, as they are in the trace.
fn is_of_replay(run_folder: &Path) -> std::io::Result<bool> {
    let first_request = read_journal(run_folder)?
        .find(|entry| matches!(entry, Entry::Asked(_) | Entry::Sent { .. }));
    Ok(matches!(first_request, Some(Entry::Sent { .. })))
}

/// A journal names users and requests by their numbers, so it holds only beside the very same inputs.
fn check_unchanged(run_folder: &Path, world: &World) -> Result<(), InputError> {
    let loaded = [world.workload_checksum(), world.network_checksum()];
    match Label::read(run_folder)?.is_some_and(|label| label.checksums() != loaded) {
        true => Err(InputError::new(
            "this run was cut short, and cannot be recovered, as its input files have changed since",
            "restore the files that its scenario.toml names, or delete its folder",
        )
        .in_file(run_folder)),
        false => Ok(()),
    }
}
