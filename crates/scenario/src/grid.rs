//! Lays the command line over a scenario, and expands what varies into runs.

use tailcast_model::InputError;

use crate::Scenario;
use crate::assignment::{Assignment, Axis, Layer};
use crate::keys::SYNTHETIC;
use crate::names::RunNames;

const MOST_RUNS: usize = 10_000;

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
        assignment.apply(&mut Scenario::default())?;
    }
    for axis in flags.varied {
        match file
            .varied
            .iter_mut()
            .find(|listed| listed.key.name == axis.key.name)
        {
            Some(listed) => *listed = axis,
            None => file.varied.push(axis),
        }
    }
    for assignment in flags.fixed {
        file.varied
            .retain(|axis| axis.key.name != assignment.key.name);
        file.fixed
            .retain(|earlier| earlier.key.name != assignment.key.name);
        file.fixed.push(assignment);
    }
    let is_varied = |name| file.varied.iter().any(|axis| axis.key.name == name);
    file.fixed
        .retain(|assignment| !is_varied(assignment.key.name));
    Ok(file)
}

/// Every combination of the varied values, the first key changing slowest.
pub(crate) fn expand(settings: &Layer, origin: &str) -> Result<Vec<Run>, InputError> {
    check_workload(settings, origin)?;
    let mut common = Scenario::default();
    if settings.synthetic_table.is_some() {
        common.workload.synthetic.get_or_insert_default();
    }
    for assignment in &settings.fixed {
        assignment.apply(&mut common)?;
    }

    let mut names = RunNames::default();
    let mut runs = Vec::new();
    for combination in combinations(&settings.varied)? {
        let mut scenario = common.clone();
        let mut varied = Vec::new();
        for assignment in combination {
            assignment.apply(&mut scenario)?;
            varied.push((assignment.key.name.into(), assignment.value.text.clone()));
        }
        let name = names.claim(&varied, scenario.policy.name);
        runs.push(Run {
            name,
            varied,
            scenario,
        });
    }
    Ok(runs)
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
fn check_workload(settings: &Layer, origin: &str) -> Result<(), InputError> {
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
        (None, _) if given(FILES[0]).is_none() => Err(InputError::new(
            "the scenario has no requests",
            format!(
                "set workload.requests to a CSV file, or add a [{SYNTHETIC}] table to generate them"
            ),
        )
        .given_in(origin)),
        _ => Ok(()),
    }
}
