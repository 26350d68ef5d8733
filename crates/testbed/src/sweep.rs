//! `tailcast run` and `tailcast simulate`: every run of a scenario, then the tables and the report.

use std::path::{Path, PathBuf};

use tailcast_cluster::programs;
use tailcast_cluster::remote::{Cluster, HostsFile, preflight};
use tailcast_controller::Review;
use tailcast_model::InputError;
use tailcast_process::{Interruptions, block_on};
use tailcast_recorder::start_folder_of_config;
use tailcast_report::{
    Label, Mode, RunResult, Verdict, merge_notes, missing_runs, write_results_with,
};
use tailcast_scenario::{NamedConfig, Run, Store};
use tailcast_workload::World;

use crate::deployment::packing;
use crate::folder::{self, Earlier};
use crate::jobs::{Job, Shard, jobs};
use crate::launch::launch;
use crate::publish::{extras_of, publish};
use crate::simulation::simulate_all;
use crate::{descriptors, links, resume, say};

pub struct Sweep {
    pub mode: Mode,
    /// As the user named it.
    pub scenario: PathBuf,
    pub runs: Vec<Run>,
    pub shard: Shard,
    pub out: Option<PathBuf>,
    pub earlier: Earlier,
    /// An overloaded run is a failure.
    pub strict: bool,
    /// Where the roles run, if not on this machine.
    pub hosts: Option<HostsFile>,
}

pub fn run(sweep: &Sweep) -> anyhow::Result<()> {
    run_configs(
        sweep,
        &Vec::from_iter(sweep.runs.iter().map(NamedConfig::from)),
    )
}

/// Makes `runs`, which may have any key, in place of the sweep's own.
pub fn run_configs(sweep: &Sweep, runs: &[NamedConfig]) -> anyhow::Result<()> {
    let jobs = jobs(runs, sweep.shard);
    let world = vet(sweep, &jobs, runs.len())?;
    for note in &world.notes {
        let kind = if world.annex().warnings.contains(note) {
            "warning"
        } else {
            "note"
        };
        say!("{kind}: {note}");
    }
    let told = world.notes.clone();
    drop(world);
    let hosts = sweep.hosts.as_ref();
    let cluster = hosts.map(|hosts| reach(hosts, &jobs)).transpose()?;
    let (folder, _lock) = folder::claim(sweep.out.as_deref(), &sweep.scenario, sweep.earlier)?;
    resume::check(&folder.join("runs"), &jobs, sweep.mode)?;

    let (planned, mut results) = (jobs.len(), Vec::new());
    let ran = match sweep.mode {
        Mode::Emulated => block_on(emulate_all(jobs, cluster.as_ref(), &folder, &mut results)),
        Mode::Simulated => block_on(simulate_all(jobs, &folder, &mut results)),
    };
    results.sort_by_key(|result| result.label.position);
    if sweep.mode == Mode::Simulated {
        let notes: Vec<_> = results
            .iter()
            .map(|run| (run.label.name.as_str(), run.summary.context.notes.clone()))
            .collect();
        merge_notes(&notes)
            .iter()
            .filter(|note| !told.contains(note))
            .for_each(|note| say!("note: {note}"));
    }
    let published = if results.is_empty() {
        Ok(())
    } else {
        publish(
            &folder,
            &results,
            &extras_of(&folder, &results)?,
            missing_runs(&results).as_slice(),
        )
    };
    let any = |verdict| {
        results
            .iter()
            .any(|result| result.summary.fidelity.verdict == verdict)
    };
    if planned > 1 && !results.is_empty() && (results.len() < planned || any(Verdict::Incomplete)) {
        say!(
            "To finish the sweep, repeat the command with --out {} --resume",
            folder.display()
        );
    }
    ran.and(published)?;
    anyhow::ensure!(!any(Verdict::Incomplete), "a run is incomplete");
    anyhow::ensure!(
        !(sweep.strict && any(Verdict::Overloaded)),
        "a run is overloaded, and --strict is set"
    );
    Ok(())
}

/// Finds what bad input it can before any run starts or any result is replaced, loading only the
/// first workload. Returns that one.
fn vet(sweep: &Sweep, jobs: &[Job], runs: usize) -> anyhow::Result<World> {
    let Some(first) = jobs.first() else {
        let cause = format!("this shard has none of the sweep's {runs} runs");
        return Err(InputError::new(cause, "use fewer shards").into());
    };
    let (is_real, has_hosts) = (sweep.mode == Mode::Emulated, sweep.hosts.is_some());
    match is_real {
        true => programs::check_installed()?,
        false => descriptors::check_simulations(jobs.len())?,
    }
    let mut open_files = 0;
    for job in jobs
        .iter()
        .take_while(|job| job.shares_workload_with(first))
    {
        let (scenario, world) = (&job.run.config.scenario, job.world()?);
        if is_real {
            tailcast_sim::check_real_chunks(scenario, &world.workload, &world.network)?;
            tailcast_sim::check_real_slices(&job.run.config, &world.workload)?;
            open_files = open_files.max(descriptors::of_run(scenario, &world, has_hosts)?);
        }
        tailcast_twin::validate_config(&job.run.config, &world)?;
        if is_real && !has_hosts && scenario.cache.store == Store::Memory {
            Review::of_config(&job.run.config, &world)?;
        }
    }
    if is_real {
        // To try the links takes open files, and would blame their lack on something else.
        descriptors::check_run(open_files)?;
        links::check(jobs.iter().map(|job| &job.run.config.scenario), has_hosts)?;
    }
    Ok(first.world()?)
}

/// As `vet` does, this goes by the runs of the first workload.
fn reach(hosts: &HostsFile, jobs: &[Job]) -> anyhow::Result<Cluster> {
    let place = |job: &Job| {
        let world = job.world()?;
        hosts.place(&world.network, &packing(&job.run.config.scenario, &world)?)
    };
    let first_workload = jobs
        .iter()
        .take_while(|job| job.shares_workload_with(&jobs[0]));
    let placements: Vec<_> = first_workload.map(place).collect::<Result<_, _>>()?;
    block_on(preflight(hosts, &placements, |line| say!("{line}")))
}

pub enum Begun {
    Already(Box<RunResult>),
    Afresh { label: Label, folder: PathBuf },
}

/// Sets up a run's folder, unless an earlier command finished the run.
pub fn begin(job: &Job, world: &World, sweep_folder: &Path) -> anyhow::Result<Begun> {
    let (label, folder) = (
        job.label(world)?,
        sweep_folder.join("runs").join(&job.run.name),
    );
    if let Some(result) = resume::take_up(&folder, &label)? {
        return Ok(Begun::Already(Box::new(result)));
    }
    start_folder_of_config(&folder, &job.run.config)?;
    label.write_to(&folder)?;
    Ok(Begun::Afresh { label, folder })
}

/// Loads on a thread that an interruption leaves behind, since a large workload takes minutes.
async fn load(job: Job, interruptions: &mut Interruptions) -> anyhow::Result<(Job, World)> {
    let (done, loaded) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || drop(done.send(job.world().map(|world| (job, world)))));
    tokio::select! {
        biased;
        () = interruptions.next() => anyhow::bail!("interrupted"),
        loaded = loaded => Ok(loaded??),
    }
}

async fn emulate_all(
    jobs: Vec<Job>,
    cluster: Option<&Cluster>,
    sweep_folder: &Path,
    results: &mut Vec<RunResult>,
) -> anyhow::Result<()> {
    let mut interruptions = Interruptions::watch()?;
    let count = jobs.len();
    for (nth, job) in jobs.into_iter().enumerate() {
        say!("run {} of {count}: {}", nth + 1, job.run.name);
        let (job, world) = load(job, &mut interruptions).await?;
        let open_files = descriptors::of_run(&job.run.config.scenario, &world, cluster.is_some())?;
        descriptors::check_run(open_files)?;
        match begin(&job, &world, sweep_folder)? {
            Begun::Already(result) => results.push(*result),
            Begun::Afresh { folder, .. } => {
                let launched = launch(
                    &job.run.config,
                    &world,
                    cluster,
                    &folder,
                    &mut interruptions,
                )
                .await?;
                results.push(launched.result);
                if let Some(reason) = launched.ends_the_sweep {
                    anyhow::bail!(reason);
                }
                write_results_with(sweep_folder, results, &extras_of(sweep_folder, results)?)?;
            }
        }
    }
    Ok(())
}
