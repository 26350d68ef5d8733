//! Foresees which pulls must open a connection, by following each process's pool.
//!
//! Under TLS a handshake is several transfers' work, and they come in waves. Unforeseen, each wave
//! would make responses late, and leave the rate low long after it had passed.

use std::num::NonZeroUsize;

use lru::LruCache;
use rustc_hash::FxHashMap;
use tailcast_model::{Host, SurrogateId};

#[derive(Default)]
pub struct Handshakes {
    pool_of: FxHashMap<SurrogateId, usize>,
    pools: Vec<LruCache<Host, ()>>,
}

impl Handshakes {
    /// Takes the surrogates of each process, and how many connections it keeps for each of them.
    pub fn new(processes: &[Vec<SurrogateId>], kept_per_surrogate: usize) -> Self {
        let mut handshakes = Self::default();
        for (nth, surrogates) in processes.iter().enumerate() {
            let limit = NonZeroUsize::new(kept_per_surrogate * surrogates.len());
            let mut pool = LruCache::new(limit.unwrap_or(NonZeroUsize::MIN));
            // This one is opened before the replay.
            pool.put(Host::Origin, ());
            handshakes.pools.push(pool);
            let seats = surrogates.iter().map(|&surrogate| (surrogate, nth));
            handshakes.pool_of.extend(seats);
        }
        handshakes
    }

    /// Notes a pull, and returns whether it opens a connection.
    pub fn pull(&mut self, to: SurrogateId, from: Host) -> bool {
        let pool = self.pool_of.get(&to);
        pool.is_some_and(|&pool| self.pools[pool].put(from, ()).is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_shares_its_connections_and_drops_the_least_recently_used() {
        let [a, b, c] = [0, 1, 2].map(SurrogateId);
        let [origin, x, y] = [0, 8, 9].map(Host::from_number);
        let mut handshakes = Handshakes::new(&[vec![a, b], vec![c]], 1);
        let pulls = [(a, origin), (a, x), (b, x), (c, x), (b, y), (a, origin)];
        assert_eq!(
            pulls.map(|(to, from)| handshakes.pull(to, from)),
            [false, true, false, true, true, true]
        );
    }
}
