use tailcast_model::{Cascade, GroupId, Nanos, Network, ObjectId, Peer, SurrogateId, Workload};

/// One thing for a surrogate to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Order {
    pub task: Task,
    pub object: ObjectId,
    /// In the trace.
    pub time: Nanos,
    /// The same moment on the run's timeline.
    pub start: Nanos,
    pub cascade: Cascade,
    pub surrogate: SurrogateId,
    pub via: Via,
    /// Where the object was uploaded.
    pub upload: Option<SurrogateId>,
    /// The weight by which the object shares surrogates' uplinks with others; 0 where no bandwidth is reserved.
    pub weight: f32,
}

/// What an [`Order`] asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// Answer a user of `group`. Requests are numbered from 0 as they come.
    Serve {
        request: usize,
        group: GroupId,
    },
    /// Fetch the object for this group, before anyone there asks.
    Copy(GroupId),
    Discard,
}

/// Where an operation finds its object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Via {
    Cache,
    /// The object was uploaded to this surrogate, which keeps it outside its cache.
    Upload,
    Peer(Peer),
    /// It reaches no server: its surrogate or its group is cut off, or it is a switch.
    Nowhere,
}

impl Via {
    pub fn peer(self) -> Option<Peer> {
        match self {
            Via::Peer(peer) => Some(peer),
            Via::Cache | Via::Upload | Via::Nowhere => None,
        }
    }

    /// The delay from a user in `group` to a peer, or else to the group's own surrogates.
    #[inline]
    pub fn one_way_from(self, group: GroupId, workload: &Workload, network: &Network) -> Nanos {
        let rtt_to = |peer: Peer| network.rtt_between(group, workload.group_of(peer.user));
        self.peer()
            .map_or(network.groups[group.index()].rtt, rtt_to)
            / 2
    }
}
