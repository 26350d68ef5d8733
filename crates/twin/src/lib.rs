//! Runs a scenario in the simulator, and records its results as a real run's are.

mod external;
mod listener;
mod under_way;

use std::path::Path;

use tailcast_model::InputError;
use tailcast_recorder::Recorder;
pub use tailcast_recorder::{counted_from, open_ledger};
use tailcast_report::{Context, Details, Extras, Mode, Summary};
use tailcast_scenario::{Config, PolicyName, Scenario};
use tailcast_sim::{Forecast, Script, Setup, Simulator, Transcript};
use tailcast_workload::World;

use crate::listener::Listener;

/// The results of a simulated run, and what it foretells of a real one.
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
    validate_config(&scenario.into(), world)
}

/// As [`validate`], with every key.
pub fn validate_config(config: &Config, world: &World) -> Result<(), InputError> {
    let scenario = &config.scenario;
    let is_external = scenario.policy.name == PolicyName::External;
    if is_external {
        external::check_address(scenario)?;
    }
    Simulator::of_config(
        config,
        &world.workload,
        &world.network,
        world.annex(),
        is_external.then(Transcript::default),
    )?;
    counted_from(scenario, world).map(drop)
}

/// Writes the logs in `log_folder`, if there is one. Gives up, with `None`, once `go_on`
/// returns false.
pub fn simulate<'a>(
    scenario: &Scenario,
    world: &'a World,
    log_folder: Option<&Path>,
    go_on: impl Fn() -> bool + Sync,
) -> anyhow::Result<Option<Simulated<'a>>> {
    simulate_watched(scenario, world, log_folder, &|_| go_on())
}

/// As [`simulate`], where `go_on_from` also hears what share of the requests has begun.
pub fn simulate_watched<'a>(
    scenario: &Scenario,
    world: &'a World,
    log_folder: Option<&Path>,
    go_on_from: &(dyn Fn(f64) -> bool + Sync),
) -> anyhow::Result<Option<Simulated<'a>>> {
    let simulated = simulate_config(&scenario.into(), world, None, log_folder, go_on_from)?;
    Ok(simulated.map(|(simulated, ..)| simulated))
}

/// A run's results, its extras, and what an external policy has answered.
pub type WithExtras<'a> = (Simulated<'a>, Extras, Option<Transcript>);

/// As [`simulate_watched`], with every key. An external policy is asked only if there is no `script`.
pub fn simulate_config<'a>(
    config: &Config,
    world: &'a World,
    mut script: Option<Transcript>,
    log_folder: Option<&Path>,
    go_on_from: &(dyn Fn(f64) -> bool + Sync),
) -> anyhow::Result<Option<WithExtras<'a>>> {
    let scenario = &config.scenario;
    if scenario.policy.name == PolicyName::External && script.is_none() {
        let Some(answers) = external::consult(config, world, &|| go_on_from(0.0))? else {
            return Ok(None);
        };
        script = Some(answers);
    }
    run(config, world, script, log_folder, go_on_from)
}

/// As [`simulate`], where `script` takes the place of an external policy.
pub fn simulate_script<'a>(
    scenario: &Scenario,
    world: &'a World,
    script: Option<Script>,
    log_folder: Option<&Path>,
    go_on: &dyn Fn() -> bool,
) -> anyhow::Result<Option<Simulated<'a>>> {
    let simulated = run(
        &scenario.into(),
        world,
        script.map(Transcript::from),
        log_folder,
        &|_| go_on(),
    )?;
    Ok(simulated.map(|(simulated, ..)| simulated))
}

/// Not generic, so that the simulator's loop is compiled once, and optimised whoever calls it.
fn run<'a>(
    config: &Config,
    world: &'a World,
    script: Option<Transcript>,
    log_folder: Option<&Path>,
    go_on_from: &dyn Fn(f64) -> bool,
) -> anyhow::Result<Option<WithExtras<'a>>> {
    let (scenario, workload, network) = (&config.scenario, &*world.workload, &world.network);
    let mut simulator =
        Simulator::of_config(config, workload, network, world.annex(), script.clone())?;
    let setup = *simulator.setup();
    let forecast =
        Forecast::new(&setup, workload, network).extended(world.annex(), config.caching.slicing);
    let recorder = Recorder::of_config(config, world, Mode::Simulated, log_folder)?;
    let mut listener = Listener::new(world, forecast, recorder, simulator.is_extended());
    while simulator.step_observed(&mut listener) {
        if !go_on_from(simulator.share_begun()) {
            return Ok(None);
        }
    }
    let Listener {
        forecast,
        mut recorder,
        written,
        ..
    } = listener;
    written?;
    recorder.finish_log()?;

    let mut warnings = tailcast_sim::warnings(scenario, workload, network, &forecast);
    warnings.extend(tailcast_sim::extended_warnings(config));
    warnings.extend(simulator.warnings_of_policy());
    if script.is_some() {
        warnings.extend(external::warning(scenario));
    }
    let findings = simulator.findings().into_iter();
    let (mut results, details) = recorder.all_results(Context {
        policy_figures: findings
            .map(|(name, value)| (name.to_owned(), value))
            .collect(),
        ..context(scenario, world, &setup, &warnings)
    });
    results.extras.warning_of_policy = simulator.own_warning_of_policy();
    let simulated = Simulated {
        summary: results.summary,
        details,
        forecast,
        warnings,
        script: script.as_ref().and_then(Transcript::as_script),
    };
    Ok(Some((simulated, results.extras, script)))
}

/// A simulated run's. It holds nothing that depends on the machine, so that results are the same to
/// the byte.
pub fn context(scenario: &Scenario, world: &World, setup: &Setup, warnings: &[String]) -> Context {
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
        warnings: [world.annex().warnings.as_slice(), warnings].concat(),
    }
}
