//! The `[cache]` table of a scenario, which a policy needs to tell what a copy evicts.

use std::fmt;

use tailcast_cache::CacheConfig;
use tailcast_model::{Eviction, Nanos};

#[derive(Clone, Debug, PartialEq)]
pub struct CacheSettings {
    pub size: CacheSize,
    pub scope: Scope,
    pub eviction: Eviction,
    pub cascade_expiry: bool,
    pub keep_misses: bool,
    pub store: Store,
}

impl Default for CacheSettings {
    fn default() -> Self {
        Self {
            size: CacheSize::Percent(15.0),
            scope: Scope::Surrogate,
            eviction: Eviction::Lru,
            cascade_expiry: false,
            keep_misses: true,
            store: Store::Auto,
        }
    }
}

impl CacheSettings {
    /// The bytes that each surrogate may keep; `u64::MAX` where there is no limit.
    pub fn capacity(&self, catalogue_bytes: u64, surrogates: usize) -> u64 {
        let bytes = match self.size {
            CacheSize::Unlimited => return u64::MAX,
            CacheSize::Bytes(bytes) => bytes,
            CacheSize::Percent(percent) => {
                (catalogue_bytes as f64 * percent / 100.0).round() as u64
            }
        };
        match self.scope {
            Scope::Surrogate => bytes,
            Scope::Network => bytes / surrogates as u64,
        }
    }

    /// The configuration of each surrogate's cache. `time_threshold` comes from the policy's settings.
    pub fn config(
        &self,
        catalogue_bytes: u64,
        surrogates: usize,
        time_threshold: Option<Nanos>,
    ) -> CacheConfig {
        CacheConfig {
            capacity: self.capacity(catalogue_bytes, surrogates),
            eviction: self.eviction,
            keep_misses: self.keep_misses,
            expire_after: time_threshold.filter(|_| self.cascade_expiry),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CacheSize {
    /// A percentage of the catalogue's total bytes.
    Percent(f64),
    Bytes(u64),
    Unlimited,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Surrogate,
    Network,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Store {
    Auto,
    Memory,
    Regenerate,
}

impl Store {
    /// As a scenario writes it.
    pub fn as_str(self) -> &'static str {
        match self {
            Store::Auto => "auto",
            Store::Memory => "memory",
            Store::Regenerate => "regenerate",
        }
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
