//! What is asked of the traffic, and what it tells in return.

use std::cell::RefCell;
use std::rc::Rc;

use tailcast_link::{AccessLink, Chunks, Cut, Reservation, Span};
use tailcast_model::{
    Connections, Detour, GroupId, Host, Nanos, Outcome, Served, SurrogateId, UserId,
};
use tailcast_shelf::Found;

use crate::OperationId;

/// The chunks that a pull has brought so far, for the requests that stream from it.
#[derive(Default)]
pub struct Arrivals {
    pub(super) spans: Vec<Span>,
    pub(super) starved: Vec<usize>,
    /// The pull, while it is booked whole and `spans` is not kept up.
    pub(super) booked_by: Option<usize>,
    pub(super) failed_at: Option<Nanos>,
    /// When the last chunk is over, once that is booked.
    pub(super) complete_at: Option<Nanos>,
    /// Where the pull has turned to, and after how many deadlines.
    pub failed_over: Option<(Host, u8)>,
    /// The bytes that came from the sources that it has given up.
    pub from_earlier_sources: u64,
    pub expires_at: Option<Nanos>,
    /// This is `None` again once it has given the shield up.
    pub at_shield: Option<Box<AtShield>>,
}

/// How a shield has met a pull.
pub struct AtShield {
    pub found: Found,
    pub arrival: Nanos,
    pub supply: Supply,
    /// Where the shield gets what it lacks.
    pub source: Host,
}

impl AtShield {
    pub fn outcome(&self) -> Outcome {
        self.found.outcome(self.arrival, self.supply.complete_at())
    }
}

impl Arrivals {
    /// Corrects an account that names the pull's first source. Bytes that a shield had to pull itself
    /// count as coming from its source.
    #[inline]
    pub fn account(&self, served: Served) -> Served {
        match (self.failed_over, &self.at_shield) {
            (Some((source, failovers)), _) => Served {
                source,
                detour: Detour {
                    failovers,
                    ..Detour::default()
                },
                ..served
            },
            (None, Some(shield)) if shield.outcome() != Outcome::Hit => Served {
                source: shield.source,
                ..served
            },
            (None, _) => served,
        }
    }
}

pub type SharedArrivals = Rc<RefCell<Arrivals>>;

/// Where a sender gets its chunks.
#[derive(Clone)]
pub enum Supply {
    Whole { complete_at: Nanos },
    Arriving(SharedArrivals),
}

impl Supply {
    /// When the sender has the last chunk of what it holds, as far as is known yet.
    #[inline]
    pub fn complete_at(&self) -> Nanos {
        match self {
            Supply::Whole { complete_at } => *complete_at,
            Supply::Arriving(arrivals) => arrivals.borrow().complete_at.unwrap_or(Nanos::MAX),
        }
    }

    #[inline]
    fn span(&self, chunks: Chunks, index: usize) -> Option<Span> {
        match self {
            Supply::Whole { complete_at } => Some(chunks.held_since(index, *complete_at)),
            Supply::Arriving(arrivals) => arrivals.borrow().spans.get(index).copied(),
        }
    }
}

pub enum Sender {
    Server(Host),
    Peer(UserId),
}

pub enum Receiver {
    Group(GroupId),
    Surrogate(SurrogateId, SharedArrivals),
}

/// What a player adds to the route of a segment.
pub struct Viewing {
    /// The simulator's key for its session.
    pub session: usize,
    pub access: Option<AccessLink>,
    /// What that link adds to the delay each way.
    pub one_way: Nanos,
    pub connection: Connections,
    /// It goes straight to the video's home.
    pub bypasses: bool,
    pub first_byte_at: Nanos,
}

pub struct Route<T> {
    pub operation: OperationId,
    pub sender: Sender,
    pub reservation: Option<Reservation>,
    pub receiver: Receiver,
    /// When the request for the bytes reaches the sender.
    pub asked_at: Nanos,
    pub one_way: Nanos,
    pub chunks: Chunks,
    /// The chunks before it came from an earlier sender.
    pub first_chunk: usize,
    /// When playback could start, if that was during those.
    pub buffered_at: Nanos,
    pub cut: Option<Cut>,
    pub supply: Supply,
    /// The chunks of the slice that `supply` has, unless those are the route's own.
    pub held: Option<Box<Chunks>>,
    pub viewing: Option<Box<Viewing>>,
    /// Handed back with the transfer's progress.
    pub tag: T,
}

impl<T> Route<T> {
    /// When the chunk at `index`, which has crossed the receiver's link during `landed`, reaches a viewer.
    #[inline]
    pub(super) fn deliver(&mut self, index: usize, landed: Span) -> Span {
        let Some(viewing) = &mut self.viewing else {
            return landed;
        };
        let delivered = viewing.access.as_mut().map_or(landed, |link| {
            link.cross(landed, self.chunks.bytes(index).into())
        });
        viewing.first_byte_at = viewing.first_byte_at.min(delivered.first);
        delivered
    }

    /// Whether every chunk must go on over a viewer's own link.
    #[inline]
    pub(super) fn has_access_link(&self) -> bool {
        self.viewing
            .as_ref()
            .is_some_and(|viewing| viewing.access.is_some())
    }

    /// When the sender has the chunk at `index`, if that is known yet.
    #[inline(always)]
    pub(super) fn at_hand(&self, index: usize) -> Option<Span> {
        match &self.held {
            None => self.supply.span(self.chunks, index),
            Some(held) => self
                .supply
                .span(**held, held.index_at(self.chunks.in_object(index).start)),
        }
    }

    /// The chunks after `index` that are at hand too. A slice that is still arriving goes a chunk at a time.
    pub(super) fn at_hand_after(&self, index: usize) -> impl Iterator<Item = (Span, u32)> {
        let held = self.held.as_deref().copied().unwrap_or(self.chunks);
        let rest = match self.supply {
            Supply::Whole { complete_at } => Some(self.chunks.read_after(index, held, complete_at)),
            Supply::Arriving(_) => None,
        };
        rest.into_iter().flatten()
    }

    /// Whether the chunk at `index` is in a later slice than `supply` has.
    #[inline]
    pub(super) fn lacks_slice_of(&self, index: usize) -> bool {
        self.held
            .as_ref()
            .is_some_and(|held| self.chunks.in_object(index).start >= held.end_in_object())
    }
}

pub enum Progress<'r, T> {
    Contended(OperationId, OperationId),
    SharedDownlink(OperationId, OperationId),
    /// The last chunk is booked on the receiver's link, and will be over at that time.
    LastChunkBooked(&'r Route<T>, Nanos),
}

/// What the traffic stops for, as other transfers may have to start then.
pub enum Halt<T> {
    /// The last byte has arrived.
    Delivered(Route<T>, Nanos),
    /// The transfer of this key has sent all that it wants of a slice, and waits for the next.
    SliceSent(usize, Nanos),
    Broken(Broken<T>),
    /// The time has come that was set for the session of this key.
    Alarm(usize, Nanos),
}

/// A transfer that its receiver has given up. `route` says how far it got.
pub struct Broken<T> {
    pub route: Route<T>,
    pub at: Nanos,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Silence,
    /// The sender's own pull failed, and it said so.
    Refusal,
}
