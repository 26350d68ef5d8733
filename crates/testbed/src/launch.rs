//! One run on this machine, from the first process to the last.

use std::net::SocketAddr;
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::Context;
use rustix::process::{Pid, Signal, kill_process};
use tailcast_controller::Status;
use tailcast_model::Network;
use tailcast_report::RunResult;
use tailcast_scenario::Scenario;
use tailcast_wire::process::Interruptions;
use tailcast_workload::World;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::Child;

use crate::processes::Processes;
use crate::progress::Progress;
use crate::say;

const START_PATIENCE: Duration = Duration::from_secs(120);
const CHECK_EVERY: Duration = Duration::from_millis(500);

pub struct Launched {
    pub result: RunResult,
    pub interrupted: bool,
}

pub async fn launch(
    scenario: &Scenario,
    world: &World,
    folder: &Path,
    interruptions: &mut Interruptions,
) -> anyhow::Result<Launched> {
    let mut processes = Processes::new(folder)?;
    let mut command = processes.command("controller")?;
    command.args(["--launched", "--listen", "127.0.0.1:0", "--out"]);
    let absolute = std::path::absolute(folder)?;
    command
        .arg(&absolute)
        .arg(absolute.join("scenario.toml"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut controller = processes.spawn("controller", &["controller"], &mut command)?;

    let watched = watch(
        &mut controller,
        &mut processes,
        scenario,
        world,
        interruptions,
    )
    .await;
    let _ = controller.kill().await;
    processes.reap().await;
    let interrupted = watched?;
    Ok(Launched {
        result: RunResult::read(folder)?.context("the controller left no summary")?,
        interrupted,
    })
}

/// Follows the controller to its end. Returns whether the user interrupted the run.
async fn watch(
    controller: &mut Child,
    processes: &mut Processes,
    scenario: &Scenario,
    world: &World,
    interruptions: &mut Interruptions,
) -> anyhow::Result<bool> {
    let (mut input, output) = controller
        .stdin
        .take()
        .zip(controller.stdout.take())
        .context("no pipes to the controller")?;
    // If the controller dies while reading, its status below says more than a broken pipe would.
    let _ = input
        .write_all(&tailcast_controller::encode_world(world)?)
        .await;
    drop(input);

    let mut lines = BufReader::new(output).lines();
    let mut starting: Option<(Instant, u64)> = None;
    let mut progress: Option<Progress> = None;
    let mut interrupted = false;
    loop {
        tokio::select! {
                    line = lines.next_line() => match line?.as_deref().map(serde_json::from_str).transpose()? {
                        Some(Status::Listening { address, store, operations, warnings }) => {
                            warnings.iter().for_each(|warning| say!("  note: {warning}"));
        let surrogates = world.network.surrogates.len();
                            say!("  starting {surrogates} surrogates (cache.store = {store})");
                            start_workers(processes, address, scenario, &world.network)?;
                            starting = Some((Instant::now(), operations));
                        }
                        Some(Status::Progress { operations, .. }) => {
                            if let Some((_, all)) = starting.take() {
                                progress = Some(Progress::new(all, "requests and copies"));
                            }
                            progress.iter_mut().for_each(|progress| progress.set(operations));
                        }
                        None => break,
                    },
                    () = interruptions.next() => {
                        anyhow::ensure!(!interrupted, "interrupted twice; this run's summary is lost");
                        anyhow::ensure!(progress.take().is_some(), "interrupted before the run began");
                        interrupted = true;
                        say!("  stopping, and keeping what was measured");
                        if let Some(pid) = controller.id().and_then(|pid| Pid::from_raw(pid as i32)) {
                            kill_process(pid, Signal::TERM)?;
                        }
                    }
                    () = tokio::time::sleep(CHECK_EVERY), if starting.is_some() => {
                        processes.check_workers()?;
                        let late = starting.is_some_and(|(since, _)| since.elapsed() > START_PATIENCE);
                        anyhow::ensure!(!late, "the processes were not ready after {START_PATIENCE:?}; see the run's logs");
                    }
                }
    }
    let status = controller.wait().await?;
    if status.success() {
        Ok(interrupted)
    } else {
        Err(processes.explain("controller", status))
    }
}

fn start_workers(
    processes: &mut Processes,
    controller: SocketAddr,
    scenario: &Scenario,
    network: &Network,
) -> anyhow::Result<()> {
    let attach = format!("--controller={controller}");
    processes.spawn_worker("origin", &["origin"], std::slice::from_ref(&attach))?;

    let per_process = scenario.replay.surrogates_per_process as usize;
    for (nth, packed) in network.surrogates.chunks(per_process).enumerate() {
        let names: Vec<_> = packed
            .iter()
            .map(|surrogate| surrogate.name.as_str())
            .collect();
        let args = [
            attach.clone(),
            format!("--first={}", nth * per_process),
            format!("--count={}", packed.len()),
        ];
        processes.spawn_worker("surrogate", &names, &args)?;
    }

    // Clients do about half of a run's work, and each process is one thread.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let parts = cores.div_ceil(2).min(network.groups.len());
    for part in 0..parts {
        let args = [
            attach.clone(),
            format!("--part={part}"),
            format!("--parts={parts}"),
        ];
        processes.spawn_worker("client-gen", &[&format!("part {part}")], &args)?;
    }
    Ok(())
}
