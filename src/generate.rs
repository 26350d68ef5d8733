//! `tailcast generate`.

use std::path::Path;

use anyhow::Context;
use tailcast_model::InputError;
use tailcast_scenario::{Scenario, WorkloadSettings};

const TABLES: [&str; 4] = ["requests.csv", "follows.csv", "users.csv", "objects.csv"];
const SCENARIO: &str = "scenario.toml";

/// Writes the workload's tables, and a scenario that reads them back.
pub fn write(scenario: &Scenario, folder: &Path) -> anyhow::Result<()> {
    if scenario.workload.synthetic.is_none() {
        return Err(InputError::new(
            "the scenario's workload comes from files",
            "give it a [workload.synthetic] table instead",
        )
        .into());
    }
    if let Some(file) = TABLES
        .into_iter()
        .chain([SCENARIO])
        .find(|file| folder.join(file).exists())
    {
        return Err(InputError::new(
            format!("it already holds {file}"),
            "give --out a new folder",
        )
        .in_file(folder)
        .into());
    }
    let world = tailcast_workload::load(scenario)?;
    // Relative paths let the folder be moved or published.
    let [requests, follows, users, objects] = TABLES.map(|file| Some(file.into()));
    let workload = WorkloadSettings {
        requests,
        follows,
        users,
        objects,
        ..WorkloadSettings::default()
    };
    let preface = format!(
        "# A synthetic workload, from seed {}. Add a [vary] table to compare runs.\n",
        scenario.seed
    );
    std::fs::create_dir_all(folder)
        .and_then(|()| tailcast_workload::export(&world, folder))
        .and_then(|()| {
            std::fs::write(
                folder.join(SCENARIO),
                preface
                    + &Scenario {
                        workload,
                        ..scenario.clone()
                    }
                    .to_toml(),
            )
        })
        .with_context(|| format!("cannot write in {}", folder.display()))?;

    let workload = &world.workload;
    eprintln!(
        "Wrote {} requests, {} edges, {} users and {} objects. Run them with: tailcast run {}",
        workload.requests.len(),
        workload.graph.edge_count(),
        workload.user_names.len(),
        workload.objects.len(),
        folder.join(SCENARIO).display()
    );
    Ok(())
}
