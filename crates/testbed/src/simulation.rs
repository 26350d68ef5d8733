//! Simulated runs, on every core.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};
use std::time::Duration;

use anyhow::Context;
use tailcast_input::counted;
use tailcast_process::Interruptions;
use tailcast_report::{Results, RunResult, write_run};
use tokio::sync::mpsc;

use crate::jobs::Job;
use crate::progress::Progress;
use crate::sweep::{Begun, begin};

const REDRAW_EVERY: Duration = Duration::from_millis(200);
/// Progress is counted in hundredths of a run.
const STEPS_A_RUN: u64 = 100;

/// What the threads of a sweep share.
#[derive(Default)]
struct Shared {
    folder: PathBuf,
    queue: Mutex<std::vec::IntoIter<Job>>,
    steps: AtomicU64,
    stopped: AtomicBool,
    /// A thread holds this while it begins or ends a run, so that a stop finds none half-way.
    permits: RwLock<()>,
    unfinished: Mutex<Vec<PathBuf>>,
    finished: Mutex<Vec<RunResult>>,
}

/// Adds the finished runs to `results`. The first failure or interruption stops the rest.
pub async fn simulate_all(
    jobs: Vec<Job>,
    folder: &Path,
    results: &mut Vec<RunResult>,
) -> anyhow::Result<()> {
    let mut interruptions = Interruptions::watch()?;
    let count = jobs.len();
    let mut progress = Progress::in_percent(
        count as u64 * STEPS_A_RUN,
        format!("of {}", counted(count, "simulated run")),
    );
    let threads = crate::cores().min(count);
    let shared = Arc::new(Shared {
        folder: folder.to_owned(),
        queue: Mutex::new(jobs.into_iter()),
        ..Shared::default()
    });
    let (failed, mut failures) = mpsc::unbounded_channel();
    for _ in 0..threads {
        let (shared, failed) = (shared.clone(), failed.clone());
        std::thread::spawn(move || shared.work().map_err(|error| drop(failed.send(error))));
    }
    drop(failed);

    let mut redraw = tokio::time::interval(REDRAW_EVERY);
    let failure = loop {
        tokio::select! {
            failure = failures.recv() => break failure,
            _ = redraw.tick() => progress.set(shared.steps.load(Ordering::Relaxed)),
            () = interruptions.next() => break Some(anyhow::anyhow!("interrupted")),
        }
    };
    let cleared = shared.stop();
    results.append(&mut locked(&shared.finished));
    failure.map_or(cleared, Err)?;
    anyhow::ensure!(results.len() == count, "a simulated run crashed");
    Ok(())
}

impl Shared {
    fn work(&self) -> anyhow::Result<()> {
        let next = || locked(&self.queue).next().filter(|_| self.goes_on());
        while let Some(job) = next() {
            let counted = AtomicU64::new(0);
            let go_on_from = |share: f64| {
                let reached = (share * STEPS_A_RUN as f64) as u64;
                if reached > counted.load(Ordering::Relaxed) {
                    self.steps.fetch_add(
                        reached - counted.swap(reached, Ordering::Relaxed),
                        Ordering::Relaxed,
                    );
                }
                self.goes_on()
            };
            self.simulate(&job, &go_on_from)?;
            go_on_from(1.0);
        }
        Ok(())
    }

    fn simulate(&self, job: &Job, go_on_from: &(dyn Fn(f64) -> bool + Sync)) -> anyhow::Result<()> {
        let world = job.world()?;
        let Some(permit) = self.permit() else {
            return Ok(());
        };
        let (label, folder) = match begin(job, &world, &self.folder)? {
            Begun::Already(result) => {
                locked(&self.finished).push(*result);
                return Ok(());
            }
            Begun::Afresh { label, folder } => (label, folder),
        };
        locked(&self.unfinished).push(folder.clone());
        drop(permit);

        let scenario = &job.run.config.scenario;
        let log_folder = scenario.results.request_log.then_some(folder.as_path());
        let simulated =
            tailcast_twin::simulate_config(&job.run.config, &world, None, log_folder, go_on_from)?;
        if let Some(((simulated, extras, _), _permit)) = simulated.zip(self.permit()) {
            let results = Results::new(simulated.summary, extras);
            write_run(&folder, &results, &simulated.details)?;
            locked(&self.unfinished).retain(|other| *other != folder);
            locked(&self.finished).push(RunResult {
                label,
                summary: results.summary,
                details: simulated.details,
            });
        }
        Ok(())
    }

    fn goes_on(&self) -> bool {
        !self.stopped.load(Ordering::Relaxed)
    }

    /// `None` once the sweep has stopped.
    fn permit(&self) -> Option<RwLockReadGuard<'_, ()>> {
        let permit = self.permits.read().unwrap_or_else(PoisonError::into_inner);
        self.goes_on().then_some(permit)
    }

    /// Removes the unfinished runs. It does not wait for their threads, since to load a workload
    /// or to take one step may last for minutes, and they can no longer write a result.
    fn stop(&self) -> anyhow::Result<()> {
        self.stopped.store(true, Ordering::Relaxed);
        let _none_is_held = self.permits.write();
        locked(&self.unfinished).iter().try_for_each(|folder| {
            // A thread may create its requests.csv and its copies.csv during a try, but each only once.
            std::fs::remove_dir_all(folder)
                .or_else(|_| std::fs::remove_dir_all(folder))
                .or_else(|_| std::fs::remove_dir_all(folder))
                .with_context(|| format!("cannot remove {}", folder.display()))
        })
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
