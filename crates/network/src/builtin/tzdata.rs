//! IANA zone ids and the common abbreviations.

use super::{Place, place};

/// Abbreviations with one dominant reading, and the Twitter zone that each means.
pub const ABBREVIATIONS: [(&[&str], &str); 27] = [
    (&["HST"], "Hawaii"),
    (&["AKST", "AKDT"], "Alaska"),
    (&["PST", "PDT"], "Pacific Time (US & Canada)"),
    (&["MST", "MDT"], "Mountain Time (US & Canada)"),
    (&["CDT"], "Central Time (US & Canada)"),
    (&["EST", "EDT"], "Eastern Time (US & Canada)"),
    (&["ADT"], "Atlantic Time (Canada)"),
    (&["NST", "NDT"], "Newfoundland"),
    (&["BRT", "BRST"], "Brasilia"),
    (&["WET", "WEST"], "Lisbon"),
    (&["CET", "CEST", "MET", "MEST"], "Brussels"),
    (&["EET", "EEST"], "Athens"),
    (&["WAT"], "West Central Africa"),
    (&["CAT"], "Harare"),
    (&["SAST"], "Pretoria"),
    (&["EAT"], "Nairobi"),
    (&["MSK"], "Moscow"),
    (&["PKT"], "Karachi"),
    (&["WIB"], "Jakarta"),
    (&["SGT"], "Singapore"),
    (&["HKT"], "Hong Kong"),
    (&["AWST"], "Perth"),
    (&["KST"], "Seoul"),
    (&["JST"], "Tokyo"),
    (&["ACST", "ACDT"], "Adelaide"),
    (&["AEST", "AEDT"], "Sydney"),
    (&["NZST", "NZDT"], "Auckland"),
];

/// Abbreviations in wide use for places far apart.
pub const AMBIGUOUS: [&str; 9] = [
    "ACT", "AMT", "ART", "AST", "BST", "CST", "ECT", "IST", "SST",
];

/// Every id and older name.
pub fn places() -> impl Iterator<Item = Place> {
    let lines = include_str!("iana.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    lines.flat_map(|line| {
        let mut words = line.split(' ');
        let mut degrees = || {
            words
                .next()
                .and_then(|word| word.parse().ok())
                .expect("built-in coordinates")
        };
        let (lat, lon) = (degrees(), degrees());
        words.map(move |name| place(name, lat, lon))
    })
}
