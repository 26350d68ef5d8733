//! The controller: directory, policy and pacing.

mod books;
mod members;
mod orders;
mod replay;
mod review;
mod service;
mod status;
mod store;

use std::io::Read;
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Context as _;
use tailcast_model::InputError;
use tailcast_pacer::Pacer;
use tailcast_proto::{CacheSetup, Setup};
use tailcast_report::{
    Context, Details, Label, Mode, RunResult, Summary, Twin, Verdict, side_by_side, write_outcome,
};
use tailcast_scenario::{Pace, Run, Scenario};

use tailcast_wire::process::{Interruptions, Parent};
use tailcast_wire::{duration, transport};
use tailcast_workload::World;

use crate::books::Books;
pub use crate::books::start_folder;
use crate::members::Members;
use crate::replay::Replay;
pub use crate::review::Review;
use crate::status::Announcer;
pub use crate::status::Status;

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

    /// Take the loaded workload on standard input, and give status lines on standard output
    #[arg(long, hide = true)]
    launched: bool,

    #[command(flatten)]
    pub parent: Parent,
}

/// The form in which the launcher, which has loaded and ranked a workload once, hands it over.
pub fn encode_world(world: &World) -> anyhow::Result<Vec<u8>> {
    Ok(postcard::to_stdvec(world)?)
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let Run { name, scenario, .. } = only_run(&args)?;
    if args.launched {
        let mut encoded = Vec::new();
        std::io::stdin().read_to_end(&mut encoded)?;
        let world =
            postcard::from_bytes(&encoded).context("the launcher sent an unreadable workload")?;
        drop(encoded);
        return conduct(&args, &scenario, &world).await.map(drop);
    }

    let world = tailcast_workload::load(&scenario)?;
    let (summary, details) = conduct(&args, &scenario, &world).await?;
    let settings = scenario.settings().collect();
    let label = Label {
        name,
        runs: 1,
        settings,
        ..Label::default()
    };
    label.write_to(&args.out)?;
    let fidelity = summary.fidelity.clone();
    println!(
        "{}",
        side_by_side(&[RunResult {
            label,
            summary,
            details
        }])
    );
    match fidelity.explanation() {
        Some(explanation) if fidelity.verdict == Verdict::Incomplete => anyhow::bail!(explanation),
        Some(explanation) => tracing::warn!("{explanation}"),
        None => {}
    }
    Ok(())
}

fn only_run(args: &Args) -> Result<Run, InputError> {
    let mut runs = tailcast_scenario::open(&args.scenario, &args.set, &[])?;
    match runs[0].varied.first() {
        Some((key, value)) if runs.len() > 1 => Err(InputError::new(
            format!(
                "the scenario has {} runs, and a controller conducts one",
                runs.len()
            ),
            format!("fix each varied key, as in --set '{key}={value}'"),
        )
        .in_file(&args.scenario)),
        _ => Ok(runs.swap_remove(0)),
    }
}

async fn conduct(
    args: &Args,
    scenario: &Scenario,
    world: &World,
) -> anyhow::Result<(Summary, Details)> {
    let World {
        workload, network, ..
    } = world;
    let review = Review::of(scenario, world)?;

    let simulator = review.simulator(scenario, world)?;
    let figures = *simulator.setup();
    review
        .simulated
        .context
        .notes
        .iter()
        .for_each(|note| tracing::info!("{note}"));
    if !args.launched {
        books::refuse_earlier_results(&args.out)?;
    }

    let mut interruptions = Interruptions::watch()?;
    let (incoming, address) = transport::listen(args.listen)?;
    let mut members = Members::new(
        network,
        service::serve(incoming, duration(scenario.replay.timeout)),
    );
    let mut announcer = Announcer::new(args.launched);
    announcer.announce(Status::Listening {
        address,
        store: review.store().to_owned(),
        warnings: review.warnings.clone(),
        operations: review.operations,
    });
    let setup = Setup {
        chunk: figures.chunk,
        timeout: scenario.replay.timeout,
        cache: Some(CacheSetup::new(figures.cache, review.keep_bytes)),
        peer_bits_per_second: if scenario.peers.cache_objects > 0 {
            scenario.peers.bandwidth
        } else {
            0
        },
        open_loop: scenario.replay.pace == Pace::Realtime,
        ..Setup::default()
    };
    tokio::select! {
        assembled = members.assemble(setup, workload) => assembled?,
        () = interruptions.next() => anyhow::bail!("interrupted before the run began"),
    }

    if !args.launched {
        start_folder(&args.out, scenario)?;
    }
    let books = Books::open(&args.out, scenario, world, figures.speedup)?;
    let pacer = Pacer::new(simulator, scenario.replay.pace, network.surrogates.len());
    let mut ended = Replay::new(pacer, members, books, world)
        .run(&mut interruptions, &mut announcer)
        .await;
    let context = Context {
        mode: Mode::Emulated,
        store: Some(review.store().to_owned()),
        payload_sent: ended.payload_sent,
        wall_s: Some(ended.wall.as_secs_f64()),
        twin: Some(Twin::from(&review.simulated)),
        ..review.simulated.context
    };
    let (summary, details) = ended.books.close(context);
    write_outcome(&args.out, &summary, &details)?;
    ended.members.dismiss().await;
    Ok((summary, details))
}
