//! The child processes of one run.

use std::fs::{File, OpenOptions};
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};

use anyhow::Context;
use tailcast_report::text_cell;
use tokio::process::{Child, Command};

/// `tailcast-ROLE`, which is found beside this program.
fn program(role: &str) -> anyhow::Result<PathBuf> {
    let program = std::env::current_exe()?.with_file_name(format!("tailcast-{role}"));
    anyhow::ensure!(
        program.exists(),
        "{} is missing; install all five programs in one folder",
        program.display()
    );
    Ok(program)
}

pub fn check_installed() -> anyhow::Result<()> {
    ["controller", "origin", "surrogate", "client-gen"]
        .into_iter()
        .try_for_each(|role| program(role).map(drop))
}

pub struct Processes {
    logs: PathBuf,
    /// `logs/processes.csv`, for users who want to profile or poke a process.
    roster: csv::Writer<File>,
    /// With each one's role.
    workers: Vec<(&'static str, Child)>,
}

impl Processes {
    pub fn new(run_folder: &Path) -> anyhow::Result<Self> {
        let logs = run_folder.join("logs");
        std::fs::create_dir_all(&logs)
            .with_context(|| format!("cannot create {}", logs.display()))?;
        let mut roster = csv::Writer::from_path(logs.join("processes.csv"))?;
        roster.write_record(["role", "name", "pid"])?;
        Ok(Self {
            logs,
            roster,
            workers: Vec::new(),
        })
    }

    pub fn command(&self, role: &str) -> anyhow::Result<Command> {
        // All processes of a role share a log, in which appended lines do not mix.
        let log = OpenOptions::new()
            .create(true)
            .append(true)
            .open(self.log_of(role))?;
        let mut command = Command::new(program(role)?);
        command
            .arg("--die-with")
            .arg(std::process::id().to_string());
        // A group of its own keeps Ctrl-C from it: the launcher stops the run in order.
        command.process_group(0).kill_on_drop(true);
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(log);
        Ok(command)
    }

    /// Starts a process that stands for the named actors.
    pub fn spawn(
        &mut self,
        role: &str,
        names: &[&str],
        command: &mut Command,
    ) -> anyhow::Result<Child> {
        let child = command.spawn().with_context(|| {
            format!("cannot start tailcast-{role}; if processes or descriptors ran out, raise replay.surrogates_per_process")
        })?;
        let pid = child.id().unwrap_or_default().to_string();
        for name in names {
            self.roster.write_record([role, &text_cell(name), &pid])?;
        }
        self.roster.flush()?;
        Ok(child)
    }

    pub fn spawn_worker(
        &mut self,
        role: &'static str,
        names: &[&str],
        args: &[String],
    ) -> anyhow::Result<()> {
        let child = self.spawn(role, names, self.command(role)?.args(args))?;
        self.workers.push((role, child));
        Ok(())
    }

    /// Fails if a worker has ended, with what it said.
    pub fn check_workers(&mut self) -> anyhow::Result<()> {
        let ended = self
            .workers
            .iter_mut()
            .find_map(|(role, child)| Some((*role, child.try_wait().ok()??)));
        ended.map_or(Ok(()), |(role, status)| Err(self.explain(role, status)))
    }

    /// The error that a role printed as it ended.
    pub fn last_words(&self, role: &str) -> Option<String> {
        let log = std::fs::read_to_string(self.log_of(role)).ok()?;
        let lines = log.lines().skip_while(|line| !line.starts_with("error: "));
        let mut lines = lines
            .enumerate()
            .take_while(|(nth, line)| *nth == 0 || line.starts_with("  "));
        let first = lines.next()?.1.trim_start_matches("error: ").to_owned();
        Some(lines.fold(first, |words, (_, line)| words + "\n" + line))
    }

    pub fn explain(&self, role: &str, status: ExitStatus) -> anyhow::Error {
        let words = self.last_words(role).unwrap_or_else(|| status.to_string());
        anyhow::anyhow!(
            "tailcast-{role} ended early: {words}\n  log: {}",
            self.log_of(role).display()
        )
    }

    /// Kills whatever is left, and waits until it is gone.
    pub async fn reap(&mut self) {
        for (_, child) in &mut self.workers {
            let _ = child.start_kill();
        }
        for (_, mut child) in self.workers.drain(..) {
            let _ = child.wait().await;
        }
    }

    fn log_of(&self, role: &str) -> PathBuf {
        self.logs.join(format!("{role}.log"))
    }
}
