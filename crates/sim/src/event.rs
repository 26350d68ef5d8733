use tailcast_cache::Access;
use tailcast_control::{Order, Task, Via};
use tailcast_model::{GroupId, Host, Nanos, Network, ObjectId, Served, SurrogateId, Workload};
use tailcast_shelf::{self as shelf, Turn};

/// Operations are numbered from 0 in the trace's order.
pub type OperationId = u64;

/// A request, a copy, a discard or a switch, and what it will do to its surrogate.
#[derive(Clone, Debug)]
pub struct Operation {
    pub id: OperationId,
    pub purpose: Purpose,
    /// On the run's timeline, which starts at the first request.
    pub start: Nanos,
    pub surrogate: SurrogateId,
    pub access: Access,
    /// The source of the pull that it begins, if it begins one.
    pub pulls_from: Option<Host>,
    /// That source is where the object was uploaded.
    pub pulls_from_upload: bool,
    /// Where its bytes can be had if not from its surrogate, in the order to try: the closest
    /// holders, and the object's home. Empty unless the simulator plans for failures.
    pub sources: Vec<Host>,
    /// Where the object was uploaded.
    pub upload: Option<SurrogateId>,
    pub via: Via,
    /// The weight by which its object shares surrogates' uplinks with others; 0 where no bandwidth is reserved.
    pub weight: f32,
    /// It claims space in the cache.
    pub admitted: bool,
    pub evicts: Vec<ObjectId>,
    /// What the cache holds afterwards.
    pub cached_bytes: u64,
}

/// What an operation is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// `index` is the request's position in the trace.
    Request {
        index: usize,
        group: GroupId,
    },
    Copy,
    Discard,
    /// Stops or starts the servers at this position of `Faults::switches`. It concerns no object.
    Switch(usize),
}

impl Operation {
    /// The one that carries out `order`, for an object of `size` bytes, before it meets a cache.
    #[inline]
    pub fn of(order: &Order, id: OperationId, size: u64, turn: u64) -> Self {
        let purpose = match order.task {
            Task::Serve { request, group } => Purpose::Request {
                index: request,
                group,
            },
            Task::Copy(_) => Purpose::Copy,
            Task::Discard => Purpose::Discard,
        };
        let access = Access {
            object: order.object,
            size,
            time: order.time,
            turn,
            cascade: order.cascade,
        };
        Self {
            upload: order.upload,
            via: order.via,
            weight: order.weight,
            ..Self::new(id, purpose, order.start, order.surrogate, access)
        }
    }

    /// One that goes to its surrogate's cache, and so far does nothing there.
    #[inline]
    pub(crate) fn new(
        id: OperationId,
        purpose: Purpose,
        start: Nanos,
        surrogate: SurrogateId,
        access: Access,
    ) -> Self {
        Self {
            id,
            purpose,
            start,
            surrogate,
            access,
            pulls_from: None,
            pulls_from_upload: false,
            sources: Vec::new(),
            upload: None,
            via: Via::Cache,
            weight: 0.0,
            admitted: false,
            evicts: Vec::new(),
            cached_bytes: 0,
        }
    }

    /// The delay from a user in `group` to whoever is asked first.
    #[inline]
    pub fn one_way_from(&self, group: GroupId, workload: &Workload, network: &Network) -> Nanos {
        match self.via {
            Via::Peer(_) => self.via.one_way_from(group, workload, network),
            _ => network.rtt_to(group, Host::Surrogate(self.surrogate)) / 2,
        }
    }

    /// Its use of its surrogate's cache, should it reach that. A switch has none.
    #[inline]
    pub fn turn(&self) -> Option<Turn> {
        let task = match self.purpose {
            Purpose::Request { .. } => shelf::Task::Request,
            Purpose::Copy => shelf::Task::Copy,
            Purpose::Discard => shelf::Task::Discard,
            Purpose::Switch(_) => return None,
        };
        Some(Turn {
            task,
            access: self.access,
            start: self.start,
        })
    }

    /// Whether it may have to do with any of `hosts`.
    pub fn may_touch(&self, hosts: &[Host]) -> bool {
        hosts.contains(&Host::Surrogate(self.surrogate))
            || self.sources.iter().any(|source| hosts.contains(source))
    }
}

/// What happens in the simulator, in order of time.
#[derive(Clone, Debug)]
pub enum Event {
    Began(Operation),
    /// Two operations under way wanted one link at the same moment.
    Contended(OperationId, OperationId),
    /// Follows `Contended` where that link is a receiver's.
    SharedDownlink(OperationId, OperationId),
    Ended {
        id: OperationId,
        served: Served,
        took: Nanos,
        /// For a request, the time from its start until playback could begin.
        buffering: Nanos,
    },
    /// The operation goes on to read from a source that was not its first.
    FailedOver {
        id: OperationId,
        source: Host,
    },
    /// Its pull gave back the space that it had claimed.
    PullFailed(OperationId),
    /// A fault left it with no source. `bytes` had arrived.
    Failed {
        id: OperationId,
        bytes: u64,
    },
}
