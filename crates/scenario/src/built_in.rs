//! The scenarios that ship inside the programs.

use std::path::{Path, PathBuf};

use tailcast_model::{InputError, nearest_name};

use crate::keys::REQUESTS;
use crate::request_files::is_trace;
use crate::resolve::resolve_with;
use crate::{NamedConfig, Requests, Run, Source};

macro_rules! from_files {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../scenarios/", $name, ".toml")))),*]
    };
}

const BUILT_IN: &[(&str, &str)] = from_files![
    "quickstart",
    "compare",
    "video",
    "paper",
    "paper-sweep",
    "tailgate",
    "planetlab",
    "psar",
    "chapter",
    "tailgate-paper",
    "psar-paper"
];

/// Resolves a scenario as the command line names it: a file if there is one, else a built-in.
/// A file of requests stands for the default scenario on those requests.
pub fn open(scenario: &Path, sets: &[String], varies: &[String]) -> Result<Vec<Run>, InputError> {
    open_with(scenario, sets, varies, Requests::Needed)
}

/// As [`open`], for a command that may need no requests.
pub fn open_with(
    scenario: &Path,
    sets: &[String],
    varies: &[String],
    requests: Requests,
) -> Result<Vec<Run>, InputError> {
    open_on(scenario, &[], sets, varies, requests)
}

/// As [`open_with`], with `traces` in place of the scenario's own requests, if there are any.
pub fn open_on(
    scenario: &Path,
    traces: &[PathBuf],
    sets: &[String],
    varies: &[String],
    requests: Requests,
) -> Result<Vec<Run>, InputError> {
    let runs = open_configs(scenario, traces, sets, varies, requests)?;
    runs.into_iter().map(Run::try_from).collect()
}

/// As [`open_on`], with every key. The others refuse those that a [`Scenario`](crate::Scenario) cannot hold.
pub fn open_configs(
    scenario: &Path,
    traces: &[PathBuf],
    sets: &[String],
    varies: &[String],
    requests: Requests,
) -> Result<Vec<NamedConfig>, InputError> {
    let first_trace = is_trace(scenario).then_some(scenario);
    let traces = first_trace
        .into_iter()
        .chain(traces.iter().map(PathBuf::as_path));
    let traces: Vec<_> = traces.map(Path::to_string_lossy).collect();
    let naming = (!traces.is_empty()).then(|| format!("{REQUESTS}=\"{}\"", traces.join("\n")));
    let sets = &Vec::from_iter(naming.into_iter().chain(sets.iter().cloned()));
    if first_trace.is_some() {
        let defaults = Source::BuiltIn {
            name: "of defaults",
            text: "",
        };
        return resolve_with(defaults, sets, varies, requests);
    }
    let given = scenario.to_string_lossy();
    // A folder does not hide a built-in: `--out quickstart` is a natural thing to type.
    if (scenario.exists() && !scenario.is_dir()) || given.contains(['.', '/']) {
        return resolve_with(Source::File(scenario), sets, varies, requests);
    }
    if let Some(&(name, text)) = BUILT_IN.iter().find(|(name, _)| *name == given) {
        return resolve_with(Source::BuiltIn { name, text }, sets, varies, requests);
    }
    let names = || BUILT_IN.iter().map(|(name, _)| *name);
    let remedy = match nearest_name(&given, names()) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!(
            "name a TOML file, a file of requests, or one of: {}",
            names().collect::<Vec<_>>().join(", ")
        ),
    };
    Err(InputError::new(
        format!("`{given}` is neither a file nor a built-in scenario"),
        remedy,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sweep_has_the_chapters_495_runs_and_varies_the_single_run() {
        let runs = |name: &str| open(Path::new(name), &[], &[]).unwrap();
        let (sweep, mut single) = (runs("paper-sweep"), runs("paper").remove(0).scenario);
        // Nine baselines, and two more authority thresholds.
        assert_eq!(sweep.len(), 495 + 9 + 2);
        single.results.request_log = false;
        assert!(sweep.iter().any(|run| run.scenario == single));
    }

    #[test]
    fn every_built_in_scenario_is_valid() {
        for (name, _) in BUILT_IN {
            let runs = open_configs(Path::new(name), &[], &[], &[], Requests::Needed);
            assert!(!runs.unwrap().is_empty());
        }
    }
}
