use tailcast_cache::Access;
use tailcast_model::{GroupId, Host, Nanos, ObjectId, Served, SurrogateId};

/// Operations are numbered from 0 in the trace's order.
pub type OperationId = u64;

/// A request or a copy, and what it will do to its surrogate.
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
    /// It claims space in the cache.
    pub admitted: bool,
    pub evicts: Vec<ObjectId>,
    /// What the cache holds afterwards.
    pub cached_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// `index` is the request's position in the trace.
    Request {
        index: usize,
        group: GroupId,
    },
    Copy,
}

/// What happens in the simulator, in order of time.
#[derive(Clone, Debug)]
pub enum Event {
    Began(Operation),
    /// Two operations under way wanted one link at the same moment.
    Contended(OperationId, OperationId),
    Ended {
        id: OperationId,
        served: Served,
        took: Nanos,
    },
}
