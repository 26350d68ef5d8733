//! Round trips between hosts, and the order of closeness that follows from them.

use tailcast_model::{MICROSECOND, Nanos, Path};

use crate::{Geography, GroupPlan, SitePlan};

pub const WITHIN_SITE: Nanos = 500 * MICROSECOND;
/// With `NANOS_PER_KM`, a line fitted to WonderNetwork's pings between North American cities.
const BETWEEN_PLACES: Nanos = 4_900 * MICROSECOND;
const NANOS_PER_KM: f64 = 18_000.0;

pub struct Delays {
    /// From each site to every site.
    pub between_sites: Vec<Vec<Route>>,
    /// From each group to its own site.
    pub from_groups: Vec<Nanos>,
}

#[derive(Clone, Copy)]
pub struct Route {
    pub rtt: Nanos,
    pub hops: Option<u32>,
}

impl Route {
    pub fn direct(rtt: Nanos) -> Self {
        Self { rtt, hops: None }
    }
}

pub fn over_distance(km: f64) -> Nanos {
    BETWEEN_PLACES + (km * NANOS_PER_KM).round() as Nanos
}

pub fn between_sites(sites: &[SitePlan], from: usize, to: usize) -> Nanos {
    if from == to {
        WITHIN_SITE
    } else {
        over_distance(sites[from].location.km_to(sites[to].location))
    }
}

pub fn from_group(sites: &[SitePlan], group: &GroupPlan) -> Nanos {
    let site = &sites[group.site.index()];
    if group.location == site.location {
        WITHIN_SITE
    } else {
        over_distance(group.location.km_to(site.location))
    }
}

impl Delays {
    pub fn by_distance(geography: &Geography) -> Self {
        let sites = &geography.sites;
        let row = |from| {
            (0..sites.len())
                .map(|to| Route::direct(between_sites(sites, from, to)))
                .collect()
        };
        Self {
            between_sites: (0..sites.len()).map(row).collect(),
            from_groups: geography
                .groups
                .iter()
                .map(|group| from_group(sites, group))
                .collect(),
        }
    }

    pub fn uniform(geography: &Geography, rtt: Nanos) -> Self {
        let sites = geography.sites.len();
        Self {
            between_sites: vec![vec![Route::direct(rtt); sites]; sites],
            from_groups: vec![rtt; geography.groups.len()],
        }
    }

    /// From the site at position `from` to every site.
    pub fn paths_from(&self, from: usize, sites: &[SitePlan]) -> Vec<Path> {
        let km: Vec<f64> = sites
            .iter()
            .map(|to| sites[from].location.km_to(to.location))
            .collect();
        let mut paths: Vec<Path> = self.between_sites[from]
            .iter()
            .map(|&Route { rtt, hops }| Path {
                rtt,
                hops,
                closeness: 0,
            })
            .collect();

        let mut closest_first: Vec<usize> = (0..sites.len()).collect();
        let length = |to: usize| (paths[to].hops, paths[to].rtt);
        // A site comes before another at the same coordinates; the stable sort keeps listing order.
        closest_first.sort_by(|&a, &b| {
            length(a)
                .cmp(&length(b))
                .then(km[a].total_cmp(&km[b]))
                .then((a != from).cmp(&(b != from)))
        });
        for (closeness, to) in (0..).zip(closest_first) {
            paths[to].closeness = closeness;
        }
        paths
    }
}
