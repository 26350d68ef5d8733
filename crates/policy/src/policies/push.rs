use rustc_hash::FxHashSet;
use tailcast_model::{GroupId, ObjectId, Request};

use super::{Definition, Needs};
use crate::trees::spreads;
use crate::warnings;
use crate::world::World;
use crate::zones::FollowerZones;
use crate::{CascadeStep, CopyOn, Policy, PushTo};

/// Copies an object to every group on its first request, and never again.
pub(super) struct Push {
    groups: u32,
    seen: FxHashSet<ObjectId>,
}

/// TailGate's push with full information: every post and share goes at once to its followers' groups.
struct PushToFollowers<'a> {
    copy_on: CopyOn,
    zones: FollowerZones<'a>,
}

impl Push {
    pub const DEFINITION: Definition = Definition {
        needs: |settings| match settings.push_to {
            PushTo::Everywhere => Needs::NOTHING,
            PushTo::Followers => Needs::GRAPH,
        },
        build: |world, config, _| {
            Ok(match config.policy.push_to {
                PushTo::Everywhere => Box::new(Push::new(world)),
                PushTo::Followers => Box::new(PushToFollowers {
                    copy_on: config.policy.copy_on,
                    zones: FollowerZones::new(world),
                }),
            })
        },
        warnings: warnings::of_any_prefetcher,
        counts_replicas: false,
        reads_views: false,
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

    fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.seen.retain(|&object| !is_gone(object));
    }
}

impl Policy for PushToFollowers<'_> {
    fn on_request(&mut self, request: &Request, _: CascadeStep, copies: &mut Vec<GroupId>) {
        if spreads(&self.copy_on.promote(request)) {
            copies.extend_from_slice(self.zones.of(request.user));
        }
    }
}
