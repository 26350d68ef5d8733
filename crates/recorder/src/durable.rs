use std::path::{Path, PathBuf};

use anyhow::Context as _;
use tailcast_model::Nanos;
use tailcast_report::{Context, Details, Mode, Seating, Summary, write_run};
use tailcast_scenario::{Config, Scenario};
use tailcast_workload::World;

use crate::journal::{Journal, release_reserve, remove_journal};
use crate::{Entry, Record, Recorder};

const DISK_REMEDY: &str = "free some disk space, or choose another --out";

/// A real run's [`Recorder`], which loses nothing to a full disk or to the controller's death.
pub struct DurableRecorder<'a> {
    /// `None` while the requests are not known in advance. Only the journal is kept then.
    recorder: Option<Recorder<'a>>,
    folder: PathBuf,
    requests: usize,
    journal: Option<Journal>,
    writable: bool,
    /// What has happened that the run cannot go on from, and its remedy.
    ending: Option<String>,
}

impl<'a> DurableRecorder<'a> {
    pub fn open(folder: &Path, scenario: &Scenario, world: &'a World) -> anyhow::Result<Self> {
        Self::of_config(folder, &scenario.into(), world)
    }

    /// As [`DurableRecorder::open`], with every key.
    pub fn of_config(folder: &Path, config: &Config, world: &'a World) -> anyhow::Result<Self> {
        let log_folder = config.scenario.results.request_log.then_some(folder);
        Ok(Self {
            recorder: Some(Recorder::of_config(
                config,
                world,
                Mode::Emulated,
                log_folder,
            )?),
            requests: world.workload.requests.len(),
            ..Self::without_trace(folder)
        })
    }

    /// One for requests that come as they will. Its results are made from its journal afterwards.
    pub fn without_trace(folder: &Path) -> Self {
        Self {
            recorder: None,
            folder: folder.to_owned(),
            requests: usize::MAX,
            journal: None,
            writable: true,
            ending: None,
        }
    }

    pub fn keep_journal(&mut self, context: &Context, seating: Seating) -> anyhow::Result<()> {
        let journal = Journal::create(&self.folder, self.requests);
        self.journal =
            Some(journal.with_context(|| format!("cannot write in {}", self.folder.display()))?);
        self.enter(Entry::Opened(Box::new(context.clone()), seating));
        Ok(())
    }

    pub fn has_ended(&self) -> bool {
        self.ending.is_some()
    }

    /// What has ended the run, with its remedy.
    pub fn ending(&self) -> Option<&str> {
        self.ending.as_deref()
    }

    /// Puts the journal on disk, as of the wall time `now`.
    pub fn checkpoint(&mut self, now: Nanos) {
        self.enter(Entry::Clock(now));
        self.flush();
    }

    /// Says that nothing is missing from the journal, and puts it on disk.
    pub fn close_journal(&mut self) {
        self.enter(Entry::Closed);
        self.flush();
    }

    fn flush(&mut self) {
        if let Some(Err(error)) = self.journal.as_mut().map(Journal::flush) {
            self.journal_failed(error);
        }
    }

    pub fn note_stolen(&mut self, share: Option<f64>) {
        self.recorder
            .iter_mut()
            .for_each(|recorder| recorder.note_stolen(share));
    }

    pub fn mark_incomplete(&mut self, cause: String, remedy: &str) {
        self.enter(Entry::Incomplete {
            cause,
            remedy: remedy.to_owned(),
        });
    }

    /// Only the first thing to end the run is its cause.
    pub fn mark_ended(&mut self, cause: String, remedy: &str) {
        if !self.has_ended() {
            self.enter(Entry::Ended {
                cause,
                remedy: remedy.to_owned(),
            });
        }
    }

    pub fn enter(&mut self, entry: Entry) {
        self.record(entry.into());
    }

    pub fn record(&mut self, record: Record) {
        if let Some(Err(error)) = self
            .journal
            .as_mut()
            .map(|journal| journal.add_record(&record))
        {
            self.journal_failed(error);
        }
        if let Record::Entry(Entry::Ended { cause, remedy }) = &record {
            self.ending
                .get_or_insert_with(|| format!("{cause}\n  remedy: {remedy}"));
        }
        if let Some(Err(error)) = self
            .recorder
            .as_mut()
            .map(|recorder| recorder.record(record))
        {
            self.writing_failed(&error);
        }
    }

    /// Writes the run's results.
    pub fn close(&mut self, context: Context) -> anyhow::Result<(Summary, Details)> {
        release_reserve(&self.folder);
        if let Some(Err(error)) = self.recorder.as_mut().map(Recorder::finish_log) {
            self.writing_failed(&error);
            self.enter(Entry::Ended {
                cause: "a log lacks its last rows, or copies.csv is missing".to_owned(),
                remedy: DISK_REMEDY.to_owned(),
            });
        }
        let recorder = self
            .recorder
            .as_ref()
            .context("a run with no trace has only its journal")?;
        let (results, details) = recorder.all_results(context);
        write_run(&self.folder, &results, &details)?;
        remove_journal(&self.folder);
        Ok((results.summary, details))
    }

    fn journal_failed(&mut self, error: std::io::Error) {
        let folder = self.folder.display();
        self.writing_failed(
            &anyhow::Error::new(error).context(format!("cannot write in {folder}")),
        );
    }

    /// Gives the results the room that the journal and the reserve had, unless they need the journal.
    fn writing_failed(&mut self, error: &anyhow::Error) {
        if std::mem::take(&mut self.writable) {
            self.journal = None;
            if self.recorder.is_some() {
                remove_journal(&self.folder);
            }
            tracing::error!("{error:#}");
            self.mark_ended(format!("{error:#}"), DISK_REMEDY);
        }
    }
}
