//! Watch times and durations, which a trace or an objects file may give for `[video]`.

use tailcast_input::value::{Fault, Parsed};
use tailcast_input::{Numerals, TimeUnit, Wanted, fold, time_unit_in};
use tailcast_model::Nanos;
use tailcast_scenario::parse_ttl;

use crate::video::LONGEST_VIDEO;

/// The synonyms are KuaiRand's and KuaiRec's.
pub const WATCHED: Wanted = Wanted::new(
    "watched",
    &[
        "playtimems",
        "playduration",
        "watcheds",
        "watchedms",
        "playtimes",
        "playdurations",
        "playdurationms",
    ],
);
pub const DURATION: Wanted = Wanted::new(
    "duration",
    &[
        "durationms",
        "videoduration",
        "durations",
        "videodurations",
        "videodurationms",
    ],
);

/// Seconds, unless the heading states a unit or is one of KuaiRec's, which are in milliseconds.
pub fn unit_under(heading: &str) -> TimeUnit {
    match fold(heading).as_str() {
        "playduration" | "videoduration" => TimeUnit::Milliseconds,
        _ => time_unit_in(heading).unwrap_or(TimeUnit::Seconds),
    }
}

/// A viewer who lets a video loop may watch for any length of time.
pub fn watch_time(text: &str, unit: TimeUnit, numerals: &Numerals) -> Parsed<Nanos> {
    let time = match text.ends_with(char::is_alphabetic) {
        true => parse_ttl(text),
        false => Some((numerals.real(text)? * unit.nanos() as f64).round() as Nanos)
            .filter(|&time| time >= 0),
    };
    time.ok_or(Fault {
        problem: "is not a length of time",
        remedy: "give seconds from 0 up, or a duration such as 90 s",
    })
}

/// Data sets write 0 for a duration that they do not know.
pub fn duration(text: &str, unit: TimeUnit, numerals: &Numerals) -> Parsed<Option<Nanos>> {
    match watch_time(text, unit, numerals)? {
        0 => Ok(None),
        time if time <= LONGEST_VIDEO => Ok(Some(time)),
        _ => Err(Fault {
            problem: "is over a day",
            remedy: "give seconds, or state another unit in the heading, as in duration_ms",
        }),
    }
}
