//! Sites that are close to each other form a *region*, so that the work for a copy does not grow with
//! the square of their number. With few sites, each is a region of its own.

use tailcast_model::Network;

pub(super) const MOST_REGIONS: usize = 32;
pub(super) type ByRegion = [f32; MOST_REGIONS];

/// The sites of each region. Each next centre is the site that is farthest from all the earlier ones.
pub(super) fn regions_of(network: &Network) -> Vec<Vec<usize>> {
    let count = network.sites.len();
    if count <= MOST_REGIONS {
        return (0..count).map(|site| vec![site]).collect();
    }
    // By site: its round trip to the closest centre, and that one's region.
    let (mut closest, mut centre) = (vec![(i64::MAX, 0); count], 0);
    for region in 0..MOST_REGIONS {
        for (closest, path) in closest
            .iter_mut()
            .zip(&network.site_paths[centre * count..])
        {
            *closest = (*closest).min((path.rtt, region));
        }
        closest[centre] = (-1, region);
        centre = (0..count).max_by_key(|&site| closest[site].0).unwrap_or(0);
    }
    let sites_of = |region| {
        (0..count)
            .filter(|&site| closest[site].1 == region)
            .collect()
    };
    (0..MOST_REGIONS).map(sites_of).collect()
}
