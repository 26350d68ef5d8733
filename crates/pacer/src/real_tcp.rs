//! What the pacer allows for when packets, and not the simulator, decide how long transfers take.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use tailcast_model::{Host, MILLISECOND, Nanos};
use tailcast_sim::{Operation, OperationId, Purpose};

/// An operation keeps its episode open for this many times its simulated length, and one
/// retransmission timeout more.
const STRETCH: Nanos = 2;
const TIMEOUT: Nanos = 200 * MILLISECOND;

/// Operations that are over in the simulator, and may really still be under way.
#[derive(Default)]
pub struct Lingering(BinaryHeap<Reverse<(Nanos, OperationId)>>);

impl Lingering {
    pub fn add(&mut self, id: OperationId, start: Nanos, took: Nanos) {
        let extra = if took > 0 { TIMEOUT } else { 0 };
        self.0.push(Reverse((start + STRETCH * took + extra, id)));
    }

    /// One that is surely over at `time` on the timeline.
    pub fn over_by(&mut self, time: Nanos) -> Option<OperationId> {
        let &Reverse((_, id)) = self.0.peek().filter(|Reverse((end, _))| *end <= time)?;
        self.0.pop();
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
