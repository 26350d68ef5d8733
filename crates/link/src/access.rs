//! A viewer's own link, behind the group's. It has a deep buffer, as a mobile network's has, so bytes
//! queue there and hold up nobody else.

use std::ops::Range;
use std::sync::Arc;

use tailcast_model::{AccessTrace, Connections, MILLISECOND, Nanos, Playing, SECOND, Viewer};

use crate::Span;

/// Linux restarts slow start after a silence of one retransmission timeout, which is at least this
/// much more than the round trip.
const LEAST_TIMEOUT: Nanos = 200 * MILLISECOND;

/// One viewer's link. Times are on the caller's timeline.
#[derive(Clone, Debug)]
pub struct AccessLink {
    trace: Arc<AccessTrace>,
    /// The position in the trace, less the time.
    ahead: Nanos,
    free_at: Nanos,
    /// The positions of the latest step, and its nanoseconds for a byte. Most chunks need look no further.
    step: (Range<Nanos>, f64),
}

impl AccessLink {
    /// One whose trace is at `position` at the time `now`.
    pub fn new(trace: Arc<AccessTrace>, position: Nanos, now: Nanos) -> Self {
        Self {
            trace,
            ahead: position - now,
            free_at: Nanos::MIN,
            step: (0..0, 0.0),
        }
    }

    /// The link of a viewer whose session begins at `start`, if viewers have their own.
    #[inline]
    pub fn of(playing: &Playing, viewer: &Viewer, start: Nanos) -> Option<Self> {
        let trace = playing.access.get(viewer.access as usize)?;
        Some(Self::new(trace.clone(), viewer.access_start, start))
    }

    /// The round trip that it adds to a request which sets out at `time`.
    #[inline]
    pub fn latency_at(&self, time: Nanos) -> Nanos {
        self.trace.latency_at(time + self.ahead)
    }

    /// When bytes that reach the link during `arriving` have crossed it. They cut through, as on any link.
    #[inline]
    pub fn cross(&mut self, arriving: Span, bytes: u64) -> Span {
        let first = arriving.first.max(self.free_at);
        let position = first.saturating_add(self.ahead);
        if !self.step.0.contains(&position) {
            let (positions, bits_per_second) = self.trace.rate_at(position);
            self.step = (positions, 8.0 * SECOND as f64 / bits_per_second);
        }
        let within_step = position.saturating_add((bytes as f64 * self.step.1 + 0.5) as Nanos);
        let carried = if within_step <= self.step.0.end {
            within_step
        } else {
            self.trace.carry(position, bytes)
        };
        self.free_at = carried.saturating_sub(self.ahead).max(arriving.last);
        Span {
            first,
            last: self.free_at,
        }
    }
}

/// The state in which a player finds the connection that it has kept, `idle` after its last segment.
/// The session began on `first`.
#[inline]
pub fn kept_connection(first: Connections, idle: Nanos, rtt: Nanos) -> Connections {
    match first == Connections::Warm || idle < rtt + LEAST_TIMEOUT {
        true => Connections::Warm,
        false => Connections::Idle,
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::AccessStep;

    use super::*;

    #[test]
    fn bytes_queue_behind_each_other_and_never_leave_before_they_have_come() {
        let steps = vec![
            AccessStep::new(SECOND, 0.0, 0),
            AccessStep::new(9 * SECOND, 8_000.0, 0),
        ];
        let mut link = AccessLink::new(AccessTrace::new(steps).unwrap().into(), 0, 100 * SECOND);
        let mut cross = |first: Nanos, last: Nanos| {
            let span = link.cross(
                Span {
                    first: first * SECOND,
                    last: last * SECOND,
                },
                1_000,
            );
            (span.first / SECOND, span.last / SECOND)
        };
        assert_eq!(
            [cross(100, 100), cross(101, 101), cross(104, 107)],
            [(100, 102), (102, 103), (104, 107)]
        );
    }
}
