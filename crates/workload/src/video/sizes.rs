//! A real film's segment sizes, in Sabre's JSON.

use std::ops::RangeInclusive;
use std::path::Path;

use serde::Deserialize;
use tailcast_input::read_text;
use tailcast_model::{Encoding, InputError, MILLISECOND, Nanos, SECOND};

use super::{LONGEST_VIDEO, not_json};

const REMEDY: &str = r#"write {"segment_duration_ms": 3000, "bitrates_kbps": [230, 331], "segment_sizes_bits": [[886360, 1180512], …]}"#;
/// A segment of more bits than this is surely a mistake of units.
const MOST_BITS: f64 = 1e12;
const BITRATES: RangeInclusive<u64> = 1_000..=1_000_000_000_000;
/// An encoder may miss its bitrate widely, but bytes in place of bits are 8 times off.
const MOST_TIMES_OFF: f64 = 5.0;

#[derive(Deserialize)]
struct Film {
    segment_duration_ms: f64,
    bitrates_kbps: Vec<f64>,
    segment_sizes_bits: Vec<Vec<f64>>,
}

/// Also returns the film's duration.
pub fn read(path: &Path) -> Result<(Encoding, Nanos), InputError> {
    let film: Film =
        serde_json::from_str(&read_text(path)?).map_err(|error| not_json(path, &error, REMEDY))?;
    let refuse = |cause: String| Err(InputError::new(cause, REMEDY).in_file(path));
    let segment = (film.segment_duration_ms * MILLISECOND as f64).round() as Nanos;
    let duration = segment.saturating_mul(film.segment_sizes_bits.len() as Nanos);
    let bitrates = Vec::from_iter(
        film.bitrates_kbps
            .iter()
            .map(|kbps| (1e3 * kbps).round() as u64),
    );
    if segment < 100 * MILLISECOND || !(1..=LONGEST_VIDEO).contains(&duration) {
        return refuse(
            "it has no segments, they last under 100 ms each, or they last over a day in all"
                .to_owned(),
        );
    } else if bitrates.is_empty()
        || !bitrates.iter().all(|rate| BITRATES.contains(rate))
        || !bitrates.is_sorted_by(|lower, higher| lower < higher)
    {
        return refuse("its bitrates do not rise, or are not from 1 kbit/s to 1 Tbit/s".to_owned());
    }
    let is_wrong = |sizes: &Vec<f64>| {
        sizes.len() != bitrates.len() || !sizes.iter().all(|bits| (1.0..=MOST_BITS).contains(bits))
    };
    if let Some(wrong) = film.segment_sizes_bits.iter().position(is_wrong) {
        return refuse(format!(
            "its segment {} does not have one size from 1 to {MOST_BITS:e} bits for each of the {} bitrates",
            wrong + 1,
            bitrates.len()
        ));
    }
    for (rung, &nominal) in bitrates.iter().enumerate() {
        let bits: f64 = film
            .segment_sizes_bits
            .iter()
            .map(|sizes| sizes[rung])
            .sum();
        let times = bits * SECOND as f64 / duration as f64 / nominal as f64;
        if !(1.0 / MOST_TIMES_OFF..=MOST_TIMES_OFF).contains(&times) {
            return refuse(format!(
                "its segments at {} kbit/s have {times:.3} times the bits that this bitrate gives, so a unit or an order is wrong",
                nominal as f64 / 1e3
            ));
        }
    }
    let sizes = film
        .segment_sizes_bits
        .iter()
        .flatten()
        .map(|bits| (bits / 8.0).ceil() as u64);
    Ok((Encoding::new(segment, bitrates, sizes.collect()), duration))
}
