//! Where synthetic users live.

use tailcast_model::GroupId;
use tailcast_network::{GroupPlan, Zone, Zones};

use super::dice::{Dice, Urn};

/// Every group weighs 1, and gains the weight of each of these places that falls in it. They are
/// rough guesses at an audience like Twitter's in the 2010s, not measurements.
const AUDIENCES: [(f64, &[&str]); 5] = [
    (100.0, &["Eastern Time (US & Canada)"]),
    (
        60.0,
        &["Central Time (US & Canada)", "Pacific Time (US & Canada)"],
    ),
    (35.0, &["London", "Tokyo", "Brasilia"]),
    (
        15.0,
        &[
            "Mountain Time (US & Canada)",
            "Jakarta",
            "Amsterdam",
            "Madrid",
            "Mexico City",
            "Paris",
            "Istanbul",
            "Washington DC (city)",
        ],
    ),
    (
        8.0,
        &[
            "Atlanta (city)",
            "Miami (city)",
            "Dallas (city)",
            "San Jose (city)",
            "Seattle (city)",
            "Toronto (city)",
            "Frankfurt (city)",
            "Berlin",
            "Rome",
            "Moscow",
            "Riyadh",
            "New Delhi",
            "Mumbai",
            "Bangkok",
            "Singapore",
            "Seoul",
            "Osaka",
            "Sydney",
            "Buenos Aires",
            "Santiago",
            "Bogota",
            "Caracas",
        ],
    ),
];

/// The group of each user, sorted, so that the users of a group are a range.
pub fn user_groups(users: u32, groups: &[GroupPlan], dice: &mut Dice) -> Vec<GroupId> {
    let urn: Urn = weights(groups).into_iter().collect();
    let mut user_groups: Vec<_> = (0..users).map(|_| GroupId(urn.draw(dice) as u32)).collect();
    user_groups.sort_unstable();
    user_groups
}

fn weights(groups: &[GroupPlan]) -> Vec<f64> {
    let zones = Zones::new(groups);
    let mut weights = vec![1.0; groups.len()];
    for (weight, places) in AUDIENCES {
        for place in places {
            if let Zone::Group(group) = zones.resolve(place) {
                weights[group.index()] += weight;
            }
        }
    }
    weights
}

#[cfg(test)]
mod tests {
    use tailcast_network::Geography;
    use tailcast_scenario::{Groups, NetworkSettings, Sites};

    use super::*;

    #[test]
    fn every_audience_finds_a_group() {
        let listed: f64 = AUDIENCES
            .iter()
            .map(|(weight, places)| weight * places.len() as f64)
            .sum();
        let four_sites = NetworkSettings {
            sites: Sites::Tailgate,
            groups: Groups::Sites,
            ..Default::default()
        };
        for settings in [NetworkSettings::default(), four_sites] {
            let groups = Geography::load(&settings).unwrap().groups;
            assert_eq!(
                weights(&groups).iter().sum::<f64>(),
                listed + groups.len() as f64
            );
        }
    }
}
