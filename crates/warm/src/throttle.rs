//! When a cache may be asked next. It has no clock of its own.

use std::time::{Duration, Instant};

/// A request that could not go within this time is dropped, as its demand may be over by then.
pub const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// An answer that takes longer counts as a failure of the cache.
const SLOW: Duration = Duration::from_secs(3);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

pub struct Throttle {
    gap: Duration,
    free_at: Instant,
    paused_until: Instant,
    /// The next one, which doubles with each failure in a row.
    pause: Duration,
}

impl Throttle {
    pub fn new(requests_per_second: u32, now: Instant) -> Self {
        Self {
            gap: Duration::from_secs(1) / requests_per_second,
            free_at: now,
            paused_until: now,
            pause: FIRST_PAUSE,
        }
    }

    /// Books the time at which a request goes, or returns `None` if it is to be dropped.
    pub fn book(&mut self, now: Instant) -> Option<Instant> {
        let at = Some(self.free_at.max(now))
            .filter(|&at| !self.is_paused(now) && at <= now + LONGEST_WAIT)?;
        self.free_at = at + self.gap;
        Some(at)
    }

    pub fn is_paused(&self, now: Instant) -> bool {
        now < self.paused_until
    }

    /// Takes the end of a request that went at `sent_at`. Those from before a pause do not lengthen it.
    pub fn note_end(&mut self, sent_at: Instant, has_failed: bool, now: Instant) {
        if sent_at < self.paused_until {
            return;
        }
        if has_failed || now - sent_at > SLOW {
            self.paused_until = now + self.pause;
            self.pause = (2 * self.pause).min(LONGEST_PAUSE);
        } else {
            self.pause = FIRST_PAUSE;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_are_spaced_late_ones_are_dropped_and_each_failure_doubles_the_pause() {
        let zero = Instant::now();
        let (mut throttle, at) = (Throttle::new(2, zero), |ms| {
            zero + Duration::from_millis(ms)
        });
        let booked = Vec::from_iter(std::iter::from_fn(|| throttle.book(zero)));
        assert_eq!(booked, [0, 500, 1_000, 1_500, 2_000].map(at));
        // A failure, another from before its pause, a slow answer, a sound one, and a failure again.
        for (sent_at, has_failed, now, until) in [
            (3_000, true, 3_000, 4_000),
            (2_900, true, 3_100, 4_000),
            (4_000, false, 7_001, 9_001),
            (9_001, false, 9_002, 9_001),
            (9_500, true, 9_500, 10_500),
        ] {
            throttle.note_end(at(sent_at), has_failed, at(now));
            assert_eq!(
                (throttle.book(at(until - 1)), throttle.is_paused(at(until))),
                (None, false)
            );
        }
    }
}
