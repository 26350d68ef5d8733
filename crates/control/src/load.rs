//! What the control plane has asked each surrogate to send.

use std::collections::{BTreeMap, VecDeque};

use tailcast_link::sending_time;
use tailcast_model::{Connections, HOUR, Host, Nanos, Network, SECOND, SurrogateId};

/// All times are on the run's timeline.
pub(crate) struct Load {
    /// By surrogate: what it was lately asked to send, in order of time. Under live control a miss asks
    /// about its own moment, after somewhat later requests have been decided.
    queues: Vec<VecDeque<Sending>>,
    /// How many downloads a surrogate may supply from its cache in an hour.
    limit: Option<u32>,
    /// By hour, then by surrogate. A live replay asks about several hours at once.
    sent: BTreeMap<Nanos, Vec<u32>>,
}

#[derive(Clone, Copy)]
struct Sending {
    asked_at: Nanos,
    length: Nanos,
    /// When it would be over, had the uplink sent one object after another.
    until: Nanos,
}

/// A live run decides its requests far less than this ahead of their misses.
const SENDINGS_KEPT: Nanos = 2 * SECOND;
/// Older hours are forgotten.
const HOURS_KEPT: usize = 24 * 366;

impl Load {
    pub fn new(network: &Network, limit: Option<u32>) -> Self {
        Self {
            queues: vec![VecDeque::new(); network.surrogates.len()],
            limit,
            sent: BTreeMap::new(),
        }
    }

    pub fn add_to_queue(&mut self, network: &Network, sender: SurrogateId, size: u64, now: Nanos) {
        let rate = network.bandwidth_of(Host::Surrogate(sender));
        let length = sending_time(size, rate, 0, Connections::Warm);
        let queue = &mut self.queues[sender.index()];
        let position = queue.partition_point(|sending| sending.asked_at <= now);
        let mut until = position
            .checked_sub(1)
            .map_or(now, |before| queue[before].until);
        queue.insert(
            position,
            Sending {
                asked_at: now,
                length,
                until,
            },
        );
        for sending in queue.range_mut(position..) {
            until = until.max(sending.asked_at).saturating_add(sending.length);
            sending.until = until;
        }
        while queue
            .get(1)
            .is_some_and(|next| next.asked_at < now - SENDINGS_KEPT)
        {
            queue.pop_front();
        }
    }

    /// How long the surrogate's uplink will be busy with what it had been asked for by `now`.
    pub fn queue(&self, sender: SurrogateId, now: Nanos) -> Nanos {
        let mut latest_first = self.queues[sender.index()].iter().rev();
        let latest = latest_first.find(|sending| sending.asked_at <= now);
        latest.map_or(0, |latest| (latest.until - now).max(0))
    }

    pub fn is_limited(&self) -> bool {
        self.limit.is_some()
    }

    pub fn count_sent(&mut self, sender: SurrogateId, now: Nanos) {
        if self.is_limited() {
            let hour = self.sent.entry(now / HOUR);
            hour.or_insert_with(|| vec![0; self.queues.len()])[sender.index()] += 1;
            if self.sent.len() > HOURS_KEPT {
                self.sent.pop_first();
            }
        }
    }

    #[inline]
    pub fn has_room(&self, sender: SurrogateId, now: Nanos) -> bool {
        self.limit.is_none_or(|limit| {
            let hour = self.sent.get(&(now / HOUR));
            hour.is_none_or(|sent| sent[sender.index()] < limit)
        })
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{MILLISECOND, SiteId, Surrogate};

    use super::*;

    #[test]
    fn a_queue_is_that_of_its_own_moment_in_whatever_order_the_sendings_were_told() {
        let network = Network {
            sites: Vec::new(),
            groups: Vec::new(),
            surrogates: vec![Surrogate {
                name: String::new(),
                site: SiteId(0),
                bandwidth: 8_000_000,
            }],
            origin_site: SiteId(0),
            origin_bandwidth: 1,
            site_paths: Vec::new(),
        };
        // Each object takes 10 ms.
        for asked_at_ms in [[0, 4, 40], [40, 0, 4], [4, 40, 0]] {
            let mut load = Load::new(&network, None);
            for at in asked_at_ms {
                load.add_to_queue(&network, SurrogateId(0), 10_000, at * MILLISECOND);
            }
            let queue_ms = |at| load.queue(SurrogateId(0), at * MILLISECOND) / MILLISECOND;
            assert_eq!([-1, 1, 5, 30, 41].map(queue_ms), [0, 9, 15, 0, 9]);
        }
    }
}
