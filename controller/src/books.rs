//! Records what the hosts report: the metrics, and the log of requests.

use std::path::{Path, PathBuf};

use anyhow::Context as _;
use tailcast_model::{Host, InputError, Nanos, Outcome, Served};
use tailcast_pacer::Expected;
use tailcast_proto::OrderResult;
use tailcast_report::{
    Completion, Context, CopyRecord, Details, Ledger, Mode, RequestLog, RequestRecord, Seating,
    Summary, write_outcome,
};
use tailcast_scenario::Scenario;
use tailcast_sim::{Operation, Purpose};
use tailcast_workload::World;

use crate::journal::{self, Entry, Journal};

const DISK_REMEDY: &str = "free some disk space, or choose another --out";

pub struct Books<'a> {
    world: &'a World,
    folder: PathBuf,
    ledger: Ledger<'a>,
    log: Option<RequestLog<'a>>,
    journal: Option<Journal>,
    writable: bool,
    /// Something has happened that the run cannot go on from.
    ended: bool,
}

pub fn refuse_earlier_results(folder: &Path) -> Result<(), InputError> {
    match ["scenario.toml", "requests.csv", "summary.json"]
        .into_iter()
        .find(|file| folder.join(file).exists())
    {
        Some(file) => Err(InputError::new(
            format!("it already holds {file}"),
            "give --out a new folder",
        )
        .in_file(folder)),
        None => Ok(()),
    }
}

/// Creates a run's folder, with its resolved scenario.
pub fn start_folder(folder: &Path, scenario: &Scenario) -> anyhow::Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(folder.join("scenario.toml"), scenario.to_toml()))
        .with_context(|| format!("cannot write in {}", folder.display()))
}

impl<'a> Books<'a> {
    pub fn open(folder: &Path, scenario: &Scenario, world: &'a World) -> anyhow::Result<Self> {
        let World {
            workload, network, ..
        } = world;
        let counted_from = tailcast_twin::counted_from(scenario, world)?;
        let open_log =
            || RequestLog::create(folder, workload, network, Mode::Emulated, counted_from);
        Ok(Self {
            world,
            folder: folder.to_owned(),
            ledger: tailcast_twin::open_ledger(
                scenario,
                world,
                scenario.replay.effective_speedup(),
            )?,
            log: scenario.results.request_log.then(open_log).transpose()?,
            journal: None,
            writable: true,
            ended: false,
        })
    }

    pub fn keep_journal(&mut self, context: &Context, seating: Seating) -> anyhow::Result<()> {
        let journal = Journal::create(&self.folder, self.world.workload.requests.len());
        self.journal =
            Some(journal.with_context(|| format!("cannot write in {}", self.folder.display()))?);
        self.enter(Entry::Opened(Box::new(context.clone()), seating));
        Ok(())
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Puts the journal on disk, as of the wall time `now`.
    pub fn checkpoint(&mut self, now: Nanos) {
        self.enter(Entry::Clock(now));
        if let Some(Err(error)) = self.journal.as_mut().map(Journal::flush) {
            self.journal_failed(error);
        }
    }

    pub fn note_stolen(&mut self, share: Option<f64>) {
        self.ledger.note_stolen(share);
    }

    pub fn mark_incomplete(&mut self, cause: String, remedy: &str) {
        self.enter(Entry::Incomplete {
            cause,
            remedy: remedy.to_owned(),
        });
    }

    /// Only the first thing to end the run is its cause.
    pub fn mark_ended(&mut self, cause: String, remedy: &str) {
        if !self.ended {
            self.enter(Entry::Ended {
                cause,
                remedy: remedy.to_owned(),
            });
        }
    }

    pub fn enter(&mut self, entry: Entry) {
        if let Some(Err(error)) = self.journal.as_mut().map(|journal| journal.add(&entry)) {
            self.journal_failed(error);
        }
        match entry {
            Entry::Opened(_, seating) => self.ledger.seat(seating),
            Entry::Clock(_) | Entry::Sent { .. } => {}
            Entry::Request { record, scripted } => {
                if scripted {
                    self.ledger.add_explained_request(&record);
                } else {
                    self.ledger.add_request(&record);
                }
                if let Some(Err(error)) = self.log.as_mut().map(|log| log.add(record)) {
                    self.writing_failed(&error);
                }
            }
            Entry::Copy(record) => self.ledger.add_copy(&record),
            Entry::Discard(time) => self.ledger.add_discard(time),
            Entry::Unforeseen => self.ledger.add_unforeseen(),
            Entry::Incomplete { cause, remedy } => self.ledger.mark_incomplete(cause, &remedy),
            Entry::Ended { cause, remedy } => {
                self.ended = true;
                self.ledger.mark_ended(cause, &remedy);
            }
        }
    }

    pub fn record(
        &mut self,
        operation: &Operation,
        foreseen: Option<Expected>,
        result: OrderResult,
    ) {
        let network = &self.world.network;
        let served = result
            .served
            .and_then(|served| served.to_model(network.surrogates.len() + 1));
        // Requests that race may swap which of them is the first to use a copy.
        let gist = |served: Served| (served.outcome, served.source, served.evictions);
        if served
            .zip(foreseen)
            .is_some_and(|(served, foreseen)| gist(served) != gist(foreseen.served))
        {
            tracing::debug!(?operation, ?served, ?foreseen, "unforeseen");
            self.enter(Entry::Unforeseen);
        }

        let (surrogate, bytes, time) = (operation.surrogate, result.bytes, operation.access.time);
        match (operation.purpose, served) {
            (Purpose::Request { index, .. }, _) => {
                let completion = |served| Completion {
                    served,
                    response: result.measured,
                    modelled: result.modelled,
                    buffering: result.buffering,
                    foreseen: foreseen.map(|foreseen| foreseen.took),
                };
                let record = RequestRecord {
                    index,
                    surrogate,
                    bytes,
                    peer: operation.via.peer(),
                    result: served.map(completion).ok_or(result.failure),
                };
                self.enter(Entry::Request {
                    record,
                    scripted: result.scripted,
                });
            }
            (Purpose::Copy, Some(served)) if served.outcome == Outcome::Miss => {
                self.enter(Entry::Copy(CopyRecord {
                    time,
                    object: operation.access.object,
                    surrogate,
                    bytes,
                    served,
                }));
            }
            (Purpose::Discard, Some(served)) if served.outcome == Outcome::Miss => {
                self.enter(Entry::Discard(time))
            }
            (Purpose::Copy | Purpose::Discard, None) if !result.scripted => {
                let name = network.name_of(Host::Surrogate(surrogate));
                self.mark_incomplete(
                    format!("an order to {name} failed: {}", result.failure),
                    "see the logs",
                );
            }
            _ => {}
        }
    }

    /// Writes the run's results.
    pub fn close(&mut self, context: Context) -> anyhow::Result<(Summary, Details)> {
        journal::release_reserve(&self.folder);
        if let Some(Err(error)) = self.log.take().map(RequestLog::finish) {
            self.writing_failed(&error);
            self.ledger
                .mark_ended("requests.csv lacks its last rows".to_owned(), DISK_REMEDY);
        }
        let (summary, details) = (
            self.ledger.summary(context),
            self.ledger.details(Mode::Emulated),
        );
        write_outcome(&self.folder, &summary, &details)?;
        journal::remove(&self.folder);
        Ok((summary, details))
    }

    fn journal_failed(&mut self, error: std::io::Error) {
        let folder = self.folder.display();
        self.writing_failed(
            &anyhow::Error::new(error).context(format!("cannot write in {folder}")),
        );
    }

    /// Gives the results the room that the journal and the reserve had.
    fn writing_failed(&mut self, error: &anyhow::Error) {
        if std::mem::take(&mut self.writable) {
            self.journal = None;
            journal::remove(&self.folder);
            tracing::error!("{error:#}");
            self.mark_ended(format!("{error:#}"), DISK_REMEDY);
        }
    }
}
