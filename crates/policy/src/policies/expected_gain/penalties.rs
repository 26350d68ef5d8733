//! How much longer than a hit a miss takes in each region, from each site that could be its source.

use std::array::from_fn;

use tailcast_model::{Host, Nanos, Network, Redirection, SiteId};

use super::regions::{ByRegion, MOST_REGIONS, regions_of, total};
use super::timing::{Leg, Timing};
use crate::{Config, Layout};

/// Sizes within a factor of √2 share their figures.
const CLASSES: usize = 2 * u64::BITS as usize;

/// What one source means to a surrogate in each region.
#[derive(Clone, Copy)]
pub(super) struct Source {
    /// In seconds.
    pub penalties: ByRegion,
    /// The lowest of all the holders' is pulled from.
    pub ranks: ByRegion,
    /// The greatest of the penalties that it began with.
    pub dearest: f32,
}

impl Source {
    /// Makes this the better of the two, region by region.
    #[inline]
    pub fn improve(&mut self, other: &Source) {
        self.penalties = from_fn(|at| self.penalty_with(other, at));
        self.ranks = from_fn(|at| {
            if other.ranks[at] < self.ranks[at] {
                other.ranks[at]
            } else {
                self.ranks[at]
            }
        });
    }

    /// The seconds that `other` would save, where each region expects so many misses. A source that is
    /// taken in place of a closer one costs some.
    #[inline]
    pub fn saving(&self, other: &Source, misses: &ByRegion) -> f32 {
        total(from_fn(|at| {
            misses[at] * (self.penalties[at] - self.penalty_with(other, at))
        }))
    }

    /// The penalty in a region, if `other` were a source too.
    #[inline]
    pub fn penalty_with(&self, other: &Source, region: usize) -> f32 {
        // Both are read first, so that the compiler can do several regions at once.
        let (own, theirs) = (self.penalties[region], other.penalties[region]);
        if other.ranks[region] < self.ranks[region] {
            theirs
        } else {
            own
        }
    }
}

/// A region's way to one site, as a mean over the region's sites.
#[derive(Clone, Copy)]
struct Way {
    rtt: Nanos,
    closeness: f32,
}

/// What stands for a region's surrogates and their users.
#[derive(Clone, Copy)]
struct Asker {
    rate: u64,
    client_rtt: Nanos,
    client_rate: u64,
    shield: Option<SiteId>,
}

pub(super) struct Penalties<'a> {
    network: &'a Network,
    timing: Timing<'a>,
    /// Whether a miss goes to the closest holder. Otherwise, the object's home stands for its source.
    is_cooperative: bool,
    prefers_closer_origin: bool,
    /// The sites of each.
    pub regions: Vec<Vec<usize>>,
    askers: Vec<Asker>,
    /// By site: its surrogates' rate, and each region's way to it.
    sites: Vec<(u64, Vec<Way>)>,
    /// By class of size, once it is met: each site's surrogates as a source, and last the origin.
    sources: Vec<Vec<Source>>,
}

impl<'a> Penalties<'a> {
    pub fn new(network: &'a Network, config: &Config, layout: &Layout) -> Self {
        let (regions, count) = (regions_of(network), network.sites.len());
        let nobody = Asker {
            rate: network.origin_bandwidth,
            client_rtt: 0,
            client_rate: u64::MAX,
            shield: None,
        };
        let mut askers = vec![nobody; count];
        for group in &network.groups {
            let surrogate = group.surrogates[0];
            askers[group.site.index()] = Asker {
                rate: network.bandwidth_of(Host::Surrogate(surrogate)),
                client_rtt: group.rtt,
                client_rate: group.bandwidth,
                shield: layout.shields.site_for(surrogate, network),
            };
        }
        let way = |from: &[usize], to: usize| {
            let paths = || {
                from.iter()
                    .map(|site| network.site_paths[site * count + to])
            };
            Way {
                rtt: paths().map(|path| path.rtt).sum::<Nanos>() / from.len() as Nanos,
                closeness: paths().map(|path| path.closeness as f32).sum::<f32>()
                    / from.len() as f32,
            }
        };
        Self {
            network,
            timing: Timing::new(network, config),
            is_cooperative: matches!(
                config.redirection,
                Redirection::Cooperative | Redirection::LeastLoaded
            ),
            prefers_closer_origin: layout.prefers_closer_origin,
            sites: (0..count)
                .map(|to| {
                    (
                        askers[to].rate,
                        regions.iter().map(|from| way(from, to)).collect(),
                    )
                })
                .collect(),
            askers: regions.iter().map(|sites| askers[sites[0]]).collect(),
            regions,
            sources: vec![Vec::new(); CLASSES],
        }
    }

    /// Works out the sources for slices of about `size`, and returns their class.
    #[inline]
    pub fn prepare(&mut self, size: u64) -> usize {
        let class = (u128::from(size).pow(2).max(1).ilog2()) as usize;
        if self.sources[class].is_empty() {
            let typical = libm::exp2((class as f64 + 0.5) / 2.0) as u64;
            let sites =
                (0..self.sites.len()).map(|site| self.source(site, self.sites[site].0, typical));
            let mut origin = self.source(
                self.network.origin_site.index(),
                self.network.origin_bandwidth,
                typical,
            );
            // It is the last resort, or else comes just after the holders at its own site.
            origin.ranks = origin.ranks.map(|rank| {
                if self.prefers_closer_origin {
                    rank + 0.5
                } else {
                    f32::MAX
                }
            });
            self.sources[class] = sites.chain([origin]).collect();
        }
        class
    }

    /// Each site as a source, and last the origin.
    #[inline]
    pub fn sources(&self, class: usize) -> &[Source] {
        &self.sources[class]
    }

    fn source(&self, from: usize, its_rate: u64, size: u64) -> Source {
        let Timing {
            client_connections,
            server_connections,
            ..
        } = self.timing;
        let mut source = Source {
            penalties: [0.0; MOST_REGIONS],
            ranks: [f32::MAX; MOST_REGIONS],
            dearest: 0.0,
        };
        for (region, asker) in self.askers.iter().enumerate() {
            let pull =
                |rtt, rate: u64| Leg::over(rtt, rate.min(asker.rate), server_connections, size);
            let way = self.sites[from].1[region];
            let leg = match asker.shield.map(SiteId::index) {
                Some(shield) => {
                    let (rate, ways) = &self.sites[shield];
                    let beyond = self.network.site_paths[shield * self.sites.len() + from].rtt;
                    pull(ways[region].rtt, *rate).behind(pull(beyond, its_rate))
                }
                None => pull(way.rtt, its_rate),
            };
            let hit = Leg::over(
                asker.client_rtt,
                asker.rate.min(asker.client_rate),
                client_connections,
                size,
            );
            source.penalties[region] = hit.penalty(leg);
            source.dearest = source.dearest.max(source.penalties[region]);
            if self.is_cooperative {
                source.ranks[region] = way.closeness;
            }
        }
        source
    }
}
