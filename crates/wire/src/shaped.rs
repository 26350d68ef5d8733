use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tailcast_link::{Chunks, Flow, Link, Reservation, SlowStart, Slowdown, Span};
use tailcast_model::{LinkKind, MILLISECOND, Nanos};
use tailcast_proto::{Actor, faults_from_proto};

use crate::OperationClock;

/// How far a capped transfer may catch up after its process has been kept waiting.
const MOST_CATCHING_UP: Nanos = 10 * MILLISECOND;

type SharedLink = Arc<Mutex<Link>>;

/// One direction of a host's link, shared by all its transfers.
#[derive(Clone)]
pub struct ShapedLink {
    on_timeline: SharedLink,
    /// For callers from outside the run, who have no place on its timeline.
    on_wall_clock: SharedLink,
    pub(crate) kind: LinkKind,
}

impl ShapedLink {
    pub fn new(bits_per_second: u64) -> Self {
        Self::slowed(bits_per_second, &[])
    }

    /// At the actor's rate, and slowed as its faults say.
    pub fn of(actor: &Actor) -> Self {
        let faults = actor.faults.as_ref().map(faults_from_proto);
        Self::slowed(actor.bits_per_second, &faults.unwrap_or_default().slowdowns)
            .of_kind(actor.links().into())
    }

    pub fn of_kind(self, kind: LinkKind) -> Self {
        Self { kind, ..self }
    }

    fn slowed(bits_per_second: u64, slowdowns: &[Slowdown]) -> Self {
        Self {
            on_timeline: Arc::new(Link::new(bits_per_second).slowed(slowdowns).into()),
            on_wall_clock: Arc::new(Link::new(bits_per_second).into()),
            kind: LinkKind::Booked,
        }
    }

    pub(crate) fn join(&self, clock: OperationClock, start: Nanos, horizon: Nanos) -> ShapedFlow {
        ShapedFlow::on(&self.on_timeline, clock, start, horizon)
    }

    /// Shares the link's rate with other callers from outside, and books nothing of the run's.
    pub(crate) fn join_now(&self) -> ShapedFlow {
        let clock = OperationClock::wall();
        let now = clock.now();
        ShapedFlow::on(&self.on_wall_clock, clock, now, now)
    }
}

/// One transfer's use of a link.
pub(crate) struct ShapedFlow {
    link: SharedLink,
    flow: Flow,
    pub clock: OperationClock,
}

impl ShapedFlow {
    fn on(link: &SharedLink, clock: OperationClock, start: Nanos, horizon: Nanos) -> Self {
        lock(link).forget_before(horizon);
        Self {
            link: link.clone(),
            flow: Flow::starting_at(start),
            clock,
        }
    }

    pub fn in_slow_start(self, rtt: Option<Nanos>) -> Self {
        Self {
            flow: self.flow.in_slow_start(rtt.map(SlowStart::over)),
            ..self
        }
    }

    pub fn buffered_in_rounds(
        &self,
        chunks: Chunks,
        index: usize,
        arriving: Span,
    ) -> Option<Nanos> {
        chunks.buffered_in_rounds(index, arriving, &lock(&self.link))
    }

    /// Holds bytes that are here now to the link's rate, and returns as their turn begins. If they
    /// `have_just_come`, they took their turn on the way, where the link was free.
    pub async fn cap(&mut self, bytes: u32, have_just_come: bool) -> Span {
        let now = self.clock.now();
        let ago = match have_just_come {
            true => lock(&self.link).time_for(bytes),
            false => MOST_CATCHING_UP,
        };
        // A turn that could not end before now would lose every late wake-up for good.
        let at_hand = Span {
            first: now - ago,
            last: now - ago,
        };
        let turn = self.cross(at_hand, bytes).await;
        self.clock.approach(turn.first).await;
        Span {
            last: turn.last.max(now),
            ..turn
        }
    }

    /// As `cross`, for as many of `first` and `rest` as the reservation allows in one turn.
    pub async fn take_turn(
        &mut self,
        reservation: Reservation,
        first: (Span, u32),
        rest: impl Iterator<Item = (Span, u32)>,
    ) -> Vec<Span> {
        self.clock.approach(self.flow.ready_at(first.0)).await;
        let mut link = lock(&self.link);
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
        let mut link = lock(&self.link);
        self.flow.cross(&mut link, arriving, bytes)
    }
}

fn lock(link: &SharedLink) -> MutexGuard<'_, Link> {
    link.lock().unwrap_or_else(PoisonError::into_inner)
}
