//! Begins an operation: its turn at a cache, and its transfers.

use tailcast_cache::Access;
use tailcast_link::{Chunks, Reservation};
use tailcast_model::{
    Cascade, Detour, GroupId, Host, Nanos, ObjectId, Outcome, Redirection, SECOND, Served,
};
use tailcast_shelf::{Found, Holding, Met};

use super::{Leg, Pull, Simulator, Surrogate, Tag, Whole};
use crate::traffic::{Receiver, Route, Sender, SharedArrivals, Supply};
use crate::{Event, Operation, Purpose, Via};

const RETRY_AFTER: Nanos = SECOND;

impl Simulator<'_> {
    /// Does nothing for a needless copy or discard.
    pub(super) fn begin(
        &mut self,
        purpose: Purpose,
        object: ObjectId,
        group: GroupId,
        time: Nanos,
        cascade: Cascade,
        emit: &mut impl FnMut(Event),
    ) {
        let facts = &self.workload.objects[object.index()];
        let start = self.on_timeline(time);
        let surrogate = self
            .directory
            .surrogate_for(self.network, group, facts, start);
        let Surrogate { shelf, turns, .. } = &self.surrogates[surrogate.index()];
        let access = Access {
            object,
            size: facts.size,
            time,
            turn: *turns,
            cascade,
        };
        let mut operation = Operation {
            weight: self.policy.reservation(object, time).unwrap_or(0.0) as f32,
            cached_bytes: shelf.used_bytes(),
            ..Operation::new(self.next_operation, purpose, start, surrogate, access)
        };
        operation.via = self.route(&operation);
        operation.upload = self.upload_of(object);
        let is_needless = || {
            purpose == Purpose::Copy
                && self.surrogates[surrogate.index()]
                    .shelf
                    .peek(object)
                    .is_some()
        };
        if self.plans_for_failures && !is_needless() {
            operation.sources = self.sources_for(&operation);
        }
        let began = match (purpose, operation.via) {
            (Purpose::Discard, via) => via != Via::Nowhere && self.discard(&mut operation),
            (Purpose::Copy, Via::Cache)
                if self.surrogates[surrogate.index()]
                    .shelf
                    .blocks_copy(&operation.access) =>
            {
                self.postponed
                    .push_back((time.saturating_add(RETRY_AFTER), object, group));
                false
            }
            (_, Via::Cache) => self.visit_cache(&mut operation),
            (Purpose::Copy | Purpose::Switch(_), _) => false,
            (Purpose::Request { .. }, via) => {
                let served = match via {
                    Via::Peer(_) => Served::plainly(Outcome::Peer, Host::Origin),
                    _ => Served::plainly(Outcome::Hit, Host::Surrogate(surrogate)),
                };
                self.deliver(
                    &operation,
                    served,
                    None,
                    Supply::Whole {
                        complete_at: operation.start,
                    },
                );
                true
            }
        };
        if !began {
            return;
        }
        self.next_operation += 1;
        let id = operation.id;
        emit(Event::Began(operation));
        if purpose == Purpose::Discard {
            emit(Event::Ended {
                id,
                served: Served::plainly(Outcome::Miss, Host::Surrogate(surrogate)),
                took: 0,
                buffering: 0,
            });
        }
    }

    /// A peer goes before a server. An object's first request uploads it, where there are uploads.
    fn route(&mut self, operation: &Operation) -> Via {
        let &Operation {
            surrogate,
            access: Access { object, .. },
            ..
        } = operation;
        if let Purpose::Request { index, .. } = operation.purpose {
            if let Some(upload @ None) = self.uploads.get_mut(object.index()) {
                *upload = Some(surrogate);
                self.directory.add(object, surrogate, Nanos::MIN);
            }
            if let Some(peer) = self
                .tracker
                .as_mut()
                .and_then(|tracker| tracker.assign(&self.workload.requests[index]))
            {
                return Via::Peer(peer);
            }
        }
        if self.has_outages && self.is_cut_off(operation) {
            Via::Nowhere
        } else if self.upload_of(object) == Some(surrogate) {
            Via::Upload
        } else {
            Via::Cache
        }
    }

    fn discard(&mut self, operation: &mut Operation) -> bool {
        let (object, Surrogate { shelf, turns, .. }) = (
            operation.access.object,
            &mut self.surrogates[operation.surrogate.index()],
        );
        let was_held = shelf.discard(object).is_some();
        if was_held {
            *turns += 1;
            (operation.evicts, operation.cached_bytes) = (vec![object], shelf.used_bytes());
            self.directory.remove(object, operation.surrogate);
        }
        was_held
    }

    fn visit_cache(&mut self, operation: &mut Operation) -> bool {
        let &mut Operation {
            surrogate,
            access,
            start,
            ..
        } = operation;
        let home = self.home_of(access.object);
        let start_pull = || Pull {
            source: match self.setup.redirection {
                Redirection::Cooperative => self
                    .directory
                    .closest(self.network, access.object, surrogate, start)
                    .unwrap_or(home),
                Redirection::Origin => home,
            },
            arrivals: SharedArrivals::default(),
        };
        let Surrogate { shelf, turns, .. } = &mut self.surrogates[surrogate.index()];
        let met = match operation.purpose {
            Purpose::Request { .. } => Some(shelf.request(&access, start_pull)),
            _ => shelf.copy(&access, start_pull),
        };
        let Some(met) = met else { return false };
        *turns += 1;
        operation.cached_bytes = shelf.used_bytes();
        for &victim in &met.evicted {
            self.directory.remove(victim, surrogate);
        }

        let source = self.start_transfers(operation, &met);
        operation.pulls_from = (met.found == Found::Nothing).then_some(source);
        operation.pulls_from_upload = home != Host::Origin && operation.pulls_from == Some(home);
        (operation.admitted, operation.evicts) = (met.admitted, met.evicted);
        true
    }

    /// Returns the source of the pull that brings, or brought, the object.
    fn start_transfers(&mut self, operation: &Operation, met: &Met<Pull, Whole>) -> Host {
        let (source, supply) = match &met.holding {
            Holding::Arriving(pull) => (pull.source, Supply::Arriving(pull.arrivals.clone())),
            Holding::Whole(whole) => (
                whole.source,
                Supply::Whole {
                    complete_at: whole.complete_at,
                },
            ),
        };
        let served = Served {
            outcome: Outcome::Miss,
            source,
            evictions: met.evicted.len() as u32,
            first_use_of_copy: met.first_use_of_copy,
            detour: Detour::default(),
        };
        let (arrival, leg) = match self.deliver(operation, served, Some(met.found), supply) {
            Some(arrival) => (arrival, Leg::PullForRequest),
            None => (operation.start, Leg::PullForCopy),
        };
        if let (Found::Nothing, Holding::Arriving(pull)) = (met.found, &met.holding) {
            let one_way = self.network.path(operation.surrogate, source).rtt / 2;
            self.start_leg(
                operation,
                Route {
                    operation: operation.id,
                    first_chunk: 0,
                    buffered_at: 0,
                    cut: None,
                    sender: Sender::Server(source),
                    reservation: reservation(operation).filter(|_| source != Host::Origin),
                    receiver: Receiver::Surrogate(operation.surrogate, pull.arrivals.clone()),
                    asked_at: arrival + one_way,
                    one_way,
                    chunks: Chunks::new(operation.access.size, self.setup.chunk),
                    supply: Supply::Whole {
                        complete_at: operation.start,
                    },
                    tag: self.tag(operation, served, leg),
                },
            );
        }
        source
    }

    /// If the operation is a request, starts its response and returns when it reaches its server.
    fn deliver(
        &mut self,
        operation: &Operation,
        served: Served,
        found: Option<Found>,
        supply: Supply,
    ) -> Option<Nanos> {
        let Purpose::Request { index, group } = operation.purpose else {
            return None;
        };
        let (sender, reservation) = match operation.via {
            Via::Peer(peer) => (Sender::Peer(peer.user), None),
            Via::Cache | Via::Upload | Via::Nowhere => (
                Sender::Server(Host::Surrogate(operation.surrogate)),
                reservation(operation),
            ),
        };
        let one_way = operation.one_way_from(group, self.workload, self.network);
        let arrival = operation.start + one_way;
        self.start_leg(
            operation,
            Route {
                operation: operation.id,
                first_chunk: 0,
                buffered_at: 0,
                cut: None,
                sender,
                reservation,
                receiver: Receiver::Group(group),
                asked_at: arrival,
                one_way,
                chunks: Chunks::new(operation.access.size, self.setup.chunk),
                supply,
                tag: self.tag(
                    operation,
                    served,
                    Leg::Delivery {
                        request: index,
                        arrival,
                        found,
                    },
                ),
            },
        );
        Some(arrival)
    }

    fn tag(&self, operation: &Operation, served: Served, leg: Leg) -> Tag {
        Tag {
            id: operation.id,
            start: operation.start,
            surrogate: operation.surrogate,
            object: operation.access.object,
            weight: operation.weight,
            served,
            leg,
            // A pull begins with the first source, and a client with its surrogate.
            tried: leg.is_pull().into(),
            life: self.surrogates[operation.surrogate.index()].life,
        }
    }
}

fn reservation(operation: &Operation) -> Option<Reservation> {
    Reservation::of(operation.access.object, operation.weight)
}
