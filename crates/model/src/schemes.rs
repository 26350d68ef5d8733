use serde::{Deserialize, Serialize};

use crate::{Object, SurrogateId, mix};

/// Which entry a full cache gives up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Eviction {
    #[default]
    Lru,
    Lfu,
    Size,
    SizeAdjusted,
    Fifo,
    Sieve,
    #[serde(rename = "s3-fifo")]
    S3Fifo,
    Gdsf,
}

/// Where a surrogate gets an object that it lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Redirection {
    /// The closest surrogate that holds all of it, else the origin.
    #[default]
    Cooperative,
    Origin,
    /// Any surrogate that holds all of it, else the origin.
    Random,
    /// The one of those with the shortest queue on its uplink, and of equals the closest.
    LeastLoaded,
}

/// Where an object is before anybody asks for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Origin,
    /// At the surrogate of its first requester.
    Uploader,
}

/// Where a transfer's rate and delay come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LinkKind {
    /// Bookings on the trace's timeline.
    #[default]
    Booked,
    /// A packet switch, under the kernel's TCP.
    Packet,
    /// The real network between hosts, with each one's rate capped.
    Native,
}

impl LinkKind {
    /// Whether a transfer takes as long as its packets do, and not as long as a model says.
    pub fn is_real_tcp(self) -> bool {
        self != Self::Booked
    }
}

/// The state of the TCP connection on which a transfer begins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Connections {
    /// Open, with a window as large as the path.
    #[default]
    Warm,
    /// Open, with the initial window, as Linux leaves one after a pause.
    Idle,
    /// Not yet open.
    New,
}

/// What decides the order in which operations take their turns at a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TurnOrder {
    /// A plan numbers the turns, and each operation waits for those that its ticket names.
    Ticketed,
    /// As `Ticketed`, but the cache has taken each turn before its operation comes.
    Ahead,
    /// Operations pass as they come, and bring their place in the trace, as they may overtake.
    Stamped,
    /// Operations pass as they come, and the cache numbers them.
    AsTheyCome,
}

impl TurnOrder {
    /// Whether the simulator has decided every turn in advance, as it has under planned control.
    pub fn is_planned(self) -> bool {
        matches!(self, Self::Ticketed | Self::Ahead)
    }
}

impl Redirection {
    /// Under [`Redirection::Random`], the holder with the lowest lot is pulled from. No order of events can
    /// change a lot, so live control draws the same.
    #[inline]
    pub fn lot(seed: u64, object: &Object, asker: SurrogateId, holder: SurrogateId) -> u64 {
        mix(mix(seed ^ object.hash) ^ (u64::from(asker.0) << 32 | u64::from(holder.0)))
    }
}
