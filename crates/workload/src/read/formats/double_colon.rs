//! MovieLens's tables, which have `::` between their cells and no header.

use tailcast_input::{ColumnMap, Line, Separator};

use super::{mostly, texts};

/// A row starts with an id. Where that could be the start of an IPv6 address, as in
/// `2001::1,a,b`, another separator comes soon after.
pub fn separator(sample: &[Line]) -> Option<Separator> {
    let is_word = |cell: &str| {
        cell.chars()
            .all(|c| c.is_alphanumeric() || "_-.".contains(c))
    };
    let is_row = |line: &str| {
        line.split_once("::").is_some_and(|(id, rest)| {
            let ends_address =
                rest.trim_start_matches(|c: char| c.is_ascii_hexdigit() || c == ':' || c == '.');
            let is_address =
                !rest.contains("::") || ends_address.starts_with([',', ';', '|', '\t']);
            !id.is_empty() && is_word(id) && (is_word(rest) || !is_address)
        })
    };
    mostly(texts(sample), is_row).then_some(Separator::Doubled(b':'))
}

/// If the rows are `user::movie::rating::time`.
pub fn movielens_columns(sample: &[Line]) -> Option<ColumnMap> {
    let is_rating = |line: &str| {
        let numbers: Option<Vec<f64>> = line
            .split("::")
            .map(|cell| cell.trim().parse().ok())
            .collect();
        matches!(numbers.as_deref(), Some(&[_, _, 0.0..=10.0, time]) if time > 1e8)
    };
    let lines = texts(sample);
    (lines.first().is_some_and(|line| is_rating(line)) && mostly(lines, is_rating))
        .then(|| ColumnMap::by_position(&[("user", 0), ("object", 1), ("time", 3)]))
}
