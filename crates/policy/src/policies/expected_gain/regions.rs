//! Sites that are close to each other form a *region*, so that the work for a copy does not grow with
//! the square of their number. With few sites, each is a region of its own.

use tailcast_model::Network;

pub(super) const MOST_REGIONS: usize = 32;
pub(super) type ByRegion = [f32; MOST_REGIONS];

/// Four sums at once, which the compiler may not make of one.
#[inline]
pub(super) fn total(figures: ByRegion) -> f32 {
    let fours = figures.as_chunks::<4>().0.iter();
    fours
        .fold([0.0; 4], |sums, four| {
            std::array::from_fn(|lane| sums[lane] + four[lane])
        })
        .iter()
        .sum()
}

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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use tailcast_model::{Location, Path, Site, SiteId};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 32, failure_persistence: None, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        /// The sites stand on a line, in towns that are far apart.
        #[test]
        fn every_site_is_in_one_region_and_no_region_spans_two_towns(places in prop::collection::vec((0..20_i64, 0..3_i64), 1..120)) {
            let site = Site { name: String::new(), location: Location { lat: 0.0, lon: 0.0 } };
            let at = |&(town, street): &(i64, i64)| 1_000 * town + street;
            let path = |from, to| Path { rtt: (at(from) - at(to)).abs(), ..Path::default() };
            let network = Network {
                sites: vec![site; places.len()],
                groups: Vec::new(),
                surrogates: Vec::new(),
                origin_site: SiteId(0),
                origin_bandwidth: 1,
                site_paths: places.iter().flat_map(|from| places.iter().map(move |to| path(from, to))).collect(),
            };
            let regions = regions_of(&network);
            prop_assert_eq!(regions.len(), places.len().min(MOST_REGIONS));
            for sites in &regions {
                prop_assert!(!sites.is_empty() && sites.iter().all(|&site| places[site].0 == places[sites[0]].0));
            }
            let mut all = regions.concat();
            all.sort_unstable();
            prop_assert_eq!(all, Vec::from_iter(0..places.len()));
        }
    }
}
