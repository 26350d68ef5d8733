//! `tailcast run`: every run of a scenario, one after the other.

use std::io::Write;
use std::path::{Path, PathBuf};

use tailcast_controller::Review;
use tailcast_report::{RunResult, Verdict, merge_notes, side_by_side, write_results};
use tailcast_scenario::Run;
use tailcast_wire::process::{Interruptions, block_on};

use crate::launch::launch;
use crate::worlds::Worlds;
use crate::{folder, processes, say};

pub struct Experiment {
    /// As the user named it.
    pub scenario: PathBuf,
    pub runs: Vec<Run>,
    pub out: Option<PathBuf>,
    pub overwrite: bool,
    /// An overloaded run is a failure.
    pub strict: bool,
}

pub fn run(experiment: &Experiment) -> anyhow::Result<()> {
    // Bad input must show before the first run starts, and before any results are replaced.
    let mut worlds = Worlds::default();
    let mut notes = Vec::new();
    for run in &experiment.runs {
        let world = worlds.get(&run.scenario)?;
        notes.push((
            run.name.as_str(),
            [
                world.notes.clone(),
                Review::of(&run.scenario, world)?.warnings,
            ]
            .concat(),
        ));
    }
    merge_notes(&notes)
        .iter()
        .for_each(|note| say!("note: {note}"));

    processes::check_installed()?;
    let (folder, _lock) = folder::claim(
        experiment.out.as_deref(),
        &experiment.scenario,
        experiment.overwrite,
    )?;
    let mut results = Vec::new();
    let ran = block_on(run_all(
        &experiment.runs,
        &folder,
        &mut worlds,
        &mut results,
    ));
    if !results.is_empty() {
        let _ = writeln!(
            std::io::stdout(),
            "\n{}\n\nResults are in {}",
            side_by_side(&results).trim_end(),
            folder.display()
        );
    }
    for result in &results {
        if let Some(explanation) = result.summary.fidelity.explanation() {
            say!("warning: {} is {explanation}", result.name);
        }
    }
    ran?;

    let any = |verdict| {
        results
            .iter()
            .any(|result| result.summary.fidelity.verdict == verdict)
    };
    anyhow::ensure!(!any(Verdict::Incomplete), "a run is incomplete");
    anyhow::ensure!(
        !(experiment.strict && any(Verdict::Overloaded)),
        "a run is overloaded, and --strict is set"
    );
    Ok(())
}

async fn run_all(
    runs: &[Run],
    folder: &Path,
    worlds: &mut Worlds,
    results: &mut Vec<RunResult>,
) -> anyhow::Result<()> {
    let mut interruptions = Interruptions::watch()?;
    for (nth, run) in runs.iter().enumerate() {
        say!("run {} of {}: {}", nth + 1, runs.len(), run.name);
        let run_folder = folder.join("runs").join(&run.name);
        let launched = launch(
            &run.scenario,
            worlds.get(&run.scenario)?,
            &run_folder,
            &mut interruptions,
        )
        .await?;
        results.push(RunResult {
            name: run.name.clone(),
            varied: run.varied.clone(),
            summary: launched.summary,
        });
        write_results(folder, results)?;
        anyhow::ensure!(!launched.interrupted, "interrupted");
    }
    Ok(())
}
