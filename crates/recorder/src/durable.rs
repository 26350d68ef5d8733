use std::path::{Path, PathBuf};

use anyhow::Context as _;
use tailcast_model::Nanos;
use tailcast_report::{Context, Details, Mode, Seating, Summary, write_outcome};
use tailcast_scenario::Scenario;
use tailcast_workload::World;

use crate::journal::{Journal, release_reserve, remove_journal};
use crate::{Entry, Recorder};

const DISK_REMEDY: &str = "free some disk space, or choose another --out";

/// A real run's [`Recorder`], which loses nothing to a full disk or to the controller's death.
pub struct DurableRecorder<'a> {
    recorder: Recorder<'a>,
    folder: PathBuf,
    requests: usize,
    journal: Option<Journal>,
    writable: bool,
    /// Something has happened that the run cannot go on from.
    ended: bool,
}

impl<'a> DurableRecorder<'a> {
    pub fn open(folder: &Path, scenario: &Scenario, world: &'a World) -> anyhow::Result<Self> {
        let log_folder = scenario.results.request_log.then_some(folder);
        Ok(Self {
            recorder: Recorder::open(scenario, world, Mode::Emulated, log_folder)?,
            folder: folder.to_owned(),
            requests: world.workload.requests.len(),
            journal: None,
            writable: true,
            ended: false,
        })
    }

    pub fn keep_journal(&mut self, context: &Context, seating: Seating) -> anyhow::Result<()> {
        let journal = Journal::create(&self.folder, self.requests);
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
        self.recorder.note_stolen(share);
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
        self.ended |= matches!(entry, Entry::Ended { .. });
        if let Err(error) = self.recorder.enter(entry) {
            self.writing_failed(&error);
        }
    }

    /// Writes the run's results.
    pub fn close(&mut self, context: Context) -> anyhow::Result<(Summary, Details)> {
        release_reserve(&self.folder);
        if let Err(error) = self.recorder.finish_log() {
            self.writing_failed(&error);
            self.enter(Entry::Ended {
                cause: "requests.csv lacks its last rows".to_owned(),
                remedy: DISK_REMEDY.to_owned(),
            });
        }
        let (summary, details) = self.recorder.results(context);
        write_outcome(&self.folder, &summary, &details)?;
        remove_journal(&self.folder);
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
            remove_journal(&self.folder);
            tracing::error!("{error:#}");
            self.mark_ended(format!("{error:#}"), DISK_REMEDY);
        }
    }
}
