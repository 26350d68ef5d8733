//! Sockets for transfers.

use std::io;
use std::net::SocketAddr;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpSocket, TcpStream};

use crate::keepalive;
use crate::sockets::is_loopback;

/// Lets a whole turn's chunks land before the receiver has run.
const LOOPBACK_RECEIVE_BUFFER: u32 = 2 << 20;

/// A socket with or without TLS. Behind a pointer, one copy of the HTTP/2 code serves both.
pub trait Duplex: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Duplex for S {}

/// Loopback has no congestion, and a pacing algorithm such as BBR would cut each write into
/// bursts, with a wake-up for each. Real networks keep the system's choice.
pub fn prepare_listener(socket: &TcpSocket, address: SocketAddr) {
    if is_loopback(address) {
        // Reno is always built in. A refusal costs only speed.
        let _ = rustix::net::sockopt::set_tcp_congestion(socket, "reno");
    }
}

/// A socket of the address's family, which the kernel probes when it is idle.
pub fn socket_for(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    keepalive::probe_when_idle(&socket).map(|()| socket)
}

pub async fn connect(address: SocketAddr) -> io::Result<TcpStream> {
    let socket = socket_for(address)?;
    if is_loopback(address) {
        socket.set_recv_buffer_size(LOOPBACK_RECEIVE_BUFFER)?;
    }
    socket.set_nodelay(true)?;
    socket.connect(address).await
}
