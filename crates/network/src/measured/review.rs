//! What a user should know of how a table of round trips was applied.

use std::path::Path;

use tailcast_input::{counted, quoted};
use tailcast_model::{MILLISECOND, Nanos, to_millis};

use super::{Measurements, Places};
use crate::zones::key;
use crate::{Geography, delay};

/// There and back, for light in a vacuum.
const LEAST_NANOS_PER_KM: f64 = 6_671.0;
/// Keeps short round trips, which vary most, from counting as outliers.
const OUTLIER_MARGIN: Nanos = 20 * MILLISECOND;

pub fn notes(
    path: &Path,
    table: &Measurements,
    places: &Places,
    geography: &Geography,
    measured_groups: usize,
) -> Vec<String> {
    let sites = &geography.sites;
    let (mut missing, mut uneven, mut slow, mut fast) = (vec![], vec![], vec![], vec![]);
    for pair @ (a, b) in (0..sites.len()).flat_map(|a| (a + 1..sites.len()).map(move |b| (a, b))) {
        let (from, to) = (places.of_sites[a], places.of_sites[b]);
        let (Some(there), Some(back)) = (table.between(from, to), table.between(to, from)) else {
            missing.push((pair, delay::between_sites(sites, a, b)));
            continue;
        };
        let km = sites[a].location.km_to(sites[b].location);
        if there != back {
            uneven.push((pair, (there - back).abs()));
        }
        if there.max(back) > 2 * delay::over_distance(km) + OUTLIER_MARGIN {
            slow.push((pair, there.max(back)));
        }
        if (there.min(back) as f64) < km * LEAST_NANOS_PER_KM {
            fast.push((pair, there.min(back)));
        }
    }

    let pairs = sites.len() * (sites.len() - 1) / 2;
    let mut notes = vec![format!(
        "{} gives the round trips of {} of the {} of sites, and of {measured_groups} of the {} to \
         their sites. All others follow from distance.",
        path.display(),
        pairs - missing.len(),
        counted(pairs, "pair"),
        counted(geography.groups.len(), "group"),
    )];
    for (found, finding) in [
        (
            missing,
            "are missing from the table and estimated from distance",
        ),
        (
            uneven,
            "differ by direction, and the asking site's row is used",
        ),
        (
            slow,
            "are over twice what distance suggests, and are used as given",
        ),
        (
            fast,
            "are faster than light, and are used as given; check that the unit is ms",
        ),
    ] {
        if let Some(&((a, b), rtt)) = found.iter().max_by_key(|(_, rtt)| rtt) {
            notes.push(format!(
                "Round trips for {} of sites {finding}. The largest case is {} to {}: {:.2} ms.",
                counted(found.len(), "pair"),
                quoted(&sites[a].name),
                quoted(&sites[b].name),
                to_millis(rtt),
            ));
        }
    }
    notes.extend(note_on_spellings(table, places, geography));
    notes.extend(note_on_strangers(table, places));
    notes
}

fn note_on_spellings(
    table: &Measurements,
    places: &Places,
    geography: &Geography,
) -> Option<String> {
    let readings: Vec<String> = (geography.sites.iter().zip(&places.of_sites))
        .filter_map(|(site, place)| Some((&table.places[(*place)?], &site.name)))
        .filter(|(given, site)| key(given) != key(site))
        .map(|(given, site)| format!("{} as {}", quoted(given), quoted(site)))
        .collect();
    (!readings.is_empty()).then(|| {
        format!(
            "The table's names are read as sites: {}.",
            some_of(&readings)
        )
    })
}

fn note_on_strangers(table: &Measurements, places: &Places) -> Option<String> {
    let mut known = vec![false; table.places.len()];
    for &place in places.of_sites.iter().chain(&places.of_groups).flatten() {
        known[place] = true;
    }
    let strangers: Vec<String> = (table.places.iter().zip(known))
        .filter(|(_, known)| !known)
        .map(|(name, _)| quoted(name))
        .collect();
    (!strangers.is_empty()).then(|| {
        format!(
            "The table's rows are ignored for places that are neither sites nor groups: {}.",
            some_of(&strangers)
        )
    })
}

fn some_of(items: &[String]) -> String {
    const SHOWN: usize = 5;
    match items.split_at_checked(SHOWN) {
        Some((shown, rest @ [_, ..])) => format!("{} and {} more", shown.join(", "), rest.len()),
        _ => items.join(", "),
    }
}
