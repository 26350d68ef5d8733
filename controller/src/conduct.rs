//! One run, from listening for its processes to writing its results.

use std::time::Duration;

use tailcast_pacer::Pacer;
use tailcast_proto::{CacheSetup, Setup};
use tailcast_report::{Context, Details, Mode, Summary, Twin};
use tailcast_scenario::{Pace, Scenario};
use tailcast_sim::Faults;
use tailcast_wire::process::Interruptions;
use tailcast_wire::{duration, transport};
use tailcast_workload::World;
use tokio::task::spawn_blocking;

use crate::books::{self, Books};
use crate::members::Members;
use crate::replay::{Plan, Replay};
use crate::status::{Announcer, Status};
use crate::survey::survey;
use crate::{Args, Review, service, store};

pub async fn conduct(
    args: &Args,
    scenario: &Scenario,
    modelled: &World,
) -> anyhow::Result<(Summary, Details)> {
    let mut review = Review::on_any_machine(scenario, modelled)?;
    let faults = Faults::of(scenario, &modelled.workload, &modelled.network)?;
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
    let inbox = service::serve(incoming, duration(scenario.replay.timeout));
    let mut members = Members::new(modelled, &faults, inbox);
    let mut announcer = Announcer::new(args.launched);
    announcer.announce(Status::Listening {
        address,
        store: scenario.cache.store.to_string(),
        warnings: review.warnings.clone(),
        operations: review.operations,
    });
    let assembling = async {
        let patience = args.wait.map(|seconds| Duration::from_secs(seconds.into()));
        members.gather(patience).await?;
        let keep_bytes =
            store::keeps_bytes(scenario.cache.store, &review.peaks, &members.tenants())?;
        let store = store::name(keep_bytes).to_owned();
        announcer.announce(Status::Gathered {
            store: store.clone(),
        });
        let common = common_setup(scenario, modelled, keep_bytes);
        members.set_up_all(common).await?;
        anyhow::Ok((store, survey(&mut members, &modelled.network).await?))
    };
    let (store, real) = tokio::select! {
        assembled = assembling => assembled?,
        () = interruptions.next() => anyhow::bail!("interrupted before the run began"),
    };

    let mut world = modelled.clone();
    let mut warnings = real.lengthen(&mut world.network);
    if !warnings.is_empty() {
        // On a thread of its own, as roles give up on a controller that answers no pings.
        let (scenario, world) = (scenario.clone(), world.clone());
        review = spawn_blocking(move || Review::on_any_machine(&scenario, &world)).await??;
    }
    warnings.extend(real.too_narrow(&world.network));
    announcer.announce(Status::Surveyed {
        warnings: warnings.clone(),
    });
    let simulated = review.simulated.context.clone();
    let context = Context {
        mode: Mode::Emulated,
        store: Some(store),
        twin: Some(Twin::from(&review.simulated)),
        real_paths: real.described(),
        notes: [simulated.notes, warnings.clone()].concat(),
        warnings: [warnings, simulated.warnings].concat(),
        ..simulated
    };

    if !args.launched {
        books::start_folder(&args.out, scenario)?;
    }
    let mut books = Books::open(&args.out, scenario, &world)?;
    books.keep_journal(&context, real.seating.clone())?;
    let mut simulator = review.simulator(scenario, &world)?;
    simulator.plan_for_failures();
    let lead = real.control_delays.values().copied().max().unwrap_or(0);
    let mut pacer = Pacer::new(
        simulator,
        scenario.replay.pace,
        world.network.surrogates.len(),
    )
    .with_lead(lead);
    for path in &context.real_paths {
        pacer.fit_to_path(path.bits_per_second as f64);
    }
    let plan = Plan {
        scenario,
        world: &world,
        faults: &faults,
        control_delays: &real.control_delays,
    };
    let mut ended = Replay::new(plan, pacer, members, books)
        .run(&mut interruptions, &mut announcer)
        .await;
    let outcome = ended.books.close(Context {
        payload_sent: ended.payload_sent,
        wall_s: Some(ended.wall.as_secs_f64()),
        ..context
    });
    ended.members.dismiss().await;
    outcome
}

fn common_setup(scenario: &Scenario, world: &World, keep_bytes: bool) -> Setup {
    let figures = tailcast_sim::Setup::new(scenario, &world.workload, &world.network);
    Setup {
        chunk: figures.chunk,
        timeout: scenario.replay.timeout,
        deadline: scenario.faults.deadline,
        cache: Some(CacheSetup::new(figures.cache, keep_bytes)),
        peer_bits_per_second: if scenario.peers.cache_objects > 0 {
            scenario.peers.bandwidth
        } else {
            0
        },
        open_loop: scenario.replay.pace == Pace::Realtime,
        ..Setup::default()
    }
}
