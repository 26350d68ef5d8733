//! Finds the requests that ran apart from a transfer which, over real TCP, lasted long enough to meet them.

use std::collections::HashMap;
use std::ops::Range;

use tailcast_model::{Host, Nanos, Request, SurrogateId};
use tailcast_sim::{Operation, OperationId, Purpose};
use tailcast_workload::World;

#[derive(Clone, Copy)]
struct Sent {
    lane: i64,
    surrogate: SurrogateId,
    pulls_from: Option<Host>,
}

#[derive(Default)]
pub struct Overruns {
    /// The lanes of the operations under way.
    lanes: HashMap<OperationId, i64>,
    /// The requests that have been sent, by their position in the trace.
    sent: HashMap<usize, Sent>,
    /// The requests that have been missed, by position, each with the waiting that it was spared.
    missed: HashMap<usize, Nanos>,
}

/// A request that an overrun has missed.
#[derive(Debug, PartialEq, Eq)]
pub struct Missed {
    /// The request's time in the trace.
    pub time: Nanos,
    /// No earlier overrun had missed it.
    pub is_new: bool,
    /// How much longer it would have waited, beyond what earlier overruns account for.
    pub spared: Nanos,
}

impl Overruns {
    pub fn note_sent(&mut self, operation: &Operation, lane: i64) {
        self.lanes.insert(operation.id, lane);
        if let Purpose::Request { index, .. } = operation.purpose {
            let &Operation {
                surrogate,
                pulls_from,
                ..
            } = operation;
            self.sent.insert(
                index,
                Sent {
                    lane,
                    surrogate,
                    pulls_from,
                },
            );
        }
    }

    /// `overrun` is the stretch of the timeline, if any, in which the operation outlasted its episode.
    pub fn note_end(
        &mut self,
        operation: &Operation,
        overrun: Option<Range<Nanos>>,
        world: &World,
    ) -> Vec<Missed> {
        let Some((lane, overrun)) = self.lanes.remove(&operation.id).zip(overrun) else {
            return Vec::new();
        };
        let (workload, network) = (&*world.workload, &world.network);
        // At the fast pace, the timeline is the trace's time since its first request.
        let start_of = |request: &Request| request.time - workload.requests[0].time;
        let position = |time| {
            workload
                .requests
                .partition_point(|request| start_of(request) < time)
        };
        let mut missed = Vec::new();
        for index in position(overrun.start)..position(overrun.end) {
            let (request, sent) = (&workload.requests[index], self.sent.get(&index));
            let group = workload.group_of(request.user);
            let usual = || network.surrogate_for(group, &workload.objects[request.object.index()]);
            let surrogate = sent.map_or_else(usual, |sent| sent.surrogate);
            let senders = [
                Some(Host::Surrogate(surrogate)),
                sent.and_then(|sent| sent.pulls_from),
            ];
            let shares_link = senders.contains(&Some(Host::Surrogate(operation.surrogate)))
                || (operation.pulls_from.is_some() && senders.contains(&operation.pulls_from))
                || matches!(operation.purpose, Purpose::Request { group: own, .. } if own == group);
            let wants_its_pull =
                operation.pulls_from.is_some() && request.object == operation.access.object;
            if sent.is_some_and(|sent| sent.lane == lane) || !(shares_link || wants_its_pull) {
                continue;
            }
            let would_join = wants_its_pull && surrogate == operation.surrogate;
            let spared = if would_join {
                overrun.end - start_of(request)
            } else {
                0
            };
            let counted = self.missed.get(&index).copied();
            self.missed.insert(index, spared.max(counted.unwrap_or(0)));
            missed.push(Missed {
                time: request.time,
                is_new: counted.is_none(),
                spared: (spared - counted.unwrap_or(0)).max(0),
            });
        }
        missed
    }
}
