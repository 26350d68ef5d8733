//! Round trips from measurements, and from distance where there are none.

mod read;
mod review;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use tailcast_input::quoted;
use tailcast_model::InputError;
use tailcast_scenario::NetworkSettings;

use crate::Geography;
use crate::delay::Delays;
use crate::files::Ids;
use crate::names::loosely;
use crate::zones::key;
use read::Measurements;
pub use read::milliseconds;

pub fn delays(
    path: &Path,
    settings: &NetworkSettings,
    geography: &Geography,
    ids: Ids,
    notes: &mut Vec<String>,
) -> Result<Delays, InputError> {
    let table = Measurements::read(path, settings, identifier(geography, ids), notes)?;
    let places = Places::find(&table, geography);
    let mut delays = Delays::by_distance(geography);
    let mut used = false;
    for (&from, row) in places.of_sites.iter().zip(&mut delays.between_sites) {
        for (&to, route) in places.of_sites.iter().zip(row) {
            if let Some(rtt) = table.between(from, to) {
                (route.rtt, used) = (rtt, true);
            }
        }
    }
    let mut measured_groups = 0;
    for ((group, &place), rtt) in geography
        .groups
        .iter()
        .zip(&places.of_groups)
        .zip(&mut delays.from_groups)
    {
        let site = places.of_sites[group.site.index()];
        let at_site = group.location == geography.sites[group.site.index()].location;
        let within_site = table.between(site, site).filter(|_| at_site);
        if let Some(measured) = table.between(place, site).or(within_site) {
            *rtt = measured;
            measured_groups += 1;
        }
    }
    if !used && measured_groups == 0 {
        return Err(InputError::new(
            "no row gives a round trip between two sites, or between a group and its site",
            format!(
                "name the places as network.sites does, such as {}, or by its `id` column",
                quoted(&geography.sites[0].name)
            ),
        )
        .in_file(path));
    }
    notes.extend(review::notes(
        path,
        &table,
        &places,
        geography,
        measured_groups,
    ));
    Ok(delays)
}

/// Gives all the spellings of a host's name, and its id, the `key` of that name.
fn identifier(geography: &Geography, ids: Ids) -> impl Fn(&str) -> String {
    let sites = geography.sites.iter().map(|site| &site.name);
    let (mut exact, mut loose) = (HashSet::new(), HashMap::new());
    for name in sites.chain(geography.groups.iter().map(|group| &group.name)) {
        exact.insert(key(name));
        loose.entry(loosely(name)).or_insert_with(|| key(name));
    }
    move |name| match key(name) {
        own if exact.contains(&own) => own,
        own => (loose.get(&loosely(name)).cloned())
            .or_else(|| ids.get(name).map(|name| key(name)))
            .unwrap_or(own),
    }
}

/// Positions in the table's list of places.
struct Places {
    of_sites: Vec<Option<usize>>,
    of_groups: Vec<Option<usize>>,
}

impl Places {
    fn find(table: &Measurements, geography: &Geography) -> Self {
        let exactly = |name: &str| table.positions.get(&key(name)).copied();
        // A place that is one site's by its very name is not also another's by a looser reading.
        let taken: Vec<usize> = geography
            .sites
            .iter()
            .filter_map(|site| exactly(&site.name))
            .collect();
        let mut spellings = HashMap::new();
        for (place, name) in table.places.iter().enumerate() {
            if !taken.contains(&place) {
                spellings.entry(loosely(name)).or_insert(place);
            }
        }
        let find = |name: &str| exactly(name).or_else(|| spellings.get(&loosely(name)).copied());
        Self {
            of_sites: geography
                .sites
                .iter()
                .map(|site| find(&site.name))
                .collect(),
            of_groups: geography
                .groups
                .iter()
                .map(|group| find(&group.name))
                .collect(),
        }
    }
}
