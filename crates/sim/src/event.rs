use tailcast_cache::Access;
use tailcast_model::{
    GroupId, Host, Nanos, Network, ObjectId, Peer, Served, SurrogateId, Workload,
};

/// Operations are numbered from 0 in the trace's order.
pub type OperationId = u64;

/// A request, a copy or a discard, and what it will do to its surrogate.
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
    pub via: Via,
    /// Of its object on surrogates' uplinks; 0 where no bandwidth is reserved.
    pub weight: f32,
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
    Discard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Via {
    Cache,
    /// The object was uploaded to this surrogate, which keeps it outside its cache.
    Upload,
    Peer(Peer),
}

impl Via {
    pub fn peer(self) -> Option<Peer> {
        match self {
            Via::Peer(peer) => Some(peer),
            Via::Cache | Via::Upload => None,
        }
    }

    /// The delay from a user in `group` to whoever serves them.
    #[inline]
    pub fn one_way_from(self, group: GroupId, workload: &Workload, network: &Network) -> Nanos {
        let rtt_to = |peer: Peer| network.rtt_between(group, workload.group_of(peer.user));
        self.peer()
            .map_or(network.groups[group.index()].rtt, rtt_to)
            / 2
    }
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
        /// Of a request, until playback could start.
        buffering: Nanos,
    },
}
