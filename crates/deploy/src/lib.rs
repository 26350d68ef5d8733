//! Writes the files that run a scenario in containers.

mod compose;
mod folder;
mod image;
mod inputs;
mod kubernetes;
mod plan;

use std::path::Path;

use tailcast_cluster::{Machine, Packing, place};
use tailcast_model::InputError;
use tailcast_scenario::{Config, NamedConfig, PolicyName, Run, RunMode, Scenario};

pub use crate::image::Image;
use crate::inputs::Inputs;
use crate::plan::{Host, Plan};

#[derive(Clone, Copy, Debug)]
pub enum Engine {
    /// And Swarm, which takes the same file.
    Compose,
    Kubernetes,
}

/// Fills the new folder `out`, and returns the commands that run it from there.
pub fn write(
    engine: Engine,
    runs: &[Run],
    hosts: u16,
    image: Image,
    out: &Path,
) -> anyhow::Result<&'static str> {
    write_configs(
        engine,
        &Vec::from_iter(runs.iter().map(NamedConfig::from)),
        hosts,
        image,
        out,
    )
}

/// As [`write()`], with every key.
pub fn write_configs(
    engine: Engine,
    runs: &[NamedConfig],
    hosts: u16,
    image: Image,
    out: &Path,
) -> anyhow::Result<&'static str> {
    let config = only_config(runs)?;
    let scenario = &config.scenario;
    RunMode::of(scenario)?.across_hosts()?;
    let calls_out = calls_a_policy(scenario)?;
    folder::refuse_used(out)?;
    let world = tailcast_workload::load_config(config, &|_| {})?;
    let machines =
        Vec::from_iter((1..=hosts).map(|nth| Machine::weighted(format!("host-{nth}"), 1.0)));
    let packing = Packing {
        per_process: scenario.replay.surrogates_per_process,
        alone: Vec::new(),
    };
    let shares = place(&world.network, &machines, &packing)
        .map_err(|error| error.given_in(format!("--hosts {hosts}")))?;
    let hosts = machines
        .into_iter()
        .zip(shares)
        .map(|(machine, share)| Host {
            name: machine.name,
            share,
        });
    let plan = Plan {
        image,
        hosts: hosts.collect(),
        calls_out,
    };

    let (files, steps) = match engine {
        Engine::Compose => (compose::files(&plan, folder::owner()), compose::STEPS),
        Engine::Kubernetes => (kubernetes::files(&plan), kubernetes::STEPS),
    };
    folder::fill(out, &Inputs::of(config), &files)?;
    Ok(steps)
}

fn only_config(runs: &[NamedConfig]) -> Result<&Config, InputError> {
    if let [only] = runs {
        return Ok(&only.config);
    }
    let varied = runs.iter().take(1).flat_map(|run| &run.varied);
    let flags = Vec::from_iter(varied.map(|(key, value)| format!("--set '{key}={value}'")));
    Err(InputError::new(
        format!(
            "the scenario has {} runs, and a deployment makes one",
            runs.len()
        ),
        format!(
            "write a folder for each, as with {}, and compare their results with `tailcast report`",
            flags.join(" ")
        ),
    ))
}

fn calls_a_policy(scenario: &Scenario) -> Result<bool, InputError> {
    if scenario.policy.name != PolicyName::External {
        return Ok(false);
    }
    let address = scenario.policy.address.as_deref().unwrap_or_default();
    let address = address.trim_start_matches("https://");
    let own = ["127.", "localhost:", "[::1]:", "0.0.0.0:"];
    if address.is_empty() || own.iter().any(|host| address.starts_with(host)) {
        return Err(InputError::new(
            "the controller's container cannot reach the policy `external`",
            "set policy.address to a HOST:PORT that is not on loopback",
        ));
    }
    Ok(true)
}
