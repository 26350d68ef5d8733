//! Makes the usual results, and a workload, from the journal of what was served.

use std::path::Path;

use anyhow::Context;
use tailcast_model::{Names, Object, ObjectId, Request};
use tailcast_recorder::{
    Entry, Record, counted_from, read_records, remove_journal, salvage, start_folder_of_config,
};
use tailcast_report::{Label, RunResult};
use tailcast_scenario::{Config, ReplaySettings, Scenario, WarmUp};
use tailcast_workload::{World, export_with_authority, exported_tables};

use crate::say;

/// The traffic in a journal.
#[derive(Default)]
struct Traffic {
    names: Names,
    objects: Vec<Object>,
    /// Each request, with its path if it failed before its object was known.
    requests: Vec<(Request, Option<String>)>,
    /// How many requests took less than their whole object.
    parts: u64,
}

impl Traffic {
    fn read(run_folder: &Path) -> std::io::Result<Self> {
        let mut traffic = Self::default();
        for record in read_records(run_folder)? {
            match record {
                Record::Entry(Entry::Catalogued { name, object }) => {
                    traffic.names.push(&name);
                    traffic.objects.push(object);
                }
                Record::Entry(Entry::Asked(request)) => traffic.requests.push((request, None)),
                Record::Unserved { request, path } => traffic.requests.push((request, Some(path))),
                Record::Entry(Entry::PartRequest { record, wanted, .. }) => {
                    if let (request, None) = &traffic.requests[record.index] {
                        traffic.parts +=
                            u64::from(wanted < traffic.objects[request.object.index()].size);
                    }
                }
                _ => {}
            }
        }
        Ok(traffic)
    }

    /// Only requests for known objects can be replayed, as the others have no size.
    fn to_replay(&self, audience: &World) -> World {
        let served = self.requests.iter().filter(|(_, path)| path.is_none());
        audience.with_traffic(
            self.names.clone(),
            self.objects.clone(),
            served.map(|(request, _)| *request).collect(),
        )
    }

    /// The results have every request. A path that never became known is an object with no bytes.
    fn into_world(mut self, audience: &World) -> World {
        let requests = self.requests.into_iter().map(|(request, path)| {
            let Some(path) = path else { return request };
            self.names.push(&path);
            self.objects.push(Record::unserved_object(&path));
            Request {
                object: ObjectId(self.objects.len() as u32 - 1),
                ..request
            }
        });
        let requests = requests.collect();
        audience.with_traffic(self.names, self.objects, requests)
    }
}

/// Returns the run's results, and sentences on them, unless nothing was requested.
/// `failure` is the cause to give if the controller did not close the journal.
pub fn write(
    folder: &Path,
    name: &str,
    config: &Config,
    audience: &World,
    failure: String,
) -> anyhow::Result<Option<(RunResult, Vec<String>)>> {
    let run_folder = folder.join("runs").join(name);
    let traffic = Traffic::read(&run_folder)
        .with_context(|| format!("cannot read the journal in {}", run_folder.display()))?;
    if traffic.requests.is_empty() {
        remove_journal(&run_folder);
        say!(
            "No object was requested, so there are no results. The logs are in {}",
            run_folder.display()
        );
        return Ok(None);
    }
    let (parts, replayable) = (traffic.parts, traffic.to_replay(audience));
    let world = traffic.into_world(audience);
    let count = replayable.workload.requests.len();
    let unserved = world.workload.requests.len() - count;
    let workload_folder = std::path::absolute(folder.join("workload"))?;
    let mut scenario = Scenario {
        workload: exported_tables(&workload_folder),
        ..config.scenario.clone()
    };
    let mut notes = Vec::new();
    if counted_from(&scenario, &world).is_err() {
        scenario.results.warm_up = WarmUp::Time(0);
        notes.push(
            "The traffic was over within results.warm_up, so all of it is counted.".to_owned(),
        );
    }

    let caveat = (parts > 0).then(|| format!("{parts} of the {count} requests took less than their whole object. The workload has them as whole requests."));
    let omission = (unserved > 0).then(|| format!("The workload leaves out the requests that failed before their object was known: {unserved}."));
    let caveats = Vec::from_iter(caveat.into_iter().chain(omission));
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
        .chain(caveats.iter().map(String::as_str));
    let preface: String = preface.map(|line| format!("# {line}\n")).collect();
    std::fs::create_dir_all(&workload_folder)
        .and_then(|()| export_with_authority(&replayable, &workload_folder))
        .and_then(|()| {
            std::fs::write(
                workload_folder.join("scenario.toml"),
                preface + &config.with_scenario(to_replay).to_toml(),
            )
        })
        .with_context(|| format!("cannot write in {}", workload_folder.display()))?;
    notes.extend(caveats);

    // Until the results are whole, the folder must go on describing the audience that the journal means.
    salvage(&run_folder, &scenario, &world, failure)?;
    describe(
        &run_folder,
        name,
        &config.with_scenario(scenario),
        &replayable,
    )?;
    let result = RunResult::read(&run_folder)?.context("the journal gave no summary")?;
    Ok(Some((result, notes)))
}

/// Writes the run's resolved scenario and its label.
pub fn describe(
    run_folder: &Path,
    name: &str,
    config: &Config,
    world: &World,
) -> anyhow::Result<()> {
    start_folder_of_config(run_folder, config)?;
    let label = Label {
        name: name.to_owned(),
        runs: 1,
        settings: config.settings().collect(),
        workload_checksum: world.workload_checksum(),
        network_checksum: world.network_checksum(),
        ..Label::default()
    };
    label.write_to(run_folder)
}
