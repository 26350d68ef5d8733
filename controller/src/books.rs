//! Records what the hosts report: the metrics, and the log of requests.

use std::path::Path;

use anyhow::Context as _;
use tailcast_model::{Host, InputError, Network, Outcome, Served, Workload};
use tailcast_pacer::Expected;
use tailcast_proto::OrderResult;
use tailcast_report::{
    Completion, Context, CopyRecord, Ledger, RequestLog, RequestRecord, Summary,
};
use tailcast_scenario::Scenario;
use tailcast_sim::{Operation, Purpose};

pub struct Books<'a> {
    network: &'a Network,
    pub ledger: Ledger<'a>,
    /// `None` once writing has failed.
    log: Option<RequestLog<'a>>,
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
    pub fn open(
        folder: &Path,
        workload: &'a Workload,
        network: &'a Network,
    ) -> anyhow::Result<Self> {
        let log = Some(RequestLog::create(folder, workload, network)?);
        Ok(Self {
            network,
            ledger: Ledger::new(workload, network),
            log,
        })
    }

    pub fn is_writable(&self) -> bool {
        self.log.is_some()
    }

    pub fn record(
        &mut self,
        operation: &Operation,
        foreseen: Option<Expected>,
        result: OrderResult,
    ) {
        let served = result
            .served
            .and_then(|served| served.to_model(self.network.surrogates.len() + 1));
        // Requests that race may swap which of them is the first to use a copy.
        let gist = |served: Served| (served.outcome, served.source, served.evictions);
        if served
            .zip(foreseen)
            .is_some_and(|(served, foreseen)| gist(served) != gist(foreseen.served))
        {
            tracing::debug!(?operation, ?served, ?foreseen, "unforeseen");
            self.ledger.add_unforeseen();
        }

        let (surrogate, bytes) = (operation.surrogate, result.bytes);
        match (operation.purpose, served) {
            (Purpose::Request { index, .. }, _) => {
                let completion = |served| Completion {
                    served,
                    response: result.measured,
                    modelled: result.modelled,
                    foreseen: foreseen.map(|foreseen| foreseen.took),
                };
                let record = RequestRecord {
                    index,
                    surrogate,
                    bytes,
                    result: served.map(completion).ok_or(result.failure),
                };
                self.ledger.add_request(&record);
                if let Some(Err(error)) = self.log.as_mut().map(|log| log.add(record)) {
                    self.writing_failed(&error);
                }
            }
            (Purpose::Copy, Some(served)) if served.outcome == Outcome::Miss => {
                self.ledger.add_copy(&CopyRecord {
                    surrogate,
                    bytes,
                    served,
                });
            }
            (Purpose::Copy, Some(_)) => {}
            (Purpose::Copy, None) => {
                let name = self.network.name_of(Host::Surrogate(surrogate));
                self.ledger.mark_incomplete(
                    format!("a copy to {name} failed: {}", result.failure),
                    "see the logs",
                );
            }
        }
    }

    pub fn close(&mut self, context: Context) -> Summary {
        if let Some(Err(error)) = self.log.take().map(RequestLog::finish) {
            self.writing_failed(&error);
        }
        self.ledger.summary(context)
    }

    fn writing_failed(&mut self, error: &anyhow::Error) {
        tracing::error!("{error:#}");
        self.log = None;
        self.ledger.mark_incomplete(
            format!("{error:#}"),
            "free some disk space, or choose another --out",
        );
    }
}
