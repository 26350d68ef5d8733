//! `tailcast warm`: the live control plane, with logs as its source and the user's own caches as its executor.

mod copies;
mod executor;
mod logs;
mod objects;
mod posts;

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use tailcast_control::Event;
use tailcast_gateway::Gateway;
use tailcast_model::{
    Additions, Catalogue, GroupId, InputError, Nanos, SurrogateId, UserId, nanos,
};
use tailcast_process::{Interruptions, block_on};
use tailcast_recorder::DurableRecorder;
use tailcast_report::{Bill, Context, Mode, OWN_CACHES};
use tailcast_scenario::{Config, RunMode};
use tailcast_sim::{Faults, Setup};
use tailcast_warm::{Cache, Demand, Models, Warmer};
use tailcast_workload::World;

use self::executor::Warmers;
use self::logs::Logs;
use crate::live::{self, LiveControl};
use crate::real_network::RealNetwork;
use crate::runner::{Plan, Run, Runner};
use crate::status::Announcer;

/// The flags of `tailcast warm` that are no keys of a scenario.
#[derive(Clone, Copy, Debug, clap::Args)]
#[non_exhaustive]
pub struct WarmOptions {
    /// Address for posts, /metrics and the live page. Off loopback, posts need the token in TAILCAST_TOKEN
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:8080")]
    pub listen: SocketAddr,

    /// Leave this share of the objects unwarmed, such as 10%, to measure what warming gains
    #[arg(long, value_name = "PERCENT", value_parser = percent, default_value = "0%")]
    holdout: f64,

    /// Send no request to any cache, and only write copies.csv
    #[arg(long)]
    dry_run: bool,

    /// First teach the policy this much of the log files' past, such as "2 h"
    #[arg(long, value_name = "DURATION", value_parser = length)]
    relearn: Option<Nanos>,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text
        .strip_suffix('%')
        .and_then(|number| number.trim().parse().ok());
    number
        .filter(|percent| (0.0..=100.0).contains(percent))
        .ok_or("give a share from 0% to 100%, with its sign")
}

fn length(text: &str) -> Result<Nanos, &'static str> {
    tailcast_scenario::parse_ttl(text).ok_or("give a duration such as \"2 h\"")
}

/// Is given sentences for the user.
type Say<'a> = &'a dyn Fn(&str);

/// A listed cache, as the control plane knows it.
#[derive(Clone, Copy)]
struct Seat {
    surrogate: SurrogateId,
    /// Who stands for all in its log.
    guest: UserId,
}

/// Goes on until it is interrupted, and leaves a journal in `run_folder`. Each site must have one surrogate.
/// `ready` is given the address of the live page.
pub fn warm(
    options: WarmOptions,
    (config, world): (&Config, &World),
    caches: &[Cache],
    [folder, run_folder]: [&Path; 2],
    (say, ready): (Say, &dyn Fn(SocketAddr)),
) -> anyhow::Result<()> {
    let (scenario, network) = (&config.scenario, &world.network);
    let seat = |cache: &Cache| {
        let refusal = || {
            InputError::new(
                format!("no group of users is at {}", cache.name),
                "set network.groups = \"sites\"",
            )
        };
        let (id, group): (GroupId, _) = network
            .numbered_groups()
            .find(|(_, group)| group.site == cache.site)
            .ok_or_else(refusal)?;
        Ok(Seat {
            surrogate: group.surrogates[0],
            guest: world.workload.guest_of(id),
        })
    };
    let seats = caches
        .iter()
        .map(seat)
        .collect::<Result<Vec<_>, InputError>>()?;
    let (faults, real, objects) = (
        Faults::of(scenario, &world.workload, network)?,
        RealNetwork::default(),
        Additions::forgetful(),
    );
    let mode = RunMode::over_http(scenario)?.with(config, world.annex());
    block_on(async {
        let mut interruptions = Interruptions::watch()?;
        let (began, zero) = (
            Instant::now(),
            nanos(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
        );
        let mut demand = Demand::open(caches, config, options.relearn.map(|back| zero - back))?;
        demand.notes.iter().for_each(|note| say(note));
        let past = std::mem::take(&mut demand.past);
        let (gateway, _) = Gateway::bind(tailcast_gateway::Options {
            listen: options.listen,
            has_upstream: true,
            example: None,
            policy: scenario.policy.name.to_string(),
            world: world.clone(),
        })?;
        let (address, board) = (gateway.address(), gateway.board());
        if config.has_prices(world.annex()) {
            board.open_bill(
                Bill::new(
                    &config.prices,
                    &world.annex().site_prices,
                    network,
                    zero,
                    Nanos::MAX,
                ),
                zero,
            );
        }

        let mut by_surrogate = vec![None; network.surrogates.len()];
        for (cache, seat) in caches.iter().zip(&seats) {
            by_surrogate[seat.surrogate.index()] = Some(Arc::new(Warmer::new(cache)?));
        }
        let external = live::open_external(config, mode, world).await?;
        let mut control = LiveControl::new(
            config,
            world,
            Catalogue::Growing(&objects),
            &faults,
            zero,
            external,
        )?;
        // Their users then count as those of the closest cache that is listed.
        for (id, _) in (0..)
            .zip(&by_surrogate)
            .filter(|(_, warmer)| warmer.is_none())
        {
            control.tell(Event::HostLost(SurrogateId(id)));
        }
        let (poster, posts) = posts::desk(options, (config, world), by_surrogate.clone());

        let setup = Setup::new(scenario, &world.workload, network);
        let context = Context {
            mode: Mode::Emulated,
            store: Some(OWN_CACHES.to_owned()),
            ..tailcast_twin::context(scenario, world, &setup, &[])
        };
        let mut recorder = DurableRecorder::without_trace(run_folder);
        recorder.keep_journal(&context, real.seating.clone())?;
        let plan = Plan {
            config,
            mode,
            world,
            faults: &faults,
            real: &real,
        };
        let mut run = Run::with_executor(
            plan,
            Warmers::new(by_surrogate, options.dry_run),
            recorder,
            began.into(),
        );
        let models = Models::new(
            network.surrogates.len(),
            setup.cache,
            config.caching,
            mode.is_extended(),
        );
        let mut source = Logs::new(
            plan,
            options,
            (control, models, &objects),
            (demand, posts, seats),
            (board, folder, say),
        )?;
        source.relearn(past, &mut run);

        gateway.take_only_posts(began, poster)?;
        ready(address);
        let mut ended = Runner::new(source, run)
            .run(interruptions.next(), &mut Announcer::new(false))
            .await;
        ended.recorder.close_journal();
        ended
            .recorder
            .ending()
            .map_or(Ok(()), |failure| Err(anyhow::anyhow!("{failure}")))
    })
}
