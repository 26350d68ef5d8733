//! User groups, which time and verify every response.

mod controller_clock;
mod group;
mod last_mile;
mod players;
mod uploads;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use rustc_hash::FxHashMap;
use tailcast_model::{Host, duration};
use tailcast_process::{Attachment, Session};
use tailcast_proto::Clients;
use tailcast_proto::hello::Role;
use tailcast_transport::{ConnectionPool, Listening, Underlay};
use tailcast_wire::PreciseTimer;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::controller_clock::ControllerClock;
use crate::group::{GroupHandle, Shared};
use crate::players::Players;
use crate::uploads::Uploads;

const RESULT_LINGER: Duration = Duration::from_millis(1);
/// How long an interrupted run waits for the responses under way.
const DRAIN: Duration = Duration::from_secs(2);

/// The users of a tailcast run: an actor for each group, which times and verifies every response.
///
/// `tailcast run` starts them for you. By hand, start tailcast-controller and then either one
/// process for all groups, or several that divide them:
///
///   tailcast-client-gen --controller 127.0.0.1:7400
///   tailcast-client-gen --controller 127.0.0.1:7400 --part 0 --parts 2   (and --part 1)
///
/// It gets its requests from the controller, reads no files, and exits when the run ends.
#[derive(Debug, clap::Parser)]
#[command(name = "tailcast-client-gen", version, verbatim_doc_comment)]
pub struct Args {
    #[command(flatten)]
    pub attachment: Attachment,

    /// Which share of the groups to run, counting from 0
    #[arg(long, value_name = "K", default_value_t = 0)]
    part: u32,

    /// How many processes divide the groups
    #[arg(long, value_name = "N", default_value_t = 1)]
    parts: u32,

    /// Divide only the groups of these numbers, counting from 0
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    groups: Vec<u32>,

    #[command(flatten)]
    listening: Listening,
}

/// The whole program.
pub fn main() -> std::process::ExitCode {
    let args = <Args as clap::Parser>::parse();
    tailcast_process::run_role(args.attachment.parent, run(args))
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let (socket, address) = args.listening.reserve(0)?;
    let role = Role::Clients(Clients {
        address: address.clone(),
        part: args.part,
        parts: args.parts,
        groups: args.groups,
    });
    let (mut session, mut setup) = Session::attach(&args.attachment, role, RESULT_LINGER).await?;
    // Also where users serve nobody, as it answers probes and health checks.
    let underlay = Underlay::join(&setup)?;
    let uploads = Uploads {
        bits_per_second: setup.peer_bits_per_second,
        links: setup.links().into(),
        chunk: setup.chunk,
        uplinks: Default::default(),
    };
    underlay.serve((socket, address), uploads).await?;
    let pool = Arc::new(ConnectionPool::from_setup(&mut setup, usize::MAX).over(underlay));
    session.keep_informed(pool.clone());
    let mut players = None;
    if let Some(mut extension) = setup.extension.take()
        && let Some(playing) = extension.playing.take()
    {
        let playing = playing
            .to_model()
            .context("the set-up describes no player that this release has")?;
        players = Some(Players::new(
            playing,
            (&extension).into(),
            setup.links().into(),
            setup.chunk,
        ));
    }
    let shared = Arc::new(Shared {
        players,
        pool,
        deadline: setup.deadline,
        timer: PreciseTimer::start().context("cannot create a timer")?,
        reporter: session.reporter(),
        tasks: TaskTracker::new(),
        stopping: CancellationToken::new(),
        chunk: setup.chunk,
        timeout: duration(setup.timeout),
        open_loop: setup.open_loop,
    });
    let mut groups = FxHashMap::default();
    for actor in setup.actors {
        for &host in &actor.served_by {
            shared
                .pool
                .prepare(Host::from_number(host), actor.connections().into())
                .await?;
        }
        groups.insert(actor.number, GroupHandle::start(actor, shared.clone()));
    }
    tracing::info!(groups = groups.len(), "clients connected");
    session.ready().await;

    let mut controller_clock = ControllerClock::default();
    while let Some(orders) = session.next_orders().await? {
        let local_time = controller_clock.observe(orders.sent_at, Instant::now());
        for order in orders.orders {
            let group = groups
                .get(&order.group)
                .context("got an order for another process's group")?;
            let due = local_time(order.due);
            group.request(order, due).await;
        }
    }

    shared.stopping.cancel();
    shared.tasks.close();
    if tokio::time::timeout(DRAIN, shared.tasks.wait())
        .await
        .is_err()
    {
        tracing::warn!(
            requests = shared.tasks.len(),
            "stopped with responses under way"
        );
    }
    session.leave().await;
    Ok(())
}
