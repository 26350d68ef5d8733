use serde::{Deserialize, Serialize};

pub const EARTH_RADIUS_KM: f64 = 6_371.0;

/// Degrees north and east.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Location {
    pub lat: f64,
    pub lon: f64,
}

impl Location {
    /// Great-circle distance. `libm` gives the same bits on every machine, so ties fall alike.
    pub fn km_to(self, other: Location) -> f64 {
        let haversine = |degrees: f64| {
            let sine = libm::sin(degrees.to_radians() / 2.0);
            sine * sine
        };
        let latitudes = libm::cos(self.lat.to_radians()) * libm::cos(other.lat.to_radians());
        let chord = haversine(other.lat - self.lat) + latitudes * haversine(other.lon - self.lon);
        2.0 * EARTH_RADIUS_KM * libm::asin(chord.min(1.0).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn london_is_5570_km_from_new_york() {
        let london = Location {
            lat: 51.51,
            lon: -0.13,
        };
        let new_york = Location {
            lat: 40.71,
            lon: -74.01,
        };
        assert!((london.km_to(new_york) - 5_570.0).abs() < 5.0);
        assert_eq!(london.km_to(london), 0.0);
    }
}
