//! One replay, from listening for its processes to writing its results.

use tailcast_pacer::Pacer;
use tailcast_recorder::{DurableRecorder, refuse_earlier_results, start_folder};
use tailcast_report::{Context, Details, Summary, Twin};
use tailcast_scenario::Scenario;
use tailcast_sim::{Faults, Simulator};
use tailcast_transport::CONNECTIONS_PER_SURROGATE;
use tailcast_workload::World;
use tokio::task::spawn_blocking;

use crate::assemble::Assembly;
use crate::live::{self, LiveTrace};
use crate::replay::{Plan, Replay};
use crate::status::Status;
use crate::{Args, Review, store};

pub async fn conduct(
    args: &Args,
    scenario: &Scenario,
    modelled: &World,
) -> anyhow::Result<(Summary, Details)> {
    let mut review = Review::on_any_machine(scenario, modelled)?;
    let faults = Faults::of(scenario, &modelled.workload, &modelled.network)?;
    for note in &review.simulated.context.notes {
        tracing::info!("{note}");
    }
    if !args.launched {
        refuse_earlier_results(&args.out)?;
    }
    let external = live::open_external(scenario, modelled).await?;
    let live_pace = live::pace(scenario, external.as_ref());

    let mut assembly = Assembly::listen(
        args,
        scenario,
        modelled,
        &faults,
        live::is_in_order(live_pace),
    )
    .await?;
    assembly.announcer.announce(Status::Listening {
        address: assembly.address,
        store: scenario.cache.store.to_string(),
        warnings: [review.warnings.clone(), live::warnings(live_pace)].concat(),
        operations: review.operations,
    });
    let keeps_bytes = |tenants: &[store::Tenant]| {
        Ok(store::keeps_bytes(
            scenario.cache.store,
            &review.peaks,
            tenants,
        )?)
    };
    let assembled = assembly.gather(modelled, &keeps_bytes).await?;
    let (world, real) = (&assembled.world, &assembled.real);
    if assembled.is_lengthened {
        // On a thread of its own, as roles give up on a controller that answers no pings.
        let (scenario, world) = (scenario.clone(), world.clone());
        review = spawn_blocking(move || Review::on_any_machine(&scenario, &world)).await??;
    }
    let context_beside = |simulated: &Summary| Context {
        twin: Some(Twin::from(simulated)),
        ..assembled.context(simulated.context.clone())
    };
    let mut context = context_beside(&review.simulated);
    // What a live external policy will answer is not known yet.
    context.twin.take_if(|_| external.is_some());

    if !args.launched {
        start_folder(&args.out, scenario)?;
    }
    let mut recorder = DurableRecorder::open(&args.out, scenario, world)?;
    recorder.keep_journal(&context, real.seating.clone())?;
    let (workload, surrogates) = (&*world.workload, world.network.surrogates.len());
    let mut simulator = match live_pace {
        Some(_) => Simulator::adviser(scenario, workload, &world.network)?,
        None => review.simulator(scenario, world)?,
    };
    simulator.plan_for_failures();
    let (pacer, live) = match live_pace {
        Some(pace) => (
            Pacer::live(simulator, pace, surrogates),
            Some(LiveTrace::new(scenario, world, &faults, external)?),
        ),
        None => (
            Pacer::new(simulator, scenario.replay.pace, surrogates),
            None,
        ),
    };
    let mut pacer = pacer.with_lead(real.control_delays.values().copied().max().unwrap_or(0));
    if assembled.has_turns_ahead {
        pacer = pacer.with_turns_ahead(surrogates);
    }
    if let Some(gauges) = &assembly.gauges {
        pacer = pacer.over_real_tcp(
            real.room(&world.network),
            scenario.network.loss > 0.0,
            gauges.segments_per_packet,
        );
    } else {
        for path in &context.real_paths {
            pacer.fit_to_path(path.bits_per_second as f64);
        }
        if tailcast_access::current()?.is_some() {
            let tenants = assembly.members.tenants().into_iter();
            let processes = Vec::from_iter(tenants.map(|tenant| tenant.surrogates));
            pacer = pacer.under_tls(&processes, CONNECTIONS_PER_SURROGATE);
        }
    }
    let plan = Plan {
        scenario,
        world,
        faults: &faults,
        real,
    };
    let mut ended = Replay::new(
        plan,
        pacer,
        live,
        assembly.members,
        assembly.gauges,
        recorder,
    )
    .run(&mut assembly.interruptions, &mut assembly.announcer)
    .await;
    ended.members.dismiss().await;
    if let Some(script) = ended.script
        && let Some(twin) =
            tailcast_twin::simulate_script(scenario, world, Some(script), None, &|| true)?
    {
        context = context_beside(&twin.summary);
    }
    ended.recorder.close(Context {
        payload_sent: ended.payload_sent,
        wall_s: Some(ended.wall.as_secs_f64()),
        ..context
    })
}
