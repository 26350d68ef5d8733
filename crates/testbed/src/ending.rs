//! Sees that a run which ended badly keeps what was measured, and says why it ended.

use std::path::Path;
use std::process::ExitStatus;

use anyhow::Context;
use tailcast_cluster::remote::Trouble;
use tailcast_cluster::{Logbook, Role};
use tailcast_report::{RunResult, Verdict, read_results, write_run};
use tailcast_scenario::Config;
use tailcast_workload::World;

use crate::say;

/// What the controller writes when the launcher asks it to stop.
const ASKED_TO_STOP: &str = "the run was interrupted";

pub struct Launched {
    pub result: RunResult,
    /// Why no further run should start.
    pub ends_the_sweep: Option<String>,
}

/// What the launcher saw of a run.
#[derive(Default)]
pub struct Ending {
    /// The replay did.
    pub began: bool,
    pub interrupted: bool,
    /// Why the launcher killed the controller.
    pub abandoned: Option<&'static str>,
    /// The first role to end before the replay began.
    pub false_start: Option<Death>,
    pub lost: Vec<Trouble>,
}

pub struct Death {
    pub machine: Option<String>,
    pub role: Role,
    pub exit: String,
}

impl Death {
    fn explain(&self, logbook: &Logbook) -> String {
        let (machine, role) = (self.machine.as_deref(), self.role);
        format!(
            "tailcast-{role}{} ended early: {}\n  log: {}",
            machine.map_or(String::new(), |name| format!(" on host {name}")),
            logbook.last_words(machine, role).unwrap_or(&self.exit),
            logbook.path_of(machine, role).display()
        )
    }
}

impl Ending {
    pub fn conclude(
        self,
        controller: ExitStatus,
        logbook: &Logbook,
        folder: &Path,
        config: &Config,
        world: &World,
    ) -> anyhow::Result<Launched> {
        let mut ends_the_sweep = self.interrupted.then(|| "interrupted".to_owned());
        let mut result = RunResult::read(folder)?;
        if result.is_none() {
            let cause = self.controller_fate(controller, logbook);
            match tailcast_recorder::salvage_config(folder, config, world, cause.clone()) {
                Ok(true) => result = RunResult::read(folder)?,
                Ok(false) => anyhow::bail!(self.why_it_never_began(controller, logbook)),
                Err(error) => {
                    anyhow::bail!("{cause}\n  its results could not be written: {error:#}")
                }
            }
            ends_the_sweep = Some(cause);
        }
        let mut result = result.context("the controller left no summary")?;

        // A host that was lost only after the last response has spoilt nothing.
        if let Some(first) = self.lost.first() {
            let causes: Vec<_> = self.lost.iter().map(|lost| lost.cause.as_str()).collect();
            let causes = causes.join("; ");
            let fidelity = &mut result.summary.fidelity;
            if fidelity.verdict == Verdict::Incomplete {
                fidelity.cause = Some(match fidelity.cause.as_deref() {
                    None | Some(ASKED_TO_STOP) => causes.clone(),
                    Some(seen) => format!("{causes}; also, {seen}"),
                });
                fidelity.remedy = Some(first.remedy.clone());
                let mut results = read_results(folder)?;
                results.summary = result.summary.clone();
                if let Err(error) = write_run(folder, &results, &result.details) {
                    say!("warning: {error:#}");
                }
                ends_the_sweep = Some(causes);
            } else {
                say!("  note: after the last response, {causes}");
            }
        }
        Ok(Launched {
            result,
            ends_the_sweep,
        })
    }

    pub fn controller_fate(&self, status: ExitStatus, logbook: &Logbook) -> String {
        let words = logbook.last_words(None, Role::Controller);
        match (self.abandoned, words) {
            (Some(reason), _) => reason.to_owned(),
            (None, Some(words)) => format!("the controller died: {words}"),
            (None, None) => format!("the controller died: {status}"),
        }
    }

    pub fn why_it_never_began(&self, status: ExitStatus, logbook: &Logbook) -> String {
        if !self.lost.is_empty() {
            let troubles: Vec<_> = self.lost.iter().map(Trouble::to_string).collect();
            return troubles.join("\nerror: ");
        }
        let controller = Death {
            machine: None,
            role: Role::Controller,
            exit: status.to_string(),
        };
        let role = self.false_start.as_ref().filter(|_| !self.interrupted);
        match (self.abandoned, role.map(|role| role.explain(logbook))) {
            (Some(_), Some(role)) => role,
            (Some(reason), None) => reason.to_owned(),
            (None, Some(role)) => format!("{}\nerror: {role}", controller.explain(logbook)),
            (None, None) => controller.explain(logbook),
        }
    }
}
