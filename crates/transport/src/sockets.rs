//! HTTP/2 settings and listening sockets, under the process's credentials.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};

use anyhow::Context;
use axum::body::Body;
use axum::middleware::{self, Next};
use http::{Request, Response};
use rustix::io::Errno;
use rustix::net::sockopt;
use tailcast_link::MAX_CHUNK;
use tailcast_model::LinkKind;
use tailcast_proto::content_server::Content;
use tokio::net::TcpSocket;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Server};

use crate::direct::{self, grpc_rules};
use crate::discovery;
use crate::limits::{self, SizeChecked};
use crate::{Boxed, keepalive};
use tailcast_access::{self as access, Credentials};

/// Fixed, as an adaptive window would make timing depend on history. A receiver holds chunks for
/// the path's delay, and this covers 130 ms at 1 Gbit/s.
pub const STREAM_WINDOW: u32 = 16 << 20;
/// The most that HTTP/2 allows, so that slow streams never block their connection.
pub(crate) const CONNECTION_WINDOW: u32 = (1 << 31) - 1;
/// Holds any batch of chunks, which closes once it has passed the size of the largest.
pub(crate) const FRAME: u32 = 2 * MAX_CHUNK + 1_024;
/// Every surrogate may connect in the same instant, and a dropped SYN costs a second.
const BACKLOG: u32 = 4_096;

/// A catalogue or a table of addresses is far larger than gRPC's default limit.
pub const CONTROL_MESSAGE_LIMIT: usize = 1 << 30;

/// This process's credentials. With none, it may call only loopback.
pub(crate) fn credentials_to_call(address: &str) -> anyhow::Result<Option<Credentials>> {
    let credentials = access::current()?;
    if credentials.is_none() && address.parse().is_ok_and(|address| !is_loopback(address)) {
        return Err(access::needed_to(&format!("call {address}")).into());
    }
    Ok(credentials)
}

pub fn endpoint(address: &str) -> anyhow::Result<Endpoint> {
    let endpoint = match credentials_to_call(address)? {
        Some(credentials) => credentials.endpoint(address),
        None => Endpoint::from_shared(format!("http://{address}")),
    };
    let endpoint = endpoint.with_context(|| format!("`{address}` is not of the form HOST:PORT"))?;
    Ok(keepalive::with_pings(endpoint)
        .tcp_nodelay(true)
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME))
}

pub fn connect(endpoint: &Endpoint) -> Boxed<'_, Result<Channel, tonic::transport::Error>> {
    Box::pin(endpoint.connect())
}

pub fn server() -> Server {
    let (server, streams) = match access::current() {
        Ok(Some(credentials)) => (credentials.server(), limits::STREAMS),
        Ok(None) => (Server::builder(), limits::STREAMS),
        // `bind` reports bad credentials. Should a socket come from elsewhere, it takes no call.
        Err(_) => (Server::builder(), 0),
    };
    server
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_concurrent_streams(streams)
        .http2_max_pending_accept_reset_streams(Some(limits::CANCELS))
}

pub(crate) fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

/// Takes a port. Connections to it are refused until [`accept`] is called. `[::]` stands for every
/// address of both families, whatever the system's default, and even if it has no IPv6.
pub fn bind(address: SocketAddr) -> anyhow::Result<TcpSocket> {
    if access::current()?.is_none() && !is_loopback(address) {
        return Err(access::needed_to(&format!("listen on {address}")).into());
    }
    let socket = bind_as_given(address).or_else(|error| {
        let lacks_ipv6 = Errno::from_io_error(&error) == Some(Errno::AFNOSUPPORT);
        match lacks_ipv6 && address.ip().is_unspecified() {
            true => bind_as_given((Ipv4Addr::UNSPECIFIED, address.port()).into()),
            false => Err(error),
        }
    });
    socket.with_context(|| format!("cannot listen on {address}"))
}

fn bind_as_given(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = direct::socket_for(address)?;
    if address.is_ipv6() {
        sockopt::set_ipv6_v6only(&socket, false)?;
    }
    // Reuse lets a fixed port be taken again at once, but could give two port-0 binds one port.
    socket.set_reuseaddr(address.port() != 0)?;
    direct::prepare_listener(&socket, address);
    socket.bind(address).map(|()| socket)
}

pub fn accept(socket: TcpSocket) -> anyhow::Result<TcpIncoming> {
    let address = socket.local_addr()?;
    let listener = socket
        .listen(BACKLOG)
        .with_context(|| format!("cannot listen on {address}"))?;
    // The server's own `tcp_nodelay` does not apply to a listener that it is handed.
    Ok(TcpIncoming::from(listener).with_nodelay(Some(true)))
}

pub fn listen(address: SocketAddr) -> anyhow::Result<(TcpIncoming, SocketAddr)> {
    let socket = bind(address)?;
    let bound = socket.local_addr()?;
    Ok((accept(socket)?, bound))
}

pub fn serve_content(incoming: TcpIncoming, content: impl Content) {
    direct::Server::new(Box::new(SizeChecked(content)), LinkKind::Booked).listen(incoming);
}

/// Serves `routes`, whose services are `names`, with health and reflection beside them.
pub fn serve(
    mut server: Server,
    incoming: TcpIncoming,
    routes: Routes,
    names: &'static [&'static str],
) {
    let serving = async move {
        let routes = discovery::add_to(routes, names).await?;
        let guard = middleware::from_fn(refuse_other_protocols);
        let router = server.add_routes(routes.into_axum_router().layer(guard).into());
        anyhow::Ok(router.serve_with_incoming(incoming).await?)
    };
    tokio::spawn(async move {
        if let Err(error) = serving.await {
            tracing::error!(%error, "stopped serving");
        }
    });
}

async fn refuse_other_protocols(request: Request<Body>, next: Next) -> Response<Body> {
    match grpc_rules::refusal(&request) {
        Some(refusal) => refusal.map(|()| Body::empty()),
        None => next.run(request).await,
    }
}
