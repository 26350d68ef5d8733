use tailcast_model::{Eviction, Nanos, ObjectId};

use crate::entry::{Access, Entries, Entry};
use crate::expiry::CascadeExpiry;
use crate::schemes::{self, Scheme};

#[derive(Clone, Copy, Debug)]
pub struct CacheConfig {
    /// In bytes; `u64::MAX` is unlimited.
    pub capacity: u64,
    pub eviction: Eviction,
    /// The time threshold of cascade expiry, where that is on.
    pub expire_after: Option<Nanos>,
    /// Whether what a miss pulls is kept. Otherwise only copies fill the cache.
    pub keep_misses: bool,
}

#[derive(Clone, Debug)]
pub struct Cache {
    capacity: u64,
    used_bytes: u64,
    entries: Entries,
    /// An unlimited cache never evicts, so it keeps no order.
    scheme: Option<Box<dyn Scheme>>,
}

impl Cache {
    pub fn new(config: CacheConfig) -> Self {
        let scheme = (config.capacity != u64::MAX).then(|| {
            let scheme = schemes::build(config.eviction, config.capacity);
            match config.expire_after {
                Some(threshold) => Box::new(CascadeExpiry::new(threshold, scheme)),
                None => scheme,
            }
        });
        Self {
            capacity: config.capacity,
            used_bytes: 0,
            entries: Entries::default(),
            scheme,
        }
    }

    pub fn contains(&self, object: ObjectId) -> bool {
        self.entries.contains_key(&object)
    }

    pub fn can_hold(&self, size: u64) -> bool {
        size <= self.capacity
    }

    pub fn used_bytes(&self) -> u64 {
        self.used_bytes
    }

    /// Records a use of an entry.
    ///
    /// # Panics
    /// If the object is absent: the caller would be counting a hit that was none.
    pub fn touch(&mut self, access: &Access) {
        let entry = self.entries.get_mut(&access.object);
        let entry = entry.expect("only an object in the cache is touched");
        let before = *entry;
        entry.record_use(access);
        if let Some(scheme) = &mut self.scheme {
            scheme.update(&before, entry);
        }
    }

    /// Evicts until the object fits, adds it as used once, and returns the victims in order.
    ///
    /// # Panics
    /// If the object is present or larger than the cache.
    pub fn admit(&mut self, access: &Access) -> Vec<ObjectId> {
        assert!(self.can_hold(access.size), "the object exceeds the cache");
        assert!(!self.contains(access.object), "the object is already held");
        let mut victims = Vec::new();
        while let Some(scheme) = &mut self.scheme
            && access.size > self.capacity - self.used_bytes
        {
            let victim = scheme
                .victim(access, &self.entries)
                .expect("a full cache has entries");
            self.remove(victim);
            victims.push(victim);
        }
        let entry = Entry::new(access);
        if let Some(scheme) = &mut self.scheme {
            scheme.insert(&entry);
        }
        self.used_bytes += entry.size;
        self.entries.insert(entry.object, entry);
        victims
    }

    /// Forgets an object and its uses. Does nothing if it is absent.
    pub fn remove(&mut self, object: ObjectId) {
        if let Some(entry) = self.entries.remove(&object) {
            self.used_bytes -= entry.size;
            if let Some(scheme) = &mut self.scheme {
                scheme.remove(&entry);
            }
        }
    }
}
