//! Notices a queue for the processors while it is still short.
//!
//! The governor hears of a late response only once it is over, and trims the rate. A queue that
//! has formed needs more: a pause, before it makes dozens late.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use tailcast_model::{MILLISECOND, Nanos};
use tailcast_sim::OperationId;

/// Covers a result's way back in a batch.
const GRACE: Nanos = 3 * MILLISECOND;
/// Fewer overdue operations than this are bad luck.
const QUEUE: usize = 5;
/// What is overdue for longer waits for a frozen process or a broken path, which no pause cures.
const COUNTS_FOR: Nanos = 100 * MILLISECOND;

#[derive(Default)]
pub struct Backlog {
    awaited: BinaryHeap<Reverse<(Nanos, OperationId)>>,
    overdue: VecDeque<(Nanos, OperationId)>,
}

impl Backlog {
    /// The operation is to end at `time`.
    pub fn expect(&mut self, id: OperationId, time: Nanos) {
        self.awaited.push(Reverse((time + GRACE, id)));
    }

    /// Until when nothing new should start, unless an operation finishes first.
    pub fn pause_until(
        &mut self,
        now: Nanos,
        is_unfinished: impl Fn(OperationId) -> bool,
    ) -> Option<Nanos> {
        while let Some(&Reverse(awaited @ (since, _))) = self.awaited.peek()
            && since <= now
        {
            self.awaited.pop();
            self.overdue.push_back(awaited);
        }
        self.overdue
            .retain(|&(since, id)| now < since + COUNTS_FOR && is_unfinished(id));
        let &(since, _) = self.overdue.front()?;
        (self.overdue.len() >= QUEUE).then_some(since + COUNTS_FOR)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const END: Nanos = 10 * MILLISECOND;

    fn expecting(operations: usize) -> Backlog {
        let mut backlog = Backlog::default();
        (0..operations as OperationId).for_each(|id| backlog.expect(id, END));
        backlog
    }

    #[test]
    fn a_pause_lasts_from_when_enough_are_overdue_until_one_of_them_finishes() {
        let mut backlog = expecting(QUEUE);
        assert_eq!(backlog.pause_until(END + GRACE - 1, |_| true), None);
        assert_eq!(
            backlog.pause_until(END + GRACE, |_| true),
            Some(END + GRACE + COUNTS_FOR)
        );
        assert_eq!(backlog.pause_until(END + GRACE, |id| id != 2), None);
    }

    #[test]
    fn operations_that_never_finish_hold_nothing_up_for_long() {
        let mut backlog = expecting(10 * QUEUE);
        let until = backlog.pause_until(END + GRACE, |_| true).unwrap();
        assert_eq!(backlog.pause_until(until, |_| true), None);
    }
}
