//! One replay, from listening for its processes to writing its results.

use tailcast_external::LivePolicy;
use tailcast_model::TurnOrder;
use tailcast_pacer::Pacer;
use tailcast_recorder::{
    DurableRecorder, Record, counted_from, refuse_earlier_results, start_folder_of_config,
};
use tailcast_report::{Context, Details, Summary, Twin};
use tailcast_scenario::{Config, RunMode};
use tailcast_sim::{Faults, Simulator};
use tailcast_transport::connections_per_surrogate;
use tailcast_workload::World;
use tokio::task::spawn_blocking;
use tokio::time::Instant;

use crate::assemble::Assembly;
use crate::runner::{Plan, Run, Runner};
use crate::source::{LiveTrace, Trace};
use crate::status::Status;
use crate::{Args, Review, live, store};

pub async fn conduct(
    args: &Args,
    config: &Config,
    modelled: &World,
) -> anyhow::Result<(Summary, Details)> {
    let scenario = &config.scenario;
    let mut review = Review::on_any_machine(config, modelled)?;
    let faults = Faults::of_extended(
        scenario,
        (&modelled.workload, modelled.annex()),
        &modelled.network,
    )?;
    for note in &review.simulated.context.notes {
        tracing::info!("{note}");
    }
    if !args.launched {
        refuse_earlier_results(&args.out)?;
    }
    let mut mode = RunMode::of(scenario)?.with(config, modelled.annex());
    let external = live::open_external(config, mode, modelled).await?;
    if external.as_ref().is_some_and(LivePolicy::wants_reports) {
        mode = mode.hearing_outcomes();
    }

    let shares = review.shares_of_requests.clone();
    let mut assembly = Assembly::listen(args, config, mode, modelled, &faults, shares).await?;
    assembly.announcer.announce(Status::Listening {
        address: assembly.address,
        store: scenario.cache.store.to_string(),
        warnings: review
            .warnings
            .iter()
            .cloned()
            .chain(mode.warning().map(str::to_owned))
            .collect(),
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
        let (config, world) = (config.clone(), world.clone());
        review = spawn_blocking(move || Review::on_any_machine(&config, &world)).await??;
    }
    let context_beside = |simulated: &Summary| Context {
        twin: Some(Twin::from(simulated)),
        ..assembled.context(simulated.context.clone())
    };
    let mut context = context_beside(&review.simulated);
    // What a live external policy will answer is not known yet.
    context.twin.take_if(|_| external.is_some());

    if !args.launched {
        start_folder_of_config(&args.out, config)?;
    }
    let mut recorder = DurableRecorder::of_config(&args.out, config, world)?;
    recorder.keep_journal(&context, real.seating.clone())?;
    if let Some(simulated) = review.simulated_video.filter(|_| external.is_none()) {
        recorder.record(Record::TwinVideo(simulated.into()));
    }
    let (workload, surrogates) = (&*world.workload, world.network.surrogates.len());
    let (mut simulator, live) = match mode.is_live() {
        true => (
            Simulator::adviser_of_config(config, workload, &world.network, world.annex())?,
            Some(LiveTrace::new(config, mode, world, &faults, external)?),
        ),
        false => (
            Simulator::of_config(
                config,
                workload,
                &world.network,
                world.annex(),
                review.script(),
            )?,
            None,
        ),
    };
    simulator.plan_for_failures();
    let pacer = Pacer::on_schedule(simulator, mode.schedule(), surrogates);
    let mut pacer = pacer.with_lead(real.control_delays.values().copied().max().unwrap_or(0));
    if assembled.turn_order == TurnOrder::Ahead {
        pacer = pacer.with_turns_ahead(surrogates);
    }
    if let Some(gauges) = &mut assembly.gauges {
        gauges.counted_from = counted_from(scenario, world)?;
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
            pacer = pacer.under_tls(
                &processes,
                connections_per_surrogate(scenario.network.links),
            );
        }
    }
    let plan = Plan {
        config,
        mode,
        world,
        faults: &faults,
        real,
    };
    let source = Trace::new(pacer, live, scenario.replay.timeout + faults.deadline);
    let run = Run::new(
        plan,
        assembly.members,
        recorder,
        assembly.gauges,
        Instant::now(),
    );
    let mut ended = Runner::new(source, run)
        .run(assembly.interruptions.next(), &mut assembly.announcer)
        .await;
    if let Some(script) = ended.source.close(&mut ended.recorder).await
        && let Some((twin, extras, _)) =
            tailcast_twin::simulate_config(config, world, Some(script), None, &|_| true)?
    {
        context = context_beside(&twin.summary);
        if let Some(simulated) = extras.video {
            ended.recorder.record(Record::TwinVideo(simulated.into()));
        }
    }
    ended.recorder.close(Context {
        payload_sent: ended.payload_sent,
        wall_s: Some(ended.wall.as_secs_f64()),
        ..context
    })
}
