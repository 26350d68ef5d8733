use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};

use anyhow::Context;
use lru::LruCache;
use tailcast_model::Host;
use tonic::transport::{Channel, Endpoint};

use crate::{TransferError, transport};

pub const CONNECTIONS_PER_SURROGATE: usize = 12;

/// A process's connections to servers. It keeps only the most recently used: all pairs of 423
/// surrogates would be 178,506. A dropped connection closes when its transfers end.
pub struct Peers {
    addresses: Vec<String>,
    open: Mutex<LruCache<Host, Channel>>,
}

impl Peers {
    pub fn new(addresses: Vec<String>, limit: usize) -> Self {
        let limit = NonZeroUsize::new(limit.min(addresses.len())).unwrap_or(NonZeroUsize::MIN);
        Self {
            addresses,
            open: Mutex::new(LruCache::new(limit)),
        }
    }

    /// Connects on first use.
    pub fn channel(&self, host: Host) -> Result<Channel, TransferError> {
        let connect = || self.endpoint(host).map(|endpoint| endpoint.connect_lazy());
        let channel = self.open().try_get_or_insert(host, connect).cloned();
        channel.map_err(|error| TransferError::Refused(format!("{error:#}")))
    }

    /// Connects now, so that no stopwatch sees the handshake.
    pub async fn warm(&self, host: Host) -> anyhow::Result<()> {
        if !self.open().contains(&host) {
            let endpoint = self.endpoint(host)?;
            let channel = endpoint
                .connect()
                .await
                .with_context(|| format!("cannot reach {}", endpoint.uri()))?;
            self.open().put(host, channel);
        }
        Ok(())
    }

    fn endpoint(&self, host: Host) -> anyhow::Result<Endpoint> {
        let address = self.addresses.get(host.index());
        transport::endpoint(address.with_context(|| format!("there is no host {}", host.number()))?)
    }

    fn open(&self) -> MutexGuard<'_, LruCache<Host, Channel>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
