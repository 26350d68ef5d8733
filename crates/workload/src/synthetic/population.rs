//! Where synthetic users live, how active they are, and what they like.

use tailcast_model::{Dice, GroupId, Nanos};
use tailcast_network::{Geography, GroupPlan, Zones};
use tailcast_scenario::{NetworkSettings, Sites};

use super::catalogue::category_urn;
use super::urn::Urn;

/// The users nearest to Boston, London, Los Angeles and Tokyo in Traverso et al., "TailGate".
const USERS_BY_SITE: [f64; 4] = [3_476_676.0, 1_684_101.0, 2_045_274.0, 886_573.0];
/// A user's activity is log-normal, and this is the standard deviation of its logarithm.
const ACTIVITY_SIGMA: f64 = 1.0;

/// How each of those sites' users are divided: every built-in group weighs 1, and these weigh more.
/// They are rough guesses at an audience like Twitter's in the 2010s, not measurements.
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

/// By user.
pub struct People {
    /// Sorted, so that the users of a group are a range.
    pub groups: Vec<GroupId>,
    pub utc_offsets: Vec<Nanos>,
    /// How much each posts and follows, relative to the others.
    pub activity: Vec<f64>,
    pub favourite_categories: Vec<u16>,
}

impl People {
    pub fn draw(users: u32, groups: &[GroupPlan], dice: &mut Dice) -> Self {
        let by_audience: Urn = weights(groups).into_iter().collect();
        let mut homes: Vec<_> = (0..users)
            .map(|_| GroupId(by_audience.draw(dice) as u32))
            .collect();
        homes.sort_unstable();
        let categories = category_urn();
        Self {
            utc_offsets: homes
                .iter()
                .map(|home| groups[home.index()].utc_offset)
                .collect(),
            groups: homes,
            activity: (0..users)
                .map(|_| libm::exp(ACTIVITY_SIGMA * dice.normal()))
                .collect(),
            favourite_categories: (0..users).map(|_| categories.draw(dice) as u16).collect(),
        }
    }
}

/// Each built-in group's audience goes to the nearest of `groups`.
fn weights(groups: &[GroupPlan]) -> Vec<f64> {
    let zones = Zones::new(groups);
    let mut weights = vec![0.0; groups.len()];
    for (place, audience) in audiences() {
        let namesake = groups.iter().position(|group| group.name == place.name);
        weights[namesake.unwrap_or_else(|| zones.nearest_group(place.location).index())] +=
            audience;
    }
    // A group that is nearest to none of them still needs users to be of any use.
    let least = weights
        .iter()
        .copied()
        .filter(|&weight| weight > 0.0)
        .fold(f64::INFINITY, f64::min);
    weights.iter().map(|weight| weight.max(least)).collect()
}

fn audiences() -> Vec<(GroupPlan, f64)> {
    let four_sites = NetworkSettings {
        sites: Sites::Tailgate,
        ..Default::default()
    };
    let places = Geography::load(&four_sites)
        .expect("built-in places")
        .groups;
    let guess = |place: &GroupPlan| {
        let listed = AUDIENCES
            .iter()
            .find(|(_, names)| names.contains(&place.name.as_str()));
        1.0 + listed.map_or(0.0, |(weight, _)| *weight)
    };
    let mut guessed_by_site = [0.0; 4];
    for place in &places {
        guessed_by_site[place.site.index()] += guess(place);
    }
    let scaled = |place: GroupPlan| {
        let site = place.site.index();
        let users = guess(&place) * USERS_BY_SITE[site] / guessed_by_site[site];
        (place, users)
    };
    places.into_iter().map(scaled).collect()
}

#[cfg(test)]
mod tests {
    use tailcast_scenario::Groups;

    use super::*;

    #[test]
    fn every_audience_names_a_built_in_group() {
        let places = audiences();
        for name in AUDIENCES.iter().flat_map(|(_, names)| *names) {
            assert!(
                places.iter().any(|(place, _)| place.name == *name),
                "{name}"
            );
        }
    }

    #[test]
    fn four_groups_get_the_measured_populations() {
        let settings = NetworkSettings {
            sites: Sites::Tailgate,
            groups: Groups::Sites,
            ..Default::default()
        };
        let weights = weights(&Geography::load(&settings).unwrap().groups);
        assert!(weights.into_iter().map(f64::round).eq(USERS_BY_SITE));
    }
}
