//! What is asked of the traffic, and what it tells in return.

use std::cell::RefCell;
use std::rc::Rc;

use tailcast_link::{Chunks, Cut, Reservation, Span};
use tailcast_model::{GroupId, Host, Nanos, SurrogateId, UserId};

use crate::OperationId;

/// The chunks that a pull has brought so far, for the requests that stream from it.
#[derive(Default)]
pub struct Arrivals {
    pub(super) spans: Vec<Span>,
    pub(super) starved: Vec<usize>,
    /// The pull, while it is booked whole and `spans` is not kept up.
    pub(super) booked_by: Option<usize>,
    pub(super) failed_at: Option<Nanos>,
    /// Where the pull has turned to, and after how many deadlines.
    pub failed_over: Option<(Host, u8)>,
}

pub type SharedArrivals = Rc<RefCell<Arrivals>>;

/// Where a sender gets its chunks.
pub enum Supply {
    Whole { complete_at: Nanos },
    Arriving(SharedArrivals),
}

impl Supply {
    /// An object that is still arriving goes a chunk at a time.
    pub(super) fn held_after(
        &self,
        chunks: Chunks,
        index: usize,
    ) -> impl Iterator<Item = (Span, u32)> {
        let rest = match self {
            Supply::Whole { complete_at } => Some(chunks.held_after(index, *complete_at)),
            Supply::Arriving(_) => None,
        };
        rest.into_iter().flatten()
    }

    #[inline]
    pub(super) fn span(&self, chunks: Chunks, index: usize) -> Option<Span> {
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
    /// Handed back with the transfer's progress.
    pub tag: T,
}

pub enum Progress<T> {
    Contended(OperationId, OperationId),
    SharedDownlink(OperationId, OperationId),
    /// The last chunk is booked on the receiver's link, and will be over at `complete_at`.
    LastChunkBooked {
        tag: T,
        complete_at: Nanos,
    },
    /// `supplied_at` is when the sender had the whole object.
    Delivered {
        tag: T,
        complete_at: Nanos,
        supplied_at: Nanos,
        buffered_at: Nanos,
        /// If the pull that it streamed from failed over: the source that it turned to, and after how
        /// many deadlines.
        failed_over: Option<(Host, u8)>,
    },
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
