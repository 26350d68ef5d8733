//! Holds back copies that no stopwatch waits for, so that one wake-up of their surrogate serves many.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;
use tailcast_model::SurrogateId;
use tailcast_sim::OperationId;

/// A larger batch would keep a processor from the responses for too long.
const FULL: usize = 8;

#[derive(Default)]
pub struct Batches {
    filling: FxHashMap<SurrogateId, Vec<OperationId>>,
    /// The surrogates whose batches are filling, keyed by the first copy in each, so that the oldest
    /// comes first.
    by_age: BTreeMap<OperationId, SurrogateId>,
    closed: VecDeque<Vec<OperationId>>,
}

impl Batches {
    /// A copy that another operation waits for goes at once, and takes its batch along.
    pub fn add(&mut self, copy: OperationId, to: SurrogateId, is_awaited: bool) {
        let batch = self.filling.entry(to).or_default();
        batch.push(copy);
        self.by_age.insert(batch[0], to);
        if is_awaited || batch.len() >= FULL {
            let closed = self.close(to);
            self.closed.extend(closed);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.closed.is_empty() && self.filling.is_empty()
    }

    /// The next to go: one that is closed, or else the oldest, if it began below `old_below`.
    pub fn take(&mut self, old_below: OperationId) -> Option<Vec<OperationId>> {
        self.closed.pop_front().or_else(|| {
            let (_, &to) = self.by_age.range(..old_below).next()?;
            self.close(to)
        })
    }

    fn close(&mut self, to: SurrogateId) -> Option<Vec<OperationId>> {
        let batch = self.filling.remove(&to)?;
        self.by_age.remove(&batch[0]);
        Some(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_goes_when_it_is_full_awaited_or_old() {
        let mut batches = Batches::default();
        for (copy, to) in [(0, 0), (1, 1), (2, 0)] {
            batches.add(copy, SurrogateId(to), false);
        }
        assert_eq!(batches.take(0), None);
        batches.add(3, SurrogateId(1), true);
        let full = Vec::from_iter(10..10 + FULL as OperationId);
        for &copy in &full {
            batches.add(copy, SurrogateId(2), false);
        }
        assert_eq!(batches.take(0), Some(vec![1, 3]));
        assert_eq!(batches.take(0), Some(full));
        assert_eq!((batches.take(0), batches.is_empty()), (None, false));
        assert_eq!(batches.take(1), Some(vec![0, 2]));
        assert!(batches.is_empty());
    }
}
