//! Round trips between hosts.

use tailcast_model::{MICROSECOND, Nanos, Path};
use tailcast_scenario::Rtt;

use crate::{GroupPlan, SitePlan};

const WITHIN_SITE: Nanos = 500 * MICROSECOND;
/// With `NANOS_PER_KM`, a line fitted to WonderNetwork's pings between North American cities.
const BETWEEN_PLACES: Nanos = 4_900 * MICROSECOND;
const NANOS_PER_KM: f64 = 18_000.0;

fn round_trip(rtt: &Rtt, within_site: bool, km: f64) -> Nanos {
    match rtt {
        Rtt::Uniform(rtt) => *rtt,
        Rtt::Distance if within_site => WITHIN_SITE,
        Rtt::Distance => BETWEEN_PLACES + (km * NANOS_PER_KM).round() as Nanos,
    }
}

pub fn group_rtt(rtt: &Rtt, group: &GroupPlan, site: &SitePlan) -> Nanos {
    round_trip(
        rtt,
        group.location == site.location,
        group.location.km_to(site.location),
    )
}

/// From the site at position `from` to every site.
pub fn paths_from(rtt: &Rtt, from: usize, sites: &[SitePlan]) -> Vec<Path> {
    let km: Vec<f64> = sites
        .iter()
        .map(|to| sites[from].location.km_to(to.location))
        .collect();
    let path = |to| Path {
        hops: None,
        rtt: round_trip(rtt, to == from, km[to]),
        closeness: 0,
    };
    let mut paths: Vec<Path> = (0..sites.len()).map(path).collect();

    let mut closest_first: Vec<usize> = (0..sites.len()).collect();
    // A site comes before another at the same coordinates; the stable sort keeps listing order.
    closest_first.sort_by(|&a, &b| {
        let by_rtt = paths[a].rtt.cmp(&paths[b].rtt);
        by_rtt
            .then(km[a].total_cmp(&km[b]))
            .then((a != from).cmp(&(b != from)))
    });
    for (closeness, to) in (0..).zip(closest_first) {
        paths[to].closeness = closeness;
    }
    paths
}
