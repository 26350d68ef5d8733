//! The commands that prepare a run for other machines.

use std::path::PathBuf;

use tailcast_access as access;
use tailcast_deploy::{Engine, Image};

use crate::arguments::ScenarioArgs;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write the files that run a scenario in containers
    #[command(subcommand)]
    Deploy(Target),
    /// Make credentials for roles that you start by hand on several machines
    Credentials {
        /// A new file, which only you can read. Give each role its path in TAILCAST_CREDENTIALS_FILE
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

#[derive(clap::Subcommand)]
pub enum Target {
    /// For Docker Compose, or a Swarm stack
    Compose(DeployArgs),
    /// For Kubernetes
    Kubernetes(DeployArgs),
}

#[derive(clap::Args)]
pub struct DeployArgs {
    #[command(flatten)]
    scenario: ScenarioArgs,

    /// How many containers share the sites, beside the controller's
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    hosts: u16,

    /// The image that you built from this version's Dockerfile
    #[arg(long, value_name = "NAME", default_value_t)]
    image: Image,

    /// A new folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

pub fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Deploy(Target::Compose(args)) => deploy(Engine::Compose, args),
        Command::Deploy(Target::Kubernetes(args)) => deploy(Engine::Kubernetes, args),
        Command::Credentials { out } => access::write_secret(&out, &access::generate()?),
    }
}

fn deploy(engine: Engine, args: DeployArgs) -> anyhow::Result<()> {
    let runs = args.scenario.runs(&[])?;
    let steps = tailcast_deploy::write_configs(engine, &runs, args.hosts, args.image, &args.out)?;
    eprintln!("Wrote {}. In that folder, run:\n", args.out.display());
    steps.lines().for_each(|step| eprintln!("  {step}"));
    Ok(())
}
