use std::sync::LazyLock;
use std::time::Instant;

use tailcast_model::{MILLISECOND, Nanos, duration, nanos};

/// Tokio's timer wakes up to a millisecond late, so waits that do not end a response aim early.
const LEAD: Nanos = MILLISECOND;

/// An operation's own clock: a point on the run's timeline, plus the wall time since.
#[derive(Clone, Copy, Debug)]
pub struct OperationClock {
    anchor: Instant,
    reading: Nanos,
    /// On packet links, only operations of one lane meet.
    pub(crate) lane: i64,
}

impl OperationClock {
    pub fn reading_at(anchor: Instant, reading: Nanos) -> Self {
        Self {
            anchor,
            reading,
            lane: 0,
        }
    }

    pub fn in_lane(self, lane: i64) -> Self {
        Self { lane, ..self }
    }

    pub fn reading_now(reading: Nanos) -> Self {
        Self::reading_at(Instant::now(), reading)
    }

    /// The wall time since this process first asked for it.
    pub(crate) fn wall() -> Self {
        static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
        Self::reading_at(*EPOCH, 0)
    }

    pub fn now(&self) -> Nanos {
        self.reading.saturating_add(nanos(self.anchor.elapsed()))
    }

    /// When the clock reads `time`, or when it was set if that is later.
    pub fn instant_of(&self, time: Nanos) -> Instant {
        self.anchor + duration(time.saturating_sub(self.reading))
    }

    /// When [`OperationClock::approach`] aims to wake.
    pub(crate) fn instant_before(&self, time: Nanos) -> Instant {
        self.instant_of(time.saturating_sub(LEAD))
    }

    /// Waits until about a millisecond before `time`.
    pub async fn approach(&self, time: Nanos) {
        let target = time.saturating_sub(LEAD);
        if target > self.now() {
            tokio::time::sleep_until(self.instant_of(target).into()).await;
        }
    }
}
