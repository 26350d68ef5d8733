//! `tailcast generate`.

use std::path::Path;

use anyhow::Context;
use tailcast_model::InputError;
use tailcast_scenario::{Config, Scenario};

const SCENARIO: &str = "scenario.toml";

/// Writes the workload's tables, and a scenario that reads them back.
pub fn write(config: &Config, folder: &Path) -> anyhow::Result<()> {
    let scenario = &config.scenario;
    if scenario.workload.synthetic.is_none() {
        return Err(InputError::new(
            "the scenario's workload comes from files",
            "give it a [workload.synthetic] table instead",
        )
        .into());
    }
    // Relative paths let the folder be moved or published.
    let workload = tailcast_workload::exported_tables(Path::new(""));
    let tables = [
        &workload.requests,
        &workload.follows,
        &workload.users,
        &workload.objects,
    ];
    let files = tables
        .into_iter()
        .filter_map(|table| table.as_deref())
        .chain([Path::new(SCENARIO)]);
    if let Some(file) = files.into_iter().find(|file| folder.join(file).exists()) {
        return Err(InputError::new(
            format!("it already holds {}", file.display()),
            "give --out a new folder",
        )
        .in_file(folder)
        .into());
    }
    let world =
        tailcast_testbed::watched(|watch| tailcast_workload::load_watched(scenario, watch))?;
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
                    + &config
                        .with_scenario(Scenario {
                            workload,
                            ..scenario.clone()
                        })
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
