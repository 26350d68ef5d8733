//! The controller: directory, policy and pacing.

mod assemble;
mod conduct;
mod executor;
mod fault_script;
mod hypervisor;
mod instrument;
mod live;
mod members;
mod orders;
mod real_network;
mod review;
mod runner;
mod serve;
mod service;
mod source;
mod status;
mod store;
mod survey;
mod warm;

use std::io::Read;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::Context as _;
use tailcast_model::{Host, InputError, SurrogateId};
use tailcast_process::Parent;
use tailcast_report::{Label, RunResult, Verdict, read_extras, side_by_side_with};
use tailcast_scenario::{NamedConfig, Requests, Run, Scenario};
use tailcast_sim::Faults;
use tailcast_workload::World;

use crate::conduct::conduct;
pub use crate::instrument::try_packet_links;
pub use crate::review::Review;
pub use crate::serve::ServeOptions;
pub use crate::status::Status;
pub use crate::warm::{WarmOptions, warm};
pub use tailcast_recorder::{salvage, start_folder};

/// The controller of a tailcast run: it applies the policy, paces the trace and writes the results.
///
/// `tailcast run` starts it for you. By hand, for a scenario with five surrogates:
///
///   tailcast-controller scenario.toml --out my-run --listen 127.0.0.1:7400 &
///   tailcast-origin     --controller 127.0.0.1:7400 &
///   tailcast-surrogate  --controller 127.0.0.1:7400 --count 5 &
///   tailcast-client-gen --controller 127.0.0.1:7400
///
/// The run begins once every role has attached. Only the controller reads or writes files.
#[derive(Debug, clap::Parser)]
#[command(name = "tailcast-controller", version, verbatim_doc_comment)]
pub struct Args {
    /// A scenario file, or the name of a built-in one
    scenario: PathBuf,

    /// Override a key, or fix one that the scenario varies
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,

    /// Folder for this run's scenario.toml, requests.csv and summary.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,

    /// Address that the other roles attach to
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:7400")]
    listen: SocketAddr,

    /// Give up if a role has not attached this long after the controller began to listen
    /// [default: wait for ever]
    #[arg(long, value_name = "SECONDS")]
    wait: Option<u32>,

    /// Conduct no run, but make the results in --out of one whose controller died
    #[arg(long)]
    salvage: bool,

    /// Take the loaded workload on standard input, and give status lines on standard output
    #[arg(long, hide = true)]
    launched: bool,

    /// With --launched: serve HTTP, as this JSON says, in place of replaying a trace
    #[arg(long, hide = true, requires = "launched")]
    serve: Option<String>,

    #[command(flatten)]
    pub parent: Parent,
}

/// The form in which the launcher, which has loaded and ranked a workload once, hands it over.
pub fn encode_world(world: &World) -> anyhow::Result<Vec<u8>> {
    Ok(postcard::to_stdvec(world)?)
}

/// The surrogates that a scripted fault will stop, each of which needs a process to itself.
pub fn stopped_by_script(
    scenario: &Scenario,
    world: &World,
) -> Result<Vec<SurrogateId>, InputError> {
    let stopped =
        Faults::of_extended(scenario, (&world.workload, world.annex()), &world.network)?.stopped();
    Ok(stopped.into_iter().filter_map(Host::surrogate).collect())
}

/// The whole program.
pub fn main() -> std::process::ExitCode {
    let args = <Args as clap::Parser>::parse();
    tailcast_process::run_role(args.parent, run(args))
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let requests = args
        .serve
        .as_ref()
        .map_or(Requests::Needed, |_| Requests::Optional);
    let NamedConfig { name, config, .. } = only_config(&args.scenario, &args.set, requests)?;
    if args.launched {
        let mut encoded = Vec::new();
        std::io::stdin().read_to_end(&mut encoded)?;
        let world =
            postcard::from_bytes(&encoded).context("the launcher sent an unreadable workload")?;
        drop(encoded);
        return match &args.serve {
            Some(options) => {
                serve::serve(&args, &serde_json::from_str(options)?, &config, &world).await
            }
            None => conduct(&args, &config, &world).await.map(drop),
        };
    }

    let world = tailcast_workload::load_config(&config, &|_| {})?;
    let settings = config.settings().collect();
    let label = Label {
        name,
        runs: 1,
        settings,
        ..Label::default()
    };
    if args.salvage {
        let found = tailcast_recorder::salvage_config(
            &args.out,
            &config,
            &world,
            "the controller died".to_owned(),
        )?;
        anyhow::ensure!(
            found,
            "{} holds no journal of an unfinished run",
            args.out.display()
        );
        return label.write_to(&args.out);
    }
    let (summary, details) = conduct(&args, &config, &world).await?;
    label.write_to(&args.out)?;
    let fidelity = summary.fidelity.clone();
    println!(
        "{}",
        side_by_side_with(
            &[RunResult {
                label,
                summary,
                details
            }],
            &[read_extras(&args.out)?]
        )
    );
    match fidelity.explanation() {
        Some(explanation) if fidelity.verdict == Verdict::Incomplete => anyhow::bail!(explanation),
        Some(explanation) => tracing::warn!("{explanation}"),
        None => {}
    }
    Ok(())
}

/// As [`only_config`], but it refuses the keys that a [`Scenario`] cannot hold.
pub fn only_run(scenario: &Path, set: &[String], requests: Requests) -> Result<Run, InputError> {
    only_config(scenario, set, requests)?.try_into()
}

/// The scenario's run, after `--set`. It fails if the scenario varies anything.
pub fn only_config(
    scenario: &Path,
    set: &[String],
    requests: Requests,
) -> Result<NamedConfig, InputError> {
    let mut runs = tailcast_scenario::open_configs(scenario, &[], set, &[], requests)?;
    match runs[0].varied.first() {
        Some((key, value)) if runs.len() > 1 => Err(InputError::new(
            format!(
                "the scenario has {} runs, and this command makes one",
                runs.len()
            ),
            format!("fix each varied key, as in --set '{key}={value}'"),
        )
        .in_file(scenario)),
        _ => Ok(runs.swap_remove(0)),
    }
}
