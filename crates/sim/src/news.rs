//! What happens in an [extended](tailcast_scenario::Config::is_extended) run beyond its [`Event`]s. There
//! an operation may visit several caches, or one several times, and its pull may outlast its response.

use tailcast_model::{Connections, Fact, Host, Nanos, ObjectId, Segment, Served, SurrogateId};

use crate::{Event, OperationId};

/// Hears of all that happens in the simulator, in order of time.
pub trait Observer {
    fn event(&mut self, event: Event);

    fn news(&mut self, _news: News) {}
}

/// A function hears only the events.
impl<F: FnMut(Event)> Observer for F {
    #[inline]
    fn event(&mut self, event: Event) {
        self(event)
    }
}

/// In an extended run, an [`Operation`](crate::Operation) says nothing of caches, and these say all.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum News {
    Visited(OperationId, CacheVisit),
    Fact(Fact),
    /// One of the operation's pulls gave back the space that it had claimed at this surrogate.
    PullFailed(OperationId, SurrogateId),
    /// Comes just before [`Event::Ended`], with the payload that the client got or that the copy pulled.
    Carried {
        id: OperationId,
        bytes: u64,
        /// How many of those the client fetched straight from another server than its own.
        relayed: u64,
    },
    /// The operation is a session's request for this segment. It comes just before [`Event::Ended`] or
    /// [`Event::Failed`]. An adviser gives none, as all of a session is one operation there.
    Segment(OperationId, SegmentRequest),
    /// From an adviser: how a session's first segment was served, and how long it took.
    StartedUp(OperationId, Served, Nanos),
    /// The operation's last transfer has ended, so long after its start.
    Over(OperationId, Nanos),
}

/// How a player has asked for one segment.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SegmentRequest {
    pub segment: Segment,
    /// The state of its connection.
    pub connection: Connections,
    /// An earlier segment has lost the session's surrogate, so this one goes straight to the video's home.
    pub bypasses: bool,
    /// The session asks for no more.
    pub is_last: bool,
}

/// One turn at one cache, for one slice.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CacheVisit {
    pub surrogate: SurrogateId,
    /// The slice's position in the operation's object, and its size.
    pub index: u32,
    pub size: u64,
    pub turn: u64,
    /// On the run's timeline.
    pub at: Nanos,
    /// It is made by the pull that the visit before it began.
    pub is_at_shield: bool,
    /// It reads ahead of the request's latest visit.
    pub is_ahead: bool,
    /// The source of the pull that it begins, if it begins one.
    pub pulls_from: Option<Host>,
    /// It shares a pull that another visit began.
    pub joins: bool,
    /// As in [`Operation`](crate::Operation).
    pub sources: Vec<Host>,
    pub admitted: bool,
    pub evicts: Vec<ObjectId>,
    pub cached_bytes: u64,
}

/// A segment that a modelled player has received.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Watched {
    /// The position of its session in the trace.
    pub request: usize,
    /// Its surrogate, and its position among the video's slices.
    pub sent: (SurrogateId, u32),
    /// On the run's timeline.
    pub asked_at: Nanos,
    /// How long its viewer spent in start-up or in a stall.
    pub wait: Nanos,
}
