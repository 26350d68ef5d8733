//! How well the machine kept time in a run over real TCP, where no model says what is late.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::{Nanos, to_millis};

/// What the switch and the roles measured of themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Instrument {
    /// `None` on native links.
    pub switch: Option<SwitchCounts>,
    /// How late the timers fired that each process sets in order to see whether it is kept waiting. At
    /// the `realtime` pace, the start of each request counts as such a timer.
    pub clients: Lateness,
    pub origin: Lateness,
    pub surrogates: Lateness,
    /// How late the directory's answers to misses came, beyond the real round trip to it.
    pub lookups: Lateness,
    /// Requests that ran apart from a transfer which they would have met, as it outlasted its episode.
    pub overruns: u64,
    /// Transfers that were to find a connection open, and waited for its handshake.
    pub unopened: u64,
}

/// What became of the packets of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SwitchCounts {
    /// How late the switch delivered packets, which may each hold several segments, and how late its
    /// own timer fired.
    pub lateness: Lateness,
    /// Segments, by the kernel's count.
    pub retransmissions: u64,
    /// Packets dropped by `network.loss`, by a full queue, and by a scripted fault.
    pub lost: u64,
    pub overflowed: u64,
    pub cut: u64,
    /// Packets that the switch failed to carry, though no setting asked for that.
    pub mislaid: u64,
}

impl SwitchCounts {
    pub fn drops(&self) -> u64 {
        self.lost + self.overflowed + self.cut + self.mislaid
    }
}

/// How long after their times some events took place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lateness {
    pub events: u64,
    pub over_half_ms: u64,
    pub over_5_ms: u64,
    pub total_ms: f64,
    pub worst_ms: f64,
}

impl Lateness {
    pub fn add(&mut self, lateness: Nanos) {
        let millis = to_millis(lateness.max(0));
        *self += Self {
            events: 1,
            over_half_ms: (millis > 0.5).into(),
            over_5_ms: (millis > 5.0).into(),
            total_ms: millis,
            worst_ms: millis,
        };
    }

    /// `None` if there was no event.
    pub fn mean_ms(&self) -> Option<f64> {
        (self.events > 0).then(|| self.total_ms / self.events as f64)
    }

    /// The events that were added after `earlier`. The worst is still that of all.
    pub fn since(&self, earlier: &Self) -> Self {
        Self {
            events: self.events - earlier.events,
            over_half_ms: self.over_half_ms - earlier.over_half_ms,
            over_5_ms: self.over_5_ms - earlier.over_5_ms,
            total_ms: self.total_ms - earlier.total_ms,
            worst_ms: self.worst_ms,
        }
    }
}

impl AddAssign for Lateness {
    fn add_assign(&mut self, other: Self) {
        self.events += other.events;
        self.over_half_ms += other.over_half_ms;
        self.over_5_ms += other.over_5_ms;
        self.total_ms += other.total_ms;
        self.worst_ms = self.worst_ms.max(other.worst_ms);
    }
}
