//! A scenario that reads its files from beside itself, so that it can move to another machine.

use std::path::{Path, PathBuf};

use tailcast_scenario::{Access, Config, Groups, Retention, Rtt, Scenario, Sites, VideoSettings};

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
        let mut video = config.video.clone();
        for (key, path) in files(&mut scenario)
            .into_iter()
            .chain(video.iter_mut().flat_map(video_files))
        {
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
            let original = std::mem::replace(path, copy.clone());
            if original.is_dir() {
                // The traces were listed when the workload was loaded.
                let traces = tailcast_workload::access_files(&original).unwrap_or_default();
                copies.extend(traces.iter().map(|trace| {
                    (
                        trace.clone(),
                        copy.join(trace.file_name().unwrap_or_default()),
                    )
                }));
            } else {
                copies.push((original, copy));
            }
        }
        let mut config = config.with_scenario(scenario);
        config.video = video;
        Self { config, copies }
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

fn video_files(video: &mut VideoSettings) -> Vec<(&'static str, &mut PathBuf)> {
    let mut files = Vec::from_iter(video.sizes.as_mut().map(|path| ("sizes", path)));
    if let Retention::File(path) = &mut video.retention {
        files.push(("retention", path));
    }
    if let Some(Access::Traces(path)) = &mut video.access {
        files.push(("access", path));
    }
    files
}
