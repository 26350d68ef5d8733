//! Gathers the runs of one or more result folders into one set.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use tailcast_model::InputError;

use crate::{Extras, RunResult, read_extras};

pub struct Gathered {
    pub runs: Vec<RunResult>,
    /// Sentences on runs that are missing or were left out.
    pub notes: Vec<String>,
}

/// Takes folders of `tailcast run` or `simulate`, or folders of single runs.
pub fn gather(folders: &[PathBuf]) -> Result<Gathered, InputError> {
    Ok(gather_with_extras(folders)?.0)
}

/// As [`gather`], with the extras of each run.
pub fn gather_with_extras(folders: &[PathBuf]) -> Result<(Gathered, Vec<Extras>), InputError> {
    let (mut runs, mut notes) = (Vec::<(RunResult, Extras)>::new(), Vec::new());
    let mut seen = HashSet::new();
    let (mut unfinished, mut repeats) = (0, 0);
    for folder in folders {
        let before = runs.len() + repeats;
        for run_folder in run_folders(folder)? {
            let Some(run) = RunResult::read(&run_folder)? else {
                unfinished += 1;
                continue;
            };
            // A copy of a run must not pass for a second sample. Two emulated runs never have equal times.
            let identity =
                serde_json::json!([run.label.name, run.label.settings, run.summary]).to_string();
            if seen.insert(identity) {
                runs.push((run, read_extras(&run_folder)?));
            } else {
                repeats += 1;
            }
        }
        if runs.len() + repeats == before {
            return Err(InputError::new(
                "it holds no finished run",
                "name a folder that `tailcast run` or `simulate` wrote",
            )
            .in_file(folder));
        }
    }
    if repeats > 0 {
        notes.push(format!("Runs found twice count once: {repeats}."));
    }
    runs.sort_by_key(|(run, _)| (run.summary.context.mode, run.label.runs, run.label.position));
    let (mut runs, extras): (Vec<_>, _) = runs.into_iter().unzip();
    notes.extend(missing_runs(&runs).or(
        (unfinished > 0).then(|| format!("Runs that never ended are left out: {unfinished}.")),
    ));
    let declared: Vec<_> = runs
        .iter()
        .map(|run| {
            run.label
                .varied
                .iter()
                .map(|(key, _)| key.clone())
                .collect()
        })
        .collect();
    share_keys(&mut runs);
    notes.extend(split_by_inputs(&mut runs));
    rename(&mut runs, &declared);
    Ok((Gathered { runs, notes }, extras))
}

/// The folder itself if it is one run's, and else those in its `runs/`.
pub fn run_folders(folder: &Path) -> Result<Vec<PathBuf>, InputError> {
    if folder.join("summary.json").exists() {
        return Ok(vec![folder.to_owned()]);
    }
    let listed = folder
        .join("runs")
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut listed: Vec<PathBuf> = listed.map_err(|error| {
        InputError::new(
            format!("cannot list its runs/: {error}"),
            "name a folder that `tailcast run` or `simulate` wrote",
        )
        .in_file(folder)
    })?;
    listed.retain(|path| path.is_dir());
    listed.sort();
    Ok(listed)
}

pub fn missing_runs(runs: &[RunResult]) -> Option<String> {
    let planned = runs.first()?.label.runs;
    let present: BTreeSet<_> = runs.iter().map(|run| run.label.position).collect();
    (runs.iter().all(|run| run.label.runs == planned) && present.len() < planned).then(|| {
        format!(
            "This covers {} of the sweep's {planned} runs.",
            present.len()
        )
    })
}

/// Runs with the same settings that loaded different files must not pass for repeats, or for a fair
/// comparison. They get a key that tells them apart.
fn split_by_inputs(runs: &mut [RunResult]) -> Option<String> {
    let mut seen: HashMap<_, Vec<_>> = HashMap::new();
    let version = |RunResult { label, .. }: &RunResult| {
        let shapes_inputs = |(key, _): &&(String, String)| {
            key == "seed" || key.starts_with("workload.") || key.starts_with("network.")
        };
        let versions = seen
            .entry(Vec::from_iter(
                label.varied.iter().filter(shapes_inputs).cloned(),
            ))
            .or_default();
        if !versions.contains(&label.checksums()) {
            versions.push(label.checksums());
        }
        versions
            .iter()
            .take_while(|version| **version != label.checksums())
            .count()
            + 1
    };
    let versions: Vec<_> = runs.iter().map(version).collect();
    let odd = &runs[versions.iter().position(|&version| version > 1)?];
    let note = format!(
        "These runs were not all made from the same input files: {} differs.",
        odd.label.name
    );
    for (run, version) in runs.iter_mut().zip(versions) {
        run.label
            .varied
            .push(("inputs".into(), version.to_string()));
    }
    Some(note)
}

/// Gives all runs the same varied keys, which then include any that differ between folders.
fn share_keys(runs: &mut [RunResult]) {
    let mut keys: Vec<String> = Vec::new();
    let declared = runs
        .iter()
        .flat_map(|run| &run.label.varied)
        .map(|(key, _)| key);
    let all_keys: BTreeSet<_> = runs
        .iter()
        .flat_map(|run| run.label.settings.keys())
        .collect();
    let differing = all_keys.into_iter().filter(|key| {
        let differs = |run: &RunResult| match (
            run.label.settings.get(*key),
            runs[0].label.settings.get(*key),
        ) {
            // Shards on different machines read the same inputs from different paths.
            (Some(path), Some(other)) if path.starts_with('/') && other.starts_with('/') => {
                Path::new(path).file_name() != Path::new(other).file_name()
            }
            (value, other) => value != other,
        };
        if *key == "policy.address" {
            // An address tells runs apart only where it is used.
            let consulted = runs
                .iter()
                .filter(|run| run.summary.context.policy == "external");
            let addresses: BTreeSet<_> =
                consulted.map(|run| run.label.settings.get(*key)).collect();
            addresses.len() > 1
        } else {
            runs.iter().any(differs)
        }
    });
    for key in declared.chain(differing) {
        if !keys.contains(key) {
            keys.push(key.clone());
        }
    }

    // One setting gets one spelling, the first, though folders may write "24 h" and "1 d".
    let mut spellings = HashMap::new();
    for RunResult { label, .. } in runs {
        let value = |key: &String| {
            let setting = label.settings.get(key).cloned().unwrap_or_default();
            let written = label
                .varied
                .iter()
                .find(|(varied, _)| varied == key)
                .map_or(&setting, |(_, value)| value)
                .clone();
            (
                key.clone(),
                spellings
                    .entry((key.clone(), setting))
                    .or_insert(written)
                    .clone(),
            )
        };
        label.varied = keys.iter().map(value).collect();
    }
}

/// Makes names unique. One that was given knowing fewer keys, `declared`, gains their values.
fn rename(runs: &mut [RunResult], declared: &[Vec<String>]) {
    let mut names = HashSet::new();
    let mixed_modes = runs
        .iter()
        .any(|run| run.summary.context.mode != runs[0].summary.context.mode);
    for (RunResult { label, summary, .. }, declared) in runs.iter_mut().zip(declared) {
        let mut stem = label.name.clone();
        for (key, value) in label
            .varied
            .iter()
            .filter(|(key, _)| !declared.contains(key))
        {
            let leaf = key.rsplit('.').next().unwrap_or(key);
            let value = if value.starts_with('/') {
                value.rsplit('/').next().unwrap_or(value)
            } else {
                value
            };
            if key != "policy.name" {
                stem += &format!("_{leaf}-{value}");
            } else if *value != label.name {
                stem += &format!("_{value}");
            }
        }
        if mixed_modes {
            stem += &format!("_{}", summary.context.mode);
        }
        let mut candidates = [stem.clone()]
            .into_iter()
            .chain((2..).map(|nth| format!("{stem}_{nth}")));
        label.name = candidates
            .find(|name| names.insert(name.clone()))
            .unwrap_or_default();
    }
}
