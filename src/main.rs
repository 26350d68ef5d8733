//! The `tailcast` command line.

mod rank;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use tailcast_model::InputError;
use tailcast_scenario::Run;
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
        Command::Rank { scenario } => rank::print(&scenario.runs(&[])?),
    }
}
