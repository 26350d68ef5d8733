use std::collections::{HashMap, VecDeque};
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Context;
use lru::LruCache;
use tailcast_link::{LinkFaults, NO_FAULTS};
use tailcast_model::{Connections, Host, LinkKind, Nanos};
use tailcast_proto::{Setup, faults_from_proto};
use tokio::task::JoinSet;
use tonic::transport::Channel;

use crate::direct::Connection;
use crate::spares::{Spares, count_unless_open};
use crate::switch::messages::{Route, ViewerLink};
use crate::{Boxed, STREAM_WINDOW, TransferError, Underlay, sockets};

pub const CONNECTIONS_PER_SURROGATE: usize = 32;

/// How many connections a surrogate keeps to other servers. On booked links, `paper` ran faster with
/// 64 than with 32 or 128. Over real TCP, more would only take open files.
pub fn connections_per_surrogate(links: LinkKind) -> usize {
    match links {
        LinkKind::Booked => 2 * CONNECTIONS_PER_SURROGATE,
        LinkKind::Packet | LinkKind::Native => CONNECTIONS_PER_SURROGATE,
    }
}

/// A process's connections to servers. It keeps only the most recently used: all pairs of 423
/// surrogates would be 178,506. A dropped connection closes when its transfers end.
pub struct ConnectionPool {
    faults: HashMap<u32, LinkFaults>,
    window: u32,
    underlay: Underlay,
    servers: Mutex<Servers>,
}

struct Servers {
    addresses: Vec<String>,
    /// Empty where all run on one machine.
    real_one_way: Vec<Nanos>,
    open: LruCache<Host, Connection>,
    spares: Spares,
}

impl ConnectionPool {
    pub fn new(addresses: Vec<String>, limit: usize) -> Self {
        let limit = NonZeroUsize::new(limit.min(addresses.len())).unwrap_or(NonZeroUsize::MIN);
        let servers = Servers {
            addresses,
            real_one_way: Vec::new(),
            open: LruCache::new(limit),
            spares: Spares::default(),
        };
        Self {
            faults: HashMap::new(),
            window: STREAM_WINDOW,
            underlay: Underlay::default(),
            servers: Mutex::new(servers),
        }
    }

    /// Takes the addresses out of `setup`.
    pub fn from_setup(setup: &mut Setup, limit: usize) -> Self {
        let faults = setup.server_faults.iter();
        Self {
            faults: faults
                .map(|(&host, faults)| (host, faults_from_proto(faults)))
                .collect(),
            ..Self::new(std::mem::take(&mut setup.addresses), limit)
        }
    }

    /// Lets only this many bytes of an answer wait unread, for a receiver that may be slow.
    pub fn with_window(self, window: u32) -> Self {
        Self { window, ..self }
    }

    pub fn over(self, underlay: Underlay) -> Self {
        Self { underlay, ..self }
    }

    /// A channel of its own to `host`, for tonic's clients. It connects on first use.
    pub fn channel(&self, host: Host) -> Result<Channel, TransferError> {
        let endpoint = address_of(&self.servers().addresses, host).and_then(sockets::endpoint);
        Ok(endpoint.map_err(refusal)?.connect_lazy())
    }

    pub fn connection(&self, host: Host) -> Result<Connection, TransferError> {
        let Servers {
            addresses, open, ..
        } = &mut *self.servers();
        let connection = open.try_get_or_insert(host, || {
            Connection::to(address_of(addresses, host)?, self.window)
        });
        connection.cloned().map_err(refusal)
    }

    /// A connection for one transfer over real TCP, in the state that `route` asks for.
    pub fn dial(&self, host: Host, route: Route) -> Boxed<'_, Result<Connection, TransferError>> {
        self.dial_for(host, route, None)
    }

    /// As [`ConnectionPool::dial`]. On packet links, the answers also cross the link of any `viewer`.
    pub fn dial_for(
        &self,
        host: Host,
        route: Route,
        viewer: Option<ViewerLink>,
    ) -> Boxed<'_, Result<Connection, TransferError>> {
        let lost = |error: anyhow::Error| TransferError::Lost(format!("{error:#}"));
        Box::pin(async move {
            let Some(switch) = &self.underlay.switch else {
                let connection = self.native(host, route.connections).map_err(refusal)?;
                return connection
                    .connect()
                    .await
                    .map(|()| connection)
                    .map_err(lost);
            };
            let address = address_of(&self.servers().addresses, host).map(str::to_owned);
            let socket = switch.dial(address.map_err(refusal)?, route, viewer).await;
            let socket = socket.map_err(|error| refusal(error.into()))?;
            Connection::over(socket, self.window).await.map_err(lost)
        })
    }

    fn native(&self, host: Host, connections: Connections) -> anyhow::Result<Connection> {
        match connections {
            Connections::New => {
                Connection::to(address_of(&self.servers().addresses, host)?, self.window)
            }
            Connections::Warm => Ok(self.connection(host).inspect(count_unless_open)?),
            Connections::Idle => {
                let spare = self.with_spares(host, VecDeque::pop_front)?;
                self.with_spares(host, |_| ())?;
                spare
                    .inspect(count_unless_open)
                    .context("there is no spare connection")
            }
        }
    }

    fn with_spares<T>(
        &self,
        host: Host,
        work: impl FnOnce(&mut VecDeque<Connection>) -> T,
    ) -> anyhow::Result<T> {
        let Servers {
            addresses, spares, ..
        } = &mut *self.servers();
        let unopened = || Connection::to(address_of(addresses, host)?, self.window);
        spares.stock(host, unopened).map(work)
    }

    /// Connects now, so that no stopwatch sees the handshake.
    pub async fn warm(&self, host: Host) -> anyhow::Result<()> {
        self.connection(host)?.connect().await
    }

    /// As [`ConnectionPool::warm`], with whatever transfers from `host` will begin on.
    pub fn prepare(&self, host: Host, connections: Connections) -> Boxed<'_, anyhow::Result<()>> {
        Box::pin(async move {
            match (self.underlay.links, connections) {
                (LinkKind::Booked, _) | (LinkKind::Native, Connections::Warm) => {
                    self.warm(host).await
                }
                (LinkKind::Packet, _) | (LinkKind::Native, Connections::New) => Ok(()),
                (LinkKind::Native, Connections::Idle) => {
                    for spare in self.with_spares(host, |spares| spares.clone())? {
                        spare.connect().await?;
                    }
                    Ok(())
                }
            }
        })
    }

    /// Prepares for pulls from every server, where that is a real network's work and they are few.
    pub async fn prepare_all(self: &Arc<Self>, connections: Connections) {
        let servers = self.servers().addresses.len();
        if self.underlay.links == LinkKind::Native && servers <= CONNECTIONS_PER_SURROGATE {
            let prepare = |host| {
                let pool = self.clone();
                async move { pool.prepare(Host::from_number(host), connections).await }
            };
            // A failure shows again, with its consequences, in the first pull from that server.
            JoinSet::from_iter((0..servers as u32).map(prepare))
                .join_all()
                .await;
        }
    }

    /// Takes a server's new address, and connects if the old one was in use.
    pub async fn relocate(&self, host: Host, address: String) -> anyhow::Result<()> {
        let was_open = {
            let mut servers = self.servers();
            *servers
                .addresses
                .get_mut(host.index())
                .context("an unknown host has moved")? = address;
            servers.open.pop(&host).is_some()
        };
        if was_open {
            self.warm(host).await
        } else {
            Ok(())
        }
    }

    pub fn set_real_delays(&self, one_way: Vec<Nanos>) {
        self.servers().real_one_way = one_way;
    }

    pub fn real_one_way(&self, host: Host) -> Nanos {
        self.servers()
            .real_one_way
            .get(host.index())
            .copied()
            .unwrap_or(0)
    }

    pub fn faults_of(&self, host: Host) -> &LinkFaults {
        self.faults.get(&host.number()).unwrap_or(&NO_FAULTS)
    }

    fn servers(&self) -> MutexGuard<'_, Servers> {
        self.servers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn address_of(addresses: &[String], host: Host) -> anyhow::Result<&str> {
    let address = addresses.get(host.index()).map(String::as_str);
    address.with_context(|| format!("there is no host {}", host.number()))
}

fn refusal(error: anyhow::Error) -> TransferError {
    TransferError::Refused(format!("{error:#}"))
}
