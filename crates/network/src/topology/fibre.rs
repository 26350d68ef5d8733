//! The round trip of a link whose length is all that is known.

use tailcast_model::{Location, MICROSECOND, Nanos};

use super::graph::Link;

const PER_LINK: Nanos = 500 * MICROSECOND;
/// Light in glass needs 10,000 there and back. The rest allows for cables that do not run
/// straight, and brings the generated graph in line with WonderNetwork's pings.
const NANOS_PER_KM: f64 = 15_000.0;

/// For notes.
pub const RULE: &str = "0.5 ms plus 0.015 ms a km";

pub fn round_trip(km: f64) -> Nanos {
    PER_LINK + (km * NANOS_PER_KM).round() as Nanos
}

pub fn link(ends: [usize; 2], [a, b]: [Location; 2]) -> Link {
    Link {
        ends,
        rtt: round_trip(a.km_to(b)),
    }
}
