use serde::{Deserialize, Serialize};

use crate::{Host, Nanos, SurrogateId, UserId};

/// The cascade that an object is in, as the controller last saw it. Both are trace times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cascade {
    pub began: Nanos,
    /// The papers' `o.timestamp`: the time of the object's latest request.
    pub latest: Nanos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    /// The surrogate held the whole object.
    Hit,
    /// A pull or copy was under way.
    Joined,
    Miss,
    /// Another user served it.
    Peer,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Outcome::Hit => "hit",
            Outcome::Joined => "joined",
            Outcome::Miss => "miss",
            Outcome::Peer => "peer",
        }
    }
}

/// A surrogate's account of how it met a request or a copy order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Served {
    /// For a copy order, `Miss` means that it was carried out.
    pub outcome: Outcome,
    /// Where the bytes came from: the surrogate itself on a hit.
    pub source: Host,
    pub evictions: u32,
    /// When the object was copied here, if this is the first request to use that copy.
    pub first_use_of_copy: Option<Nanos>,
    pub detour: Detour,
}

/// What went wrong on the way to bytes that did arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Detour {
    /// How often a deadline passed, and the next source was asked.
    pub failovers: u8,
    /// The client fetched straight from the source, and no cache was filled.
    pub bypassed: bool,
    /// No scripted fault explains one of the failovers.
    pub unplanned: bool,
}

/// The user who serves a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Peer {
    pub user: UserId,
    /// From the requester: 1, 2, or 3 for any more.
    pub social_hops: u8,
}

impl Served {
    /// How an operation was served if it evicted nothing, took no detour and was not the first use of a copy.
    pub fn plainly(outcome: Outcome, source: Host) -> Self {
        Self {
            outcome,
            source,
            evictions: 0,
            first_use_of_copy: None,
            detour: Detour::default(),
        }
    }

    /// A miss in which the client bypassed its surrogate and fetched from `source` itself.
    pub fn bypassing(source: Host, detour: Detour) -> Self {
        Self {
            detour: Detour {
                bypassed: true,
                ..detour
            },
            ..Self::plainly(Outcome::Miss, source)
        }
    }

    /// The account of an operation that has met one more slice, in the way of `next`. It is a hit only
    /// if every slice was, and its source is that of the first slice that fared worst.
    pub fn then(self, next: Self) -> Self {
        let badness = |served: Self| match served.outcome {
            Outcome::Hit | Outcome::Peer => 0,
            Outcome::Joined => 1,
            Outcome::Miss => 2,
        };
        Self {
            evictions: self.evictions.saturating_add(next.evictions),
            first_use_of_copy: self.first_use_of_copy.or(next.first_use_of_copy),
            detour: Detour {
                failovers: self.detour.failovers.saturating_add(next.detour.failovers),
                bypassed: self.detour.bypassed || next.detour.bypassed,
                unplanned: self.detour.unplanned || next.detour.unplanned,
            },
            ..if badness(next) > badness(self) {
                next
            } else {
                self
            }
        }
    }

    /// Settles the outcome. A hit owes nothing to whoever supplied `surrogate`, or to how.
    pub fn with_outcome(self, outcome: Outcome, surrogate: SurrogateId) -> Self {
        let (source, detour) = match outcome {
            Outcome::Hit => (Host::Surrogate(surrogate), Detour::default()),
            Outcome::Joined | Outcome::Miss | Outcome::Peer => (self.source, self.detour),
        };
        Self {
            outcome,
            source,
            detour,
            ..self
        }
    }
}

/// Where the simulator foresees that an operation has its links to itself. There, the order in
/// which turns are booked cannot matter, so hosts need not wake up to keep it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Alone {
    pub on_uplinks: bool,
    pub on_downlinks: bool,
}

/// How often a live directory was asked where an object is, and how often its answer was stale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DirectoryUse {
    pub lookups: u64,
    /// It named a surrogate that no longer had the object.
    pub named_gone: u64,
    /// It had not yet heard of a closer surrogate that had the object.
    pub missed_closer: u64,
}

impl DirectoryUse {
    /// `None` if it was never asked.
    pub fn stale_ratio(&self) -> Option<f64> {
        let stale = self.named_gone + self.missed_closer;
        (self.lookups > 0).then(|| stale as f64 / self.lookups as f64)
    }
}
