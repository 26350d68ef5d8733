//! The origin, surrogates and client-gens of one machine, as child processes.

use std::collections::{BTreeMap, VecDeque};
use std::ffi::OsString;
use std::io::PipeWriter;
use std::process::ExitStatus;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use tailcast_process::RESTART_STATUS;
use tokio::net::unix::pipe;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::{Endpoints, Role, Share, TextLines, Worker, programs};

const LINES_IN_HAND: usize = 1_024;

/// What happens to the processes of a [`ProcessGroup`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// A process has started, or has been started again.
    Started {
        worker: Worker,
        pid: u32,
    },
    /// A process has ended and will not be restarted. It was not stopped by [`ProcessGroup::stop`].
    Ended {
        worker: Worker,
        exit: Exit,
    },
    Logged {
        role: Role,
        line: String,
    },
}

/// How a process ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exit {
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub description: String,
}

struct Spec {
    worker: Worker,
    arguments: Vec<OsString>,
}

/// Starts the roles of one machine, restarts those that ask for it, and relays their logs.
pub struct ProcessGroup {
    /// `None` leaves the roles whatever the environment holds.
    credentials: Option<String>,
    /// Logs pass through pipes, so that a full disk costs the roles nothing and hides no error.
    logs: BTreeMap<Role, PipeWriter>,
    lines: mpsc::Receiver<Event>,
    running: JoinSet<Option<(Spec, ExitStatus)>>,
    untold: VecDeque<Event>,
    stopping: CancellationToken,
}

impl ProcessGroup {
    pub fn start(
        share: &Share,
        endpoints: &Endpoints,
        credentials: Option<String>,
    ) -> anyhow::Result<Self> {
        Self::start_with(share, endpoints, credentials, &[])
    }

    /// As [`ProcessGroup::start`], with further arguments for the origin.
    pub fn start_with(
        share: &Share,
        endpoints: &Endpoints,
        credentials: Option<String>,
        for_origin: &[OsString],
    ) -> anyhow::Result<Self> {
        let (logged, lines) = mpsc::channel(LINES_IN_HAND);
        let mut processes = Self {
            credentials,
            logs: BTreeMap::new(),
            lines,
            running: JoinSet::new(),
            untold: VecDeque::new(),
            stopping: CancellationToken::new(),
        };
        for role in [Role::Origin, Role::Surrogate, Role::ClientGen] {
            let (reader, writer) = std::io::pipe()?;
            let reader = pipe::Receiver::from_owned_fd(reader.into())?;
            tokio::spawn(relay(role, reader, logged.clone()));
            processes.logs.insert(role, writer);
        }
        let workers = share.workers(programs::cores());
        for (arguments, worker) in endpoints.arguments(&workers)?.into_iter().zip(workers) {
            let mut arguments = Vec::from_iter(arguments.into_iter().map(OsString::from));
            if worker == Worker::Origin {
                arguments.extend_from_slice(for_origin);
            }
            processes.spawn(Spec { worker, arguments })?;
        }
        Ok(processes)
    }

    /// Restarts those that ask for it. `None` once all have ended and their logs are read.
    /// Safe to cancel.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            if let Some(event) = self.untold.pop_front() {
                return Some(event);
            }
            if self.running.is_empty() {
                self.logs.clear();
                return self.lines.recv().await;
            }
            tokio::select! {
                biased;
                Some(ended) = self.running.join_next() => {
                    if let Ok(Some((spec, status))) = ended {
                        self.restart_or_tell(spec, status);
                    }
                }
                Some(line) = self.lines.recv() => return Some(line),
            }
        }
    }

    /// Kills whatever is left. They are gone when [`ProcessGroup::next`] gives `None`.
    pub fn stop(&self) {
        self.stopping.cancel();
    }

    fn restart_or_tell(&mut self, spec: Spec, status: ExitStatus) {
        let worker = spec.worker.clone();
        let description = match status.code() {
            Some(RESTART_STATUS) if self.stopping.is_cancelled() => return,
            Some(RESTART_STATUS) => match self.spawn(spec) {
                Ok(()) => return,
                Err(error) => format!("{error:#}"),
            },
            _ => status.to_string(),
        };
        let exit = Exit {
            code: status.code(),
            description,
        };
        self.untold.push_back(Event::Ended { worker, exit });
    }

    fn spawn(&mut self, spec: Spec) -> anyhow::Result<()> {
        let role = spec.worker.role();
        let mut command = programs::command(role, self.credentials.as_deref())?;
        command.args(&spec.arguments);
        let log = self.logs[&role].try_clone();
        let mut child = log.and_then(|log| command.stderr(log).spawn()).with_context(|| {
            format!("cannot start tailcast-{role}; if processes ran out, raise replay.surrogates_per_process")
        })?;
        self.untold.push_back(Event::Started {
            worker: spec.worker.clone(),
            pid: child.id().unwrap_or_default(),
        });
        let stopping = self.stopping.clone();
        self.running.spawn(async move {
            match stopping.run_until_cancelled(child.wait()).await {
                Some(status) => Some((spec, status.ok()?)),
                None => child.kill().await.ok().and(None),
            }
        });
        Ok(())
    }
}

async fn relay(role: Role, log: pipe::Receiver, events: mpsc::Sender<Event>) {
    let mut lines = TextLines::new(log);
    while let Some(line) = lines.next().await
        && events.send(Event::Logged { role, line }).await.is_ok()
    {}
}
