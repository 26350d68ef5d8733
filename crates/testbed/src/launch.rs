//! One run, from the first process to the last.

use std::path::Path;
use std::process::ExitStatus;
use std::time::Duration;

use tailcast_cluster::remote::{Cluster, News};
use tailcast_cluster::{Event, Logbook, Role};
use tailcast_controller::Status;
use tailcast_model::duration;
use tailcast_process::Interruptions;
use tailcast_scenario::{Config, Scenario};
use tailcast_workload::World;
use tokio::time::{Instant, sleep_until};

use crate::controller::{Controller, Said};
use crate::deployment::{Deployment, Plan};
use crate::ending::{Death, Ending, Launched};
use crate::progress::Progress;
use crate::say;
use crate::serve::Serving;

const START_PATIENCE: Duration = Duration::from_secs(120);
/// The controller measures the path between each two machines before it begins.
const PATIENCE_PER_PATH: Duration = Duration::from_secs(3);
/// Beyond `replay.timeout`: the controller is silent while it winds down and writes its results.
const SILENCE_PATIENCE: Duration = Duration::from_secs(60);
/// A role that ends early may only have been the first to notice that the controller is dying.
const BLAME_PATIENCE: Duration = Duration::from_millis(500);

pub async fn launch(
    config: &Config,
    world: &World,
    cluster: Option<&Cluster>,
    folder: &Path,
    interruptions: &mut Interruptions,
) -> anyhow::Result<Launched> {
    let scenario = &config.scenario;
    let plan = Plan::new(scenario, world, cluster)?;
    let (status, ending, logbook) =
        watch_run(scenario, world, plan, None, folder, interruptions).await?;
    ending.conclude(status, &logbook, folder, config, world)
}

/// Starts the run's processes, and returns once all have ended, with how the controller did.
pub async fn watch_run(
    scenario: &Scenario,
    world: &World,
    plan: Plan<'_>,
    serving: Option<&Serving>,
    folder: &Path,
    interruptions: &mut Interruptions,
) -> anyhow::Result<(ExitStatus, Ending, Logbook)> {
    let mut logbook = Logbook::open(&folder.join("logs"), plan.credentials().is_some())?;
    let controller = Controller::start(folder, world, &plan, serving)?;
    logbook.enrol(None, "controller", "controller", controller.pid());
    let mut launch = Launch {
        world,
        silence: duration(scenario.replay.timeout) + SILENCE_PATIENCE,
        plan,
        serving,
        controller,
        deployment: Deployment::default(),
        logbook,
        operations: 0,
        progress: None,
        deadline: None,
        ending: Ending::default(),
    };
    let watched = launch.watch(interruptions).await;
    launch.progress = None;
    launch.controller.kill();
    launch.deployment.stop();
    while let Some(news) = launch.deployment.next().await {
        launch.hear_deployment(news);
    }
    let Launch {
        ending, logbook, ..
    } = launch;
    Ok((watched?, ending, logbook))
}

struct Launch<'a> {
    world: &'a World,
    silence: Duration,
    plan: Plan<'a>,
    serving: Option<&'a Serving>,
    controller: Controller,
    deployment: Deployment<'a>,
    logbook: Logbook,
    operations: u64,
    progress: Option<Progress>,
    /// When to give up on the controller.
    deadline: Option<Instant>,
    ending: Ending,
}

impl Launch<'_> {
    /// Follows the controller to its end.
    async fn watch(&mut self, interruptions: &mut Interruptions) -> anyhow::Result<ExitStatus> {
        loop {
            let deadline = self.deadline;
            tokio::select! {
                biased;
                () = interruptions.next() => self.interrupt(),
                said = self.controller.next() => match said? {
                    Said::Status(status) => self.hear_controller(status)?,
                    Said::Logged(line) => self.logbook.log(None, Role::Controller, &line),
                    Said::Exited(status) => return Ok(status),
                },
                () = sleep_until(deadline.unwrap_or_else(Instant::now)), if deadline.is_some() => {
                    self.abandon(if self.ending.began {
                        "the controller stopped answering"
                    } else {
                        "the processes were not ready in time; see the run's logs"
                    });
                }
                Some(news) = self.deployment.next() => self.hear_deployment(news),
            }
        }
    }

    fn hear_controller(&mut self, status: Status) -> anyhow::Result<()> {
        match status {
            Status::Listening {
                address,
                operations,
                warnings,
                ..
            } => {
                warnings.iter().for_each(|note| say!("  note: {note}"));
                let surrogates = self.world.network.surrogates.len();
                say!("  starting {surrogates} surrogates");
                self.deployment = self.plan.start(address)?;
                self.operations = operations;
                let paths = self.plan.machines() * (self.plan.machines() - 1);
                self.wait_at_most(START_PATIENCE + PATIENCE_PER_PATH * paths as u32);
            }
            Status::Gathered { store } => say!("  cache.store = {store}"),
            Status::Surveyed { warnings } => {
                warnings.iter().for_each(|note| say!("  note: {note}"))
            }
            Status::Serving { address } => {
                self.ending.began = true;
                self.serving
                    .iter()
                    .for_each(|serving| serving.announce(address, self.world));
            }
            Status::Progress { operations, .. } => {
                if !std::mem::replace(&mut self.ending.began, true) {
                    self.progress = Some(Progress::new(self.operations, "requests and copies"));
                }
                self.progress.iter_mut().for_each(|bar| bar.set(operations));
                self.wait_at_most(self.silence);
            }
        }
        Ok(())
    }

    fn hear_deployment(&mut self, news: News) {
        match news {
            News::Helper {
                machine,
                role,
                name,
                pid,
            } => self.logbook.enrol(machine, role, name, pid),
            News::Crew { machine, event } => {
                let network = Some(&self.world.network);
                self.logbook.record(machine, &event, network);
                if let Event::Ended { worker, exit } = &event
                    && self.serving.is_some()
                    && self.ending.began
                    && exit.code != Some(0)
                {
                    say!(
                        "warning: {} ended: {}",
                        worker.names(network).join(", "),
                        exit.description
                    );
                }
                // Once the replay has begun, what a death means is the controller's to say.
                if let Event::Ended { worker, exit } = event
                    && !self.ending.began
                    && self.ending.false_start.is_none()
                {
                    self.ending.false_start = Some(Death {
                        machine: machine.map(str::to_owned),
                        role: worker.role(),
                        exit: exit.description,
                    });
                    self.wait_at_most(BLAME_PATIENCE);
                }
            }
            News::Lost(trouble) => {
                if self.ending.lost.is_empty() {
                    self.progress = None;
                    self.controller.ask_to_stop();
                }
                self.ending.lost.push(trouble);
            }
        }
    }

    fn interrupt(&mut self) {
        self.progress = None;
        if std::mem::replace(&mut self.ending.interrupted, true) {
            self.abandon("interrupted twice");
        } else if self.ending.began {
            say!("  stopping, and keeping what was measured");
            self.controller.ask_to_stop();
        } else {
            self.abandon("interrupted before the run began");
        }
    }

    fn wait_at_most(&mut self, patience: Duration) {
        self.deadline = Some(Instant::now() + patience);
    }

    fn abandon(&mut self, reason: &'static str) {
        self.deadline = None;
        self.ending.abandoned.get_or_insert(reason);
        self.controller.kill();
    }
}
