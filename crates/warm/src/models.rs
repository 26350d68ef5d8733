//! A model of each cache, which is a surrogate's own state machine, corrected by what the real one says.

use tailcast_cache::{Access, CacheConfig};
use tailcast_model::{
    Caching, Cascade, Fact, Host, Nanos, ObjectId, Occasion, Outcome, Pull, Served, Slice,
    SurrogateId, TurnOrder,
};
use tailcast_shelf::{Answer, Surrogate, Task, Turn};

pub struct Models {
    caches: Vec<Surrogate<(), ()>>,
    caching: Caching,
    /// What they have done, until it is taken.
    pub facts: Vec<Fact>,
}

/// A request or a copy, as it meets one slice at one cache.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Visit {
    pub surrogate: SurrogateId,
    pub slice: Slice,
    /// That of the whole object.
    pub size: u64,
    /// In the trace, and on the run's timeline.
    pub times: [Nanos; 2],
    pub is_copy: bool,
    /// Whether the real cache had it, if that has said.
    pub was_held: Option<bool>,
    pub shield: Option<SurrogateId>,
}

impl Visit {
    pub fn new(surrogate: SurrogateId, object: ObjectId, size: u64, times: [Nanos; 2]) -> Self {
        Self {
            surrogate,
            slice: object.into(),
            size,
            times,
            is_copy: false,
            was_held: None,
            shield: None,
        }
    }
}

impl Models {
    /// They tell all that an extended run counts, if it `is_extended`.
    pub fn new(count: usize, config: CacheConfig, caching: Caching, is_extended: bool) -> Self {
        let model = |id| match is_extended {
            true => Surrogate::extended(SurrogateId(id), config, TurnOrder::AsTheyCome, caching),
            false => Surrogate::new(SurrogateId(id), config, TurnOrder::AsTheyCome),
        };
        Self {
            caches: (0..count as u32).map(model).collect(),
            caching,
            facts: Vec::new(),
        }
    }

    /// Meets each of these slices in turn, of which `was_held` is about the first. Also returns the bytes that were pulled.
    pub fn visit(&mut self, visit: Visit, slices: impl Iterator<Item = u32>) -> (Served, u64) {
        let (mut account, mut pulled) = (None::<Served>, 0);
        for index in slices {
            let was_held = visit.was_held.filter(|_| account.is_none());
            let (served, bytes) = self.meet(Visit {
                slice: Slice::new(visit.slice.object, index),
                was_held,
                ..visit
            });
            (account, pulled) = (
                Some(account.map_or(served, |earlier| earlier.then(served))),
                pulled + bytes,
            );
        }
        (
            account.unwrap_or(Served::plainly(
                Outcome::Hit,
                Host::Surrogate(visit.surrogate),
            )),
            pulled,
        )
    }

    pub fn holds(&self, visit: Visit) -> bool {
        self.caches[visit.surrogate.index()]
            .peek(visit.slice, Some(visit.times[1]))
            .is_some()
    }

    /// Takes an object out of every model.
    pub fn forget(&mut self, object: ObjectId, times: [Nanos; 2]) {
        for id in 0..self.caches.len() as u32 {
            self.take_turn(Task::Discard, Visit::new(SurrogateId(id), object, 1, times));
        }
    }

    fn meet(&mut self, visit: Visit) -> (Served, u64) {
        let Visit {
            surrogate,
            slice,
            times: [time, start],
            ..
        } = visit;
        if visit.was_held == Some(false) && self.holds(visit) {
            self.take_turn(Task::Discard, visit);
        }
        let (mut answer, mut served) = self.take_turn(
            if visit.is_copy {
                Task::Copy
            } else {
                Task::Request
            },
            visit,
        );
        // The real cache has pulled a copy that it cannot keep, as it does for a request.
        if matches!(answer, Answer::Refused(_)) {
            (answer, served) = self.take_turn(Task::Request, visit);
        }
        if answer != Answer::Pull {
            return (served, 0);
        }
        let size = self.caching.slicing.size_of(slice.index, visit.size);
        let mut pull = Pull::new(Host::Origin, 0, start, visit.is_copy);
        pull.expires_at = self.caching.ttl.map(|ttl| start.saturating_add(ttl));
        // A cache that had it after all has pulled nothing, but the model must come to hold it.
        if visit.was_held == Some(true) {
            served.outcome = Outcome::Hit;
        } else {
            (pull.bytes, served.source) = (size, Host::Origin);
            if let Some(shield) = visit.shield {
                let (at_shield, _) = self.meet(Visit {
                    surrogate: shield,
                    is_copy: false,
                    was_held: None,
                    shield: None,
                    ..visit
                });
                (pull.source, pull.at_shield, served.source) = (
                    Host::Surrogate(shield),
                    Some(at_shield.outcome),
                    at_shield.source,
                );
            }
        }
        let cache = &mut self.caches[surrogate.index()];
        cache.pull_ended(
            Occasion::new(surrogate, slice, time, start),
            size,
            pull,
            Some(()),
            &mut self.facts,
        );
        cache.bound_memory();
        (served, pull.bytes)
    }

    fn take_turn(
        &mut self,
        task: Task,
        Visit {
            surrogate,
            slice,
            size,
            times: [time, start],
            ..
        }: Visit,
    ) -> (Answer, Served) {
        let access = Access {
            object: slice.object,
            size,
            time,
            turn: 0,
            cascade: Cascade {
                began: time,
                latest: time,
            },
        };
        let decision = self.caches[surrogate.index()].answer(
            Turn {
                task,
                access,
                start,
            },
            slice.index,
            false,
            || (),
            &mut self.facts,
        );
        // Facts tell of the evictions.
        (
            decision.answer,
            Served {
                evictions: 0,
                ..decision.served(Host::Surrogate(surrogate))
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::Eviction;

    use super::*;

    #[test]
    fn a_caches_own_word_corrects_its_model_either_way() {
        let config = CacheConfig {
            capacity: 100,
            eviction: Eviction::Lru,
            expire_after: None,
            keep_misses: true,
        };
        let mut models = Models::new(2, config, Caching::default(), false);
        let (edge, shield) = (SurrogateId(0), SurrogateId(1));
        let met = [Some(true), None, Some(false), Some(false), None].map(|was_held| {
            let visit = Visit {
                was_held,
                shield: Some(shield),
                ..Visit::new(edge, ObjectId(0), 10, [0, 0])
            };
            let (served, pulled) = models.visit(visit, 0..1);
            (served.source, pulled)
        });
        let [edge, shield] = [edge, shield].map(Host::Surrogate);
        assert_eq!(
            met,
            [
                (edge, 0),
                (edge, 0),
                (Host::Origin, 10),
                (shield, 10),
                (edge, 0)
            ]
        );
    }
}
