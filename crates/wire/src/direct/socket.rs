//! Sockets for transfers.

use std::io;
use std::net::SocketAddr;

use tokio::net::{TcpSocket, TcpStream};

use crate::transport::is_loopback;

/// Lets a whole turn's chunks land before the receiver has run.
const LOOPBACK_RECEIVE_BUFFER: u32 = 2 << 20;

/// Loopback has no congestion, and a pacing algorithm such as BBR would cut each write into
/// bursts, with a wake-up for each. Real networks keep the system's choice.
pub fn prepare_listener(socket: &TcpSocket, address: SocketAddr) {
    if is_loopback(address) {
        // Reno is always built in. A refusal costs only speed.
        let _ = rustix::net::sockopt::set_tcp_congestion(socket, "reno");
    }
}

pub async fn connect(address: SocketAddr) -> io::Result<TcpStream> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    if is_loopback(address) {
        socket.set_recv_buffer_size(LOOPBACK_RECEIVE_BUFFER)?;
    }
    socket.set_nodelay(true)?;
    socket.connect(address).await
}
