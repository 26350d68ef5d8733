//! A scenario that reads its files from beside itself, so that it can move to another machine.

use std::path::{Path, PathBuf};

use tailcast_scenario::{Config, Groups, Rtt, Scenario, Sites};

pub struct Inputs {
    pub config: Config,
    /// Each of the user's files, and its copy's path from the scenario.
    pub copies: Vec<(PathBuf, PathBuf)>,
}

impl Inputs {
    pub fn of(config: &Config) -> Self {
        let mut scenario = config.scenario.clone();
        // The patterns were found to match when the scenario was read.
        if let Ok(files) = scenario.workload.request_files() {
            let mut files = files.into_iter();
            scenario.workload.requests = files.next();
            scenario.workload.more_requests = files.collect();
        }
        let mut copies: Vec<(PathBuf, PathBuf)> = Vec::new();
        for (key, path) in files(&mut scenario) {
            if let Some((_, copy)) = copies.iter().find(|(original, _)| original == path) {
                path.clone_from(copy);
                continue;
            }
            // A folder for each key lets files keep their names, though two be the same.
            let name = path.file_name().unwrap_or_default();
            let mut copy = Path::new(key).join(name);
            if copies.iter().any(|(_, taken)| *taken == copy) {
                copy = Path::new(&format!("{key}-{}", copies.len() + 1)).join(name);
            }
            copies.push((std::mem::replace(path, copy.clone()), copy));
        }
        Self {
            config: config.with_scenario(scenario),
            copies,
        }
    }
}

fn files(scenario: &mut Scenario) -> Vec<(&'static str, &mut PathBuf)> {
    let (workload, network) = (&mut scenario.workload, &mut scenario.network);
    let optional = [
        ("requests", &mut workload.requests),
        ("follows", &mut workload.follows),
        ("users", &mut workload.users),
        ("objects", &mut workload.objects),
        ("geoip", &mut workload.geoip),
        ("topology", &mut network.topology),
    ];
    let given = optional.into_iter();
    let mut files = Vec::from_iter(given.filter_map(|(key, path)| Some((key, path.as_mut()?))));
    files.extend(
        workload
            .more_requests
            .iter_mut()
            .map(|path| ("requests", path)),
    );
    if let Sites::File(path) = &mut network.sites {
        files.push(("sites", path));
    }
    if let Groups::File(path) = &mut network.groups {
        files.push(("groups", path));
    }
    if let Rtt::Table(path) = &mut network.rtt {
        files.push(("rtt", path));
    }
    files
}
