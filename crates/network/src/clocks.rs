//! Local time at any place.

use tailcast_model::{Location, Nanos, SECOND};

use crate::builtin::{self, twitter};
use crate::nearest::Nearest;

/// Standard time in 2015, in minutes east of UTC. Each holds until the next in `twitter::ZONES`.
#[rustfmt::skip]
const CHANGES: [(&str, i64); 33] = [
    ("International Date Line West", -660), ("Hawaii", -600), ("Alaska", -540),
    ("Pacific Time (US & Canada)", -480), ("Arizona", -420), ("Central America", -360),
    ("Bogota", -300), ("Caracas", -270), ("Atlantic Time (Canada)", -240), ("Newfoundland", -210),
    ("Brasilia", -180), ("Mid-Atlantic", -120), ("Azores", -60), ("Casablanca", 0),
    ("Amsterdam", 60), ("Athens", 120), ("Baghdad", 180), ("Tehran", 210), ("Abu Dhabi", 240),
    ("Kabul", 270), ("Ekaterinburg", 300), ("Chennai", 330), ("Kathmandu", 345), ("Almaty", 360),
    ("Rangoon", 390), ("Bangkok", 420), ("Beijing", 480), ("Osaka", 540), ("Adelaide", 570),
    ("Brisbane", 600), ("New Caledonia", 660), ("Auckland", 720), ("Nuku'alofa", 780),
];

/// The UTC offset in hours of each Limelight city, in the order in which the cities are listed.
const CITY_HOURS: [i64; 20] = [
    -5, -5, -5, -5, -6, -6, -8, -8, -8, -7, -5, 1, 0, 1, 1, 3, 8, 9, 8, 10,
];

/// A place keeps the standard time of the nearest built-in group, all year round.
pub struct Clocks {
    nearest: Nearest,
    minutes: Vec<i64>,
}

impl Clocks {
    pub fn new() -> Self {
        let zones = twitter::ZONES.iter().scan(0, |minutes, (zone, _)| {
            if let Some((_, changed)) = CHANGES.iter().find(|(first, _)| first == zone) {
                *minutes = *changed;
            }
            Some(*minutes)
        });
        Self {
            nearest: Nearest::among(builtin::groups().map(|(_, location)| location)),
            minutes: zones.chain(CITY_HOURS.map(|hours| hours * 60)).collect(),
        }
    }

    pub fn utc_offset(&self, location: Location) -> Nanos {
        self.minutes[self.nearest.to(location)] * 60 * SECOND
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::HOUR;

    use super::*;

    #[test]
    fn places_keep_their_standard_time() {
        let clocks = Clocks::new();
        for (lat, lon, hours) in [
            (42.36, -71.06, -5.0),  // Boston
            (49.28, -123.12, -8.0), // Vancouver
            (40.42, -3.70, 1.0),    // Madrid, far from solar time
            (12.97, 77.59, 5.5),    // Bangalore
            (-33.87, 151.21, 10.0), // Sydney
        ] {
            let offset = clocks.utc_offset(Location { lat, lon });
            assert_eq!(offset as f64 / HOUR as f64, hours, "{lat} {lon}");
        }
    }
}
