//! What the gateway asks of the control plane, and tells it.

use std::ops::Range;
use std::time::Instant;

use tailcast_model::{GroupId, Kind, Nanos, ObjectId, Request, SurrogateId, UserId};
use tailcast_proto::{Order, RealObject};
use tailcast_recorder::Entry;
use tokio::sync::oneshot;

use crate::Unrouted;

/// One message from the gateway to the controller. They are taken in order.
pub enum Call {
    /// Adds the next object. `name` differs from its path if that has had an earlier version.
    Catalogue {
        name: String,
        size: u64,
        real: RealObject,
    },
    /// Shows a request to the policy, and asks who serves it.
    Route {
        user: UserId,
        object: ObjectId,
        kind: Kind,
        reply: oneshot::Sender<Routed>,
    },
    /// A routed request has ended.
    Responded { request: Request, entry: Box<Entry> },
    /// No later call names the object.
    Purge(ObjectId),
    /// Answered once no copy of these is under way, with when the last is whole.
    AwaitCopies {
        objects: Vec<ObjectId>,
        reply: oneshot::Sender<Instant>,
    },
}

/// What the gateway tells the controller beyond its [`Call`]s, which are released and gain no kind.
#[non_exhaustive]
pub enum Notice {
    Unrouted(Unrouted),
    /// The routed request of this number took these bytes, and not its whole object.
    Part {
        index: usize,
        bytes: Range<u64>,
    },
    /// These objects are to go wherever the manifest is copied. One with a range is needed only that far.
    Bundle {
        manifest: ObjectId,
        companions: Vec<(ObjectId, Option<Range<u64>>)>,
    },
    /// The origin allows a new object to be kept for this `lifetime`. Surrogates are to keep it for `ttl`, which is
    /// longer if it may be served stale, or revalidated.
    Lifetime {
        object: ObjectId,
        lifetime: Nanos,
        ttl: Nanos,
    },
    /// A player in this group is about to ask for the object.
    ReadAhead {
        object: ObjectId,
        group: GroupId,
    },
}

/// The control plane's answer to [`Call::Route`].
pub struct Routed {
    /// Requests are numbered from 0.
    pub index: usize,
    pub request: Request,
    pub surrogate: SurrogateId,
    pub order: Order,
}
