use tailcast_model::{GroupId, Nanos, Request};
use tailcast_scenario::{Content, Scenario};

use crate::timetable::{Lead, Timetable};
use crate::world::World;
use crate::{CascadeStep, Order, Policy};

/// Knows every request, and orders its object to its surrogate just before it comes.
pub(super) struct Oracle {
    timetable: Timetable,
}

impl Oracle {
    pub fn new(world: World, scenario: &Scenario, future: &[Request]) -> Self {
        let mut timetable = Timetable::default();
        let lead = Lead::new(scenario, world.network);
        let mut available_from = vec![None; world.objects.len()];
        for request in future {
            let earliest = *available_from[request.object.index()].get_or_insert(
                match scenario.network.content {
                    Content::Origin => future[0].time,
                    Content::Uploader => request.time + 1,
                },
            );
            let group = world.group_of(request.user);
            let time = lead
                .before(request.time, world.objects[request.object.index()].size)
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
