//! Ends transfers, and the operations that they belong to.

use tailcast_control::{self as control, Order};
use tailcast_model::{Nanos, Served};
use tailcast_shelf::Answer;

use super::operations::Call;
use super::{Leg, Simulator, Tag, tell};
use crate::traffic::{Receiver, Route, Supply};
use crate::{Event, News, Observer, OperationId};

/// An operation of an extended run, for as long as any of its transfers is under way.
pub(super) struct Errand {
    /// For a session, that of its latest segment.
    pub order: Order,
    began: Nanos,
    pub transfers: u32,
    /// The account of the slices that are behind it.
    served: Option<Served>,
    /// What a copy has pulled so far.
    copied: u64,
    /// The bytes that its client had when that gave up its own surrogate.
    pub bypassed_after: Option<u64>,
}

impl Errand {
    pub fn of(order: &Order) -> Self {
        Self {
            order: *order,
            began: order.start,
            transfers: 0,
            served: None,
            copied: 0,
            bypassed_after: None,
        }
    }

    /// Goes on to a session's next segment.
    pub fn renew(&mut self, order: &Order) {
        *self = Self {
            began: self.began,
            transfers: self.transfers,
            ..Self::of(order)
        };
    }

    /// Returns the account of all its slices so far.
    pub fn add_slice(&mut self, served: Served) -> Served {
        *self
            .served
            .insert(self.served.map_or(served, |earlier| earlier.then(served)))
    }
}

/// How the slice that a transfer is at has been served.
#[inline]
pub(super) fn account(route: &Route<Tag>) -> Served {
    let Tag {
        served,
        leg,
        occasion,
        ..
    } = route.tag;
    match (leg, &route.receiver) {
        (_, Receiver::Surrogate(_, arrivals)) => arrivals.borrow().account(served),
        (
            Leg::Delivery {
                arrival,
                found: Some(found),
                ..
            },
            _,
        ) => {
            let pulled = match &route.supply {
                Supply::Arriving(arrivals) => arrivals.borrow().account(served),
                Supply::Whole { .. } => served,
            };
            pulled.with_outcome(
                found.outcome(arrival, route.supply.complete_at()),
                occasion.surrogate,
            )
        }
        _ => served,
    }
}

impl Simulator<'_> {
    /// Takes a transfer whose last byte has arrived.
    #[inline]
    pub(super) fn end_leg(
        &mut self,
        mut route: Route<Tag>,
        at: Nanos,
        observer: &mut impl Observer,
    ) {
        let tag = route.tag;
        if self.has_outages {
            self.sources.remove(&tag.key());
        }
        if let Leg::Delivery { request, .. } = tag.leg {
            let request = &self.workload.requests[request];
            // A user who has only a range cannot serve the object to others.
            if !self.is_extended
                || route.chunks.size() == self.workload.objects[request.object.index()].size
            {
                tell(&mut self.control, control::Event::Downloaded(request));
            }
        }
        let ended = match tag.leg {
            Leg::PullForRequest | Leg::PullAhead => None,
            _ if self.is_extended => self.end_slice(&route, at, observer),
            _ => Some((account(&route), tag.occasion.start)),
        };
        if let Some((served, start)) = ended
            && let Some(start) =
                self.end_any_segment(&mut route, Some(served), (start, at), observer)
        {
            observer.event(Event::Ended {
                id: tag.id,
                served,
                took: at - start,
                buffering: route.buffered_at - start,
            });
        }
        self.count_off(tag.id, at);
    }

    /// Returns the account and the start of an errand that has come to its end. A copy may have more
    /// slices to pull, and then goes on to the next.
    fn end_slice(
        &mut self,
        route: &Route<Tag>,
        at: Nanos,
        observer: &mut impl Observer,
    ) -> Option<(Served, Nanos)> {
        let (
            Tag {
                id, leg, occasion, ..
            },
            mut bytes,
        ) = (route.tag, route.chunks.size());
        let errand = self.errands.get_mut(&id)?;
        let (order, relayed) = (
            errand.order,
            errand.bypassed_after.map(|before| bytes - before),
        );
        // As for a real client, what its own surrogate had done does not count once it is bypassed.
        errand.served.take_if(|_| relayed.is_some());
        let served = errand.add_slice(account(route));
        if leg.is_pull() {
            errand.copied += bytes;
            bytes = errand.copied;
            let mut call = Call::new(id, &order, occasion.index, at);
            while let Some((next, met)) = self
                .next_to_copy(call)
                .and_then(|next| self.visit_first_useful(next))
            {
                if met.decision.answer == Answer::Pull {
                    self.start_any_pull(next, &met, at);
                    return None;
                }
                call = next;
            }
        }
        self.pass_on_news(observer);
        observer.news(News::Carried {
            id,
            bytes,
            relayed: relayed.unwrap_or(0),
        });
        Some((served, order.start))
    }

    /// Notes that one of an operation's transfers has ended or failed.
    #[inline]
    pub(super) fn count_off(&mut self, id: OperationId, at: Nanos) {
        if self.is_extended
            && let Some(errand) = self.errands.get_mut(&id)
        {
            errand.transfers -= 1;
            if errand.transfers == 0 {
                self.news.push(News::Over(id, at - errand.began));
                self.errands.remove(&id);
            }
        }
    }
}
