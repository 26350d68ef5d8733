//! `tailcast serve`: the live control plane, with an HTTP gateway in place of a trace.

use std::net::{IpAddr, SocketAddr};
use std::time::{Instant, SystemTime};

use serde::{Deserialize, Serialize};
use tailcast_gateway::Gateway;
use tailcast_model::{Additions, Catalogue, Nanos, nanos};
use tailcast_process::Attachment;
use tailcast_recorder::DurableRecorder;
use tailcast_report::Bill;
use tailcast_scenario::{Config, RunMode};
use tailcast_sim::{Faults, Setup};
use tailcast_workload::World;

use crate::Args;
use crate::assemble::Assembly;
use crate::live::{self, LiveControl};
use crate::runner::{Plan, Run, Runner};
use crate::source::Http;
use crate::status::Status;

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
    config: &Config,
    modelled: &World,
) -> anyhow::Result<()> {
    let scenario = &config.scenario;
    let faults = Faults::of(scenario, &modelled.workload, &modelled.network)?;
    let mode = RunMode::over_http(scenario)?.with(config, modelled.annex());
    let external = live::open_external(config, mode, modelled).await?;
    // Nobody knows yet where the requests will come from.
    let surrogates = modelled.network.surrogates.len();
    let shares = vec![1.0 / surrogates as f64; surrogates];
    let mut assembly = Assembly::listen(args, config, mode, modelled, &faults, shares).await?;
    let attachment = Attachment::within_process(
        tailcast_transport::dialling_address(assembly.address).to_string(),
        options.machine.clone(),
    );
    let (mut gateway, calls) = Gateway::bind(tailcast_gateway::Options {
        listen: options.listen,
        has_upstream: options.has_upstream,
        example: options.example.clone(),
        policy: scenario.policy.name.to_string(),
        world: modelled.clone(),
    })?;
    gateway.serve_video(config.prefix, config.caching.read_ahead);
    gateway.serve_slices(config.caching.slicing);
    gateway.limit(config.served_objects, config.serving_buffers);
    let (address, board, notices) = (gateway.address(), gateway.board(), gateway.watch_notices());
    let (began, zero) = (
        Instant::now(),
        nanos(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
    );
    let mut gateway = tokio::spawn(gateway.run(attachment, options.here, began));
    assembly.announcer.announce(Status::Listening {
        address: assembly.address,
        store: String::new(),
        warnings: tailcast_sim::extended_warnings(config),
        operations: 0,
    });
    let assembled = tokio::select! {
        assembled = assembly.gather(modelled, &|_| Ok(true)) => assembled?,
        ended = &mut gateway => return ended?.and(Err(anyhow::anyhow!("the gateway stopped"))),
    };

    let world = &assembled.world;
    let setup = Setup::new(scenario, &world.workload, &world.network);
    let warnings = tailcast_sim::extended_warnings(config);
    let context = assembled.context(tailcast_twin::context(scenario, world, &setup, &warnings));
    if config.has_prices(world.annex()) {
        board.open_bill(
            Bill::new(
                &config.prices,
                &world.annex().site_prices,
                &world.network,
                zero,
                Nanos::MAX,
            ),
            zero,
        );
    }
    let mut recorder = DurableRecorder::without_trace(&args.out);
    recorder.keep_journal(&context, assembled.real.seating.clone())?;
    let objects = Additions::forgetful();
    let control = LiveControl::new(
        config,
        world,
        Catalogue::Growing(&objects),
        &faults,
        zero,
        external,
    )?;
    let plan = Plan {
        config,
        mode,
        world,
        faults: &faults,
        real: &assembled.real,
    };
    // A warm-up in percent has no length until the traffic is over, so all requests are judged.
    let warm_up = scenario.results.warm_up.of(0);
    let source = Http::new(world, control, &objects, (calls, notices), board, warm_up);
    let run = Run::new(
        plan,
        assembly.members,
        recorder,
        assembly.gauges,
        began.into(),
    );
    assembly.announcer.announce(Status::Serving { address });
    let mut ended = Runner::new(source, run)
        .run(assembly.interruptions.next(), &mut assembly.announcer)
        .await;

    ended.recorder.close_journal();
    ended
        .recorder
        .ending()
        .map_or(Ok(()), |failure| Err(anyhow::anyhow!("{failure}")))
}
