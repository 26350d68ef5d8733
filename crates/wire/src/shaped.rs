use std::sync::{Arc, Mutex, PoisonError};

use tailcast_link::{Flow, Link, Reservation, Span};
use tailcast_model::Nanos;
use tailcast_proto::Actor;

use crate::OperationClock;
use crate::link_faults::faults_from_proto;

/// One direction of a host's link, shared by all its transfers.
#[derive(Clone)]
pub struct ShapedLink(Arc<Mutex<Link>>);

impl ShapedLink {
    pub fn new(bits_per_second: u64) -> Self {
        Self(Arc::new(Mutex::new(Link::new(bits_per_second))))
    }

    /// At the actor's rate, and slowed as its faults say.
    pub fn of(actor: &Actor) -> Self {
        let faults = actor
            .faults
            .as_ref()
            .map(faults_from_proto)
            .unwrap_or_default();
        Self(Arc::new(Mutex::new(
            Link::new(actor.bits_per_second).slowed(&faults.slowdowns),
        )))
    }

    pub(crate) fn join(&self, clock: OperationClock, start: Nanos, horizon: Nanos) -> ShapedFlow {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .forget_before(horizon);
        ShapedFlow {
            link: self.clone(),
            flow: Flow::starting_at(start),
            clock,
        }
    }
}

/// One transfer's use of a link.
pub(crate) struct ShapedFlow {
    link: ShapedLink,
    flow: Flow,
    pub clock: OperationClock,
}

impl ShapedFlow {
    /// As `cross`, for as many of `first` and `rest` as the reservation allows in one turn.
    pub async fn take_turn(
        &mut self,
        reservation: Reservation,
        first: (Span, u32),
        rest: impl Iterator<Item = (Span, u32)>,
    ) -> Vec<Span> {
        self.clock.approach(self.flow.ready_at(first.0)).await;
        let mut link = self.link.0.lock().unwrap_or_else(PoisonError::into_inner);
        self.flow
            .take_turn(&mut link, reservation, [first].into_iter().chain(rest))
    }

    /// Waits until the chunk may ask for its turn, and books it.
    pub async fn cross(&mut self, arriving: Span, bytes: u32) -> Span {
        self.clock.approach(self.flow.ready_at(arriving)).await;
        self.book(arriving, bytes)
    }

    /// Books the chunk's turn now, ahead of any transfer that has yet to ask for an earlier one.
    pub fn book(&mut self, arriving: Span, bytes: u32) -> Span {
        let mut link = self.link.0.lock().unwrap_or_else(PoisonError::into_inner);
        self.flow.cross(&mut link, arriving, bytes)
    }
}
