use serde::{Deserialize, Serialize};
use tailcast_model::{Nanos, ObjectId, Peer, Segment, Served, SurrogateId};

/// How one request ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RequestRecord {
    /// Its position in the trace.
    pub index: usize,
    pub surrogate: SurrogateId,
    /// Who served it in the surrogate's place.
    pub peer: Option<Peer>,
    /// The payload that the client received and verified.
    pub bytes: u64,
    /// Or why it failed.
    pub result: Result<Completion, String>,
}

impl RequestRecord {
    /// The peer, unless the client had to turn to a server.
    pub(crate) fn serving_peer(&self) -> Option<Peer> {
        self.peer.filter(|_| {
            !self
                .result
                .as_ref()
                .is_ok_and(|done| done.served.detour.bypassed)
        })
    }
}

/// How a session's request for one segment ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SegmentRecord {
    /// Its `index` is the session's.
    pub request: RequestRecord,
    /// It is `None` where a session was cut off, and nobody knows at which segment.
    pub segment: Option<Segment>,
    /// How long after the session's start it was asked for.
    pub after: Nanos,
    /// How many of its bytes came straight from another server than the session's own.
    pub relayed: u64,
    /// The session asks for no more.
    pub is_last: bool,
}

impl SegmentRecord {
    pub fn new(
        request: RequestRecord,
        segment: Segment,
        after: Nanos,
        relayed: u64,
        is_last: bool,
    ) -> Self {
        Self {
            request,
            segment: Some(segment),
            after,
            relayed,
            is_last,
        }
    }

    /// For the failure that has cut a session off.
    pub fn cut_off(request: RequestRecord) -> Self {
        Self {
            request,
            segment: None,
            after: 0,
            relayed: 0,
            is_last: true,
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Completion {
    pub served: Served,
    /// By the client's clock; in a simulated run, the same as `modelled`.
    pub response: Nanos,
    /// By the links' bookings, where there are any.
    pub modelled: Nanos,
    /// As `response`, to the first 15% of the object.
    pub buffering: Nanos,
    /// By the simulator, where it had run that far.
    pub foreseen: Option<Nanos>,
}

impl Completion {
    /// What a model says of it: the bookings, or over real TCP the simulator, where it had run that far.
    pub(crate) fn by_model(&self, is_booked: bool) -> Option<Nanos> {
        if is_booked {
            Some(self.modelled)
        } else {
            self.foreseen
        }
    }
}

/// A copy that was carried out.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct CopyRecord {
    /// In the trace.
    pub time: Nanos,
    pub object: ObjectId,
    pub surrogate: SurrogateId,
    pub bytes: u64,
    pub served: Served,
}
