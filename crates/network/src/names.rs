//! Matches the places that measurements and maps name to sites and groups.

/// Other names of the built-in sites, as [`plain`] gives them.
const ALIASES: [(&str, &str); 6] = [
    ("washington", "washingtondc"),
    ("singapore", "changi"),
    ("newyorkcity", "newyork"),
    ("nyc", "newyork"),
    ("frankfurtammain", "frankfurt"),
    ("moskva", "moscow"),
];

/// In lower case, without spaces and punctuation.
fn plain(name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_lowercase).collect()
}

/// The same for all the usual spellings of one place.
pub fn loosely(name: &str) -> String {
    let plain = plain(name);
    match ALIASES.iter().find(|(alias, _)| *alias == plain) {
        Some((_, usual)) => (*usual).to_owned(),
        None if plain.is_empty() => name.to_owned(),
        None => plain,
    }
}
