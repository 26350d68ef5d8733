use rustc_hash::FxHashSet;
use tailcast_model::{GroupId, ObjectId, Request};

use super::{Definition, Needs};
use crate::warnings;
use crate::world::World;
use crate::{CascadeStep, Policy};

/// Copies an object to every group on its first request, and never again.
pub(super) struct Push {
    groups: u32,
    seen: FxHashSet<ObjectId>,
}

impl Push {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs::NOTHING,
        build: |world, _, _| Ok(Box::new(Push::new(world))),
        warnings: warnings::of_any_prefetcher,
        counts_replicas: false,
    };

    pub fn new(world: World) -> Self {
        Self {
            groups: world.groups.len() as u32,
            seen: FxHashSet::default(),
        }
    }
}

impl Policy for Push {
    fn on_request(&mut self, request: &Request, _: CascadeStep, copies: &mut Vec<GroupId>) {
        if self.seen.insert(request.object) {
            copies.extend((0..self.groups).map(GroupId));
        }
    }
}
