//! The origin, surrogates and client-gens of one machine, as child processes.

use std::collections::{BTreeMap, VecDeque};
use std::io::PipeWriter;
use std::process::ExitStatus;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use tailcast_wire::process::RESTART_STATUS;
use tokio::net::unix::pipe;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::{Role, Share, Station, TextLines, Worker, programs};

const LINES_IN_HAND: usize = 1_024;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    /// For the first time, or again.
    Started {
        worker: Worker,
        pid: u32,
    },
    /// For good, and not at the hands of [`Crew::stop`].
    Ended {
        worker: Worker,
        exit: Exit,
    },
    Logged {
        role: Role,
        line: String,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exit {
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub description: String,
}

struct Post {
    worker: Worker,
    arguments: Vec<String>,
}

pub struct Crew {
    /// `None` leaves the roles whatever the environment holds.
    credentials: Option<String>,
    /// Logs pass through pipes, so that a full disk costs the roles nothing and hides no error.
    logs: BTreeMap<Role, PipeWriter>,
    lines: mpsc::Receiver<Event>,
    running: JoinSet<Option<(Post, ExitStatus)>>,
    untold: VecDeque<Event>,
    stopping: CancellationToken,
}

impl Crew {
    pub fn start(
        share: &Share,
        station: &Station,
        credentials: Option<String>,
    ) -> anyhow::Result<Self> {
        let (logged, lines) = mpsc::channel(LINES_IN_HAND);
        let mut crew = Self {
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
            crew.logs.insert(role, writer);
        }
        let workers = share.workers(programs::cores());
        for (arguments, worker) in station.arguments(&workers)?.into_iter().zip(workers) {
            crew.spawn(Post { worker, arguments })?;
        }
        Ok(crew)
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
                    if let Ok(Some((post, status))) = ended {
                        self.restart_or_tell(post, status);
                    }
                }
                Some(line) = self.lines.recv() => return Some(line),
            }
        }
    }

    /// Kills whatever is left. They are gone when [`Crew::next`] gives `None`.
    pub fn stop(&self) {
        self.stopping.cancel();
    }

    fn restart_or_tell(&mut self, post: Post, status: ExitStatus) {
        let worker = post.worker.clone();
        let description = match status.code() {
            Some(RESTART_STATUS) if self.stopping.is_cancelled() => return,
            Some(RESTART_STATUS) => match self.spawn(post) {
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

    fn spawn(&mut self, post: Post) -> anyhow::Result<()> {
        let role = post.worker.role();
        let mut command = programs::command(role, self.credentials.as_deref())?;
        command.args(&post.arguments);
        let log = self.logs[&role].try_clone();
        let mut child = log.and_then(|log| command.stderr(log).spawn()).with_context(|| {
            format!("cannot start tailcast-{role}; if processes or descriptors ran out, raise replay.surrogates_per_process")
        })?;
        self.untold.push_back(Event::Started {
            worker: post.worker.clone(),
            pid: child.id().unwrap_or_default(),
        });
        let stopping = self.stopping.clone();
        self.running.spawn(async move {
            match stopping.run_until_cancelled(child.wait()).await {
                Some(status) => Some((post, status.ok()?)),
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
