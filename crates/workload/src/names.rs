use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use tailcast_model::{Names, mix};

/// FNV-1a, then mixed. Results depend on it, so it must never change.
pub fn stable_hash(name: &str) -> u64 {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    mix(name.bytes().fold(0xcbf2_9ce4_8422_2325, step))
}

/// Holds a 19-digit id, padded with a byte that UTF-8 never uses.
type Short = [u8; 20];
const PADDING: u8 = 0xff;

fn short(name: &str) -> Option<Short> {
    let mut key = [PADDING; size_of::<Short>()];
    key.get_mut(..name.len())?.copy_from_slice(name.as_bytes());
    Some(key)
}

fn long_hash(name: &str) -> u32 {
    FxBuildHasher.hash_one(name) as u32
}

/// The table uses both ends of a hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// Names to be looked up together, so that the processor waits for memory on many at once.
#[derive(Default)]
pub struct Batch {
    names: Names,
    keys: Vec<Key>,
}

enum Key {
    Short(Short),
    Long(u32),
}

impl Batch {
    pub fn push(&mut self, name: &str) {
        self.names.push(name);
        self.keys
            .push(short(name).map_or_else(|| Key::Long(long_hash(name)), Key::Short));
    }

    pub fn is_full(&self) -> bool {
        self.keys.len() >= 4_096
    }
}

/// Numbers names as they are first met, and keeps what the files say about each.
#[derive(Default)]
pub struct Register<Facts> {
    /// Inline keys save a cache miss on each of a large graph's look-ups.
    short: FxHashMap<Short, u32>,
    /// Hashes and numbers alone, so that millions of URLs are not held twice.
    long: HashTable<(u32, u32)>,
    names: Names,
    /// Apart from the facts, so that they stay in the processor's cache.
    sources: Vec<u8>,
    facts: Vec<Facts>,
}

/// A register in the order of its names, which no order of rows can change.
pub struct Sorted<Facts> {
    pub names: Names,
    /// For each name, a bit for each source that gave it.
    pub sources: Vec<u8>,
    pub facts: Vec<Facts>,
    /// The position here of each number that the register gave out.
    pub positions: Vec<u32>,
}

impl<Facts: Default> Register<Facts> {
    pub fn number(&mut self, name: &str) -> u32 {
        let next = self.facts.len() as u32;
        let number = if let Some(key) = short(name) {
            *self.short.entry(key).or_insert(next)
        } else {
            let hash = long_hash(name);
            let is_it = |&(other, number): &(u32, u32)| {
                other == hash && self.names.get(number as usize) == name
            };
            let entry = self
                .long
                .entry(spread(hash), is_it, |&(hash, _)| spread(hash));
            entry.or_insert((hash, next)).get().1
        };
        if number == next {
            self.names.push(name);
            self.sources.push(0);
            self.facts.push(Facts::default());
        }
        number
    }

    pub fn number_from(&mut self, name: &str, source_bit: u8) -> u32 {
        let number = self.number(name);
        self.sources[number as usize] |= source_bit;
        number
    }

    /// Empties the batch.
    pub fn number_all(&mut self, batch: &mut Batch, source_bit: u8) -> Vec<u32> {
        let Batch { names, keys } = std::mem::take(batch);
        // Each pass is a short loop with one load from far away.
        let look_up = |key: &Key| match *key {
            Key::Short(short) => self.short.get(&short).copied(),
            Key::Long(hash) => Some(self.long.find(spread(hash), |entry| entry.0 == hash)?.1),
        };
        let mut known: Vec<_> = keys.iter().map(look_up).collect();
        let long = (0..keys.len()).filter(|&index| matches!(keys[index], Key::Long(_)));
        let likely: Vec<_> = long
            .filter_map(|index| Some((index, self.names.get(known[index]? as usize))))
            .collect();
        for (index, name) in likely {
            known[index].take_if(|_| name != names.get(index));
        }
        let number = |(index, known): (usize, Option<u32>)| {
            let number = known.unwrap_or_else(|| self.number(names.get(index)));
            self.sources[number as usize] |= source_bit;
            number
        };
        known.into_iter().enumerate().map(number).collect()
    }

    /// Gives a new name to each that has the source's bit and for which `new_name` has one that is free.
    pub fn rename(&mut self, source_bit: u8, new_name: impl Fn(&str) -> Option<String>) {
        let earlier = std::mem::take(self);
        let names = || (0..earlier.names.len()).map(|number| earlier.names.get(number));
        let taken = FxHashSet::from_iter(names());
        for (name, sources) in names().zip(&earlier.sources) {
            let renamed = new_name(name)
                .filter(|new| sources & source_bit != 0 && !taken.contains(new.as_str()));
            self.number(renamed.as_deref().unwrap_or(name));
        }
        (self.sources, self.facts) = (earlier.sources, earlier.facts);
    }

    pub fn facts(&mut self, number: u32) -> &mut Facts {
        &mut self.facts[number as usize]
    }

    pub fn name(&self, number: u32) -> &str {
        self.names.get(number as usize)
    }

    pub fn len(&self) -> usize {
        self.facts.len()
    }

    pub fn sorted(mut self) -> Sorted<Facts> {
        drop((self.short, self.long));
        let mut named: Vec<_> = (0..self.names.len())
            .map(|number| (self.names.get(number), number))
            .collect();
        // A stable sort reads the names in nearly the order in which they lie in memory.
        named.sort_by_key(|&(name, _)| name);
        let order: Vec<_> = named.into_iter().map(|(_, number)| number).collect();
        let mut sorted = Sorted {
            names: Names::default(),
            sources: order.iter().map(|&number| self.sources[number]).collect(),
            facts: Vec::with_capacity(order.len()),
            positions: vec![0; order.len()],
        };
        for (position, number) in (0..).zip(order) {
            sorted.names.push(self.names.get(number));
            sorted.facts.push(std::mem::take(&mut self.facts[number]));
            sorted.positions[number] = position;
        }
        sorted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_matches_the_published_fnv_vector() {
        assert_eq!(stable_hash("foobar"), mix(0x8594_4171_f739_67e8));
    }
}
