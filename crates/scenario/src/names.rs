//! Names for runs, which become directories.

use std::collections::{HashMap, HashSet};

use crate::{PolicyName, keys};

/// Before a number that makes the name unique.
const MOST_CHARS: usize = 100;
const MOST_VALUE_CHARS: usize = 40;

/// Compares in lower case, as some file systems do.
#[derive(Default)]
pub(crate) struct RunNames {
    taken: HashSet<String>,
    last_number: HashMap<String, u32>,
}

impl RunNames {
    /// `varied` are the keys of the run's own grid, out of `keys` in all grids.
    pub fn claim(
        &mut self,
        varied: &[(String, String)],
        keys: usize,
        policy: PolicyName,
    ) -> String {
        let mut stem = match varied {
            [] => policy.to_string(),
            [(_, value)] if keys == 1 => slug(value),
            _ => varied
                .iter()
                .map(|(key, value)| labelled(key, value))
                .collect::<Vec<_>>()
                .join("_"),
        };
        stem.truncate(MOST_CHARS);
        let stem = stem.trim_end_matches(['.', '-', '_']);
        let number = self.last_number.entry(stem.to_lowercase()).or_insert(1);
        let mut name = stem.to_string();
        while !self.taken.insert(name.to_lowercase()) {
            *number += 1;
            name = format!("{stem}_{number}");
        }
        name
    }
}

fn labelled(key: &str, value: &str) -> String {
    match key {
        "policy.name" => slug(value),
        _ => format!("{}-{}", slug(keys::split(key).1), slug(value)),
    }
}

/// ASCII letters, digits, `-` and inner dots. A long value keeps its end, where paths differ.
fn slug(value: &str) -> String {
    let mut slug = String::new();
    for c in value.chars() {
        match c {
            'a'..='z' | 'A'..='Z' | '0'..='9' => slug.push(c),
            '.' if slug.is_empty() && value[1..].starts_with(|c: char| c.is_ascii_digit()) => {
                slug += "0."
            }
            '.' if !slug.ends_with(['.', '-']) => slug.push(c),
            '%' => slug += "pct",
            'µ' => slug.push('u'),
            // A unit stays with its number.
            ' ' if slug.ends_with(|c: char| c.is_ascii_digit()) => {}
            _ if !slug.ends_with('-') => slug.push('-'),
            _ => {}
        }
    }
    match slug[slug.len().saturating_sub(MOST_VALUE_CHARS)..].trim_matches(['.', '-']) {
        "" => "run".into(),
        trimmed => trimmed.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names<const N: usize>(values: [&str; N]) -> [String; N] {
        let mut names = RunNames::default();
        values.map(|value| names.claim(&[("key".into(), value.into())], 1, PolicyName::Pull))
    }

    #[test]
    fn values_stay_readable() {
        assert_eq!(
            names(["24 h", "1.5%", ".5", "100 Mbit/s", "New York", "p99.9"]),
            ["24h", "1.5pct", "0.5", "100Mbit-s", "New-York", "p99.9"]
        );
    }

    #[test]
    fn no_name_is_hidden_empty_or_a_path() {
        assert_eq!(
            names(["../../a.csv", "..", "-x", "東京"]),
            ["a.csv", "run", "x", "run_2"]
        );
    }

    #[test]
    fn names_differ_even_without_case() {
        assert_eq!(names(["a", "A", "a"]), ["a", "A_2", "a_3"]);
    }

    #[test]
    fn long_names_are_cut_and_stay_unique() {
        let varied = vec![("key".to_string(), "x".repeat(500)); 9];
        let mut names = RunNames::default();
        let first = names.claim(&varied, 1, PolicyName::Pull);
        assert_eq!(first.len(), MOST_CHARS);
        assert_eq!(
            names.claim(&varied, 1, PolicyName::Pull),
            format!("{first}_2")
        );
    }
}
