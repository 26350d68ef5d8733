//! The `tailcast` command line.

mod generate;
mod rank;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use tailcast_model::InputError;
use tailcast_scenario::{Run, Scenario};
use tailcast_testbed::Experiment;

/// A socially aware CDN that really runs. Start with `tailcast run quickstart`.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 done, 2 bad input, 1 any other failure."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a scenario over real processes and sockets, and compare its runs
    Run {
        #[command(flatten)]
        scenario: ScenarioArgs,

        /// Run once for each value; several of these make a grid
        #[arg(long, value_name = "KEY=A,B")]
        vary: Vec<String>,

        /// Folder for the results [default: results/SCENARIO-DATE-TIME]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,

        /// Replace the results that --out already holds
        #[arg(long, requires = "out")]
        overwrite: bool,

        /// Exit with status 1 if a run is overloaded
        #[arg(long)]
        strict: bool,
    },
    /// Show what a scenario reads and assumes, its workload's shape, and its expected time and memory
    Check {
        #[command(flatten)]
        scenario: ScenarioArgs,

        /// As for `run`
        #[arg(long, value_name = "KEY=A,B")]
        vary: Vec<String>,
    },
    /// Write a scenario's synthetic workload as CSV files, with a scenario that reads them
    Generate {
        #[command(flatten)]
        scenario: ScenarioArgs,

        /// Folder for the files
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Print each user's HITS scores and lobby index as CSV, highest authority first
    Rank {
        #[command(flatten)]
        scenario: ScenarioArgs,
    },
}

#[derive(Args)]
struct ScenarioArgs {
    /// A scenario file, or the name of a built-in one such as quickstart
    scenario: PathBuf,

    /// Override a key, as in --set cache.size=5%
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl ScenarioArgs {
    fn runs(&self, vary: &[String]) -> Result<Vec<Run>, InputError> {
        tailcast_scenario::open(&self.scenario, &self.set, vary)
    }

    /// The first run's scenario, provided that all runs share its workload.
    fn one_workload(&self) -> Result<Scenario, InputError> {
        let mut runs = self.runs(&[])?;
        let first = runs.swap_remove(0).scenario;
        let differs = |other: &Scenario| {
            (other.seed, &other.workload, &other.network.groups)
                != (first.seed, &first.workload, &first.network.groups)
        };
        if runs.iter().any(|run| differs(&run.scenario)) {
            return Err(InputError::new(
                "the scenario varies its workload",
                "choose one with --set KEY=VALUE",
            ));
        }
        Ok(first)
    }
}

fn main() -> ExitCode {
    tailcast_wire::process::exit_code(execute(Cli::parse().command))
}

fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Run {
            scenario,
            vary,
            out,
            overwrite,
            strict,
        } => {
            let runs = scenario.runs(&vary)?;
            tailcast_testbed::run(&Experiment {
                scenario: scenario.scenario,
                runs,
                out,
                overwrite,
                strict,
            })
        }
        Command::Rank { scenario } => rank::print(&scenario.one_workload()?),
        Command::Check { scenario, vary } => {
            let text = tailcast_testbed::check(&scenario.runs(&vary)?)?;
            // As in `tailcast check … | head`, a closed pipe is no failure.
            let _ = writeln!(std::io::stdout(), "{}", text.trim_end());
            Ok(())
        }
        Command::Generate { scenario, out } => generate::write(&scenario.one_workload()?, &out),
    }
}
