//! The `tailcast` command line.

mod arguments;
mod deploy;
mod generate;
mod rank;

use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tailcast_cluster::remote::{self, HostsFile};
use tailcast_report::Mode;
use tailcast_testbed::Serve;

use crate::arguments::{ScenarioArgs, SweepArgs};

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
        sweep: SweepArgs,

        /// Exit with status 1 if a run is overloaded
        #[arg(long)]
        strict: bool,

        /// Run the origin, surrogates and clients on the machines that this file lists, over ssh
        #[arg(long, value_name = "FILE")]
        hosts: Option<PathBuf>,
    },
    /// Run a scenario in virtual time, on all cores: the same rules and files, but modelled times
    Simulate {
        #[command(flatten)]
        sweep: SweepArgs,
    },
    /// Serve real files over HTTP through the CDN, until Ctrl-C
    #[command(mut_group("objects", |group| group.required(true)))]
    Serve {
        #[command(flatten)]
        scenario: ScenarioArgs,

        #[command(flatten)]
        content: tailcast_store::ContentArgs,

        /// Address of the gateway. Off loopback, posts and purges need the token in TAILCAST_TOKEN,
        /// or one that is printed
        #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:8080")]
        listen: SocketAddr,

        /// Folder for the results and the recorded workload [default: results/SCENARIO-DATE-TIME]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,

        /// Run the surrogates on the machines that this file lists, over ssh
        #[arg(long, value_name = "FILE")]
        hosts: Option<PathBuf>,
    },
    /// Apply the policy to your own nginx or Varnish caches, from their logs, until Ctrl-C
    Warm {
        #[command(flatten)]
        scenario: ScenarioArgs,

        /// The file that lists the caches, each with its site, its URL and its log
        #[arg(long, value_name = "FILE")]
        caches: PathBuf,

        #[command(flatten)]
        options: tailcast_testbed::WarmOptions,

        /// Folder for the results and the recorded workload [default: results/SCENARIO-DATE-TIME]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Make the tables and report.html again, for one result folder or for several together
    Report {
        /// Folders that `run` or `simulate` wrote, such as a sweep's shards
        #[arg(required = true, value_name = "DIR")]
        folders: Vec<PathBuf>,

        /// Where to write [default: the folder, or for several, results/report-DATE-TIME]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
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
    /// Run one machine's share of the roles, for a controller started elsewhere, until the run ends
    Host(tailcast_cluster::HostArgs),
    /// What `run --hosts` starts on each host
    #[command(hide = true)]
    Agent(remote::AgentArgs),
    /// What a controller starts for packet links
    #[command(hide = true)]
    Switch(tailcast_process::Parent),
    #[command(hide = true)]
    Relay(tailcast_switch::RelayArgs),
    #[command(flatten)]
    Deploy(deploy::Command),
}

fn main() -> ExitCode {
    tailcast_process::abort_on_panic();
    tailcast_process::exit_code(execute(Cli::parse().command))
}

fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Run {
            sweep,
            strict,
            hosts,
        } => sweep.run(
            Mode::Emulated,
            strict,
            hosts.as_deref().map(HostsFile::read).transpose()?,
        ),
        Command::Simulate { sweep } => sweep.run(Mode::Simulated, false, None),
        Command::Serve {
            scenario,
            content,
            listen,
            out,
            hosts,
        } => tailcast_testbed::serve(&Serve {
            scenario: scenario.scenario,
            set: scenario.set,
            content,
            listen,
            out,
            hosts: hosts.as_deref().map(HostsFile::read).transpose()?,
        }),
        Command::Warm {
            scenario,
            caches,
            options,
            out,
        } => tailcast_testbed::warm(
            (&scenario.scenario, &scenario.set),
            &caches,
            options,
            out.as_deref(),
        ),
        Command::Report { folders, out } => tailcast_testbed::report(&folders, out.as_deref()),
        Command::Rank { scenario } => rank::print(&scenario.one_workload()?),
        Command::Check { scenario, vary } => {
            let text = tailcast_testbed::check_configs(&scenario.runs(&vary)?)?;
            // As in `tailcast check … | head`, a closed pipe is no failure.
            let _ = writeln!(std::io::stdout(), "{}", text.trim_end());
            Ok(())
        }
        Command::Host(args) => tailcast_cluster::supervise(&args),
        Command::Agent(args) => remote::serve(&args),
        Command::Switch(parent) => parent.bind().and_then(|()| tailcast_switch::main()),
        Command::Relay(args) => tailcast_switch::relay(&args),
        Command::Deploy(command) => deploy::execute(command),
        Command::Generate { scenario, out } => generate::write(&scenario.one_workload()?, &out),
    }
}
