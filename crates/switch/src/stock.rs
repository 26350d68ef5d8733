//! Connections that have shaken hands over a real delay, and wait for a transfer.

use std::collections::{BTreeMap, BTreeSet};

use crate::plan::Class;

const MOST_IN_A_CLASS: usize = 512;
/// A connection may stand in for one whose round trip is this many steps shorter.
const FURTHEST_STEPS: u8 = 4;

/// A connection is tied to no host until it is taken, so a few classes serve all pairs of hosts.
pub struct Stock<T> {
    spares: BTreeMap<Class, Vec<T>>,
    /// How many to keep of each.
    pub each: usize,
}

impl<T> Stock<T> {
    /// For at most about `budget` connections in all.
    pub fn new(classes: &BTreeSet<Class>, budget: usize) -> Self {
        Self {
            spares: classes.iter().map(|&class| (class, Vec::new())).collect(),
            each: (budget / classes.len().max(1)).clamp(1, MOST_IN_A_CLASS),
        }
    }

    pub fn is_full(&self) -> bool {
        self.spares.values().all(|spares| spares.len() >= self.each)
    }

    pub fn add(&mut self, class: Class, spare: T) {
        self.spares.entry(class).or_default().push(spare);
    }

    /// One of that class or of the nearest above it, with the class that it is of.
    pub fn take(&mut self, wanted: Class) -> Option<(Class, T)> {
        let furthest = Class {
            rtt: wanted.rtt.saturating_add(FURTHEST_STEPS),
            ..wanted
        };
        let mut near = self.spares.range_mut(wanted..=furthest);
        near.find_map(|(&class, spares)| Some((class, spares.pop()?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_slightly_longer_path_of_the_same_window_stands_in() {
        let class = |warm_for, rtt| Class { warm_for, rtt };
        let mut stock = Stock::new(&BTreeSet::new(), 10);
        for spare in [
            class(None, 9),
            class(None, 14),
            class(None, 12),
            class(None, 15),
            class(Some(1), 10),
        ] {
            stock.add(spare, ());
        }
        let taken = std::iter::from_fn(|| Some(stock.take(class(None, 10))?.0.rtt));
        assert_eq!(Vec::from_iter(taken), [12, 14]);
    }
}
