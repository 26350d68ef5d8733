//! An HTTP/2 connection to one server, which is dialled again when it breaks or goes silent.

use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::Context;
use bytes::Bytes;
use h2::client::SendRequest;
use h2::{Ping, PingPong, RecvStream};
use http::{Request, Response};
use tokio::net::TcpStream;
use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use tokio_util::io::InspectReader;

use super::liveness::Liveness;
use super::rationed::Rationed;
use super::socket::{self, Duplex};
use crate::limits;
use crate::sockets::{CONNECTION_WINDOW, FRAME};
use crate::{Boxed, keepalive};
use tailcast_access::{Credentials, HANDSHAKE_TIMEOUT};

const SHORTEST_KEEPALIVE: Duration = Duration::from_secs(1);

/// Connects on first use. It closes once it is dropped and its calls have ended.
pub struct Redialling {
    address: String,
    credentials: Option<Credentials>,
    window: u32,
    open: Mutex<Option<Open>>,
}

#[derive(Clone)]
struct Open {
    sender: SendRequest<Bytes>,
    liveness: Arc<Liveness>,
}

/// A connection that has no watcher yet.
struct Dialled {
    open: Open,
    pings: PingPong,
    /// Ends with the connection, whose failure shows in its calls.
    driver: JoinHandle<Result<(), h2::Error>>,
}

impl Redialling {
    pub fn new(address: &str, credentials: Option<Credentials>, window: u32) -> Arc<Self> {
        Arc::new(Self {
            address: address.to_owned(),
            credentials,
            window,
            open: Mutex::new(None),
        })
    }

    /// Whether a call would find its handshakes done.
    pub fn is_open(&self) -> bool {
        self.open.try_lock().is_ok_and(|open| open.is_some())
    }

    pub async fn connect(self: &Arc<Self>) -> anyhow::Result<()> {
        self.open().await.map(drop)
    }

    /// Sends a request, and again on a new connection if the path had forgotten the old one.
    pub async fn call(
        self: &Arc<Self>,
        head: impl Fn() -> Request<()>,
        body: Bytes,
    ) -> anyhow::Result<Response<RecvStream>> {
        loop {
            let (mut open, is_reused) = self.open().await?;
            let (response, mut stream) = open.sender.send_request(head(), false)?;
            stream.send_data(body.clone(), true)?;
            match open.liveness.unless_forgotten(response).await {
                None => {}
                // Some firewalls answer a flow that they have forgotten with a reset.
                Some(Err(error)) if error.is_io() && is_reused => {}
                Some(response) => return Ok(response?),
            }
        }
    }

    /// Also says whether it was open before.
    async fn open(self: &Arc<Self>) -> anyhow::Result<(Open, bool)> {
        let mut slot = self.open.lock().await;
        if let Some(Open { sender, liveness }) = slot.clone()
            && let Ok(sender) = sender.ready().await
        {
            return Ok((Open { sender, liveness }, true));
        }
        let dialled = self.dial().await;
        let dialled = dialled.with_context(|| format!("cannot reach {}", self.address))?;
        let open = slot.insert(self.watch(dialled, keepalive::staggered_interval()));
        Ok((open.clone(), false))
    }

    /// Boxing also keeps a handshake's state out of every transfer's.
    fn dial(&self) -> Boxed<'_, anyhow::Result<Dialled>> {
        Box::pin(async {
            let address = tokio::net::lookup_host(&self.address).await?.next();
            let socket = socket::connect(address.context("the name has no address")?).await?;
            let socket: Box<dyn Duplex> = match &self.credentials {
                Some(credentials) => Box::new(credentials.secure_call(socket).await?),
                None => Box::new(socket),
            };
            shake_hands(socket, self.window).await
        })
    }

    fn watch(self: &Arc<Self>, dialled: Dialled, keepalive: Duration) -> Open {
        let (this, open) = (Arc::downgrade(self), dialled.open);
        let liveness = open.liveness.clone();
        tokio::spawn(async move {
            let forgotten =
                liveness.until_forgotten(dialled.pings, keepalive, || dial_and_ping(&this));
            let replacement = tokio::select! {
                biased;
                _ = dialled.driver => return,
                replacement = forgotten => replacement,
            };
            let Some(this) = this.upgrade() else { return };
            let silence = liveness.heard_at().elapsed();
            tracing::warn!(
                address = this.address,
                "replaced a connection that the network dropped within {silence:.1?} of its last use"
            );
            // The path forgets sooner than was assumed, so the next connection is pinged sooner.
            let keepalive = (silence.min(keepalive) / 3).max(SHORTEST_KEEPALIVE);
            *this.open.lock().await = Some(this.watch(replacement, keepalive));
            liveness.declare_forgotten();
        });
        open
    }
}

async fn dial_and_ping(connection: &Weak<Redialling>) -> Option<Dialled> {
    let answered = async {
        let mut dialled = connection.upgrade()?.dial().await.ok()?;
        dialled.pings.ping(Ping::opaque()).await.ok()?;
        Some(dialled)
    };
    tokio::time::timeout(HANDSHAKE_TIMEOUT, answered)
        .await
        .ok()?
}

/// HTTP/2 on a socket that cannot be dialled again.
pub async fn over(socket: TcpStream, window: u32) -> anyhow::Result<SendRequest<Bytes>> {
    Ok(shake_hands(Box::new(socket), window).await?.open.sender)
}

async fn shake_hands(socket: Box<dyn Duplex>, window: u32) -> anyhow::Result<Dialled> {
    let liveness = Arc::new(Liveness::new());
    let listener = liveness.clone();
    let socket = InspectReader::new(socket, move |_: &[u8]| listener.note_bytes_read());
    let (sender, mut connection) = h2::client::Builder::new()
        .initial_window_size(window)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME)
        .max_header_list_size(limits::HEADER_BYTES)
        .enable_push(false)
        .handshake(Rationed::new(socket))
        .await?;
    Ok(Dialled {
        open: Open { sender, liveness },
        pings: connection.ping_pong().expect("nobody has taken it before"),
        driver: tokio::spawn(connection),
    })
}
