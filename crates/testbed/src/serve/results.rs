//! Makes the usual results, and a workload, from the journal of what was served.

use std::path::Path;

use anyhow::Context;
use tailcast_model::Names;
use tailcast_recorder::{Entry, counted_from, read_journal, remove_journal, salvage, start_folder};
use tailcast_report::{Label, RunResult};
use tailcast_scenario::{ReplaySettings, Scenario, WarmUp};
use tailcast_workload::{World, export_with_authority, exported_tables};

use crate::publish::publish;
use crate::say;

/// `failure` is the cause to give if the controller did not close the journal.
pub fn write(
    folder: &Path,
    name: &str,
    scenario: &Scenario,
    audience: &World,
    failure: String,
) -> anyhow::Result<()> {
    let run_folder = folder.join("runs").join(name);
    let (mut names, mut objects, mut requests, mut parts) =
        (Names::default(), Vec::new(), Vec::new(), 0);
    for entry in read_journal(&run_folder)
        .with_context(|| format!("cannot read the journal in {}", run_folder.display()))?
    {
        match entry {
            Entry::Catalogued { name, object } => {
                names.push(&name);
                objects.push(object);
            }
            Entry::Asked(request) => requests.push(request),
            Entry::PartRequest { record, wanted, .. } => {
                parts += u64::from(wanted < objects[requests[record.index].object.index()].size)
            }
            _ => {}
        }
    }
    if requests.is_empty() {
        remove_journal(&run_folder);
        say!(
            "No object was requested, so there are no results. The logs are in {}",
            run_folder.display()
        );
        return Ok(());
    }
    let (count, world) = (
        requests.len(),
        audience.with_traffic(names, objects, requests),
    );
    let workload_folder = std::path::absolute(folder.join("workload"))?;
    let mut scenario = Scenario {
        workload: exported_tables(&workload_folder),
        ..scenario.clone()
    };
    let mut notes = Vec::new();
    if counted_from(&scenario, &world).is_err() {
        scenario.results.warm_up = WarmUp::Time(0);
        notes.push(
            "The traffic was over within results.warm_up, so all of it is counted.".to_owned(),
        );
    }

    let caveat = (parts > 0).then(|| format!("{parts} of the {count} requests took less than their whole object. The workload has them as whole requests."));
    let to_replay = Scenario {
        // Relative paths let the folder be moved or published.
        workload: exported_tables(Path::new("")),
        replay: ReplaySettings {
            timeout: scenario.replay.timeout,
            ..ReplaySettings::default()
        },
        ..scenario.clone()
    };
    let preface = ["Traffic that `tailcast serve` recorded. Add a [vary] table to compare runs."]
        .into_iter()
        .chain(caveat.as_deref());
    let preface: String = preface.map(|line| format!("# {line}\n")).collect();
    std::fs::create_dir_all(&workload_folder)
        .and_then(|()| export_with_authority(&world, &workload_folder))
        .and_then(|()| {
            std::fs::write(
                workload_folder.join("scenario.toml"),
                preface + &to_replay.to_toml(),
            )
        })
        .with_context(|| format!("cannot write in {}", workload_folder.display()))?;
    notes.extend(caveat);

    start_folder(&run_folder, &scenario)?;
    let label = Label {
        name: name.to_owned(),
        runs: 1,
        settings: scenario.settings().collect(),
        workload_checksum: world.workload_checksum(),
        network_checksum: world.network_checksum(),
        ..Label::default()
    };
    label.write_to(&run_folder)?;
    salvage(&run_folder, &scenario, &world, failure)?;
    let result = RunResult::read(&run_folder)?.context("the journal gave no summary")?;
    publish(folder, &[result], &notes)?;
    say!(
        "To see what other policies would have done: tailcast simulate {} --vary policy.name=pull,push",
        folder.join("workload/scenario.toml").display()
    );
    Ok(())
}
