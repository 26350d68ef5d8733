//! The sessions with all hosts of one run.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::link::{Heard, Link, Way};
use super::messages::{Hello, Order, Reply};
use super::ssh::Ssh;
use super::survey::{VERSION, build_checksum};
use super::{HostsFile, Trouble};
use crate::{Endpoints, Event, Share};
use tailcast_transport::{dialling_address, listening_address};

/// Hosts that have the programs, with the addresses by which all reach each other.
pub struct Cluster {
    pub file: HostsFile,
    pub(super) routes: Vec<Route>,
}

pub(super) struct Route {
    pub address: IpAddr,
    /// The launcher's machine as the host reaches it; `None` through a tunnel.
    pub controller: Option<IpAddr>,
}

impl Cluster {
    /// No wider than the hosts need.
    pub fn controller_address(&self) -> SocketAddr {
        let direct = self.routes.iter().filter_map(|route| route.controller);
        let direct: Vec<_> = direct.collect();
        let address = match direct.first() {
            None => Ipv4Addr::LOCALHOST.into(),
            Some(&only) if direct.iter().all(|&other| other == only) => listening_address(only),
            Some(_) if direct.iter().any(IpAddr::is_ipv6) => Ipv6Addr::UNSPECIFIED.into(),
            Some(_) => Ipv4Addr::UNSPECIFIED.into(),
        };
        SocketAddr::new(address, self.file.controller_port)
    }

    /// This machine's address, if every host reaches it directly by the same one.
    pub fn launcher_address(&self) -> Option<IpAddr> {
        let first = self.routes.first()?.controller;
        first.filter(|_| self.routes.iter().all(|route| route.controller == first))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.file.hosts.iter().map(|host| host.name())
    }
}

pub(super) struct Sessions {
    orders: Vec<mpsc::UnboundedSender<Order>>,
    pub news: mpsc::UnboundedReceiver<(usize, Heard)>,
    /// Dropping these kills their ssh.
    _links: JoinSet<()>,
}

impl Sessions {
    /// `controller` is the address that it listens on.
    pub fn open(cluster: &Cluster, controller: SocketAddr) -> Self {
        let (tell, news) = mpsc::unbounded_channel();
        let (mut orders, mut links) = (Vec::new(), JoinSet::new());
        for (number, ssh) in Ssh::to_each(&cluster.file).into_iter().enumerate() {
            let way = match cluster.routes[number].controller {
                Some(address) => Way::Direct((address, controller.port()).into()),
                None => Way::Tunnel(dialling_address(controller)),
            };
            let link = Link {
                ssh,
                way,
                number,
                news: tell.clone(),
            };
            let (sender, receiver) = mpsc::unbounded_channel();
            links.spawn(link.attend(receiver));
            orders.push(sender);
        }
        Self {
            orders,
            news,
            _links: links,
        }
    }

    /// A session that has ended shows up in the news.
    pub fn send(&self, host: usize, order: Order) {
        let _ = self.orders[host].send(order);
    }

    pub fn stop(&self) {
        (0..self.orders.len()).for_each(|host| self.send(host, Order::Stop));
    }
}

pub enum News<'a> {
    /// A process that is no role, but that the run depends on.
    Helper {
        machine: Option<&'a str>,
        role: &'static str,
        name: &'a str,
        pid: u32,
    },
    Crew {
        machine: Option<&'a str>,
        event: Event,
    },
    Lost(Trouble),
}

pub struct Fleet<'a> {
    cluster: &'a Cluster,
    sessions: Sessions,
    shares: Vec<Share>,
    credentials: String,
    build: u32,
    untold: VecDeque<News<'a>>,
}

impl<'a> Fleet<'a> {
    /// Each host starts its share as soon as it answers.
    pub fn start(
        cluster: &'a Cluster,
        controller: SocketAddr,
        shares: Vec<Share>,
        credentials: String,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            cluster,
            build: build_checksum()?,
            sessions: Sessions::open(cluster, controller),
            shares,
            credentials,
            untold: VecDeque::new(),
        })
    }

    /// `None` once every session has ended. Safe to cancel.
    pub async fn next(&mut self) -> Option<News<'a>> {
        while self.untold.is_empty() {
            let (host, heard) = self.sessions.news.recv().await?;
            let name = self.cluster.file.hosts[host].name();
            let machine = Some(name);
            match heard {
                Heard::Greeted {
                    hello,
                    ssh_pid,
                    controller,
                } => {
                    let helpers = [(None, "ssh", ssh_pid), (machine, "supervisor", hello.pid)];
                    self.untold
                        .extend(helpers.map(|(machine, role, pid)| News::Helper {
                            machine,
                            role,
                            name,
                            pid,
                        }));
                    self.start_share(host, &hello, controller);
                }
                Heard::Reply(Reply::Crew(event)) => return Some(News::Crew { machine, event }),
                Heard::Closed(Err(trouble)) => return Some(News::Lost(trouble)),
                Heard::Reply(_) | Heard::Closed(Ok(())) => {}
            }
        }
        self.untold.pop_front()
    }

    /// Ends every role. They are gone, or their host is lost, when [`Fleet::next`] gives `None`.
    pub fn stop(&self) {
        self.sessions.stop();
    }

    fn start_share(&mut self, number: usize, hello: &Hello, controller: SocketAddr) {
        let host = &self.cluster.file.hosts[number];
        if hello.version != VERSION || (host.options.copy && hello.build != self.build) {
            return self.untold.push_back(News::Lost(Trouble::new(
                format!(
                    "the programs here or on host {} have changed since the sweep began",
                    host.name()
                ),
                "run again; give those who share a host a `folder` each",
            )));
        }
        let order = Order::Start {
            share: self.shares[number].clone(),
            endpoints: Endpoints {
                controller: controller.to_string(),
                machine: Some(host.name().to_owned()),
                address: self.cluster.routes[number].address,
                ports: host.options.ports,
            },
            credentials: self.credentials.clone(),
        };
        self.sessions.send(number, order);
    }
}
