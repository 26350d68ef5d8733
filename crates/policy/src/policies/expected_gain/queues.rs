//! When each server's links will have carried what they were given.

use tailcast_link::sending_time;
use tailcast_model::{Connections, Host, Nanos, Network, SurrogateId};

use super::timing::Timing;

const UP: usize = 0;
const DOWN: usize = 1;

/// Moments are the trace's.
#[derive(Clone)]
pub(super) struct Queues<'a> {
    network: &'a Network,
    timing: Timing<'a>,
    /// By host and direction.
    free_at: Vec<[Nanos; 2]>,
}

impl<'a> Queues<'a> {
    pub fn new(network: &'a Network, timing: Timing<'a>) -> Self {
        Self {
            network,
            timing,
            free_at: vec![[Nanos::MIN; 2]; network.surrogates.len() + 1],
        }
    }

    /// When a pull would have both its links to itself.
    pub fn free_at(&self, source: Host, asker: SurrogateId) -> Nanos {
        self.free_at[source.index()][UP].max(self.free_at[Host::Surrogate(asker).index()][DOWN])
    }

    /// Returns how long the response shares its link with others, which is about how much it is delayed.
    pub fn add_response(&mut self, server: SurrogateId, start: Nanos, bytes: u64) -> Nanos {
        self.add(Host::Surrogate(server), UP, start, bytes)
    }

    /// As [`Queues::add_response`].
    pub fn add_pull(
        &mut self,
        source: Host,
        asker: SurrogateId,
        start: Nanos,
        bytes: u64,
    ) -> Nanos {
        self.add(source, UP, start, bytes)
            .max(self.add(Host::Surrogate(asker), DOWN, start, bytes))
    }

    fn add(&mut self, host: Host, direction: usize, start: Nanos, bytes: u64) -> Nanos {
        let on_wire = sending_time(bytes, self.network.bandwidth_of(host), 0, Connections::Warm);
        let free_at = &mut self.free_at[host.index()][direction];
        let backlog = self.timing.between(start, *free_at);
        *free_at = self.timing.after(start.max(*free_at), on_wire);
        backlog.min(on_wire)
    }
}
