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
                let message = &self.message[..length];
                take(without_header(message).unwrap_or(message));
            }
        }
        true
    }
}

/// Takes the forms of RFC 3164, which nginx sends, and of RFC 5424.
fn without_header(message: &[u8]) -> Option<&[u8]> {
    let after = |text: &'_ [u8], mark: &[u8]| {
        text.windows(mark.len())
            .position(|found| found == mark)
            .map(|at| at + mark.len())
    };
    let rest = &message[after(message.strip_prefix(b"<")?, b">")? + 1..];
    if !rest.starts_with(b"1 ") {
        return Some(&rest[after(rest, b": ")?..]);
    }
    let data = rest.splitn(7, |&byte| byte == b' ').nth(6)?;
    let text = data
        .strip_prefix(b"- ")
        .or_else(|| Some(&data[after(data, b"] ")?..]))?;
    Some(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_of_header_is_taken_off() {
        for message in [
            "<190>Jan  1 05:00:00 edge-1 nginx: a: b",
            "<190>Jan  1 05:00:00 nginx: a: b",
            "<190>1 2027-01-01T05:00:00Z edge-1 nginx 12 - - a: b",
            "<190>1 2027-01-01T05:00:00Z edge-1 nginx 12 - [meta id=\"1\"] a: b",
        ] {
            assert_eq!(
                without_header(message.as_bytes()),
                Some(&b"a: b"[..]),
                "{message}"
            );
        }
        assert_eq!(without_header(b"a: b"), None);
    }
}
