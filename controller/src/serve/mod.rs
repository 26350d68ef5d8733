//! `tailcast serve`: the live control plane, with an HTTP gateway in place of a trace.

mod dispatch;

use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Context as _;
use serde::{Deserialize, Serialize};
use tailcast_gateway::Gateway;
use tailcast_model::{Additions, Catalogue, duration, nanos};
use tailcast_process::Attachment;
use tailcast_proto::report::Report;
use tailcast_recorder::{Entry, Journal};
use tailcast_scenario::Scenario;
use tailcast_sim::{Faults, Setup};
use tailcast_workload::World;

use crate::Args;
use crate::assemble::Assembly;
use crate::instrument::Gauges;
use crate::live::{self, LiveControl};
use crate::members::{GOODBYE_PATIENCE, News, Side};
use crate::status::Status;
use dispatch::Dispatcher;

const CHECKPOINT_EVERY: Duration = Duration::from_millis(250);

/// What the launcher tells the controller of `tailcast serve`, beyond the scenario.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ServeOptions {
    pub listen: SocketAddr,
    /// Objects are an upstream server's URLs, and not a folder's files.
    pub has_upstream: bool,
    /// A path for the live page to suggest.
    pub example: Option<String>,
    /// This machine's name, where there are several.
    pub machine: Option<String>,
    /// Where the other machines reach this one.
    pub here: IpAddr,
}

/// Leaves a journal in `--out`, from which the launcher makes the results.
pub async fn serve(
    args: &Args,
    options: &ServeOptions,
    scenario: &Scenario,
    modelled: &World,
) -> anyhow::Result<()> {
    let faults = Faults::of(scenario, &modelled.workload, &modelled.network)?;
    let external = live::open_external(scenario, modelled).await?;
    let mut assembly = Assembly::listen(args, scenario, modelled, &faults, true).await?;
    let attachment = Attachment::within_process(
        tailcast_transport::dialling_address(assembly.address).to_string(),
        options.machine.clone(),
    );
    let (gateway, mut calls) = Gateway::bind(tailcast_gateway::Options {
        listen: options.listen,
        has_upstream: options.has_upstream,
        example: options.example.clone(),
        policy: scenario.policy.name.to_string(),
        world: modelled.clone(),
    })?;
    let (address, board) = (gateway.address(), gateway.board());
    let (began, zero) = (
        Instant::now(),
        nanos(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
    );
    let mut gateway = tokio::spawn(gateway.run(attachment, options.here, began));
    assembly.announcer.announce(Status::Listening {
        address: assembly.address,
        store: String::new(),
        warnings: Vec::new(),
        operations: 0,
    });
    let assembled = tokio::select! {
        assembled = assembly.gather(modelled, &|_| Ok(true)) => assembled?,
        ended = &mut gateway => return ended?.and(Err(anyhow::anyhow!("the gateway stopped"))),
    };

    let world = &assembled.world;
    let setup = Setup::new(scenario, &world.workload, &world.network);
    let context = assembled.context(tailcast_twin::context(scenario, world, &setup, &[]));
    let unwritable = || format!("cannot write in {}", args.out.display());
    let journal = Journal::create(&args.out, usize::MAX).with_context(unwritable)?;
    let objects = Additions::default();
    let control = LiveControl::new(
        scenario,
        world,
        Catalogue::Growing(&objects),
        &faults,
        zero,
        external,
    )?;
    let Assembly {
        members,
        mut announcer,
        mut interruptions,
        mut gauges,
        ..
    } = assembly;
    let mut dispatcher = Dispatcher::new(
        &assembled, control, &objects, members, journal, board, began,
    );
    dispatcher.record(Entry::Opened(
        Box::new(context),
        assembled.real.seating.clone(),
    ));
    announcer.announce(Status::Serving { address });

    let mut checkpoints = tokio::time::interval(CHECKPOINT_EVERY);
    checkpoints.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    while dispatcher.failure.is_none() {
        let wake = dispatcher.work();
        tokio::select! {
            biased;
            () = interruptions.next() => break,
            _ = checkpoints.tick() => {
                gauges.iter_mut().flat_map(Gauges::entries).for_each(|entry| dispatcher.record(entry));
                dispatcher.checkpoint();
                announcer.announce(Status::Progress { operations: 0, rate: 0 });
            }
            (member, news) = dispatcher.members.next_news() => {
                if let (Some(gauges), News::Reported(Report::Results(results))) = (&mut gauges, &news) {
                    gauges.hear(dispatcher.members.get(member), &results.pulses);
                }
                dispatcher.hear(member, news);
            }
            wishes = dispatcher.control.next_wishes() => dispatcher.grant(wishes),
            Some(call) = calls.recv() => dispatcher.answer(call),
            () = async { tokio::time::sleep_until((began + duration(wake.unwrap_or(0))).into()).await }, if wake.is_some() => {}
        }
    }

    // The gateway goes first, so that the servers still finish the responses under way.
    for side in [Side::Clients, Side::Servers] {
        let (told, deadline) = (
            dispatcher.members.tell_to_stop(side),
            Instant::now() + GOODBYE_PATIENCE,
        );
        while told
            .iter()
            .any(|&id| dispatcher.members.get(id).is_present())
        {
            tokio::select! {
                biased;
                Some(call) = calls.recv() => dispatcher.answer(call),
                (member, news) = dispatcher.members.next_news() => dispatcher.hear(member, news),
                () = tokio::time::sleep_until(deadline.into()) => break,
            }
        }
    }
    if let Some(gauges) = gauges {
        dispatcher.record(gauges.stop().await);
    }
    dispatcher.record(Entry::Closed);
    dispatcher.checkpoint();
    dispatcher.members.dismiss().await;
    dispatcher
        .failure
        .map_or(Ok(()), |failure| Err(anyhow::anyhow!(failure)))
}
