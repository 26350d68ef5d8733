//! A run's `logs` folder. A line that cannot be written is no reason to end the run.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tailcast_model::{Network, text_cell};

use crate::{Event, Role};

pub struct Logbook {
    folder: PathBuf,
    /// `processes.csv`, for users who want to profile or poke a process.
    roster: csv::Writer<File>,
    names_machines: bool,
    logs: BTreeMap<PathBuf, Log>,
}

struct Log {
    file: Option<File>,
    /// The first error printed, which a full disk must not hide.
    last_words: Option<String>,
    is_within_last_words: bool,
}

impl Logbook {
    pub fn open(folder: &Path, names_machines: bool) -> anyhow::Result<Self> {
        let roster = std::fs::create_dir_all(folder)
            .and_then(|()| File::create(folder.join("processes.csv")))
            .with_context(|| format!("cannot write in {}", folder.display()))?;
        let mut logbook = Self {
            folder: folder.to_owned(),
            roster: csv::Writer::from_writer(roster),
            names_machines,
            logs: BTreeMap::new(),
        };
        logbook.write_row(["role", "name", "pid", "machine"]);
        Ok(logbook)
    }

    /// `machine` is `None` for this one.
    pub fn record(&mut self, machine: Option<&str>, event: &Event, network: Option<&Network>) {
        match event {
            Event::Started { worker, pid } => {
                // An empty log tells that the role had nothing to say.
                self.log_of(machine, worker.role());
                for name in worker.names(network) {
                    self.enrol(machine, &worker.role().to_string(), &name, *pid);
                }
            }
            Event::Ended { worker, exit } if exit.code != Some(0) => {
                let names = worker.names(network).join(", ");
                let line = format!("the process of {names} ended: {}", exit.description);
                self.log(machine, worker.role(), &line);
            }
            Event::Ended { .. } => {}
            Event::Logged { role, line } => self.log(machine, *role, line),
        }
    }

    pub fn enrol(&mut self, machine: Option<&str>, role: &str, name: &str, pid: u32) {
        let machine = text_cell(machine.unwrap_or_default());
        self.write_row([role, &text_cell(name), &pid.to_string(), &machine]);
    }

    pub fn log(&mut self, machine: Option<&str>, role: Role, line: &str) {
        let log = self.log_of(machine, role);
        if let Some(file) = &mut log.file {
            let _ = file.write_all(format!("{line}\n").as_bytes());
        }
        log.is_within_last_words &= line.starts_with("  ");
        match (&mut log.last_words, line.strip_prefix("error: ")) {
            (Some(words), _) if log.is_within_last_words => *words += &format!("\n{line}"),
            (None, Some(words)) => {
                (log.last_words, log.is_within_last_words) = (Some(words.to_owned()), true);
            }
            _ => {}
        }
    }

    /// The error that a role printed as it ended.
    pub fn last_words(&self, machine: Option<&str>, role: Role) -> Option<&str> {
        let log = self.logs.get(&self.path_of(machine, role))?;
        log.last_words.as_deref()
    }

    pub fn path_of(&self, machine: Option<&str>, role: Role) -> PathBuf {
        let file = format!("{role}.log");
        match machine {
            Some(machine) => self.folder.join("hosts").join(machine).join(file),
            None => self.folder.join(file),
        }
    }

    fn log_of(&mut self, machine: Option<&str>, role: Role) -> &mut Log {
        let path = self.path_of(machine, role);
        self.logs.entry(path).or_insert_with_key(|path| {
            let _ = path.parent().map(std::fs::create_dir_all);
            Log {
                file: File::create(path).ok(),
                last_words: None,
                is_within_last_words: false,
            }
        })
    }

    fn write_row(&mut self, row: [&str; 4]) {
        let columns = if self.names_machines { 4 } else { 3 };
        let _ = self.roster.write_record(&row[..columns]);
        let _ = self.roster.flush();
    }
}
