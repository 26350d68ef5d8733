//! Takes a log's lines as syslog messages over UDP.

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};

/// A burst is lost once the socket's buffer is full. The kernel may allow less than this.
const BUFFER_BYTES: usize = 8 << 20;
const MOST_AT_ONCE: usize = 512;

pub struct Listener {
    socket: UdpSocket,
    senders: Vec<IpAddr>,
    message: Vec<u8>,
}

impl Listener {
    pub fn bind(address: SocketAddr, senders: &[IpAddr]) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        socket.set_nonblocking(true)?;
        rustix::net::sockopt::set_socket_recv_buffer_size(&socket, BUFFER_BYTES)?;
        Ok(Self {
            socket,
            senders: senders.to_vec(),
            message: vec![0; 1 << 16],
        })
    }

    /// Hands on some of the lines that have come. Returns false if there were none.
    pub fn poll(&mut self, take: &mut dyn FnMut(&[u8])) -> bool {
        for nth in 0..MOST_AT_ONCE {
            let Ok((length, from)) = self.socket.recv_from(&mut self.message) else {
                return nth > 0;
            };
            if self.senders.is_empty() || self.senders.contains(&from.ip().to_canonical()) {
                take(&self.message[..length]);
            }
        }
        true
    }
}
