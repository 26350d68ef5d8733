//! Sets of numbers, written as `0-140,200,205-210`.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The roles take no higher number, and a typing slip must not fill the memory.
const LIMIT: u32 = 1 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Numbers(BTreeSet<u32>);

impl Numbers {
    pub fn iter(&self) -> impl Iterator<Item = u32> + '_ {
        self.0.iter().copied()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, number: u32) -> bool {
        self.0.contains(&number)
    }
}

impl FromIterator<u32> for Numbers {
    fn from_iter<I: IntoIterator<Item = u32>>(numbers: I) -> Self {
        Self(numbers.into_iter().collect())
    }
}

impl FromStr for Numbers {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut numbers = BTreeSet::new();
        for item in text.split(',') {
            let (first, last) = item.split_once('-').unwrap_or((item, item));
            match (first.trim().parse::<u32>(), last.trim().parse::<u32>()) {
                (Ok(first), Ok(last)) if first <= last && last < LIMIT => {
                    numbers.extend(first..=last);
                }
                _ => {
                    return Err(format!(
                        "write numbers and rising ranges below {LIMIT}, as in 0-140,200"
                    ));
                }
            }
        }
        Ok(Self(numbers))
    }
}

impl fmt::Display for Numbers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let numbers: Vec<_> = self.iter().collect();
        let ranges = numbers
            .chunk_by(|one, next| one + 1 == *next)
            .map(|range| match range {
                [first, .., last] => format!("{first}-{last}"),
                _ => range[0].to_string(),
            });
        f.write_str(&ranges.collect::<Vec<_>>().join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_merged_and_bad_ones_refused() {
        let numbers: Numbers = "9, 0-2,3,2,11-12".parse().unwrap();
        assert_eq!(numbers.to_string(), "0-3,9,11-12");
        for bad in ["", "3-1", "1,,2", "-1", "a", "1-2-3", "0-4000000000"] {
            assert!(bad.parse::<Numbers>().is_err(), "{bad}");
        }
    }
}
