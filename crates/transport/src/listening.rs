use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};

use anyhow::Context;
use tokio::net::TcpSocket;
use tonic::transport::server::TcpIncoming;

use crate::sockets::{accept, bind};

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
        let (socket, announced) = self.reserve(nth)?;
        Ok((accept(socket)?, announced))
    }

    /// As [`Listening::open`], but the port refuses connections for now.
    pub fn reserve(&self, nth: u32) -> anyhow::Result<(TcpSocket, String)> {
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
        let socket = bind(nth_after(self.listen)?)?;
        let bound = socket.local_addr()?;
        let mut announced = self.advertise.map(nth_after).transpose()?.unwrap_or(bound);
        if announced.port() == 0 {
            announced.set_port(bound.port());
        }
        anyhow::ensure!(
            !announced.ip().is_unspecified(),
            "others cannot connect to {announced}; give this host's address with --advertise IP:0"
        );
        Ok((socket, announced.to_string()))
    }
}

/// `address` if it is this machine's own. Behind NAT it is not, and any may be the one.
pub fn listening_address(address: IpAddr) -> IpAddr {
    match (TcpListener::bind((address, 0)), address) {
        (Ok(_), _) => address,
        (Err(_), IpAddr::V4(_)) => Ipv4Addr::UNSPECIFIED.into(),
        (Err(_), IpAddr::V6(_)) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// Where this machine can call a socket that listens on `address`.
pub fn dialling_address(address: SocketAddr) -> SocketAddr {
    match address.ip().is_unspecified() {
        true => (Ipv4Addr::LOCALHOST, address.port()).into(),
        false => address,
    }
}
