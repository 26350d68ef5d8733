//! Makes the usual results, and a workload, from the journal of what was served.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use anyhow::Context;
use tailcast_gateway::USUAL_OBJECTS;
use tailcast_model::{Names, Nanos, Object, ObjectId, Request, SECOND};
use tailcast_recorder::{
    Entry, Record, counted_from, read_records, remove_journal, salvage_config,
    start_folder_of_config,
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
    /// By request: what it took, if that was less than its whole object.
    parts: HashMap<usize, Range<u64>>,
    /// The objects whose freshness the origin has stated.
    lifetimes: HashMap<ObjectId, Nanos>,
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
                Record::Part { index, bytes } => drop(traffic.parts.insert(index, bytes)),
                Record::Lifetime { object, lifetime } => {
                    _ = traffic.lifetimes.insert(object, lifetime)
                }
                _ => {}
            }
        }
        Ok(traffic)
    }

    /// Only requests for known objects can be replayed, as the others have no size.
    fn to_replay(&self, audience: &World) -> World {
        let served = self
            .requests
            .iter()
            .enumerate()
            .filter(|(_, (_, path))| path.is_none());
        let with_range = |(index, &(request, _)): (usize, &(Request, _))| {
            let whole = 0..self.objects[request.object.index()].size;
            (request, self.parts.get(&index).cloned().unwrap_or(whole))
        };
        let (mut requests, mut ranges): (Vec<Request>, Vec<Range<u64>>) =
            served.map(with_range).unzip();
        // Under `warm`, an object whose size turns out otherwise comes again under the same name.
        let (mut names, mut objects, mut ttls, mut by_name) = (
            Names::default(),
            Vec::<Object>::new(),
            Vec::new(),
            HashMap::new(),
        );
        let (lives, mut numbers) = (self.lives(), Vec::new());
        for ((id, object), listed) in (0..)
            .map(ObjectId)
            .zip(&self.objects)
            .zip(self.ttls(audience))
        {
            let at = *by_name
                .entry(self.names.get(id.index()))
                .or_insert_with(|| {
                    names.push(self.names.get(id.index()));
                    objects.push(*object);
                    ttls.push(listed.or(lives.get(&id).copied()));
                    objects.len() - 1
                });
            objects[at] = *object;
            numbers.push(ObjectId(at as u32));
        }

        for (request, range) in requests.iter_mut().zip(&mut ranges) {
            let (was, number) = (
                self.objects[request.object.index()].size,
                numbers[request.object.index()],
            );
            let size = objects[number.index()].size;
            *range = if *range == (0..was) || range.end > size {
                0..size
            } else {
                range.clone()
            };
            request.object = number;
        }
        audience
            .with_traffic(names, objects, requests)
            .with_ranges_and_ttls(ranges, ttls)
    }

    /// Each stated lifetime, prolonged to the object's last request. A simulated cache neither revalidates
    /// nor serves what is stale, and would otherwise pull again what the real ones did not.
    fn lives(&self) -> HashMap<ObjectId, Nanos> {
        let (mut lives, mut first_asked) = (self.lifetimes.clone(), HashMap::new());
        for (request, _) in self.requests.iter().filter(|(_, path)| path.is_none()) {
            if let Some(life) = lives.get_mut(&request.object) {
                let since =
                    request.time - *first_asked.entry(request.object).or_insert(request.time);
                *life = if since < *life {
                    *life
                } else {
                    (since / SECOND + 1) * SECOND
                };
            }
        }
        lives
    }

    /// By object: the time to live that the objects file gives its path.
    fn ttls(&self, audience: &World) -> Vec<Option<Nanos>> {
        let listed = audience.annex().ttls.iter().enumerate();
        let listed: HashMap<_, _> = listed
            .map(|(index, &ttl)| (audience.workload.object_names.get(index), ttl))
            .collect();
        // The name of a later version is its path, a space and a number.
        let path = |index| self.names.get(index).split(' ').next().unwrap_or_default();
        (0..self.objects.len())
            .map(|index| listed.get(path(index)).copied().flatten())
            .collect()
    }

    /// The results have every request. A path that never became known is an object with no bytes.
    fn into_world(mut self, audience: &World) -> World {
        let ttls = self.ttls(audience);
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
        audience
            .with_traffic(self.names, self.objects, requests)
            .with_ranges_and_ttls(Vec::new(), ttls)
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
    let replayable = traffic.to_replay(audience);
    let world = traffic.into_world(audience);
    let unserved = world.workload.requests.len() - replayable.workload.requests.len();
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

    let most_objects = config.served_objects.unwrap_or(USUAL_OBJECTS);
    if replayable.workload.objects.len() > most_objects as usize {
        notes.push(format!("There were more objects than serve.objects, which is {most_objects}. Any that was purged to make room, and then asked for again, counts as a new one."));
    }

    let omission = (unserved > 0).then(|| format!("The workload leaves out the requests that failed before their object was known: {unserved}."));
    let to_replay = Scenario {
        // Relative paths let the folder be moved or published.
        workload: exported_tables(Path::new("")),
        replay: ReplaySettings {
            timeout: scenario.replay.timeout,
            ..ReplaySettings::default()
        },
        ..scenario.clone()
    };
    let mut to_replay = config.with_scenario(to_replay);
    // The workload has each segment as an object of its own, and nothing of which video it is.
    to_replay.prefix = None;
    let preface = ["Traffic that tailcast recorded. Add a [vary] table to compare runs."]
        .into_iter()
        .chain(omission.as_deref());
    let preface: String = preface.map(|line| format!("# {line}\n")).collect();
    std::fs::create_dir_all(&workload_folder)
        .and_then(|()| export_with_authority(&replayable, &workload_folder))
        .and_then(|()| {
            std::fs::write(
                workload_folder.join("scenario.toml"),
                preface + &to_replay.to_toml(),
            )
        })
        .with_context(|| format!("cannot write in {}", workload_folder.display()))?;
    notes.extend(omission);

    // Until the results are whole, the folder must go on describing the audience that the journal means.
    let config = config.with_scenario(scenario);
    salvage_config(&run_folder, &config, &world, failure)?;
    describe(&run_folder, name, &config, &replayable)?;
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
