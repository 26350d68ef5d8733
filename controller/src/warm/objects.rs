//! Which object each logged or posted target is.

use std::collections::HashMap;

use lru::LruCache;
use tailcast_gateway::USUAL_OBJECTS;
use tailcast_model::{Additions, Object, ObjectId};
use tailcast_report::Trial;
use tailcast_workload::stable_hash;

use crate::runner::Plan;

/// A logged size may have a reply's headers in it, so only one that is larger by a part in this many makes a new object.
const SIZE_TOLERANCE: u64 = 8;

#[derive(Clone, Copy)]
pub struct Known {
    pub id: ObjectId,
    pub facts: Object,
    /// Nothing has told its size yet.
    is_guess: bool,
    pub is_held_out: bool,
    /// No cache has said that it will not keep it.
    pub is_warmable: bool,
}

/// What looking an object up has changed.
pub struct Found {
    pub known: Known,
    pub is_new: bool,
    /// The object that has made room for it, or that it replaces.
    pub gone: Option<ObjectId>,
}

pub struct Objects<'a> {
    by_target: LruCache<String, Known>,
    most: usize,
    additions: &'a Additions,
    /// Those of the objects file, by their names without a slash in front.
    described: HashMap<&'a str, Object>,
    usual_size: u64,
    holdout: (f64, u64),
}

impl<'a> Objects<'a> {
    pub fn new(
        Plan { config, world, .. }: Plan<'a>,
        additions: &'a Additions,
        holdout: f64,
    ) -> Self {
        let workload = &world.workload;
        let described = workload.objects.iter().enumerate().map(|(index, &object)| {
            (
                workload.object_names.get(index).trim_start_matches('/'),
                object,
            )
        });
        Self {
            by_target: LruCache::unbounded(),
            most: config.served_objects.unwrap_or(USUAL_OBJECTS) as usize,
            additions,
            described: described.collect(),
            usual_size: config.scenario.workload.object_size,
            holdout: (holdout, config.scenario.seed),
        }
    }

    /// The object has at least `size` bytes. The policy and the models take sizes for fixed, so one that turns
    /// out to be larger becomes a new object of the same name.
    pub fn find(&mut self, target: &str, size: u64) -> Found {
        let earlier = self.by_target.get(target).copied();
        let fits = |known: &Known| {
            size == 0
                || (size <= known.facts.size + known.facts.size / SIZE_TOLERANCE
                    && (!known.is_guess || size == known.facts.size))
        };
        if let Some(known) = earlier.filter(fits) {
            return Found {
                known,
                is_new: false,
                gone: None,
            };
        }
        let (described, hash) = (self.described.get(&target[1..]), stable_hash(target));
        let usual = Object {
            size: self.usual_size,
            views: None,
            category: None,
            hash,
        };
        let listed = described.map_or(usual, |&listed| Object { hash, ..listed });
        let facts = Object {
            size: if size > 0 { size } else { listed.size },
            ..listed
        };
        let known = Known {
            id: self.additions.add(facts),
            facts,
            is_guess: size == 0,
            is_held_out: Trial::holds_out(self.holdout.0, self.holdout.1, hash),
            // Two slashes in front would be sent as one.
            is_warmable: earlier.map_or(!target.starts_with("//"), |earlier| earlier.is_warmable),
        };
        self.by_target.put(target.to_owned(), known);
        let oldest = (self.by_target.len() > self.most)
            .then(|| self.by_target.pop_lru())
            .flatten();
        Found {
            known,
            is_new: true,
            gone: earlier
                .or(oldest.map(|(_, oldest)| oldest))
                .map(|gone| gone.id),
        }
    }

    pub fn peek(&self, target: &str) -> Option<Known> {
        self.by_target.peek(target).copied()
    }

    pub fn allow_warming(&mut self, target: &str, does: bool) {
        self.by_target
            .peek_mut(target)
            .into_iter()
            .for_each(|known| known.is_warmable = does && !target.starts_with("//"));
    }
}
