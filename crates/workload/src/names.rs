use rustc_hash::FxHashMap;
use tailcast_model::{Names, mix};

/// FNV-1a, then mixed. Results depend on it, so it must never change.
pub fn stable_hash(name: &str) -> u64 {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    mix(name.bytes().fold(0xcbf2_9ce4_8422_2325, step))
}

/// Numbers names as they are first met, and keeps what the files say about each.
#[derive(Default)]
pub struct Register<Facts> {
    numbers: FxHashMap<Box<str>, u32>,
    facts: Vec<Facts>,
}

/// A register in the order of its names, which no order of rows can change.
pub struct Sorted<Facts> {
    pub names: Names,
    pub facts: Vec<Facts>,
    /// The position here of each number that the register gave out.
    pub positions: Vec<u32>,
}

impl<Facts: Default> Register<Facts> {
    pub fn number(&mut self, name: &str) -> u32 {
        if let Some(&number) = self.numbers.get(name) {
            return number;
        }
        let number = self.facts.len() as u32;
        self.numbers.insert(name.into(), number);
        self.facts.push(Facts::default());
        number
    }

    pub fn facts(&mut self, number: u32) -> &mut Facts {
        &mut self.facts[number as usize]
    }

    pub fn len(&self) -> usize {
        self.facts.len()
    }

    pub fn sorted(mut self) -> Sorted<Facts> {
        let mut entries: Vec<_> = self.numbers.into_iter().collect();
        entries.sort_unstable();
        let mut sorted = Sorted {
            names: Names::default(),
            facts: Vec::with_capacity(entries.len()),
            positions: vec![0; entries.len()],
        };
        for (position, (name, number)) in (0..).zip(entries) {
            sorted.names.push(&name);
            sorted
                .facts
                .push(std::mem::take(&mut self.facts[number as usize]));
            sorted.positions[number as usize] = position;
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
