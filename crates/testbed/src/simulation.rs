//! Simulated runs, on every core.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use tailcast_process::Interruptions;
use tailcast_report::{RunResult, write_outcome};
use tokio::sync::mpsc;

use crate::jobs::Job;
use crate::progress::Progress;
use crate::sweep::{Begun, begin};

/// Adds to `results` as runs end. The first failure or interruption stops the rest.
pub async fn simulate_all(
    jobs: Vec<Job>,
    folder: &Path,
    results: &mut Vec<RunResult>,
) -> anyhow::Result<()> {
    let mut interruptions = Interruptions::watch()?;
    let mut progress = Progress::new(jobs.len() as u64, "simulated runs");
    let threads = std::thread::available_parallelism()
        .map_or(1, usize::from)
        .min(jobs.len());
    let shared = std::sync::Arc::new((Mutex::new(jobs.into_iter()), AtomicBool::new(false)));
    let (ended, mut endings) = mpsc::channel(threads.max(1));
    for _ in 0..threads {
        let (shared, ended, folder) = (shared.clone(), ended.clone(), folder.to_owned());
        std::thread::spawn(move || {
            let (queue, stop) = &*shared;
            let go_on = || !stop.load(Ordering::Relaxed);
            let next = || {
                queue
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .next()
                    .filter(|_| go_on())
            };
            while let Some(job) = next() {
                let _ = ended.blocking_send(simulate(&job, &folder, go_on));
            }
        });
    }
    drop(ended);

    let mut failure = None;
    loop {
        let error = tokio::select! {
            ending = endings.recv() => match ending {
                None => break,
                Some(Err(error)) => error,
                Some(Ok(result)) => {
                    results.extend(result);
                    progress.set(results.len() as u64);
                    continue;
                }
            },
            () = interruptions.next() => anyhow::anyhow!("interrupted"),
        };
        shared.1.store(true, Ordering::Relaxed);
        failure.get_or_insert(error);
    }
    failure.map_or(Ok(()), Err)?;
    anyhow::ensure!(progress.is_complete(), "a simulated run crashed");
    Ok(())
}

fn simulate(
    job: &Job,
    folder: &Path,
    go_on: impl Fn() -> bool + Sync,
) -> anyhow::Result<Option<RunResult>> {
    let (world, label, folder) = match begin(job, folder)? {
        Begun::Already(result) => return Ok(Some(*result)),
        Begun::Afresh {
            world,
            label,
            folder,
        } => (world, label, folder),
    };
    let scenario = &job.run.scenario;
    let log_folder = scenario.results.request_log.then_some(folder.as_path());
    let Some(simulated) = tailcast_twin::simulate(scenario, &world, log_folder, go_on)? else {
        std::fs::remove_dir_all(&folder)?;
        return Ok(None);
    };
    write_outcome(&folder, &simulated.summary, &simulated.details)?;
    Ok(Some(RunResult {
        label,
        summary: simulated.summary,
        details: simulated.details,
    }))
}
