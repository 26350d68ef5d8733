//! Keeps a slice that has left the cache for the readers who set out before it left.
//!
//! A plan chooses a pull's source when the operation begins, and the pull gets there later. Without this,
//! it would turn to the origin, or wait for a pull that is waiting for it.

use std::collections::{HashMap, VecDeque};

use tailcast_model::{Fact, FactKind, Nanos, Slice};

/// Times are on the run's timeline. `W` is a handle on a whole slice.
pub struct Departed<W> {
    held: HashMap<Slice, W>,
    /// Each with the time at which it left.
    gone: VecDeque<(Slice, Nanos, W)>,
    latest: Nanos,
}

impl<W: Clone> Departed<W> {
    pub fn new() -> Self {
        Self {
            held: HashMap::new(),
            gone: VecDeque::new(),
            latest: Nanos::MIN,
        }
    }

    /// Call it before the facts of that pull.
    pub fn arrived(&mut self, slice: Slice, whole: W) {
        self.held.insert(slice, whole);
    }

    pub fn hear(&mut self, Fact { occasion, kind, .. }: Fact) {
        self.latest = self.latest.max(occasion.start);
        let left_at = match kind {
            FactKind::Evicted | FactKind::Discarded | FactKind::Expired => occasion.start,
            // It may have been evicted on its way, where the plan had it whole first.
            FactKind::Pulled(pull) => pull.ended_at.max(self.latest),
            _ => return,
        };
        if let Some(whole) = self.held.remove(&occasion.slice()) {
            self.gone.push_back((occasion.slice(), left_at, whole));
        }
    }

    /// No unfinished operation began before `horizon`.
    pub fn forget_before(&mut self, horizon: Nanos) {
        while self
            .gone
            .front()
            .is_some_and(|&(_, left_at, _)| left_at < horizon)
        {
            self.gone.pop_front();
        }
    }

    /// The slice, if it has left since `start`.
    pub fn since(&self, slice: Slice, start: Nanos) -> Option<W> {
        let found = self
            .gone
            .iter()
            .find(|&&(gone, left_at, _)| gone == slice && left_at >= start);
        found.map(|(.., whole)| whole.clone())
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{ObjectId, Occasion, SurrogateId};

    use super::*;

    #[test]
    fn a_reader_finds_what_was_here_when_it_set_out() {
        let (mut departed, slice) = (Departed::new(), Slice::new(ObjectId(1), 2));
        for (whole, left_at) in [("first", 10), ("second", 20)] {
            departed.arrived(slice, whole);
            departed.hear(Occasion::new(SurrogateId(0), slice, 0, left_at).fact(FactKind::Evicted));
        }
        let found = [10, 11, 21].map(|start| departed.since(slice, start));
        assert_eq!(found, [Some("first"), Some("second"), None]);
        assert_eq!(departed.since(ObjectId(1).into(), 0), None);
        departed.forget_before(21);
        assert_eq!(departed.since(slice, 0), None);
    }
}
