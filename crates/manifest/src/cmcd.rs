//! Common Media Client Data (CTA-5004), of which only `nor`, the next object, is read.

use percent_encoding::percent_decode_str;

use crate::Place;

/// Takes the argument `CMCD` out of a path's query, and returns both, that one decoded. It differs in every
/// request, and so is no part of an object's name.
pub fn split_off_cmcd(target: &str) -> (String, Option<String>) {
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let (cmcd, others): (Vec<_>, Vec<_>) = query
        .split('&')
        .partition(|argument| argument.starts_with("CMCD="));
    let Some(cmcd) = cmcd
        .first()
        .map(|argument| percent_decode_str(&argument["CMCD=".len()..]).decode_utf8_lossy())
    else {
        return (target.to_owned(), None);
    };
    let rest = if others.is_empty() {
        path.to_owned()
    } else {
        format!("{path}?{}", others.join("&"))
    };
    (rest, Some(cmcd.into_owned()))
}

/// The paths that a request for `path` says its player will ask for next. Version 1 has one, and version 2
/// a list in brackets.
pub fn next_objects(path: &str, cmcd: &str) -> Vec<String> {
    let (mut references, mut key) = (Vec::new(), "");
    // Between quotes are values, and around them keys, brackets and parameters.
    let pieces = Vec::from_iter(cmcd.split('"'));
    for pair in pieces.chunks(2) {
        let [before, value] = *pair else { break };
        if key.is_empty() || before.contains(',') {
            key = before.rsplit(',').next().unwrap_or(before).trim_start();
        }
        if key.starts_with("nor=") && !before.contains(";r=") {
            references.push(percent_decode_str(value).decode_utf8_lossy());
        }
    }
    let place = Place::of(path);
    references
        .iter()
        .filter_map(|reference| place.as_ref()?.join(reference)?.path())
        .collect()
}
