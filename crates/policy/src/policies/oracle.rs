use crate::Config;
use tailcast_model::{Content, GroupId, Nanos, Request};

use super::{Definition, Needs};
use crate::timetable::{Lead, Timetable};
use crate::warnings;
use crate::world::World;
use crate::{CascadeStep, Order, Policy};

/// Knows every request, and orders its object to its surrogate just before it comes.
pub(super) struct Oracle {
    timetable: Timetable,
}

impl Oracle {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs {
            graph: false,
            future: true,
        },
        build: |world, config, future| Ok(Box::new(Oracle::new(world, config, future))),
        warnings: warnings::of_any_prefetcher,
        counts_replicas: false,
    };

    pub fn new(world: World, config: &Config, future: &[Request]) -> Self {
        let mut timetable = Timetable::default();
        let lead = Lead::new(config, world.network);
        let mut available_from = vec![None; world.objects.count()];
        for request in future {
            let earliest =
                *available_from[request.object.index()].get_or_insert(match config.content {
                    Content::Origin => future[0].time,
                    Content::Uploader => request.time + 1,
                });
            let group = world.group_of(request.user);
            let time = lead
                .before(request.time, world.objects[request.object].size)
                .max(earliest);
            if time < request.time {
                timetable.book(time, request.object, group);
            }
        }
        Self { timetable }
    }
}

impl Policy for Oracle {
    fn on_request(&mut self, _: &Request, _: CascadeStep, _: &mut Vec<GroupId>) {}

    fn next_wake(&self) -> Option<Nanos> {
        self.timetable.next_time()
    }

    fn on_wake(&mut self, now: Nanos, orders: &mut Vec<Order>) {
        self.timetable.take_due(now, orders);
    }
}
