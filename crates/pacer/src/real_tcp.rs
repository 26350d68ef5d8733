//! What the pacer allows for when packets, and not the simulator, decide how long transfers take.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rustc_hash::FxHashMap;
use tailcast_model::{Host, MILLISECOND, Nanos, SECOND};
use tailcast_sim::{Operation, OperationId, Purpose};

/// A copy sets out when its order comes, and a hundred at one instant would keep the responses being
/// timed from the processor.
const BETWEEN_COPIES: Nanos = MILLISECOND;
const MOST_DELAY_OF_A_COPY: Nanos = 200 * MILLISECOND;

/// How long to hold back each of `operations`, which are in order. No copy is held past a request to
/// its surrogate.
pub fn spread_copies(operations: &[&Operation]) -> Vec<Nanos> {
    let mut next_request = FxHashMap::default();
    let mut latest = Vec::from_iter(operations.iter().rev().map(|operation| {
        if let Purpose::Request { .. } = operation.purpose {
            next_request.insert(operation.surrogate, operation.start);
        }
        let limit = operation.start + MOST_DELAY_OF_A_COPY;
        next_request
            .get(&operation.surrogate)
            .map_or(limit, |&next| limit.min(next))
    }));
    let mut last = Nanos::MIN;
    let delay = |operation: &&Operation| {
        let latest = latest.pop().unwrap_or(operation.start);
        if operation.purpose != Purpose::Copy || operation.pulls_from.is_none() {
            return 0;
        }
        last = (last.max(operation.start) + BETWEEN_COPIES)
            .min(operation.start + MOST_DELAY_OF_A_COPY);
        last.min(latest) - operation.start
    };
    operations.iter().map(delay).collect()
}

/// Operations that are over in the simulator, and may really still be under way.
pub struct Lingering {
    /// One keeps its episode open for this many times its simulated length, and a timeout more.
    stretch: Nanos,
    timeout: Nanos,
    ends: BinaryHeap<Reverse<(Nanos, OperationId)>>,
}

impl Lingering {
    /// The simulator knows nothing of loss, which can make a transfer many times as long.
    pub fn new(is_lossy: bool) -> Self {
        let (stretch, timeout) = if is_lossy {
            (16, 2 * SECOND)
        } else {
            (2, 200 * MILLISECOND)
        };
        Self {
            stretch,
            timeout,
            ends: BinaryHeap::new(),
        }
    }

    /// For an operation that took so long in the simulator.
    pub fn end_of(&self, start: Nanos, took: Nanos) -> Nanos {
        start + self.stretch * took + if took > 0 { self.timeout } else { 0 }
    }

    pub fn add(&mut self, id: OperationId, start: Nanos, took: Nanos) {
        self.ends.push(Reverse((self.end_of(start, took), id)));
    }

    /// One that is surely over at `time` on the timeline.
    pub fn over_by(&mut self, time: Nanos) -> Option<OperationId> {
        let &Reverse((_, id)) = self.ends.peek().filter(|Reverse((end, _))| *end <= time)?;
        self.ends.pop();
        Some(id)
    }
}

/// The real paths between machines. Episodes that run side by side must not crowd each other there.
#[derive(Default)]
pub struct RealPaths {
    /// The machine of each host, and of each group. Empty where there is one machine.
    by_host: Vec<usize>,
    by_group: Vec<usize>,
    /// By sending and receiving machine: how many transfers fit, and how many are under way.
    paths: BTreeMap<(usize, usize), (u32, u32)>,
}

impl RealPaths {
    /// `room` gives each path the number of transfers that it can carry at their links' full rate.
    pub fn new(
        by_host: Vec<usize>,
        by_group: Vec<usize>,
        room: impl Iterator<Item = ((usize, usize), u32)>,
    ) -> Self {
        Self {
            by_host,
            by_group,
            paths: room.map(|(path, room)| (path, (room, 0))).collect(),
        }
    }

    /// An episode that has a path to itself may crowd it, as it did in the trace.
    pub(crate) fn has_room<'a>(&self, episode: impl Iterator<Item = &'a Operation>) -> bool {
        let mut wanted = BTreeMap::new();
        for path in episode
            .flat_map(|operation| self.crossed_by(operation))
            .flatten()
        {
            *wanted.entry(path).or_insert(0) += 1;
        }
        wanted.iter().all(|(path, wanted)| {
            self.paths
                .get(path)
                .is_none_or(|&(room, taken)| taken == 0 || taken + wanted <= room)
        })
    }

    /// `change` is 1 as the operation is scheduled, and -1 as it ends.
    pub(crate) fn count(&mut self, operation: &Operation, change: i32) {
        for path in self.crossed_by(operation).into_iter().flatten() {
            if let Some((_, taken)) = self.paths.get_mut(&path) {
                *taken = taken.saturating_add_signed(change);
            }
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    fn crossed_by(&self, operation: &Operation) -> [Option<(usize, usize)>; 2] {
        let machine = |host: Host| self.by_host.get(host.index()).copied();
        let own = machine(Host::Surrogate(operation.surrogate));
        let group = match operation.purpose {
            Purpose::Request { group, .. } => self.by_group.get(group.index()).copied(),
            Purpose::Copy | Purpose::Discard | Purpose::Switch(_) => None,
        };
        [
            operation.pulls_from.and_then(machine).zip(own),
            own.zip(group),
        ]
    }
}

#[cfg(test)]
mod tests {
    use tailcast_control::{Order, Task, Via};
    use tailcast_model::{Cascade, GroupId, ObjectId, SurrogateId};

    use super::*;

    #[test]
    fn an_operation_lingers_for_as_long_again_and_a_timeout() {
        let mut lingering = Lingering::new(false);
        lingering.add(7, 1_000 * MILLISECOND, 50 * MILLISECOND);
        assert_eq!(lingering.over_by(1_299 * MILLISECOND), None);
        assert_eq!(lingering.over_by(1_300 * MILLISECOND), Some(7));
        assert_eq!(lingering.over_by(Nanos::MAX), None);
    }

    fn copy(surrogate: u32, start: Nanos, pulls_from: Option<Host>) -> Operation {
        let order = Order {
            task: Task::Copy(GroupId(0)),
            object: ObjectId(0),
            surrogate: SurrogateId(surrogate),
            start,
            time: 0,
            cascade: Cascade {
                began: 0,
                latest: 0,
            },
            upload: None,
            via: Via::Cache,
            weight: 0.0,
        };
        Operation {
            pulls_from,
            ..Operation::of(&order, 0, 1, 0)
        }
    }

    #[test]
    fn copies_set_out_one_by_one_but_not_after_a_request_for_them() {
        let pull = |surrogate, start| copy(surrogate, start, Some(Host::Origin));
        let request = Operation {
            purpose: Purpose::Request {
                index: 0,
                group: GroupId(0),
            },
            ..pull(2, 2_500_000)
        };
        let operations = [
            pull(0, 0),
            copy(5, 0, None),
            pull(1, 0),
            pull(2, 0),
            request,
            pull(3, SECOND),
        ];
        let delays = spread_copies(&operations.each_ref());
        assert_eq!(delays, [1_000_000, 0, 2_000_000, 2_500_000, 0, 1_000_000]);
    }

    #[test]
    fn a_path_takes_as_many_transfers_as_fit_or_one_episode_of_any_size() {
        let (local, pull) = (copy(0, 0, None), copy(0, 0, Some(Host::Origin)));
        let mut paths = RealPaths::new(vec![0, 1], vec![1], [((0, 1), 2)].into_iter());
        let fits = |paths: &RealPaths, operation, times| {
            paths.has_room(std::iter::repeat_n(operation, times))
        };
        assert!(fits(&paths, &pull, 9));
        paths.count(&pull, 1);
        assert!(fits(&paths, &pull, 1) && !fits(&paths, &pull, 2) && fits(&paths, &local, 9));
        paths.count(&pull, -1);
        assert!(fits(&paths, &pull, 2));
    }
}
