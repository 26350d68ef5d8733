//! Makes the connections of the switch's namespace, and hands their two ends to the roles.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use anyhow::anyhow;
use rustc_hash::FxHashMap;
use rustix::io::Errno;
use rustix::net::{self, AddressFamily, SocketFlags, SocketType, sockopt};
use rustix::process::{Resource, getrlimit};
use tailcast_link::SEGMENT;
use tailcast_model::{Nanos, SECOND};
use tailcast_transport::switch::messages::Route;

use crate::connections::{Connections, Key, LISTENER, PREFIX, far_address, number_of};
use crate::device::Device;
use crate::plan::{Class, Plan};
use crate::stock::Stock;
use crate::{Links, namespace};

const MOST_SPARES: u64 = 4_000;
/// What Linux lets a receiver's buffer grow to, unless a path needs more.
const LEAST_BUFFER: u32 = 6 << 20;
/// Half of a buffer is the kernel's own, and a window may be a little over its path.
const BUFFER_PER_PATH: u32 = 4;
const LONGEST_PATH: Nanos = 3_600 * SECOND;
const FLAGS: SocketFlags = SocketFlags::NONBLOCK.union(SocketFlags::CLOEXEC);

struct Spare {
    key: Key,
    caller: OwnedFd,
    server: OwnedFd,
}

/// A connection whose handshake is under way.
enum Opening {
    Spare(Class, OwnedFd),
    /// For the server that has announced this address.
    Call(String),
}

pub struct Exchange {
    pub connections: Connections,
    /// Transfers that were to find a connection open, and waited for its handshake.
    pub unopened: u64,
    listener: OwnedFd,
    congestion_control: String,
    /// For each class of connection with an initial window of its own, the address whose route sets
    /// that window.
    addresses: FxHashMap<Class, Ipv4Addr>,
    opening: FxHashMap<Key, Opening>,
    stock: Stock<Spare>,
    /// Spares that have yet to be opened.
    lacking: Vec<Class>,
}

impl Exchange {
    pub fn open(plan: &Plan, device: &Device) -> anyhow::Result<Self> {
        device.netlink.add_address(*LISTENER.ip(), PREFIX)?;
        let mut addresses = FxHashMap::default();
        for (&class, window) in plan
            .classes
            .iter()
            .filter_map(|class| Some((class, class.window()?)))
        {
            let address = far_address(1 + addresses.len() as u32);
            device.netlink.set_initial_window(address, window)?;
            addresses.insert(class, address);
        }
        namespace::tune_tcp(
            plan.most_in_flight()
                .saturating_mul(BUFFER_PER_PATH)
                .clamp(LEAST_BUFFER, 1 << 30),
        )?;

        let (listener, name) = (socket()?, &plan.congestion_control);
        sockopt::set_tcp_congestion(&listener, name).map_err(|_| {
            let known = std::fs::read_to_string("/proc/sys/net/ipv4/tcp_available_congestion_control");
            let known = known.map_or(String::new(), |known| format!(" ({})", known.trim()));
            anyhow!("this kernel does not offer the congestion control `{name}`\n  remedy: choose one that it has{known}, or have root load this one, as with `modprobe tcp_bbr`")
        })?;
        // A spare gets its real one with its transfer, so that it starts afresh however long it waited.
        sockopt::set_tcp_congestion(&listener, "reno")?;
        net::bind(&listener, &LISTENER)?;
        net::listen(&listener, 4_096)?;

        // Each has two descriptors, and half of all are left for the roles and their transfers.
        let budget = getrlimit(Resource::Nofile)
            .current
            .map_or(MOST_SPARES, |limit| MOST_SPARES.min(limit / 4));
        let stock = Stock::new(&plan.classes, budget as usize);
        Ok(Self {
            connections: Connections::default(),
            unopened: 0,
            listener,
            congestion_control: name.clone(),
            addresses,
            opening: FxHashMap::default(),
            lacking: (0..stock.each)
                .flat_map(|_| plan.classes.iter().copied())
                .collect(),
            stock,
        })
    }

    pub fn is_stocked(&self) -> bool {
        self.stock.is_full()
    }

    /// Begins to open one spare that is lacking. Returns whether there are more.
    pub fn restock(&mut self, now: Nanos) -> io::Result<bool> {
        if let Some(class) = self.lacking.pop() {
            let (key, caller) = call(self.address_for(Some(class)))?;
            self.connections.add_spare(key, now, class.rtt() / 2);
            self.opening.insert(key, Opening::Spare(class, caller));
        }
        Ok(!self.lacking.is_empty())
    }

    /// The number of a connection to the server at `address`, the caller's end, and the server's if it is open.
    pub fn dial(
        &mut self,
        now: Nanos,
        links: &Links,
        address: &str,
        route: &Route,
    ) -> io::Result<(u64, OwnedFd, Option<OwnedFd>)> {
        let ends = links.at(route.sender).zip(links.at(route.receiver));
        let (sender, receiver) = ends
            .filter(|_| (0..LONGEST_PATH).contains(&route.one_way))
            .ok_or(Errno::INVAL)?;
        let rate = sender.bits_per_second.min(receiver.bits_per_second);
        let wanted = Class::of(route.connections, 2 * route.one_way, rate);
        let first_window = |class: Option<Class>| {
            class
                .and_then(Class::window)
                .map_or(0, |segments| segments * SEGMENT)
        };
        if let Some((class, spare)) = wanted.and_then(|wanted| self.stock.take(wanted)) {
            self.lacking.push(class);
            self.connections
                .assign(spare.key, now, route, first_window(Some(class)));
            return Ok((
                number_of(spare.key),
                spare.caller,
                Some(self.for_transfer(spare.server)?),
            ));
        }
        self.unopened += u64::from(wanted.is_some());
        let (key, caller) = call(self.address_for(wanted))?;
        self.connections.assign(key, now, route, 0);
        self.opening.insert(key, Opening::Call(address.to_owned()));
        Ok((number_of(key), caller, None))
    }

    /// The next call whose handshake is over: whom it is for, and that one's end.
    pub fn accept(&mut self) -> io::Result<Option<(String, OwnedFd)>> {
        loop {
            let (server, caller) = match net::acceptfrom_with(&self.listener, FLAGS) {
                Err(Errno::AGAIN) => return Ok(None),
                Err(Errno::CONNABORTED) => continue,
                accepted => accepted?,
            };
            let Some(Ok(SocketAddr::V4(key))) = caller.map(SocketAddr::try_from) else {
                continue;
            };
            match self.opening.remove(&key) {
                Some(Opening::Spare(class, caller)) => self.stock.add(
                    class,
                    Spare {
                        key,
                        caller,
                        server,
                    },
                ),
                Some(Opening::Call(address)) => {
                    return Ok(Some((address, self.for_transfer(server)?)));
                }
                None => {}
            }
        }
    }

    fn for_transfer(&self, server: OwnedFd) -> io::Result<OwnedFd> {
        sockopt::set_tcp_congestion(&server, &self.congestion_control)?;
        Ok(server)
    }

    fn address_for(&self, class: Option<Class>) -> Ipv4Addr {
        let own = class.and_then(|class| self.addresses.get(&class));
        own.copied().unwrap_or(far_address(0))
    }
}

/// Readable when a handshake is over.
impl AsFd for Exchange {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.listener.as_fd()
    }
}

/// It closes with a reset, so that no socket lingers, even that of a process that was killed.
fn socket() -> io::Result<OwnedFd> {
    let socket = net::socket_with(AddressFamily::INET, SocketType::STREAM, FLAGS, None)?;
    sockopt::set_tcp_nodelay(&socket, true)?;
    sockopt::set_socket_linger(&socket, Some(Duration::ZERO))?;
    Ok(socket)
}

fn call(address: Ipv4Addr) -> io::Result<(Key, OwnedFd)> {
    let caller = socket()?;
    sockopt::set_tcp_congestion(&caller, "reno")?;
    match net::connect(&caller, &SocketAddrV4::new(address, LISTENER.port())) {
        Ok(()) | Err(Errno::INPROGRESS) => {}
        Err(error) => return Err(error.into()),
    }
    let port = SocketAddr::try_from(net::getsockname(&caller)?)?.port();
    Ok((Key::new(address, port), caller))
}
