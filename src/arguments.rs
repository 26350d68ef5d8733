//! The flags that several commands share.

use std::path::PathBuf;

use clap::Args;
use tailcast_cluster::remote::HostsFile;
use tailcast_model::InputError;
use tailcast_report::Mode;
use tailcast_scenario::{Config, NamedConfig, Requests};
use tailcast_testbed::{Earlier, Shard, Sweep};

#[derive(Args)]
pub struct ScenarioArgs {
    /// A scenario file, a built-in one such as quickstart, or a file of requests such as access.log
    pub scenario: PathBuf,

    /// More files of requests, or those to use in place of the scenario's
    requests: Vec<PathBuf>,

    /// Override a key, as in --set cache.size=5%
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl ScenarioArgs {
    pub fn runs(&self, vary: &[String]) -> Result<Vec<NamedConfig>, InputError> {
        tailcast_scenario::open_configs(
            &self.scenario,
            &self.requests,
            &self.set,
            vary,
            Requests::Needed,
        )
    }

    /// The first run's scenario, provided that all runs share its workload.
    pub fn one_workload(&self) -> Result<Config, InputError> {
        let mut runs = self.runs(&[])?;
        let first = runs.swap_remove(0).config;
        if !runs
            .iter()
            .all(|run| run.config.shares_workload_with(&first))
        {
            return Err(InputError::new(
                "the scenario varies its workload",
                "choose one with --set KEY=VALUE",
            ));
        }
        Ok(first)
    }
}

#[derive(Args)]
pub struct SweepArgs {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// Run once for each value, or each of a range such as 1..10; several of these make a grid
    #[arg(long, value_name = "KEY=A,B")]
    vary: Vec<String>,

    /// Make every run with N seeds, from the scenario's on, and give 95% confidence intervals
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    repeat: Option<u16>,

    /// Make only every N-th run, from the K-th on; join the shards with `tailcast report`
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,

    /// Folder for the results [default: results/SCENARIO-DATE-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Keep the runs that --out already holds, and make the rest
    #[arg(long, requires = "out", conflicts_with = "overwrite")]
    resume: bool,

    /// Replace the results that --out already holds
    #[arg(long, requires = "out")]
    overwrite: bool,
}

impl SweepArgs {
    pub fn run(mut self, mode: Mode, strict: bool, hosts: Option<HostsFile>) -> anyhow::Result<()> {
        let mut runs = self.scenario.runs(&self.vary)?;
        if let Some(repeat) = self.repeat {
            if runs[0].varied.iter().any(|(key, _)| key == "seed") {
                return Err(InputError::new(
                    "--repeat varies the seed, which is varied already",
                    "use one or the other",
                )
                .into());
            }
            let first = runs[0].config.scenario.seed;
            self.scenario
                .set
                .retain(|set| set.split('=').next().map(str::trim) != Some("seed"));
            self.vary
                .push(format!("seed={first}..{}", first + u64::from(repeat - 1)));
            runs = self.scenario.runs(&self.vary)?;
        }
        let earlier = match (self.resume, self.overwrite) {
            (true, _) => Earlier::Resume,
            (_, true) => Earlier::Overwrite,
            _ => Earlier::Refuse,
        };
        let shard = self.shard.unwrap_or(Shard::ALL);
        let sweep = Sweep {
            mode,
            scenario: self.scenario.scenario,
            runs: Vec::new(),
            shard,
            out: self.out,
            earlier,
            strict,
            hosts,
        };
        tailcast_testbed::run_configs(&sweep, &runs)
    }
}
