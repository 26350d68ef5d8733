//! Lays the command line over a scenario, and expands what varies into runs.

use std::collections::HashMap;

use tailcast_model::InputError;

use crate::assignment::{Assignment, Axis, Grid, Layer};
use crate::keys::{BITRATES, Key, SHIELDS, SYNTHETIC};
use crate::names::RunNames;
use crate::{Config, NamedConfig, RunMode, Scenario};

pub(crate) const MOST_RUNS: usize = 10_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    /// Unique among the runs, and safe as a directory's name.
    pub name: String,
    /// Each varied key and its value here, as the user wrote it but without quotes.
    pub varied: Vec<(String, String)>,
    pub scenario: Scenario,
}

/// The settings in force: each key is fixed, varied or left at its default.
pub(crate) fn merge<'a>(mut file: Layer<'a>, flags: Layer<'a>) -> Result<Layer<'a>, InputError> {
    // A mistake is reported even where an override hides it.
    for assignment in file.assignments().chain(flags.assignments()) {
        assignment.apply(&mut Config::default())?;
    }
    if file.grids.is_empty() {
        file.grids.push(Grid::default());
    }
    for axis in flags.grids.iter().flat_map(|grid| &grid.axes) {
        for grid in &mut file.grids {
            match grid
                .axes
                .iter_mut()
                .find(|listed| listed.key.name == axis.key.name)
            {
                Some(listed) => *listed = axis.clone(),
                None => grid.axes.push(axis.clone()),
            }
        }
    }
    for assignment in flags.fixed {
        for grid in &mut file.grids {
            grid.axes
                .retain(|axis| axis.key.name != assignment.key.name);
        }
        file.fixed
            .retain(|earlier| earlier.key.name != assignment.key.name);
        file.fixed.push(assignment);
    }
    let always_varied = |name| {
        file.grids
            .iter()
            .all(|grid| grid.axes.iter().any(|axis| axis.key.name == name))
    };
    file.fixed
        .retain(|assignment| !always_varied(assignment.key.name));
    Ok(file)
}

/// Whether a scenario must say what is requested.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Requests {
    Needed,
    /// They will come over HTTP.
    Optional,
}

/// Grid by grid, every combination of the varied values, the first key changing slowest.
pub(crate) fn expand(
    settings: &Layer,
    origin: &str,
    requests: Requests,
) -> Result<Vec<NamedConfig>, InputError> {
    check_workload(settings, origin, requests)?;
    let mut common = Config::default();
    if settings.synthetic_table.is_some() {
        common.scenario.workload.synthetic.get_or_insert_default();
    }
    common.video = settings.has_video_table.then(Default::default);
    for assignment in &settings.fixed {
        assignment.apply(&mut common)?;
    }

    let mut keys: Vec<&Key> = Vec::new();
    for axis in settings.grids.iter().flat_map(|grid| &grid.axes) {
        if !keys.iter().any(|key| key.name == axis.key.name) {
            keys.push(axis.key);
        }
    }

    let mut names = RunNames::default();
    let mut runs: Vec<NamedConfig> = Vec::new();
    for grid in &settings.grids {
        let of_earlier_grids = runs.len();
        for (config, own) in grid_points(grid, &common)? {
            if runs[..of_earlier_grids]
                .iter()
                .any(|run| run.config == config)
            {
                continue;
            }
            if let Some((key, conflict)) =
                RunMode::conflict(&config.scenario).or_else(|| config.conflict(requests))
            {
                return Err(
                    match settings.assignments().find(|given| given.key.name == key) {
                        Some(given) => given.place.blame(conflict),
                        None => conflict.given_in(origin),
                    },
                );
            }
            let value = |key: &&Key| match own.iter().find(|(name, _)| name == key.name) {
                Some(written) => written.clone(),
                None => (
                    key.name.to_owned(),
                    as_label(
                        key,
                        &(key.get)(&config)
                            .map(|value| value.text)
                            .unwrap_or_default(),
                    ),
                ),
            };
            let varied = keys.iter().map(value).collect();
            runs.push(NamedConfig {
                name: names.claim(&own, keys.len(), config.scenario.policy.name),
                varied,
                config,
            });
        }
        if runs.len() > MOST_RUNS {
            return Err(InputError::new(
                format!("the grids hold over {MOST_RUNS} runs"),
                "vary fewer keys or values",
            )
            .given_in(origin));
        }
    }
    spell_alike(&mut runs, &keys);
    Ok(runs)
}

/// One setting gets one spelling, the first: tables and figures group runs by it.
fn spell_alike(runs: &mut [NamedConfig], keys: &[&Key]) {
    let mut spellings = HashMap::new();
    for run in runs {
        for (key, (_, written)) in keys.iter().zip(&mut run.varied) {
            let setting = (key.name, (key.get)(&run.config).map(|value| value.text));
            written.clone_from(spellings.entry(setting).or_insert_with(|| written.clone()));
        }
    }
}

/// A list is written on one line, and an empty one as a word.
fn as_label(key: &Key, value: &str) -> String {
    match (key.name, value) {
        (SHIELDS, "") => "none".to_owned(),
        (SHIELDS | BITRATES, names) => names.replace('\n', "; "),
        ("policy.prefix" | "video.access", "") => "none".to_owned(),
        ("cache.read_ahead", "") => "0".to_owned(),
        _ => value.to_owned(),
    }
}

type Varied = Vec<(String, String)>;

fn grid_points(grid: &Grid, common: &Config) -> Result<Vec<(Config, Varied)>, InputError> {
    let mut points = Vec::new();
    for combination in combinations(&grid.axes)? {
        let mut config = common.clone();
        let mut varied = Vec::new();
        for assignment in combination {
            assignment.apply(&mut config)?;
            varied.push((
                assignment.key.name.into(),
                as_label(assignment.key, &assignment.value.text),
            ));
        }
        if grid
            .condition
            .as_ref()
            .map_or(Ok(true), |condition| condition.holds(&config))?
        {
            points.push((config, varied));
        }
    }
    match &grid.condition {
        Some(condition) if points.is_empty() => Err(condition.place.blame(InputError::new(
            "`where` holds for no run",
            "loosen it, or vary other values",
        ))),
        _ => Ok(points),
    }
}

fn combinations<'s, 'a>(axes: &'s [Axis<'a>]) -> Result<Vec<Vec<&'s Assignment<'a>>>, InputError> {
    let mut grid = vec![Vec::new()];
    for axis in axes {
        if grid.len().saturating_mul(axis.values.len()) > MOST_RUNS {
            return Err(axis.values[0].place.blame(InputError::new(
                format!(
                    "varying `{}` brings the number of runs above {MOST_RUNS}",
                    axis.key.name
                ),
                "vary fewer keys or values, or fix a key with --set",
            )));
        }
        let extend = |start: Vec<_>| {
            axis.values
                .iter()
                .map(move |value| [&start[..], &[value]].concat())
        };
        grid = grid.into_iter().flat_map(extend).collect();
    }
    Ok(grid)
}

/// A workload is read or generated. Files beside a generator would be silently ignored.
fn check_workload(settings: &Layer, origin: &str, requests: Requests) -> Result<(), InputError> {
    const FILES: [&str; 4] = [
        "workload.requests",
        "workload.follows",
        "workload.users",
        "workload.objects",
    ];
    let given = |name| settings.assignments().find(|given| given.key.name == name);
    let synthetic_key = settings
        .assignments()
        .find(|given| given.key.table() == SYNTHETIC);
    let synthetic = settings
        .synthetic_table
        .as_ref()
        .or(synthetic_key.map(|given| &given.place));
    match (synthetic, FILES.into_iter().find_map(given)) {
        (Some(synthetic), Some(file)) => {
            // A flag is the likelier culprit, as the scenario may work without it.
            let place = if synthetic.line.is_none() {
                synthetic
            } else {
                &file.place
            };
            Err(place.blame(InputError::new(
                format!("both {} and [{SYNTHETIC}] are given", file.key.name),
                "keep one: a workload is either read from files or generated",
            )))
        }
        (None, _) if requests == Requests::Needed && given(FILES[0]).is_none() => Err(InputError::new(
            "the scenario has no requests",
            format!(
                "set workload.requests to a log or a CSV file, or add a [{SYNTHETIC}] table to generate them"
            ),
        )
        .given_in(origin)),
        _ => Ok(()),
    }
}
