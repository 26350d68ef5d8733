//! The scenarios that ship inside the programs.

use std::path::Path;

use tailcast_model::{InputError, nearest_name};

use crate::{Run, Source, resolve};

const BUILT_IN: &[(&str, &str)] = &[(
    "quickstart",
    include_str!("../../../scenarios/quickstart.toml"),
)];

/// Resolves a scenario as the command line names it: a file if there is one, else a built-in.
pub fn open(scenario: &Path, sets: &[String], varies: &[String]) -> Result<Vec<Run>, InputError> {
    let given = scenario.to_string_lossy();
    // A folder does not hide a built-in: `--out quickstart` is a natural thing to type.
    if (scenario.exists() && !scenario.is_dir()) || given.contains(['.', '/']) {
        return resolve(Source::File(scenario), sets, varies);
    }
    if let Some(&(name, text)) = BUILT_IN.iter().find(|(name, _)| *name == given) {
        return resolve(Source::BuiltIn { name, text }, sets, varies);
    }
    let names = || BUILT_IN.iter().map(|(name, _)| *name);
    let remedy = match nearest_name(&given, names()) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!(
            "name a TOML file, or one of: {}",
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
    fn every_built_in_scenario_is_valid() {
        for (name, _) in BUILT_IN {
            assert!(!open(Path::new(name), &[], &[]).unwrap().is_empty());
        }
    }
}
