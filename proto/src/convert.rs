use tailcast_cache::{Access, CacheConfig};
use tailcast_model as model;
use tailcast_shelf::Ticket;

use crate::{CacheSetup, Outcome, Served, Visit};

impl From<model::Served> for Served {
    fn from(served: model::Served) -> Self {
        let outcome = match served.outcome {
            model::Outcome::Hit => Outcome::Hit,
            model::Outcome::Joined => Outcome::Joined,
            model::Outcome::Miss => Outcome::Miss,
            model::Outcome::Peer => Outcome::Peer,
        };
        Self {
            outcome: outcome.into(),
            source: served.source.number(),
            evictions: served.evictions,
            first_use_of_copy: served.first_use_of_copy,
            failovers: served.detour.failovers.into(),
            bypassed: served.detour.bypassed,
            unplanned: served.detour.unplanned,
        }
    }
}

impl Served {
    /// `None` if it names no outcome, or a host beyond `hosts`.
    pub fn to_model(self, hosts: usize) -> Option<model::Served> {
        let outcome = match self.outcome() {
            Outcome::Hit => model::Outcome::Hit,
            Outcome::Joined => model::Outcome::Joined,
            Outcome::Miss => model::Outcome::Miss,
            Outcome::Peer => model::Outcome::Peer,
            Outcome::Unspecified => return None,
        };
        let source = model::Host::from_number(self.source);
        (source.index() < hosts).then_some(model::Served {
            outcome,
            source,
            evictions: self.evictions,
            first_use_of_copy: self.first_use_of_copy,
            detour: model::Detour {
                failovers: self.failovers.try_into().unwrap_or(u8::MAX),
                bypassed: self.bypassed,
                unplanned: self.unplanned,
            },
        })
    }
}

impl Visit {
    pub fn ticket(&self) -> Ticket {
        Ticket {
            turn: self.turn,
            after_all_below: self.after_all_below,
            after_turn: self.after_turn,
        }
    }

    pub fn access(&self, object: model::ObjectId, size: u64) -> Access {
        let cascade = model::Cascade {
            began: self.cascade_began,
            latest: self.cascade_latest,
        };
        Access {
            object,
            size,
            time: self.trace_time,
            turn: self.turn,
            cascade,
        }
    }
}

impl CacheSetup {
    pub fn new(config: CacheConfig, keep_bytes: bool) -> Self {
        let eviction = serde_json::json!(config.eviction);
        Self {
            capacity: config.capacity,
            eviction: eviction.as_str().unwrap_or_default().to_owned(),
            expire_after: config.expire_after,
            keep_misses: config.keep_misses,
            keep_bytes,
        }
    }

    /// `None` if the eviction scheme is unknown.
    pub fn config(&self) -> Option<CacheConfig> {
        let eviction = serde_json::from_value(self.eviction.as_str().into()).ok()?;
        Some(CacheConfig {
            capacity: self.capacity,
            eviction,
            expire_after: self.expire_after,
            keep_misses: self.keep_misses,
        })
    }
}
