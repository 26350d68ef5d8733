//! What a line says of how its cache met the request.

use tailcast_model::{Nanos, SECOND};

/// The names of the fields with a cache's status and with a response's time, folded, the best first.
pub const STATUS_NAMES: [&str; 8] = [
    "upstreamcachestatus",
    "cachestatus",
    "cachecachestatus",
    "xedgeresulttype",
    "handling",
    "hitmiss",
    "xcache",
    "cache",
];
pub const TIME_NAMES: [&str; 7] = [
    "requesttime",
    "rt",
    "timetaken",
    "responsetime",
    "responsetimems",
    "durationms",
    "duration",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CacheStatus {
    /// The bytes came from the cache, perhaps stale or after a revalidation.
    Hit,
    Miss,
    /// The cache did not look, or will not keep the answer.
    Passed,
}

impl CacheStatus {
    /// Takes the word of nginx, Varnish, Squid, Cloudflare or CloudFront, or an `X-Cache` header.
    pub fn of(word: &str) -> Option<Self> {
        let word = word.split([' ', '/']).next()?;
        let word = word.strip_prefix("TCP_").unwrap_or(word);
        let is = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(word));
        if is(&[
            "hit",
            "stale",
            "updating",
            "revalidated",
            "refreshhit",
            "mem_hit",
            "ims_hit",
            "inm_hit",
            "refresh_unmodified",
            "cf_hit",
        ]) {
            Some(Self::Hit)
        } else if is(&["miss", "expired", "refresh_modified", "client_refresh_miss"]) {
            Some(Self::Miss)
        } else {
            is(&["bypass", "pass", "pipe", "synth", "dynamic"]).then_some(Self::Passed)
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Told {
    pub status: Option<CacheStatus>,
    pub took: Option<Nanos>,
}

/// Takes a time in seconds, unless its field's folded `name` says milliseconds. IIS's `time-taken` is in those, and has no fraction.
pub fn time_of(name: &str, text: &str) -> Option<Nanos> {
    let is_in_ms = name.ends_with("ms") || (name == "timetaken" && !text.contains('.'));
    let seconds = text.parse::<f64>().ok()? / if is_in_ms { 1e3 } else { 1.0 };
    (0.0..1e6)
        .contains(&seconds)
        .then(|| (seconds * SECOND as f64).round() as Nanos)
}

/// Reads what follows the size in a Common log, and also returns any `Content-Range` there.
pub fn after_common(rest: &str) -> (Told, Option<&str>) {
    let (mut told, mut content_range, mut is_quoted, mut is_escaped) =
        (Told::default(), None, false, false);
    let words = rest.split(|letter| {
        is_quoted ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        letter == ' ' && !is_quoted
    });
    // A Combined log's first two are the client's own words.
    let words = words
        .enumerate()
        .filter(|(nth, word)| *nth >= 2 || !word.starts_with('"'));
    for (_, word) in words {
        let (name, text) = word
            .split_once('=')
            .filter(|_| !word.starts_with('"'))
            .unwrap_or(("", word));
        let text = text.trim_matches('"');
        if text.starts_with("bytes ") {
            content_range = Some(text);
        } else if matches!(name, "rt" | "request_time") {
            told.took = time_of("", text);
        } else if name.is_empty() && text.contains('.') {
            told.took = told.took.or_else(|| time_of("", text));
        } else {
            told.status = told.status.or_else(|| CacheStatus::of(text));
        }
    }
    (told, content_range)
}
