//! A caching surrogate server.

mod cache;
mod content;
mod departed;
mod memory;
mod orders;
mod pull;
mod response;
mod service;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use tailcast_model::{Caching, Host, SurrogateId, duration};
use tailcast_process::{self as process, Attachment, Reporter, Session};
use tailcast_proto::hello::Role;
use tailcast_proto::{OrderResult, Servers};
use tailcast_transport::{ConnectionPool, Listening, Underlay, connections_per_surrogate};
use tailcast_wire::{OperationClock, Retriever, ShapedLink};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::cache::CacheHandle;
use crate::content::Decider;
use crate::pull::Puller;
use crate::service::Surrogate;

/// Surrogates of a tailcast run: caches that serve clients, pull what they lack and take copies.
///
/// `tailcast run` starts them for you. By hand, start tailcast-controller, which says how many
/// surrogates the scenario has, and then processes that cover them all, for five perhaps:
///
///   tailcast-surrogate --controller 127.0.0.1:7400 --first 0 --count 4
///   tailcast-surrogate --controller 127.0.0.1:7400 --first 4
///
/// They learn their caches and links from the controller, and exit when the run ends.
#[derive(Debug, clap::Parser)]
#[command(name = "tailcast-surrogate", version, verbatim_doc_comment)]
pub struct Args {
    #[command(flatten)]
    pub attachment: Attachment,

    /// Number of this process's first surrogate, counting from 0 through the sites in order
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u32).range(..1 << 20))]
    first: u32,

    /// How many surrogates to run, each on its own socket
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..1 << 20))]
    count: u32,

    #[command(flatten)]
    listening: Listening,
}

/// The whole program.
pub fn main() -> std::process::ExitCode {
    let args = <Args as clap::Parser>::parse();
    tailcast_process::run_role(args.attachment.parent, run(args))
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    process::yield_to_clients();
    let sockets = (0..args.count).map(|nth| args.listening.reserve(nth));
    let sockets = sockets.collect::<anyhow::Result<Vec<_>>>()?;
    let addresses = sockets.iter().map(|(_, address)| address.clone()).collect();
    let first_host = Host::Surrogate(SurrogateId(args.first)).number();
    let role = Role::Servers(Servers {
        first_host,
        addresses,
    });
    let (mut session, mut setup) = Session::attach(&args.attachment, role, Duration::ZERO).await?;

    let cache = setup
        .cache
        .take()
        .context("the set-up describes no cache")?;
    let config = cache
        .config()
        .context("the set-up names an unknown eviction scheme")?;
    let underlay = Underlay::join(&setup)?;
    let limit = connections_per_surrogate(setup.links().into()) * sockets.len();
    let pool = Arc::new(ConnectionPool::from_setup(&mut setup, limit).over(underlay.clone()));
    let connections = setup
        .actors
        .first()
        .map(|actor| actor.connections().into())
        .unwrap_or_default();
    let (order, pulls, stopping) = (
        setup.turn_order(),
        TaskTracker::new(),
        CancellationToken::new(),
    );
    let (caching, mut surrogates) = (setup.extension.as_ref().map(Caching::from), Vec::new());
    for ((socket, actor), id) in sockets.into_iter().zip(setup.actors).zip(args.first..) {
        tracing::info!(name = actor.name, address = %socket.0.local_addr()?, "surrogate serving");
        let puller = Puller {
            name: actor.name.clone(),
            retriever: Retriever::for_surrogate(&actor, pool.clone(), setup.deadline),
            keep_bytes: cache.keep_bytes,
            memory: Default::default(),
            controller: (!order.is_planned() || caching.is_some()).then(|| session.reporter()),
            asks_directory: !order.is_planned() && !setup.misses_go_home,
            tasks: pulls.clone(),
            stopping: stopping.clone(),
        };
        let decider = match caching {
            Some(caching) => Decider::extended(SurrogateId(id), config, order, caching),
            None => Decider::new(SurrogateId(id), config, order),
        };
        let surrogate = Surrogate {
            id: SurrogateId(id),
            cache: CacheHandle::start(decider, order, puller),
            caching,
            is_planned: order.is_planned(),
            bits_per_second: actor.bits_per_second,
            uplink: ShapedLink::of(&actor),
            links: actor.links().into(),
            chunk: setup.chunk,
            timeout: duration(setup.timeout),
        };
        underlay.serve(socket, surrogate.clone()).await?;
        surrogates.push(surrogate);
    }
    // A surrogate that comes back from a fault may find the origin in one.
    if let Err(error) = pool.prepare(Host::Origin, connections).await {
        tracing::warn!("{error:#}");
    }
    session.keep_informed(pool);
    session.prepare_pulls(connections);
    session.ready().await;

    let numbered = |host: u32| {
        let nth = host.checked_sub(first_host);
        nth.and_then(|nth| surrogates.get(nth as usize))
            .context("got an order for another process's surrogate")
    };
    while let Some(orders) = session.next_orders().await? {
        for told in orders.turns {
            let turns = told.turns.into_iter().map(Into::into).collect();
            let cache = &numbered(told.surrogate)?.cache;
            cache.take_turns(turns, told.horizon).await;
        }
        let mut batch = JoinSet::new();
        for order in orders.orders {
            let surrogate = numbered(order.surrogate)?.clone();
            let clock = OperationClock::reading_now(order.start - (order.due - orders.sent_at))
                .in_lane(order.lane());
            let is_untimed = order.untimed;
            let obeying = async move { surrogate.obey(order, clock).await };
            if is_untimed {
                batch.spawn(obeying);
            } else {
                let reporter = session.reporter();
                tokio::spawn(async move { reporter.report(obeying.await).await });
            }
        }
        if !batch.is_empty() {
            tokio::spawn(report_together(batch, session.reporter()));
        }
    }
    // The bytes of the pulls under way have crossed the links, and so belong in the results.
    stopping.cancel();
    pulls.close();
    pulls.wait().await;
    for surrogate in &surrogates {
        surrogate.cache.flush().await;
    }
    session.leave().await;
    Ok(())
}

/// So that one wake-up of the controller serves them all.
async fn report_together(batch: JoinSet<OrderResult>, reporter: Reporter) {
    for result in batch.join_all().await {
        reporter.report(result).await;
    }
}
