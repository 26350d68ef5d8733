//! How long bytes take to come, on the network as it is configured and with nothing else on it.

use tailcast_link::{handshake, sending_time};
use tailcast_model::{Connections, GroupId, Host, Nanos, Network, SECOND, SurrogateId};

use crate::Config;

/// One leg of a transfer, or several that its bytes stream through. Lengths of time are the run's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Leg {
    /// Until the first byte.
    pub latency: Nanos,
    /// From the first byte to the last.
    pub sending: Nanos,
}

impl Leg {
    pub fn over(rtt: Nanos, rate: u64, connections: Connections, size: u64) -> Self {
        Self {
            latency: handshake(connections, rtt / 2) + rtt,
            sending: sending_time(size, rate, rtt, connections),
        }
    }

    /// Bytes stream through, so only the slower leg's sending counts.
    pub fn behind(self, upstream: Self) -> Self {
        Self {
            latency: self.latency.saturating_add(upstream.latency),
            sending: self.sending.max(upstream.sending),
        }
    }

    pub fn total(self) -> Nanos {
        self.latency.saturating_add(self.sending)
    }

    /// How many seconds longer this takes if its bytes must first come over `upstream`.
    pub fn penalty(self, upstream: Self) -> f32 {
        (self.behind(upstream).total() - self.total()) as f32 / SECOND as f32
    }
}

#[derive(Clone, Copy)]
pub(super) struct Timing<'a> {
    network: &'a Network,
    pub client_connections: Connections,
    pub server_connections: Connections,
    speedup: f64,
}

impl<'a> Timing<'a> {
    pub fn new(network: &'a Network, config: &Config) -> Self {
        Self {
            network,
            client_connections: config.client_connections,
            server_connections: config.server_connections,
            speedup: config.speedup,
        }
    }

    /// A response from a cache, over the connection that was `kept` if there is one.
    pub fn hit(
        self,
        group: GroupId,
        surrogate: SurrogateId,
        bytes: u64,
        kept: Option<Connections>,
    ) -> Leg {
        let (group, rate) = (
            &self.network.groups[group.index()],
            self.network.bandwidth_of(Host::Surrogate(surrogate)),
        );
        Leg::over(
            group.rtt,
            group.bandwidth.min(rate),
            kept.unwrap_or(self.client_connections),
            bytes,
        )
    }

    pub fn pull(self, source: Host, asker: SurrogateId, size: u64) -> Leg {
        let rates = [source, Host::Surrogate(asker)].map(|host| self.network.bandwidth_of(host));
        Leg::over(
            self.network.path(asker, source).rtt,
            rates[0].min(rates[1]),
            self.server_connections,
            size,
        )
    }

    /// The time of the trace that is `length` of the run after `time`.
    pub fn after(self, time: Nanos, length: Nanos) -> Nanos {
        time.saturating_add((length as f64 * self.speedup) as Nanos)
    }

    /// How much of the run lies between two times of the trace; none if `until` is the earlier.
    pub fn between(self, from: Nanos, until: Nanos) -> Nanos {
        (until.saturating_sub(from).max(0) as f64 / self.speedup) as Nanos
    }
}
