//! Reads a scenario's text, and checks that the files which it names exist.

use std::fs;
use std::path::{self, Path, PathBuf};

use tailcast_model::InputError;

use crate::assignment::Assignment;
use crate::{Config, NamedConfig, Requests, Run, document, flags, grid};

#[derive(Clone, Copy, Debug)]
pub enum Source<'a> {
    File(&'a Path),
    /// Any paths in it are relative to the working directory.
    BuiltIn {
        name: &'a str,
        text: &'a str,
    },
}

/// The runs that a scenario describes, after the arguments of `--set` and `--vary`. All of them
/// are valid, and the files that they name exist.
pub fn resolve(source: Source, sets: &[String], varies: &[String]) -> Result<Vec<Run>, InputError> {
    let runs = resolve_with(source, sets, varies, Requests::Needed)?;
    runs.into_iter().map(Run::try_from).collect()
}

pub(crate) fn resolve_with(
    source: Source,
    sets: &[String],
    varies: &[String],
    requests: Requests,
) -> Result<Vec<NamedConfig>, InputError> {
    let working_directory = absolute(Path::new("."))?;
    let (origin, text, base) = match source {
        Source::File(path) => {
            let text = tailcast_input::read_text(path)?;
            let mut directory = absolute(path)?;
            directory.pop();
            (path.display().to_string(), text, directory)
        }
        Source::BuiltIn { name, text } => {
            let origin = format!("built-in scenario {name}");
            (origin, text.into(), working_directory.clone())
        }
    };
    let file = document::read(&text, &origin, &base)?;
    let settings = grid::merge(file, flags::read(sets, varies, &working_directory)?)?;
    let runs = grid::expand(&settings, &origin, requests)
        .map_err(|error| crate::request_files::blame_if_empty(error, source, &text))?;
    settings.assignments().try_for_each(check_file)?;
    Ok(runs)
}

fn absolute(path: &Path) -> Result<PathBuf, InputError> {
    path::absolute(path).map_err(|error| {
        let cause = format!("cannot find the working directory: {error}");
        InputError::new(cause, "change to a directory that exists")
    })
}

/// Otherwise a file that only a later run reads would be missed until the earlier ones had run.
fn check_file(assignment: &Assignment) -> Result<(), InputError> {
    let mut config = Config::default();
    assignment.apply(&mut config)?;
    let requests = config.scenario.workload.request_files();
    let requests = requests.map_err(|error| assignment.place.blame(error))?;
    let mut paths = requests
        .iter()
        .map(PathBuf::as_path)
        .chain((assignment.key.file)(&config));
    let fault = paths.find_map(|path| match fs::metadata(path) {
        Ok(found) if found.is_dir() => Some((path, "it is a directory".to_owned())),
        Ok(_) => None,
        Err(error) => Some((path, error.to_string())),
    });
    let Some((path, problem)) = fault else {
        return Ok(());
    };
    Err(assignment.place.blame(InputError::new(
        format!(
            "{}: cannot read {}: {problem}",
            assignment.key.name,
            path.display()
        ),
        format!(
            "name a file that exists; a relative path here starts from {}",
            assignment.base.display()
        ),
    )))
}
