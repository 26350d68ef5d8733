//! How much longer a miss takes than a hit, on the network as it is configured.

use tailcast_link::{handshake, sending_time};
use tailcast_model::{Connections, Host, Nanos, Network, Redirection, SECOND, SiteId};

use crate::Config;

/// Sizes within a factor of √2 share their figures.
const CLASSES: usize = 2 * u64::BITS as usize;

/// What one source means to a surrogate at each site.
#[derive(Default)]
pub(super) struct Source {
    /// In seconds.
    pub penalties: Vec<f32>,
    /// The lowest of all the holders' is pulled from. The object's home is beyond any other.
    pub ranks: Vec<f32>,
}

impl Source {
    pub fn start_from(&mut self, home: &Source) {
        self.penalties.clone_from(&home.penalties);
        self.ranks.clone_from(&home.ranks);
    }

    /// Makes this the better of the two, site by site.
    #[inline]
    pub fn improve(&mut self, other: &Source) {
        let theirs = other.penalties.iter().zip(&other.ranks);
        for ((penalty, rank), (&their_penalty, &their_rank)) in
            self.penalties.iter_mut().zip(&mut self.ranks).zip(theirs)
        {
            *penalty = if their_rank < *rank {
                their_penalty
            } else {
                *penalty
            };
            *rank = if their_rank < *rank {
                their_rank
            } else {
                *rank
            };
        }
    }

    /// The seconds that `other` would save, where each site has this chance of a miss.
    #[inline]
    pub fn saving(&self, other: &Source, chances: &[f32]) -> f32 {
        let count = chances.len();
        let [penalties, ranks, their_penalties, their_ranks] =
            [&self.penalties, &self.ranks, &other.penalties, &other.ranks]
                .map(|by_site| &by_site[..count]);
        let saved = |at: usize| {
            let is_closer = f32::from(their_ranks[at] < ranks[at]);
            is_closer * chances[at] * (penalties[at] - their_penalties[at])
        };
        // Four sums at once, which the compiler may not make of one.
        let mut sums = [0.0; 4];
        for first in (0..count / 4).map(|nth| 4 * nth) {
            sums = std::array::from_fn(|lane| sums[lane] + saved(first + lane));
        }
        sums.iter().sum::<f32>() + (count / 4 * 4..count).map(saved).sum::<f32>()
    }

    /// How many seconds longer than a hit a miss at `site` would take, if `other` were a source too.
    pub fn penalty_with(&self, other: &Source, site: usize) -> f32 {
        if other.ranks[site] < self.ranks[site] {
            other.penalties[site]
        } else {
            self.penalties[site]
        }
    }
}

pub(super) struct Penalties<'a> {
    network: &'a Network,
    /// Whether a miss goes to the closest holder. Otherwise, the object's home stands for its source.
    is_cooperative: bool,
    client_connections: Connections,
    server_connections: Connections,
    /// By site: its surrogates' rate, and one of its groups' round trip and rate.
    sites: Vec<(u64, Nanos, u64)>,
    /// By class of size, once it is met: each site's surrogates as a source, and last the origin.
    sources: Vec<Vec<Source>>,
}

impl<'a> Penalties<'a> {
    pub fn new(network: &'a Network, config: &Config) -> Self {
        let mut sites = vec![(network.origin_bandwidth, Nanos::MAX, u64::MAX); network.sites.len()];
        for surrogate in &network.surrogates {
            sites[surrogate.site.index()].0 = surrogate.bandwidth;
        }
        for group in &network.groups {
            let site = &mut sites[group.site.index()];
            *site = (site.0, site.1.min(group.rtt), group.bandwidth);
        }
        Self {
            network,
            is_cooperative: matches!(
                config.redirection,
                Redirection::Cooperative | Redirection::LeastLoaded
            ),
            client_connections: config.client_connections,
            server_connections: config.server_connections,
            sites,
            sources: (0..CLASSES).map(|_| Vec::new()).collect(),
        }
    }

    /// Each site as a source, and last the origin, for objects of about `size`.
    pub fn for_size(&mut self, size: u64) -> &[Source] {
        let class = (u128::from(size).pow(2).max(1).ilog2()) as usize;
        if self.sources[class].is_empty() {
            let typical = libm::exp2((class as f64 + 0.5) / 2.0) as u64;
            let sites = (0..)
                .map(SiteId)
                .zip(&self.sites)
                .map(|(site, &(rate, ..))| self.source(site, rate, typical));
            let mut origin = self.source(
                self.network.site_of(Host::Origin),
                self.network.origin_bandwidth,
                typical,
            );
            origin.ranks.fill(f32::MAX);
            self.sources[class] = sites.chain([origin]).collect();
        }
        &self.sources[class]
    }

    fn source(&self, from: SiteId, its_rate: u64, size: u64) -> Source {
        let paths = || {
            self.network
                .site_paths
                .iter()
                .skip(from.index())
                .step_by(self.sites.len())
        };
        let penalty = |(path, &(rate, client_rtt, client_rate)): (&tailcast_model::Path, _)| {
            let pull = sending_time(size, its_rate.min(rate), path.rtt, self.server_connections);
            let delivery = sending_time(
                size,
                rate.min(client_rate),
                client_rtt,
                self.client_connections,
            );
            // Bytes stream through, so only the slower leg counts.
            let wait = handshake(self.server_connections, path.rtt / 2)
                + path.rtt
                + (pull - delivery).max(0);
            wait as f32 / SECOND as f32
        };
        let rank = |path: &tailcast_model::Path| {
            if self.is_cooperative {
                path.closeness as f32
            } else {
                f32::MAX
            }
        };
        Source {
            penalties: paths().zip(&self.sites).map(penalty).collect(),
            ranks: paths().map(rank).collect(),
        }
    }
}
