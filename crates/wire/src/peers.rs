use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Context;
use lru::LruCache;
use tailcast_link::{LinkFaults, NO_FAULTS};
use tailcast_model::{Host, Nanos};
use tailcast_proto::Setup;
use tonic::transport::Channel;

use crate::direct::Connection;
use crate::link_faults::faults_from_proto;
use crate::{TransferError, transport};

pub const CONNECTIONS_PER_SURROGATE: usize = 32;

/// A process's connections to servers. It keeps only the most recently used: all pairs of 423
/// surrogates would be 178,506. A dropped connection closes when its transfers end.
pub struct Peers {
    faults: HashMap<u32, LinkFaults>,
    book: Mutex<Book>,
}

struct Book {
    addresses: Vec<String>,
    /// Empty where all run on one machine.
    real_one_way: Vec<Nanos>,
    open: LruCache<Host, Connection>,
}

impl Peers {
    pub fn new(addresses: Vec<String>, limit: usize) -> Self {
        let limit = NonZeroUsize::new(limit.min(addresses.len())).unwrap_or(NonZeroUsize::MIN);
        let book = Book {
            addresses,
            real_one_way: Vec::new(),
            open: LruCache::new(limit),
        };
        Self {
            faults: HashMap::new(),
            book: Mutex::new(book),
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

    /// A channel of its own to `host`, for tonic's clients. It connects on first use.
    pub fn channel(&self, host: Host) -> Result<Channel, TransferError> {
        let endpoint = address_of(&self.book().addresses, host).and_then(transport::endpoint);
        Ok(endpoint.map_err(refusal)?.connect_lazy())
    }

    pub(crate) fn connection(&self, host: Host) -> Result<Connection, TransferError> {
        let Book {
            addresses, open, ..
        } = &mut *self.book();
        let connection =
            open.try_get_or_insert(host, || Connection::to(address_of(addresses, host)?));
        connection.cloned().map_err(refusal)
    }

    /// Connects now, so that no stopwatch sees the handshake.
    pub async fn warm(&self, host: Host) -> anyhow::Result<()> {
        self.connection(host)?.connect().await
    }

    /// Takes a server's new address, and connects if the old one was in use.
    pub(crate) async fn relocate(&self, host: Host, address: String) -> anyhow::Result<()> {
        let was_open = {
            let mut book = self.book();
            *book
                .addresses
                .get_mut(host.index())
                .context("an unknown host has moved")? = address;
            book.open.pop(&host).is_some()
        };
        if was_open {
            self.warm(host).await
        } else {
            Ok(())
        }
    }

    pub(crate) fn set_real_delays(&self, one_way: Vec<Nanos>) {
        self.book().real_one_way = one_way;
    }

    pub(crate) fn real_one_way(&self, host: Host) -> Nanos {
        self.book()
            .real_one_way
            .get(host.index())
            .copied()
            .unwrap_or(0)
    }

    pub(crate) fn faults_of(&self, host: Host) -> &LinkFaults {
        self.faults.get(&host.number()).unwrap_or(&NO_FAULTS)
    }

    fn book(&self) -> MutexGuard<'_, Book> {
        self.book.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn address_of(addresses: &[String], host: Host) -> anyhow::Result<&str> {
    let address = addresses.get(host.index()).map(String::as_str);
    address.with_context(|| format!("there is no host {}", host.number()))
}

fn refusal(error: anyhow::Error) -> TransferError {
    TransferError::Refused(format!("{error:#}"))
}
