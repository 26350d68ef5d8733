//! HTTP/2 settings and listening sockets.

use std::net::{IpAddr, SocketAddr};

use anyhow::Context;
use tailcast_link::MAX_CHUNK;
use tailcast_proto::content_server::{Content, ContentServer};
use tokio::net::TcpSocket;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};

/// Fixed, as an adaptive window would make timing depend on history. A receiver holds chunks for
/// the path's delay, and this covers 130 ms at 1 Gbit/s.
pub(crate) const STREAM_WINDOW: u32 = 16 << 20;
/// The most that HTTP/2 allows, so that slow streams never block their connection.
const CONNECTION_WINDOW: u32 = (1 << 31) - 1;
const FRAME: u32 = 2 * MAX_CHUNK;
/// Every surrogate may connect in the same instant, and a dropped SYN costs a second.
const BACKLOG: u32 = 4_096;

/// A catalogue or a table of addresses is far larger than gRPC's default limit.
pub const CONTROL_MESSAGE_LIMIT: usize = 1 << 30;

pub fn endpoint(address: &str) -> anyhow::Result<Endpoint> {
    Ok(Endpoint::from_shared(format!("http://{address}"))
        .with_context(|| format!("`{address}` is not of the form HOST:PORT"))?
        .tcp_nodelay(true)
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME))
}

pub fn server() -> Server {
    Server::builder()
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_concurrent_streams(None)
}

pub fn listen(address: SocketAddr) -> anyhow::Result<(TcpIncoming, SocketAddr)> {
    let bind = || {
        let socket = match address.ip() {
            IpAddr::V4(_) => TcpSocket::new_v4()?,
            IpAddr::V6(_) => TcpSocket::new_v6()?,
        };
        // Reuse lets a fixed port be taken again at once, but could give two port-0 binds one port.
        socket.set_reuseaddr(address.port() != 0)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    let listener = bind().with_context(|| format!("cannot listen on {address}"))?;
    let bound = listener.local_addr()?;
    // The server's own `tcp_nodelay` does not apply to a listener that it is handed.
    Ok((TcpIncoming::from(listener).with_nodelay(Some(true)), bound))
}

pub fn serve_content(incoming: TcpIncoming, content: impl Content) {
    let serving = server().serve_with_incoming(ContentServer::new(content), incoming);
    tokio::spawn(async move {
        if let Err(error) = serving.await {
            tracing::error!(%error, "stopped serving");
        }
    });
}

/// Where a server listens, and where the others reach it.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Listening {
    /// Address to serve content on. Port 0 takes a free one; otherwise further surrogates of the
    /// process take the following ports
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:0")]
    listen: SocketAddr,

    /// Address that others should connect to, where it differs from --listen (0.0.0.0, NAT, a
    /// proxy). Port 0 stands for the port listened on
    #[arg(long, value_name = "IP:PORT")]
    advertise: Option<SocketAddr>,
}

impl Listening {
    /// Opens the socket of the process's `nth` server. Returns it with the address to announce.
    pub fn open(&self, nth: u32) -> anyhow::Result<(TcpIncoming, String)> {
        let nth_after = |base: SocketAddr| -> anyhow::Result<SocketAddr> {
            let port = if base.port() == 0 {
                0
            } else {
                u32::from(base.port()).saturating_add(nth)
            };
            Ok(SocketAddr::new(
                base.ip(),
                port.try_into().context("the ports would pass 65535")?,
            ))
        };
        let (incoming, bound) = listen(nth_after(self.listen)?)?;
        let mut announced = self.advertise.map(nth_after).transpose()?.unwrap_or(bound);
        if announced.port() == 0 {
            announced.set_port(bound.port());
        }
        anyhow::ensure!(
            !announced.ip().is_unspecified(),
            "others cannot connect to {announced}; give this host's address with --advertise IP:0"
        );
        Ok((incoming, announced.to_string()))
    }
}
