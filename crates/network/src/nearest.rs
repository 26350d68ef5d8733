use tailcast_model::Location;

/// Finds the nearest of some places. The straight line through the Earth orders them as the great
/// circle does, and needs no trigonometry for each pair.
pub struct Nearest {
    points: Vec<[f64; 3]>,
}

impl Nearest {
    pub fn among(places: impl IntoIterator<Item = Location>) -> Self {
        Self {
            points: places.into_iter().map(on_unit_sphere).collect(),
        }
    }

    /// The position of the nearest place; of the first, where several are equally near.
    pub fn to(&self, location: Location) -> usize {
        let target = on_unit_sphere(location);
        let mut best = (0, f64::INFINITY);
        for (index, &point) in self.points.iter().enumerate() {
            let gap = chord_squared(point, target);
            if gap < best.1 {
                best = (index, gap);
            }
        }
        best.0
    }
}

pub fn chord_squared(a: [f64; 3], b: [f64; 3]) -> f64 {
    let (dx, dy, dz) = (a[0] - b[0], a[1] - b[1], a[2] - b[2]);
    dx * dx + dy * dy + dz * dz
}

/// Unlike a mean of degrees, this is right across the date line.
pub fn middle_of(places: impl Iterator<Item = Location>) -> Location {
    let add = |sum: [f64; 3], point: [f64; 3]| [0, 1, 2].map(|axis| sum[axis] + point[axis]);
    let [x, y, z] = places.map(on_unit_sphere).fold([0.0; 3], add);
    Location {
        lat: libm::atan2(z, libm::hypot(x, y)).to_degrees(),
        lon: libm::atan2(y, x).to_degrees(),
    }
}

pub fn on_unit_sphere(location: Location) -> [f64; 3] {
    let (sin_lat, cos_lat) = libm::sincos(location.lat.to_radians());
    let (sin_lon, cos_lon) = libm::sincos(location.lon.to_radians());
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::builtin;

    #[test]
    fn agrees_with_great_circle_distance() {
        let places: Vec<_> = builtin::groups().map(|(_, location)| location).collect();
        let nearest = Nearest::among(places.iter().copied());
        for (name, from) in builtin::tzdata::places() {
            let km = |index: &usize| from.km_to(places[*index]);
            let expected = (0..places.len()).min_by(|a, b| km(a).total_cmp(&km(b)));
            assert_eq!(Some(nearest.to(from)), expected, "{name}");
        }
    }
}
