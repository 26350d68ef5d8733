//! A surrogate's pull of one slice, perhaps through a shield, from its start to its facts.

use tailcast_model::{self as model, Fact, Host, Nanos, Occasion};
use tailcast_shelf::{Answer, Holding, Task};

use super::operations::{Call, Met};
use super::{Leg, Server, Simulator, Tag, Whole};
use crate::traffic::{Arrivals, AtShield, Receiver, Route, Sender, Supply};

impl Simulator<'_> {
    /// Starts the pull that `call` has begun, if it has. The surrogate can ask for it from `ready_at` on.
    #[inline]
    pub(super) fn start_any_pull(&mut self, call: Call, met: &Met, ready_at: Nanos) {
        let (Answer::Pull, Supply::Arriving(arrivals)) = (met.decision.answer, &met.supply) else {
            return;
        };
        let (source, is_copy) = (met.served.source, call.task() == Task::Copy);
        // Taken before the pull adds to its source's load, as the first source was.
        let sources = self.has_outages.then(|| self.sources_for(call));
        self.control
            .note_pull(call.slice(), source, call.at, is_copy);
        let one_way = self.network.path(call.surrogate, source).rtt / 2;
        let leg = match (is_copy, call.is_ahead) {
            (false, _) => Leg::PullForRequest,
            (true, false) => Leg::PullForCopy,
            (true, true) => Leg::PullAhead,
        };
        let mut route = Route {
            operation: call.id,
            first_chunk: 0,
            buffered_at: 0,
            cut: None,
            sender: Sender::Server(source),
            reservation: call.reservation().filter(|_| source != Host::Origin),
            receiver: Receiver::Surrogate(call.surrogate, arrivals.clone()),
            asked_at: ready_at + self.traffic.handshake(true, one_way) + one_way,
            one_way,
            chunks: self.chunks_of(call),
            supply: Supply::Whole {
                complete_at: call.at,
            },
            held: None,
            viewing: None,
            tag: self.tag(call, met.served, leg),
        };
        if self.is_extended {
            let at_shield = self.ask_any_shield(call, &mut route);
            let expires_at = self.expiry_from(source, route.tag.occasion);
            let arrivals = &mut *arrivals.borrow_mut();
            (arrivals.at_shield, arrivals.expires_at) = (at_shield, expires_at);
        }
        self.start_leg(route, |_| sources.unwrap_or_default());
    }

    /// Pulls the slices or segments after a request's own, as far as `cache.read_ahead` goes.
    #[inline]
    pub(super) fn read_ahead(&mut self, call: Call, ready_at: Nanos) {
        let caching = self.config.caching;
        if caching.read_ahead == 0 {
            return;
        }
        let video = self
            .annex
            .videos
            .as_ref()
            .map(|videos| videos.of(call.order.object));
        for index in caching.slices_ahead(call.index, video, self.size_of(call)) {
            let ahead = Call {
                index,
                is_ahead: true,
                ..call
            };
            if let Ok(met) = self.visit(ahead) {
                self.start_any_pull(ahead, &met, ready_at);
            }
        }
    }

    /// If the route's sender is a shield that hears the request, has that supply the route from its cache.
    fn ask_any_shield(&mut self, call: Call, route: &mut Route<Tag>) -> Option<Box<AtShield>> {
        let shield = self
            .control
            .shield_of(call.order.object, call.surrogate, call.at)?;
        if self
            .cut_of(route)
            .is_some_and(|cut| cut.at <= route.asked_at)
        {
            return None;
        }
        let call = Call {
            surrogate: shield,
            ..call
        };
        let met = self.visit(call).ok()?;
        self.start_any_pull(call, &met, route.asked_at);
        route.supply = met.supply.clone();
        Some(Box::new(AtShield {
            found: met.decision.found,
            arrival: route.asked_at,
            supply: met.supply,
            source: met.served.source,
        }))
    }

    /// When a slice expires that is pulled from `source`. Its time to live runs from when it left its
    /// home, through however many caches it has come since.
    pub(super) fn expiry_from(&self, source: Host, pull: Occasion) -> Option<Nanos> {
        let ttl = self
            .config
            .ttl_on_timeline(self.annex.ttl_of(pull.object))?;
        let holder = source
            .surrogate()
            .filter(|_| source != self.control.home_of(pull.object));
        let inherited = holder.and_then(|holder| {
            let surrogate = &self.servers[holder.index()].surrogate;
            match surrogate.peek(pull.slice(), None)? {
                Holding::Whole(_) => surrogate.expiry_of(pull.slice()),
                Holding::Arriving(pull) => pull.arrivals.borrow().expires_at,
            }
        });
        inherited.or(Some(pull.start.saturating_add(ttl)))
    }
}

impl Server {
    /// Ends a pull of which `bytes` have come, and says so, unless the surrogate that began it has been
    /// stopped since. It does nothing for a response.
    #[inline]
    pub(super) fn end_pull(
        &mut self,
        route: &Route<Tag>,
        bytes: u64,
        at: Nanos,
        facts: &mut Vec<Fact>,
    ) -> bool {
        let (tag, size) = (&route.tag, route.chunks.size());
        let Receiver::Surrogate(_, arrivals) = &route.receiver else {
            return false;
        };
        if tag.life == self.life {
            let arrivals = arrivals.borrow();
            let whole = (bytes == size).then(|| Whole {
                source: arrivals.account(tag.served).source,
                complete_at: at,
            });
            let pull = from_latest_source(tag, &arrivals, bytes, at);
            self.surrogate
                .pull_ended(tag.occasion, size, pull, whole, facts);
        }
        tag.life == self.life
    }
}

/// What a pull that has `bytes` in all has had from the source that it is asking now.
#[inline]
pub(super) fn from_latest_source(
    tag: &Tag,
    arrivals: &Arrivals,
    bytes: u64,
    at: Nanos,
) -> model::Pull {
    let (bytes, is_copy) = (
        bytes - arrivals.from_earlier_sources,
        matches!(tag.leg, Leg::PullForCopy | Leg::PullAhead),
    );
    let mut pull = model::Pull::new(tag.served.source, bytes, at, is_copy);
    pull.expires_at = arrivals.expires_at;
    pull.at_shield = arrivals
        .at_shield
        .as_ref()
        .filter(|_| bytes > 0)
        .map(|shield| shield.outcome());
    pull
}
