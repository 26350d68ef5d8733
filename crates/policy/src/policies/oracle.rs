use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_link::{handshake, sending_time};
use tailcast_model::{Content, GroupId, Host, Nanos, ObjectId, Redirection, Request, SurrogateId};

use super::{Definition, Needs};
use crate::timetable::{Lead, Timetable};
use crate::warnings;
use crate::world::World;
use crate::{CascadeStep, Config, Order, Policy};

/// Knows every request, and orders its object to its surrogate as late as still gets it there.
pub(super) struct Oracle {
    timetable: Timetable,
}

/// Where copies wait for each other.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Queue {
    Origin,
    /// Any one holder may be the closest for all of an object's copies.
    Holder(ObjectId),
    Receiver(SurrogateId),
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
        reads_views: false,
    };

    pub fn new(world: World, config: &Config, future: &[Request]) -> Self {
        let (mut timetable, lead) = (Timetable::default(), Lead::new(config, world.network));
        let mut available_from = vec![None; world.objects.count()];
        for (request, queued) in future.iter().zip(latest_starts(world, config, future)) {
            let earliest =
                *available_from[request.object.index()].get_or_insert(match config.content {
                    Content::Origin => future[0].time,
                    Content::Uploader => request.time + 1,
                });
            // The second is in case the object has been evicted meanwhile.
            let just_before = lead.before(request.time, world.objects.get(request.object).size);
            for time in queued
                .into_iter()
                .chain([just_before])
                .map(|time| time.max(earliest))
            {
                if time < request.time {
                    timetable.book(time, request.object, world.group_of(request.user));
                }
            }
        }
        Self { timetable }
    }
}

/// For each request that is its surrogate's first for its object: when the copy must start, if
/// each queue takes one copy at a time.
fn latest_starts(world: World, config: &Config, future: &[Request]) -> Vec<Option<Nanos>> {
    let (network, connections) = (world.network, config.server_connections);
    let longest_rtt = network
        .site_paths
        .iter()
        .map(|path| path.rtt)
        .max()
        .unwrap_or(0);
    let in_trace = |length: Nanos| (length as f64 * config.speedup) as Nanos;
    let (mut objects, mut placed) = (FxHashSet::default(), FxHashSet::default());
    let queues_of = |request: &Request| {
        let surrogate = network.surrogate_for(
            world.group_of(request.user),
            &world.objects.get(request.object),
        );
        let is_from_origin =
            objects.insert(request.object) || config.redirection == Redirection::Origin;
        let source = if is_from_origin {
            Queue::Origin
        } else {
            Queue::Holder(request.object)
        };
        placed
            .insert((request.object, surrogate))
            .then_some((source, surrogate))
    };
    let queues: Vec<_> = future.iter().map(queues_of).collect();

    let (lead, mut busy_from) = (Lead::new(config, network), FxHashMap::default());
    let mut starts = vec![None; future.len()];
    for (at, request) in future.iter().enumerate().rev() {
        let Some((source, surrogate)) = queues[at] else {
            continue;
        };
        let (size, queues) = (
            world.objects.get(request.object).size,
            [source, Queue::Receiver(surrogate)],
        );
        let rate = network.bandwidth_of(Host::Surrogate(surrogate));
        let in_rounds = sending_time(size, rate, longest_rtt, connections)
            - sending_time(size, rate, 0, connections);
        let delay = in_trace(handshake(connections, longest_rtt / 2) + in_rounds);
        let turns = queues.iter().filter_map(|queue| busy_from.get(queue));
        let start = turns
            .map(|&next: &Nanos| next.saturating_sub(lead.turn(size)))
            .fold(
                lead.before(request.time, size).saturating_sub(delay),
                Nanos::min,
            );
        busy_from.extend(queues.map(|queue| (queue, start)));
        starts[at] = Some(start);
    }
    starts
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
