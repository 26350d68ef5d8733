//! Servers that stop and start, and transfers that turn to another source.

use tailcast_cache::Access;
use tailcast_link::{Cut, LinkFaults, NO_FAULTS, Reservation};
use tailcast_model::{
    Cascade, Detour, GroupId, Host, Nanos, ObjectId, Outcome, Redirection, Served, SurrogateId,
};
use tailcast_shelf::{Holding, Shelf};

use super::{Leg, Simulator, Surrogate, Tag};
use crate::traffic::{Broken, Cause, Receiver, Route, Sender, Supply};
use crate::{Event, Operation, Purpose, Via};

/// How many holders are tried before the object's home.
const HOLDERS_TRIED: usize = 3;

impl Simulator<'_> {
    pub(super) fn switch(&mut self, emit: &mut impl FnMut(Event)) {
        let (index, switch) = (
            self.next_switch,
            self.faults.switches[self.next_switch].clone(),
        );
        self.next_switch += 1;
        self.advance(switch.at, emit);
        if switch.on {
            // Until now the directory may have gone on naming them, unaware. Uploads are on disk.
            self.directory.remove_all(|object, holder| {
                switch.hosts.contains(&Host::Surrogate(holder))
                    && self.uploads.get(object.index()) != Some(&Some(holder))
            });
        } else {
            for host in &switch.hosts {
                if let Host::Surrogate(id) = host {
                    let stopped = &mut self.surrogates[id.index()];
                    *stopped = Surrogate {
                        shelf: Shelf::new(self.setup.cache),
                        turns: 0,
                        life: stopped.life + 1,
                    };
                }
            }
        }

        let id = self.next_operation;
        self.next_operation += 1;
        let nothing = Access {
            object: ObjectId(0),
            size: 0,
            time: 0,
            turn: 0,
            cascade: Cascade {
                began: 0,
                latest: 0,
            },
        };
        emit(Event::Began(Operation {
            via: Via::Nowhere,
            ..Operation::new(
                id,
                Purpose::Switch(index),
                switch.at,
                SurrogateId(0),
                nothing,
            )
        }));
        emit(Event::Ended {
            id,
            served: Served::plainly(Outcome::Hit, Host::Origin),
            took: 0,
            buffering: 0,
        });
    }

    /// Where an object is when no cache has it.
    pub(super) fn home_of(&self, object: ObjectId) -> Host {
        self.upload_of(object).map_or(Host::Origin, Host::Surrogate)
    }

    pub(super) fn upload_of(&self, object: ObjectId) -> Option<SurrogateId> {
        self.uploads.get(object.index()).copied().flatten()
    }

    pub(super) fn sources_for(&self, operation: &Operation) -> Vec<Host> {
        let &Operation {
            surrogate,
            start,
            access: Access { object, .. },
            ..
        } = operation;
        let mut sources = match self.setup.redirection {
            Redirection::Cooperative => {
                self.directory
                    .closest_few(HOLDERS_TRIED, self.network, object, surrogate, start)
            }
            Redirection::Origin => Vec::new(),
        };
        let home = self.home_of(object);
        if !sources.contains(&home) {
            sources.push(home);
        }
        sources
    }

    /// Whether an outage keeps the operation from reaching its surrogate.
    pub(super) fn is_cut_off(&self, operation: &Operation) -> bool {
        let surrogate = Host::Surrogate(operation.surrogate);
        let Purpose::Request { group, .. } = operation.purpose else {
            return self.faults.servers[surrogate.index()].has_been_out(0, operation.start);
        };
        let one_way = self.network.rtt_to(group, surrogate) / 2;
        let cut = self.cut(
            &Sender::Server(surrogate),
            &Receiver::Group(group),
            operation.start,
            one_way,
        );
        cut.is_some_and(|cut| cut.at <= operation.start + one_way)
    }

    /// Starts one leg of an operation, whose request reaches the sender at `route.asked_at`.
    #[inline]
    pub(super) fn start_leg(&mut self, operation: &Operation, mut route: Route<Tag>) {
        if self.has_outages {
            route.cut = self.cut(
                &route.sender,
                &route.receiver,
                route.asked_at - route.one_way,
                route.one_way,
            );
            self.sources.insert(
                (operation.id, route.tag.leg.is_pull()),
                operation.sources.clone(),
            );
        }
        self.traffic.start(route);
    }

    fn cut(
        &self,
        sender: &Sender,
        receiver: &Receiver,
        asked_at: Nanos,
        one_way: Nanos,
    ) -> Option<Cut> {
        let sender = match sender {
            Sender::Server(host) => &self.faults.servers[host.index()],
            Sender::Peer(_) => &NO_FAULTS,
        };
        Cut::between(
            sender,
            self.faults_of(receiver),
            asked_at,
            one_way,
            self.faults.deadline,
        )
    }

    fn faults_of(&self, receiver: &Receiver) -> &LinkFaults {
        match receiver {
            Receiver::Group(GroupId(group)) => &self.faults.groups[*group as usize],
            Receiver::Surrogate(id, _) => &self.faults.servers[Host::Surrogate(*id).index()],
        }
    }

    /// Asks the next source for the rest, as `Retrieval` does on the real hosts.
    pub(super) fn fail_over(&mut self, broken: Broken<Tag>, emit: &mut impl FnMut(Event)) {
        let Broken {
            mut route,
            mut at,
            cause,
        } = broken;
        let key = (route.tag.id, route.tag.leg.is_pull());
        let own_outage = self
            .faults_of(&route.receiver)
            .next_out(route.asked_at - route.one_way);
        // A surrogate knows when the fault is in its own link.
        let is_hopeless =
            cause == Cause::Refusal || key.1 && own_outage.is_some_and(|out| out <= at);
        let failovers = route.tag.served.detour.failovers + 1;
        while let Some(&source) = self.sources[&key]
            .get(usize::from(route.tag.tried))
            .filter(|_| !is_hopeless)
        {
            route.tag.tried += 1;
            let one_way = match route.receiver {
                Receiver::Group(group) => self.network.rtt_to(group, source),
                Receiver::Surrogate(id, _) => self.network.path(id, source).rtt,
            } / 2;
            let sender = Sender::Server(source);
            let cut = self.cut(&sender, &route.receiver, at, one_way);
            // A source that never hears the request cannot say that it lacks the object.
            let unheard = cut
                .filter(|cut| cut.at <= at + one_way)
                .map(|_| Supply::Whole { complete_at: at });
            let Some(supply) = unheard.or_else(|| self.supply_at(source, route.tag)) else {
                at += 2 * one_way;
                continue;
            };

            let detour = Detour {
                failovers,
                ..Detour::default()
            };
            match (&route.receiver, &mut route.tag.leg) {
                (Receiver::Surrogate(_, arrivals), _) => {
                    arrivals.borrow_mut().failed_over = Some((source, failovers));
                    route.tag.served = Served {
                        source,
                        detour,
                        ..route.tag.served
                    };
                }
                (Receiver::Group(_), leg) => {
                    if let Leg::Delivery { found, .. } = leg {
                        *found = None;
                    }
                    route.tag.served = Served::bypassing(source, detour);
                }
            }
            emit(Event::FailedOver {
                id: route.tag.id,
                source,
            });
            let reservation = Reservation::of(route.tag.object, route.tag.weight)
                .filter(|_| source != Host::Origin);
            return self.traffic.start(Route {
                sender,
                reservation,
                asked_at: at + one_way,
                one_way,
                supply,
                cut,
                ..route
            });
        }
        self.sources.remove(&key);
        self.fail(route, at, emit);
    }

    fn supply_at(&self, source: Host, tag: Tag) -> Option<Supply> {
        let holder = match source {
            Host::Surrogate(holder) if source != self.home_of(tag.object) => holder,
            _ => {
                return Some(Supply::Whole {
                    complete_at: tag.start,
                });
            }
        };
        Some(
            match self.surrogates[holder.index()].shelf.peek(tag.object)? {
                Holding::Whole(whole) => Supply::Whole {
                    complete_at: whole.complete_at,
                },
                Holding::Arriving(pull) => Supply::Arriving(pull.arrivals),
            },
        )
    }

    fn fail(&mut self, route: Route<Tag>, at: Nanos, emit: &mut impl FnMut(Event)) {
        let tag = route.tag;
        if let Receiver::Surrogate(id, arrivals) = &route.receiver {
            let surrogate = &mut self.surrogates[id.index()];
            if surrogate.life == tag.life {
                surrogate.shelf.pull_failed(tag.object);
                emit(Event::PullFailed(tag.id));
            }
            self.traffic.fail_pull(arrivals, at);
        }
        if !matches!(tag.leg, Leg::PullForRequest) {
            emit(Event::Failed {
                id: tag.id,
                bytes: route.chunks.range(route.first_chunk).start,
            });
        }
    }
}
