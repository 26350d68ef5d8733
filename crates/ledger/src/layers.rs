//! What each layer of the CDN has done: the surrogates that users ask, the shields, and the origin.

use serde::{Deserialize, Serialize};
use tailcast_model::{Host, Outcome, Pull};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Layers {
    /// Users' requests, those to a shield included.
    pub edge: Layer,
    /// Other surrogates' pulls and copies, one for each slice. It is `None` without shields.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shield: Option<Layer>,
    pub origin: OriginLayer,
}

/// What a layer of caches has answered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Layer {
    pub requests: u64,
    pub hits: u64,
    pub joined: u64,
    pub misses: u64,
    /// All that it sent, and the part of that which it sent for hits.
    pub bytes: u64,
    pub hit_bytes: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OriginLayer {
    /// Pulls and copies, one for each slice, and clients that bypassed their surrogates.
    pub requests: u64,
    pub bytes: u64,
}

impl Layer {
    pub fn hit_ratio(&self) -> Option<f64> {
        (self.requests > 0).then(|| self.hits as f64 / self.requests as f64)
    }

    pub fn add(&mut self, outcome: Outcome, bytes: u64) {
        match outcome {
            Outcome::Hit => (self.hits, self.hit_bytes) = (self.hits + 1, self.hit_bytes + bytes),
            Outcome::Joined => self.joined += 1,
            Outcome::Miss => self.misses += 1,
            Outcome::Peer => return,
        }
        (self.requests, self.bytes) = (self.requests + 1, self.bytes + bytes);
    }
}

impl Layers {
    pub(crate) fn add_pull(&mut self, pull: Pull) {
        if let Some((shield, outcome)) = self.shield.as_mut().zip(pull.at_shield) {
            shield.add(outcome, pull.bytes);
        }
        self.add_sent(pull.source, pull.bytes);
    }

    pub(crate) fn add_sent(&mut self, sender: Host, bytes: u64) {
        if sender == Host::Origin && bytes > 0 {
            self.origin.requests += 1;
            self.origin.bytes += bytes;
        }
    }
}
