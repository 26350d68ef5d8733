//! Finds the lowest entry without keeping all of them in order.
//!
//! A sorted tree pays several memory fetches at every use, and a run has hundreds of cold trees.
//! This pays for one pass over the entries whenever an eighth of them has come and gone.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tailcast_model::ObjectId;

use crate::entry::{Entries, Entry};

/// One entry in this many is listed.
const SHARE: usize = 8;
const LEAST: usize = 4;

/// Which entries are certain to be listed.
#[derive(Clone, Debug)]
enum Covers<K> {
    Nothing,
    UpTo((K, ObjectId)),
    Everything,
}

#[derive(Clone, Debug)]
pub(crate) struct Shortlist<K> {
    /// Some may have left, or changed their key, since they were listed.
    listed: BinaryHeap<Reverse<(K, ObjectId)>>,
    covers: Covers<K>,
    /// A list that grows past this is dropped, which bounds its memory.
    longest: usize,
}

impl<K: Ord + Copy> Shortlist<K> {
    pub fn new() -> Self {
        Self {
            listed: BinaryHeap::new(),
            covers: Covers::Nothing,
            longest: 0,
        }
    }

    /// Takes every new key of an entry.
    pub fn offer(&mut self, key: K, object: ObjectId) {
        match &self.covers {
            Covers::Nothing => {}
            Covers::UpTo(bound) if (key, object) > *bound => {}
            _ if self.listed.len() >= self.longest => *self = Self::new(),
            _ => self.listed.push(Reverse((key, object))),
        }
    }

    /// The entry with the lowest key, among those to which `key_of` gives one. Ties go to the lowest id.
    pub fn lowest<'e>(
        &mut self,
        entries: &'e Entries,
        key_of: impl Fn(&Entry) -> Option<K>,
    ) -> Option<&'e Entry> {
        loop {
            while let Some(&Reverse((key, object))) = self.listed.peek() {
                match entries
                    .get(&object)
                    .filter(|entry| key_of(entry) == Some(key))
                {
                    None => self.listed.pop(),
                    current => return current,
                };
            }
            if matches!(self.covers, Covers::Everything) {
                return None;
            }
            self.refill(entries, &key_of);
        }
    }

    fn refill(&mut self, entries: &Entries, key_of: impl Fn(&Entry) -> Option<K>) {
        let mut all: Vec<_> = entries
            .values()
            .filter_map(|entry| Some((key_of(entry)?, entry.object)))
            .collect();
        let wanted = LEAST + entries.len() / SHARE;
        self.covers = Covers::Everything;
        if all.len() > wanted {
            self.covers = Covers::UpTo(*all.select_nth_unstable(wanted - 1).1);
            all.truncate(wanted);
        }
        self.longest = 2 * wanted;
        self.listed.extend(all.into_iter().map(Reverse));
    }
}
