//! Records what the hosts report: the metrics, and the log of requests.

use std::path::Path;

use anyhow::Context as _;
use tailcast_model::{Host, InputError, Network, Outcome, Served};
use tailcast_pacer::Expected;
use tailcast_proto::OrderResult;
use tailcast_report::{
    Completion, Context, CopyRecord, Details, Ledger, Mode, RequestLog, RequestRecord, Summary,
};
use tailcast_scenario::Scenario;
use tailcast_sim::{Operation, Purpose};
use tailcast_workload::World;

pub struct Books<'a> {
    network: &'a Network,
    pub ledger: Ledger<'a>,
    log: Option<RequestLog<'a>>,
    writable: bool,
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
        scenario: &Scenario,
        world: &'a World,
        speedup: f64,
    ) -> anyhow::Result<Self> {
        let World {
            workload, network, ..
        } = world;
        let counted_from = tailcast_twin::counted_from(scenario, world)?;
        let open_log =
            || RequestLog::create(folder, workload, network, Mode::Emulated, counted_from);
        Ok(Self {
            network,
            ledger: tailcast_twin::open_ledger(scenario, world, speedup)?,
            log: scenario.results.request_log.then(open_log).transpose()?,
            writable: true,
        })
    }

    pub fn is_writable(&self) -> bool {
        self.writable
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
                self.ledger.add_request(&record);
                if let Some(Err(error)) = self.log.as_mut().map(|log| log.add(record)) {
                    self.writing_failed(&error);
                }
            }
            (Purpose::Copy, Some(served)) if served.outcome == Outcome::Miss => {
                self.ledger.add_copy(&CopyRecord {
                    time: operation.access.time,
                    object: operation.access.object,
                    surrogate,
                    bytes,
                    served,
                });
            }
            (Purpose::Discard, Some(served)) if served.outcome == Outcome::Miss => {
                self.ledger.add_discard(operation.access.time)
            }
            (_, Some(_)) => {}
            (_, None) => {
                let name = self.network.name_of(Host::Surrogate(surrogate));
                self.ledger.mark_incomplete(
                    format!("an order to {name} failed: {}", result.failure),
                    "see the logs",
                );
            }
        }
    }

    pub fn close(&mut self, context: Context) -> (Summary, Details) {
        if let Some(Err(error)) = self.log.take().map(RequestLog::finish) {
            self.writing_failed(&error);
        }
        (
            self.ledger.summary(context),
            self.ledger.details(Mode::Emulated),
        )
    }

    fn writing_failed(&mut self, error: &anyhow::Error) {
        tracing::error!("{error:#}");
        (self.log, self.writable) = (None, false);
        self.ledger.mark_incomplete(
            format!("{error:#}"),
            "free some disk space, or choose another --out",
        );
    }
}
