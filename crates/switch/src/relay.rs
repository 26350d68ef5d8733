//! The same links between any programs, for the project's own checks: a router with delays.

use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::os::fd::AsFd;

use tailcast_model::{MILLISECOND, Nanos, SECOND};
use tailcast_transport::switch::messages::Port;

use crate::connections::number_of;
use crate::device::Device;
use crate::fabric::{Fabric, Load, Way};
use crate::namespace::DEVICE;
use crate::packet::Packet;
use crate::{Links, PortLink};

/// Makes a network namespace with one device, prints its name, and delays whatever is routed to it
/// until standard input closes. Attach hosts to the namespace of this process.
#[derive(Debug, clap::Args)]
pub struct RelayArgs {
    /// Two hosts' addresses, and the round trip between them in milliseconds
    #[arg(long, value_name = "IP,IP,MS", value_parser = path)]
    path: Vec<([Ipv4Addr; 2], Nanos)>,

    /// The rate of each host's link, in bits a second
    #[arg(long, default_value_t = 1_000_000_000_000, value_parser = clap::value_parser!(u64).range(1..))]
    rate: u64,
}

fn path(text: &str) -> Result<([Ipv4Addr; 2], Nanos), &'static str> {
    let parse = |[one, other, millis]: [&str; 3]| {
        let rtt = Nanos::from(millis.parse::<u16>().ok()?) * MILLISECOND;
        Some(([one.parse().ok()?, other.parse().ok()?], rtt))
    };
    let parts = Vec::from_iter(text.split(',')).try_into().ok();
    parts
        .and_then(parse)
        .ok_or("write two addresses and whole milliseconds, as in 10.0.0.1,10.0.0.2,30")
}

pub fn relay(args: &RelayArgs) -> anyhow::Result<()> {
    let links = Links {
        peers: PortLink {
            bits_per_second: args.rate,
            ..PortLink::default()
        },
        // Deep enough that a connection which is being warmed loses nothing, and keeps its window.
        queue: SECOND,
        ..Links::default()
    };
    let mut device = Device::open(links.clone(), links.segments_per_packet())?;
    writeln!(io::stdout(), "{DEVICE}")?;
    let route = &mut |fabric: &mut Fabric<Packet>, now, packet: Packet| {
        let [from, to] = packet.ends().map(|end| *end.ip());
        let path = args
            .path
            .iter()
            .find(|(ends, _)| *ends == [from, to] || *ends == [to, from]);
        let [source, destination] = packet.ends().map(number_of);
        let way = Way {
            connection: source.rotate_left(32) ^ destination,
            from: Port::Peer(from.into()),
            to: Port::Peer(to.into()),
            lane: 0,
            one_way: path.map_or(0, |(_, rtt)| rtt / 2),
            ahead: 0,
            reservation: None,
        };
        fabric.carry(now, way, Load::of(packet, false));
    };
    while !device.turn(io::stdin().as_fd(), device.now() + SECOND, route)? {}
    Ok(())
}
