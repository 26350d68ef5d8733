use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tailcast_model::{MILLISECOND, Nanos};

use crate::{Dispatch, Pacer};

/// An order's way to its host, and the result's way back in a batch.
const CONTROL_DELAY: Nanos = 2 * MILLISECOND;

/// How long a replay would take if every operation went as the simulator foresees, on a machine
/// that can time `rate` transfers a second.
pub fn estimate_wall_time(pacer: Pacer, rate: f64) -> Nanos {
    estimate_opening(pacer, rate, u64::MAX).0
}

/// As [`estimate_wall_time`], until about `operations` have finished. Also returns how many have.
pub fn estimate_opening(pacer: Pacer, rate: f64, operations: u64) -> (Nanos, u64) {
    let mut pacer = pacer.with_rate(rate);
    let (mut under_way, mut now, mut finished) = (BinaryHeap::new(), 0, 0);
    loop {
        pacer.plan(now);
        let wake = pacer.dispatch(now, |dispatch| {
            let (took, release) = match dispatch {
                Dispatch::Timed(release) => (
                    release.expected.map_or(0, |expected| expected.took),
                    release,
                ),
                Dispatch::Untimed(release) => (0, release),
                Dispatch::Turns { .. } => return,
            };
            under_way.push(Reverse((
                release.due.max(now) + took + CONTROL_DELAY,
                release.operation.id,
            )));
        });
        let next_end = under_way.peek().map(|Reverse((end, _))| *end);
        let next = wake.into_iter().chain(next_end).min();
        let Some(next) = next.filter(|_| finished < operations) else {
            return (now, finished);
        };
        now = now.max(next);
        while let Some(&Reverse((end, id))) = under_way.peek()
            && end <= now
        {
            under_way.pop();
            finished += 1;
            pacer.finished(id, None, now);
        }
    }
}
