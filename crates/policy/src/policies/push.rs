use std::mem;

use tailcast_model::{GroupId, Request};

use crate::world::World;
use crate::{CascadeStep, Policy};

/// Copies an object to every group on its first request, and never again.
pub(super) struct Push {
    groups: u32,
    /// By object.
    seen: Vec<bool>,
}

impl Push {
    pub fn new(world: World) -> Self {
        Self {
            groups: world.groups.len() as u32,
            seen: vec![false; world.objects.len()],
        }
    }
}

impl Policy for Push {
    fn on_request(&mut self, request: &Request, _: CascadeStep, copies: &mut Vec<GroupId>) {
        if !mem::replace(&mut self.seen[request.object.index()], true) {
            copies.extend((0..self.groups).map(GroupId));
        }
    }
}
