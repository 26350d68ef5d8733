//! The user groups as an HTTP gateway, for `tailcast serve`.
//!
//! It runs in the controller's process, so that a request is routed without a round trip, and
//! attaches to it as any client-gen does.

mod audience;
mod board;
mod body;
mod calls;
mod catalogue;
mod connections;
mod delivery;
mod desk;
mod events;
mod fetch;
mod growing;
mod guard;
mod lookup;
mod origin;
mod page;
mod reply;
mod routes;
mod sandbox;
mod stalls;
mod stored;
mod unrouted;
mod video;

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Context;
use tailcast_model::{Group, Host, InputError, Nanos, Slicing, duration, nanos};
use tailcast_process::{Attachment, Session};
use tailcast_proto::content_server::Content;
use tailcast_proto::hello::Role;
use tailcast_proto::{Clients, FetchRequest, Links, Setup};
use tailcast_transport::{
    Boxed, ChunkStream, ConnectionPool, STREAM_WINDOW, Underlay, serve_content,
};
use tailcast_wire::{PreciseTimer, Retriever};
use tailcast_workload::World;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::{Request, Response, Status};

use crate::audience::Audience;
pub use crate::board::Board;
pub use crate::calls::{Call, Notice, Routed};
use crate::catalogue::Catalogue;
pub use crate::desk::{Post, Poster};
use crate::guard::Guard;
pub use crate::guard::{TOKEN_VARIABLE, is_local};
use crate::stalls::Stalls;
use crate::stored::Undertaker;
pub use crate::unrouted::Unrouted;
use crate::video::ReadAhead;

/// How many bytes of one response may wait here for a slow client.
const WINDOW: u32 = 1 << 20;
/// `serve.objects` and `serve.buffers`, where a scenario does not set them.
pub const USUAL_OBJECTS: u32 = 100_000;
const USUAL_BUFFERS: u64 = 128 << 20;
/// How long responses under way may go on once it is told to stop.
const DRAIN: Duration = Duration::from_secs(2);

/// What a gateway is started with.
pub struct Options {
    pub listen: SocketAddr,
    /// Objects are an upstream server's URLs, and not a folder's files.
    pub has_upstream: bool,
    /// These two are for the live page.
    pub example: Option<String>,
    pub policy: String,
    pub world: World,
}

/// A gateway that has its port, and has yet to attach to its controller.
pub struct Gateway {
    options: Options,
    listener: TcpListener,
    address: SocketAddr,
    guard: Guard,
    board: Arc<Board>,
    calls: mpsc::UnboundedSender<Call>,
    notices: Option<mpsc::UnboundedSender<Notice>>,
    prefix: Option<Nanos>,
    read_ahead: u32,
    slicing: Slicing,
    objects: u32,
    buffers: u64,
}

/// What the live page, the posts and the connections need, whoever has the objects.
struct Front {
    options: Options,
    guard: Guard,
    audience: Audience,
    board: Arc<Board>,
    /// The zero of the run's timeline.
    began: Instant,
    tasks: TaskTracker,
    /// No further request is taken.
    closing: CancellationToken,
    /// What is still under way is cut off.
    closed: CancellationToken,
}

impl Front {
    fn new(options: Options, guard: Guard, board: Arc<Board>, began: Instant) -> Self {
        Self {
            audience: Audience::of(&options.world),
            options,
            guard,
            board,
            began,
            tasks: TaskTracker::new(),
            closing: CancellationToken::new(),
            closed: CancellationToken::new(),
        }
    }
}

/// What all requests share.
struct Shared {
    front: Front,
    catalogue: Mutex<Catalogue>,
    undertaker: Arc<Undertaker>,
    stalls: Stalls,
    /// `serve.buffers`, and the most that one response may hold of it.
    buffers: u64,
    window: u64,
    slicing: Slicing,
    /// The limits on connections and posts bound this queue.
    calls: mpsc::UnboundedSender<Call>,
    notices: Option<mpsc::UnboundedSender<Notice>>,
    /// `policy.prefix`.
    prefix: Option<Nanos>,
    read_ahead: ReadAhead,
    /// By group.
    retrievers: Vec<Retriever>,
    timer: PreciseTimer,
    chunk: u32,
    timeout: Duration,
    /// Limits the posters' own downloads.
    posts: Arc<Semaphore>,
    fetches: Arc<Semaphore>,
    uploads: Arc<Semaphore>,
}

impl Deref for Shared {
    type Target = Front;

    fn deref(&self) -> &Front {
        &self.front
    }
}

impl Shared {
    fn catalogue(&self) -> MutexGuard<'_, Catalogue> {
        lock(&self.catalogue)
    }

    /// On the run's timeline.
    fn time_of(&self, instant: Instant) -> Nanos {
        nanos(instant.saturating_duration_since(self.began))
    }

    fn notify(&self, notice: Notice) {
        if let Some(notices) = &self.notices {
            let _ = notices.send(notice);
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Fails, with a remedy, if nothing can listen there.
pub fn bind(address: SocketAddr) -> Result<TcpListener, InputError> {
    TcpListener::bind(address).map_err(|error| {
        InputError::new(
            format!("cannot listen on {address}: {error}"),
            "choose another address, or port 0 for any free one",
        )
        .given_in("--listen")
    })
}

impl Gateway {
    /// Also returns what it will ask of the control plane.
    pub fn bind(options: Options) -> anyhow::Result<(Self, mpsc::UnboundedReceiver<Call>)> {
        let listener = bind(options.listen)?;
        let (calls, asked) = mpsc::unbounded_channel();
        let gateway = Self {
            address: listener.local_addr()?,
            listener,
            guard: Guard::new(options.listen, std::env::var(TOKEN_VARIABLE).ok())?,
            board: Arc::new(Board::new(options.world.network.sites.len())),
            calls,
            notices: None,
            prefix: None,
            read_ahead: 0,
            slicing: Slicing::NONE,
            objects: USUAL_OBJECTS,
            buffers: USUAL_BUFFERS,
            options,
        };
        Ok((gateway, asked))
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn board(&self) -> Arc<Board> {
        self.board.clone()
    }

    /// Has a posted manifest bring only the first `prefix` of its media, and each request for a segment so
    /// many of those after it. Both take [`Gateway::watch_notices`].
    pub fn serve_video(&mut self, prefix: Option<Nanos>, read_ahead: u32) {
        (self.prefix, self.read_ahead) = (prefix, read_ahead);
    }

    /// Takes `cache.slice`, so that it asks an upstream server for no more than a surrogate will.
    pub fn serve_slices(&mut self, slicing: Slicing) {
        self.slicing = slicing;
    }

    /// Takes `serve.objects` and `serve.buffers`, where they are set.
    pub fn limit(&mut self, objects: Option<u32>, buffers: Option<u64>) {
        (self.objects, self.buffers) = (
            objects.unwrap_or(self.objects),
            buffers.unwrap_or(self.buffers),
        );
    }

    /// Returns what it will tell beside its calls.
    pub fn watch_notices(&mut self) -> mpsc::UnboundedReceiver<Notice> {
        let (watcher, notices) = mpsc::unbounded_channel();
        self.notices = Some(watcher);
        notices
    }

    /// Serves until the controller says to stop. Other roles reach this machine at `here`, and the
    /// run's timeline reads 0 at `began`.
    pub fn run(
        self,
        controller: Attachment,
        here: IpAddr,
        began: Instant,
    ) -> Boxed<'static, anyhow::Result<()>> {
        Box::pin(async move {
            let (incoming, address) = tailcast_transport::listen(
                (tailcast_transport::listening_address(here), 0).into(),
            )?;
            let role = Role::Clients(Clients {
                address: SocketAddr::new(here, address.port()).to_string(),
                part: 0,
                parts: 1,
                groups: Vec::new(),
            });
            let (mut session, mut setup) =
                Session::attach(&controller, role, Duration::ZERO).await?;
            serve_content(incoming, OnlyProbes);
            let (underlay, window) = (Underlay::join(&setup)?, window(&self.options.world, &setup));
            let pool = ConnectionPool::from_setup(&mut setup, usize::MAX);
            let pool = Arc::new(pool.with_window(window).over(underlay));
            session.keep_informed(pool.clone());
            for group in &setup.actors {
                for &host in &group.served_by {
                    pool.prepare(Host::from_number(host), group.connections().into())
                        .await?;
                }
            }
            let front = Front::new(self.options, self.guard, self.board, began);
            let undertaker = Undertaker {
                calls: self.calls.clone(),
                forgotten: front.options.has_upstream.then(Mutex::default),
                closing: front.closing.clone(),
            };
            let shared = Arc::new(Shared {
                front,
                catalogue: Catalogue::new(self.objects as usize).into(),
                undertaker: undertaker.into(),
                stalls: Stalls::new(self.buffers),
                buffers: self.buffers,
                window: window.into(),
                slicing: self.slicing,
                fetches: Arc::new(Semaphore::new(origin::MOST_FETCHES)),
                uploads: Arc::new(Semaphore::new(routes::MOST_UPLOADS)),
                calls: self.calls,
                notices: self.notices,
                prefix: self.prefix,
                read_ahead: ReadAhead::new(self.read_ahead),
                retrievers: setup
                    .actors
                    .iter()
                    .map(|group| Retriever::for_group(group, pool.clone(), setup.deadline))
                    .collect(),
                timer: PreciseTimer::start().context("cannot create a timer")?,
                chunk: setup.chunk,
                timeout: duration(setup.timeout),
                posts: Arc::new(Semaphore::new(events::MOST_UNDER_WAY)),
            });
            connections::accept(self.listener, shared.clone())?;
            session.ready().await;
            let ended = session.next_orders().await;

            shared.closing.cancel();
            shared.tasks.close();
            let _ = tokio::time::timeout(DRAIN, shared.tasks.wait()).await;
            shared.closed.cancel();
            shared.tasks.wait().await;
            ended?;
            session.leave().await;
            Ok(())
        })
    }
}

/// Over real TCP, bytes on their way count against the window too, and it must not be the limit.
fn window(world: &World, setup: &Setup) -> u32 {
    let in_flight =
        |group: &Group| group.bandwidth as f64 / 8.0 * duration(group.rtt).as_secs_f64();
    let most = world
        .network
        .groups
        .iter()
        .map(in_flight)
        .fold(0.0, f64::max);
    match setup.links() {
        Links::Booked => WINDOW,
        Links::Packet => ((4.0 * most) as u32).clamp(WINDOW, STREAM_WINDOW),
        Links::Native => STREAM_WINDOW,
    }
}

/// Other machines measure their path to this one at its content server.
struct OnlyProbes;

#[tonic::async_trait]
impl Content for OnlyProbes {
    type FetchStream = ChunkStream;

    async fn fetch(&self, _: Request<FetchRequest>) -> Result<Response<ChunkStream>, Status> {
        Err(Status::not_found("the gateway holds no object"))
    }
}
