//! Runs a scenario in the simulator, and keeps the same books as a real run.

use std::collections::VecDeque;
use std::path::Path;

use tailcast_model::{InputError, Nanos, ObjectId, Peer, SurrogateId};
use tailcast_report::{
    Completion, Context, CopyRecord, Details, Ledger, Mode, RequestLog, RequestRecord, Summary,
};
use tailcast_scenario::{PolicyName, Scenario};
use tailcast_sim::{Event, Faults, Forecast, OperationId, Purpose, Script, Setup, Simulator};
use tailcast_workload::World;

pub struct Simulated<'a> {
    pub summary: Summary,
    pub details: Details,
    pub forecast: Forecast<'a>,
    /// The run's own, which the summary's notes repeat after the world's.
    pub warnings: Vec<String>,
    pub script: Option<Script>,
}

/// Fails if the run cannot be made at all. Costs far less than making it.
pub fn validate(scenario: &Scenario, world: &World) -> Result<(), InputError> {
    let is_external = scenario.policy.name == PolicyName::External;
    if is_external {
        tailcast_external::address(scenario)?;
    }
    Simulator::with_script(
        scenario,
        &world.workload,
        &world.network,
        is_external.then(Script::default),
    )?;
    counted_from(scenario, world).map(drop)
}

/// The trace time at which the warm-up ends.
pub fn counted_from(scenario: &Scenario, world: &World) -> Result<Nanos, InputError> {
    let span = world.workload.span();
    let warm_up = scenario.results.warm_up.of(span);
    if warm_up > span {
        return Err(InputError::new(
            "the warm-up is longer than the trace",
            "shorten results.warm_up",
        ));
    }
    Ok(world.workload.requests[0].time + warm_up)
}

pub fn open_ledger<'a>(
    scenario: &Scenario,
    world: &'a World,
    speedup: f64,
) -> Result<Ledger<'a>, InputError> {
    let mut ledger = Ledger::new(
        &world.workload,
        &world.network,
        counted_from(scenario, world)?,
        speedup,
    );
    if matches!(
        scenario.policy.name,
        PolicyName::Psar | PolicyName::PopularityReplication | PolicyName::RandomReplication
    ) {
        ledger.count_replicas();
    }
    ledger.watch_faults(&Faults::of(scenario, &world.workload, &world.network)?.described);
    Ok(ledger)
}

/// Writes `requests.csv` in `log_folder`, if there is one. Gives up, with `None`, once `go_on`
/// returns false.
pub fn simulate<'a>(
    scenario: &Scenario,
    world: &'a World,
    log_folder: Option<&Path>,
    go_on: impl Fn() -> bool + Sync,
) -> anyhow::Result<Option<Simulated<'a>>> {
    simulate_while(scenario, world, log_folder, &go_on)
}

/// Not generic, so that the simulator's loop is compiled once, and optimised whoever calls it.
fn simulate_while<'a>(
    scenario: &Scenario,
    world: &'a World,
    log_folder: Option<&Path>,
    go_on: &(dyn Fn() -> bool + Sync),
) -> anyhow::Result<Option<Simulated<'a>>> {
    let (workload, network) = (&*world.workload, &world.network);
    let mut script = None;
    if scenario.policy.name == PolicyName::External {
        let Some(answers) = tailcast_external::consult(scenario, workload, network, &go_on)? else {
            return Ok(None);
        };
        script = Some(Script::from(answers));
    }
    let mut simulator = Simulator::with_script(scenario, workload, network, script.clone())?;
    let setup = *simulator.setup();
    let mut forecast = Forecast::new(&setup, workload, network);
    let counted_from = counted_from(scenario, world)?;
    let mut ledger = open_ledger(scenario, world, setup.speedup)?;
    let open_log =
        |folder| RequestLog::create(folder, workload, network, Mode::Simulated, counted_from);
    let mut log = log_folder.map(open_log).transpose()?;

    let mut under_way = UnderWay::default();
    let mut written = Ok(());
    let mut add_request = |ledger: &mut Ledger, record| {
        ledger.add_explained_request(&record);
        if let (Some(log), Ok(())) = (&mut log, &written) {
            written = log.add(record);
        }
    };
    while simulator.step(&mut |event| {
        forecast.observe(&event);
        match event {
            Event::Began(operation) => under_way.begin(Begun {
                purpose: operation.purpose,
                surrogate: operation.surrogate,
                time: operation.access.time,
                bytes: operation.access.size,
                object: operation.access.object,
                peer: operation.via.peer(),
            }),
            Event::Contended(..)
            | Event::SharedDownlink(..)
            | Event::FailedOver { .. }
            | Event::PullFailed(_) => {}
            Event::Failed { id, bytes } => {
                let Begun {
                    purpose: Purpose::Request { index, .. },
                    surrogate,
                    peer,
                    ..
                } = under_way.end(id)
                else {
                    return;
                };
                add_request(
                    &mut ledger,
                    RequestRecord {
                        index,
                        surrogate,
                        bytes,
                        peer,
                        result: Err("scripted faults left it with no source".to_owned()),
                    },
                );
            }
            Event::Ended {
                id,
                served,
                took,
                buffering,
            } => {
                let Begun {
                    purpose,
                    surrogate,
                    time,
                    bytes,
                    object,
                    peer,
                } = under_way.end(id);
                let index = match purpose {
                    Purpose::Request { index, .. } => index,
                    Purpose::Copy => {
                        return ledger.add_copy(&CopyRecord {
                            time,
                            object,
                            surrogate,
                            bytes,
                            served,
                        });
                    }
                    Purpose::Discard => return ledger.add_discard(time),
                    Purpose::Switch(_) => return,
                };
                let result = Ok(Completion {
                    served,
                    response: took,
                    modelled: took,
                    buffering,
                    foreseen: None,
                });
                add_request(
                    &mut ledger,
                    RequestRecord {
                        index,
                        surrogate,
                        bytes,
                        peer,
                        result,
                    },
                );
            }
        }
    }) {
        if !go_on() {
            return Ok(None);
        }
    }
    written?;
    log.map(RequestLog::finish).transpose()?;

    let mut warnings = tailcast_sim::warnings(scenario, workload, network, &forecast);
    if script.is_some() {
        warnings.extend(tailcast_external::shared_port_warning(scenario));
    }
    let policy_figures = simulator
        .findings()
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value))
        .collect();
    let summary = ledger.summary(Context {
        policy_figures,
        ..context(scenario, world, &setup, &warnings)
    });
    Ok(Some(Simulated {
        summary,
        details: ledger.details(Mode::Simulated),
        forecast,
        warnings,
        script,
    }))
}

/// Holds nothing that depends on the machine, so that simulated results are the same to the byte.
fn context(scenario: &Scenario, world: &World, setup: &Setup, warnings: &[String]) -> Context {
    Context {
        mode: Mode::Simulated,
        version: env!("CARGO_PKG_VERSION").to_owned(),
        policy: scenario.policy.name.to_string(),
        pace: scenario.replay.pace.to_string(),
        store: None,
        surrogates: world.network.surrogates.len() as u64,
        cache_bytes: Some(setup.cache.capacity).filter(|&capacity| capacity != u64::MAX),
        payload_sent: None,
        wall_s: None,
        twin: None,
        real_paths: Vec::new(),
        policy_figures: Default::default(),
        notes: [world.notes.as_slice(), warnings].concat(),
        warnings: warnings.to_vec(),
    }
}

#[derive(Clone, Copy)]
struct Begun {
    purpose: Purpose,
    surrogate: SurrogateId,
    time: Nanos,
    bytes: u64,
    object: ObjectId,
    peer: Option<Peer>,
}

/// The operations from the oldest unfinished one on.
#[derive(Default)]
struct UnderWay {
    oldest: OperationId,
    operations: VecDeque<Option<Begun>>,
}

impl UnderWay {
    fn begin(&mut self, begun: Begun) {
        self.operations.push_back(Some(begun));
    }

    fn end(&mut self, id: OperationId) -> Begun {
        let begun = self.operations[(id - self.oldest) as usize]
            .take()
            .expect("an operation ends once");
        while self.operations.front().is_some_and(Option::is_none) {
            self.operations.pop_front();
            self.oldest += 1;
        }
        begun
    }
}
