//! The built-in sites, each with its number of surrogates.

use super::{Place, place};

/// Table 18.4 of Kilanioti and Papadopoulos, "Delivering Social Multimedia Content with
/// Scalability", 2016. It adds up to 424 where the text has 423 surrogates, so one of Washington
/// DC's 55 places is taken to be the origin's.
pub const LIMELIGHT: [(Place, u32); 20] = [
    (place("Washington DC", 38.91, -77.04), 54),
    (place("New York", 40.71, -74.01), 43),
    (place("Atlanta", 33.75, -84.39), 11),
    (place("Miami", 25.76, -80.19), 11),
    (place("Chicago", 41.88, -87.63), 37),
    (place("Dallas", 32.78, -96.80), 19),
    (place("Los Angeles", 34.05, -118.24), 52),
    (place("San Jose", 37.34, -121.89), 37),
    (place("Seattle", 47.61, -122.33), 15),
    (place("Phoenix", 33.45, -112.07), 3),
    (place("Toronto", 43.65, -79.38), 12),
    (place("Amsterdam", 52.37, 4.90), 20),
    (place("London", 51.51, -0.13), 30),
    (place("Frankfurt", 50.11, 8.68), 31),
    (place("Paris", 48.86, 2.35), 12),
    (place("Moscow", 55.76, 37.62), 10),
    (place("Hong Kong", 22.32, 114.17), 8),
    (place("Tokyo", 35.68, 139.69), 12),
    (place("Changi", 1.36, 103.99), 5),
    (place("Sydney", -33.87, 151.21), 1),
];

/// The points of presence in Traverso et al., "TailGate", WWW 2012.
pub const TAILGATE: [(Place, u32); 4] = [
    (place("Boston", 42.36, -71.06), 1),
    (place("London", 51.51, -0.13), 1),
    (place("Los Angeles", 34.05, -118.24), 1),
    (place("Tokyo", 35.68, 139.69), 1),
];
