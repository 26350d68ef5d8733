//! The policy's two models of the CDN: as it is, and as `pull` would have it. It decides ahead of the
//! hosts' reports, and what `pull` would have done is in no report at all. Each drives the surrogates'
//! own state machine, with pulls that end at once.

mod accounts;
mod quotes;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use tailcast_cache::{Access, CacheConfig};
use tailcast_model::{
    Cascade, Content, Fact, FactKind, Host, Nanos, ObjectId, Occasion, Pull, Redirection, Slice,
    SurrogateId, TurnOrder, mix,
};
use tailcast_shelf::{Answer, Holding, Surrogate, Task, Turn};

use super::books::Books;
use super::calibration::Calibration;
use super::holdings::{Holder, Holdings, Own, Turnover, UnusedCopy};
use super::peaks::Peaks;
use super::pools::Pools;
use super::queues::Queues;
use super::timing::{Leg, Timing};
use crate::world::World;
use crate::{Config, Layout, Serving};
pub(super) use accounts::Standing;
pub(super) use quotes::Quote;

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Own,
    Pull,
}

#[derive(Clone)]
struct Shadow<'a> {
    /// A whole slice is kept with the time from which it is whole.
    surrogates: Vec<Surrogate<(), Nanos>>,
    queues: Queues<'a>,
    books: Books,
}

/// A request or a copy, as it comes to one slice at one surrogate. Moments are the trace's.
#[derive(Clone, Copy)]
pub(super) struct Call {
    pub slice: Slice,
    pub surrogate: SurrogateId,
    pub time: Nanos,
    pub cascade: Cascade,
    /// What a request would take if it were a hit.
    pub hit: Leg,
    /// The share of the slice that must have come before the request is over.
    pub reaches: f64,
    /// A user waits for it, and no player's buffer hides the wait.
    pub is_awaited: bool,
}

impl Call {
    pub fn new(slice: Slice, surrogate: SurrogateId, time: Nanos, cascade: Cascade) -> Self {
        Self {
            slice,
            surrogate,
            time,
            cascade,
            hit: Leg::default(),
            reaches: 1.0,
            is_awaited: true,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Request,
    Copy,
    ReadAhead,
}

pub(super) struct Shadows<'a> {
    world: World<'a>,
    pub layout: Layout,
    pub timing: Timing<'a>,
    pub pools: Pools,
    /// By pool.
    pub turnovers: Vec<Turnover>,
    pub holdings: Holdings,
    pub calibration: Calibration,
    /// The copies that have cost more wait than they saved, until the policy takes them.
    pub harmful: Vec<(ObjectId, SurrogateId)>,
    /// What the real surrogates say that they have pulled.
    pub reported: Books,
    catalogue_bytes: u64,
    cache: CacheConfig,
    redirection: Redirection,
    seed: u64,
    /// `None` where the origin has everything.
    uploads: Option<FxHashMap<ObjectId, SurrogateId>>,
    sides: [Shadow<'a>; 2],
    peaks: Peaks,
    /// The share of `pull`'s spending by which chance alone may part the two sides.
    pub swing: f64,
    /// The money by which it may part their peaks.
    peak_swing: f64,
    /// What each side would pay to keep what it holds for as long again as the trace has run.
    storage_ahead: [f64; 2],
    /// Empty between calls, and kept for its allocation.
    facts: Vec<Fact>,
}

impl<'a> Shadows<'a> {
    pub fn new(world: World<'a>, config: &Config, layout: &Layout) -> Self {
        let (network, pools) = (world.network, Pools::of(world.network));
        let (timing, count) = (Timing::new(network, config), network.surrogates.len());
        let catalogue_bytes = world.catalogue_bytes();
        let cache = config
            .cache
            .config(catalogue_bytes, count, config.policy.time_threshold);
        let shadow = |_| Shadow {
            surrogates: (0..count as u32)
                .map(|id| new_surrogate(SurrogateId(id), cache, layout))
                .collect(),
            queues: Queues::new(network, timing),
            books: Books::default(),
        };
        Self {
            world,
            layout: layout.clone(),
            timing,
            turnovers: vec![Turnover::default(); pools.count()],
            pools,
            holdings: Holdings::default(),
            calibration: Calibration::default(),
            harmful: Vec::new(),
            reported: Books::default(),
            cache,
            catalogue_bytes,
            redirection: config.redirection,
            seed: mix(config.seed),
            uploads: (config.content == Content::Uploader).then(FxHashMap::default),
            sides: [Side::Own, Side::Pull].map(shadow),
            peaks: Peaks::default(),
            swing: 0.0,
            peak_swing: 0.0,
            storage_ahead: [0.0; 2],
            facts: Vec::new(),
        }
    }

    #[inline]
    pub fn size_of(&self, slice: Slice) -> u64 {
        self.layout.size_of(slice, self.world.objects)
    }

    pub fn slices_of(&self, object: ObjectId) -> u32 {
        match &self.layout.videos {
            Some(videos) => videos.of(object).slices(),
            None => self
                .layout
                .caching
                .slicing
                .count(self.world.objects.get(object).size) as u32,
        }
    }

    pub fn capacity(&self) -> u64 {
        self.cache.capacity
    }

    pub fn note_any_upload(&mut self, object: ObjectId, surrogate: SurrogateId) {
        if let Some(uploads) = &mut self.uploads {
            uploads.entry(object).or_insert(surrogate);
        }
    }

    #[inline]
    pub fn upload_of(&self, object: ObjectId) -> Option<SurrogateId> {
        self.uploads.as_ref()?.get(&object).copied()
    }

    pub fn look_ahead(&mut self, horizon: Nanos) {
        self.turnovers
            .iter_mut()
            .for_each(|turnover| turnover.look_ahead(horizon));
    }

    /// Who would have served a request under `pull`; `None` for some holder that cannot be named. A
    /// server limit turns a request away only from a surrogate that holds its object.
    pub fn server_under_pull(&self, slice: Slice, serving: &Serving) -> Option<SurrogateId> {
        let holds = |side: Side, id: SurrogateId| {
            self.upload_of(slice.object) == Some(id)
                || self.sides[side as usize].surrogates[id.index()]
                    .peek(slice, None)
                    .is_some()
        };
        match serving.turned_from {
            None => Some(serving.surrogate),
            Some(usual) if !holds(Side::Pull, usual) => Some(usual),
            Some(_) => {
                Some(serving.surrogate).filter(|&id| holds(Side::Pull, id) || !holds(Side::Own, id))
            }
        }
    }

    /// Follows a request for `bytes` of a slice, which `under_pull` would have served. Returns how
    /// long it takes as things are, and under `pull`.
    pub fn request(
        &mut self,
        call: Call,
        under_pull: Option<SurrogateId>,
        bytes: u64,
    ) -> [Nanos; 2] {
        let own = self.respond(Side::Own, call, bytes);
        let by_pull = match under_pull {
            Some(surrogate) => self.respond(Side::Pull, Call { surrogate, ..call }, bytes),
            None => {
                self.sides[Side::Pull as usize].books.add_delivery(
                    call.time,
                    call.surrogate,
                    bytes,
                );
                own
            }
        };
        self.reported.add_delivery(call.time, call.surrogate, bytes);
        [own, by_pull]
    }

    /// Returns how long the copy takes, unless it is needless.
    pub fn copy(&mut self, call: Call, unused: UnusedCopy) -> Option<Nanos> {
        let call = Call {
            is_awaited: false,
            ..call
        };
        let (took, is_pulled) = self.visit(Side::Own, call, Purpose::Copy);
        is_pulled.then(|| {
            self.calibration.note_copy(unused.chance);
            self.change(call.slice, call.surrogate, |holder| {
                holder.unused_copy = Some(unused)
            });
            took.total()
        })
    }

    pub fn book(&mut self, slice: Slice, surrogate: SurrogateId) {
        self.change(slice, surrogate, |holder| holder.own = Own::Booked);
    }

    /// Whether the booking still stood, as no request has brought the slice since.
    pub fn unbook(&mut self, slice: Slice, surrogate: SurrogateId) -> bool {
        self.change(slice, surrogate, |holder| {
            let was_booked = holder.own == Own::Booked;
            holder.own = if was_booked { Own::Nothing } else { holder.own };
            was_booked
        })
    }

    /// Follows the policy's own discard.
    pub fn discard(&mut self, object: ObjectId, surrogate: SurrogateId, time: Nanos) {
        self.drop_from(Side::Own, object, surrogate, time);
    }

    /// The object leaves every cache, as it would under `pull`.
    pub fn purge(&mut self, object: ObjectId, time: Nanos) {
        let slices = (0..self.slices_of(object)).map(|index| Slice::new(object, index));
        let holders = BTreeSet::from_iter(
            slices
                .flat_map(|slice| self.holdings.of(slice))
                .map(|holder| holder.surrogate),
        );
        for surrogate in holders {
            [Side::Own, Side::Pull]
                .into_iter()
                .for_each(|side| self.drop_from(side, object, surrogate, time));
        }
    }

    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.holdings.forget(is_gone);
        let surrogates = self
            .sides
            .iter_mut()
            .flat_map(|shadow| &mut shadow.surrogates);
        surrogates.for_each(Surrogate::bound_memory);
    }

    fn drop_from(&mut self, side: Side, object: ObjectId, surrogate: SurrogateId, time: Nanos) {
        let call = Call::new(
            object.into(),
            surrogate,
            time,
            Cascade {
                began: time,
                latest: time,
            },
        );
        let turn = self.turn_of(call, Task::Discard);
        self.sides[side as usize].surrogates[surrogate.index()].answer(
            turn,
            0,
            false,
            || (),
            &mut self.facts,
        );
        self.learn_facts(side);
    }

    /// Undoes every copy, and every booking.
    pub fn revert_to_pull(&mut self) {
        self.sides[Side::Own as usize] = self.sides[Side::Pull as usize].clone();
        self.storage_ahead = [self.storage_ahead[Side::Pull as usize]; 2];
        self.holdings.revert_to_pull();
        self.calibration = Calibration::default();
    }

    /// The surrogate has started afresh.
    pub fn empty(&mut self, surrogate: SurrogateId) {
        for shadow in &mut self.sides {
            shadow.surrogates[surrogate.index()] =
                new_surrogate(surrogate, self.cache, &self.layout);
        }
        for slice in self.holdings.at(surrogate) {
            self.change(slice, surrogate, |holder| {
                (holder.own, holder.under_pull, holder.unused_copy) = (Own::Nothing, None, None)
            });
        }
    }

    #[inline]
    fn change<T>(
        &mut self,
        slice: Slice,
        surrogate: SurrogateId,
        change: impl FnOnce(&mut Holder) -> T,
    ) -> T {
        let size = self.size_of(slice);
        self.holdings.change((slice, size), surrogate, change)
    }

    /// Returns how long the response takes.
    fn respond(&mut self, side: Side, call: Call, bytes: u64) -> Nanos {
        let mut supply = self.visit(side, call, Purpose::Request).0;
        supply.sending = (supply.sending as f64 * call.reaches) as Nanos;
        let (mut response, shadow) = (call.hit.behind(supply), &mut self.sides[side as usize]);
        let begins = self.timing.after(call.time, response.latency);
        response.latency += shadow.queues.add_response(call.surrogate, begins, bytes);
        shadow.books.add_delivery(call.time, call.surrogate, bytes);
        if self.layout.caching.read_ahead > 0 {
            let Slice { object, index, .. } = call.slice;
            let video = self.layout.videos.as_ref().map(|videos| videos.of(object));
            for index in
                self.layout
                    .caching
                    .slices_ahead(index, video, self.world.objects.get(object).size)
            {
                let ahead = Call {
                    slice: Slice::new(object, index),
                    is_awaited: false,
                    ..call
                };
                self.visit(side, ahead, Purpose::ReadAhead);
            }
        }
        response.total()
    }

    #[inline]
    fn turn_of(&self, call: Call, task: Task) -> Turn {
        let Call {
            slice,
            time,
            cascade,
            ..
        } = call;
        // To a surrogate, a segment is as if it were a whole object.
        let size = match self.layout.videos {
            Some(_) => self.size_of(slice),
            None => self.world.objects.get(slice.object).size,
        };
        Turn {
            task,
            access: Access {
                object: slice.object,
                size,
                time,
                turn: 0,
                cascade,
            },
            start: time,
        }
    }

    /// Takes a turn at a cache. Returns how the slice comes to be there, and whether that began a pull.
    fn visit(&mut self, side: Side, call: Call, purpose: Purpose) -> (Leg, bool) {
        let Call {
            slice,
            surrogate: id,
            time,
            ..
        } = call;
        if self.upload_of(slice.object) == Some(id) {
            return (Leg::default(), false);
        }
        let turn = self.turn_of(
            call,
            if purpose == Purpose::Request {
                Task::Request
            } else {
                Task::Copy
            },
        );
        let surrogate = &mut self.sides[side as usize].surrogates[id.index()];
        let decision = match purpose {
            Purpose::ReadAhead => {
                surrogate.read_ahead(turn, slice.index, false, || (), &mut self.facts)
            }
            _ => surrogate.answer(turn, slice.index, false, || (), &mut self.facts),
        };
        self.learn_facts(side);
        match decision.holding {
            Some(Holding::Whole(whole_at)) => {
                if side == Side::Own {
                    let used = self.change(slice, id, |holder| {
                        holder.last_used = time;
                        holder.unused_copy.take()
                    });
                    used.into_iter()
                        .for_each(|copy| self.calibration.note_use(copy.chance));
                }
                (
                    Leg {
                        latency: 0,
                        sending: self.timing.between(time, whole_at),
                    },
                    false,
                )
            }
            _ if decision.answer == Answer::Pull => (self.pull(side, call), true),
            _ => (Leg::default(), false),
        }
    }

    fn pull(&mut self, side: Side, call: Call) -> Leg {
        let Call {
            slice,
            surrogate: id,
            time,
            ..
        } = call;
        let (size, shield) = (self.size_of(slice), self.shield_of(slice.object, id));
        let source =
            shield.map_or_else(|| self.source(side, slice, id, time, time), Host::Surrogate);
        let mut leg = self.timing.pull(source, id, size);
        if let Some(surrogate) = shield {
            let at_shield = Call {
                surrogate,
                hit: call.hit.behind(leg),
                ..call
            };
            leg = leg.behind(self.visit(side, at_shield, Purpose::Request).0);
        }
        if side == Side::Own && call.is_awaited {
            self.regret(call, source, leg);
            self.judge_source(call, source, leg);
        }
        let begins = self.timing.after(time, call.hit.latency + leg.latency);
        leg.latency += self.sides[side as usize]
            .queues
            .add_pull(source, id, begins, size);
        let whole_at = self.timing.after(time, call.hit.latency + leg.total());
        let mut pull = Pull::new(source, size, whole_at, false);
        pull.expires_at = self.expiry_from(side, slice, source, time);
        let surrogate = &mut self.sides[side as usize].surrogates[id.index()];
        surrogate.pull_ended(
            Occasion::new(id, slice, time, time),
            size,
            pull,
            Some(whole_at),
            &mut self.facts,
        );
        self.learn_facts(side);
        leg
    }

    /// If a miss is pulled from an unused copy, sets it against the source that it would have had with no such copy.
    /// A copy in a quiet cache may stay for ever, and keep misses from an origin that is closer.
    fn judge_source(&mut self, call: Call, source: Host, leg: Leg) {
        let (slice, asker, is_cooperative) = (
            call.slice,
            call.surrogate,
            self.redirection != Redirection::Origin,
        );
        let is_copy = |id: &SurrogateId| {
            self.holdings
                .of(slice)
                .iter()
                .any(|holder| holder.surrogate == *id && holder.unused_copy.is_some())
        };
        let Some(copy) = source
            .surrogate()
            .filter(|id| is_cooperative && is_copy(id))
        else {
            return;
        };
        let others = self
            .holders_by(Side::Own, slice, call.time, call.time)
            .filter(|id| !is_copy(id));
        let without = self.timing.pull(
            self.best_of(others, slice.object, asker),
            asker,
            self.size_of(slice),
        );
        let saved = call.hit.penalty(without) - call.hit.penalty(leg);
        let is_harmful = self.change(slice, copy, |holder| {
            holder.unused_copy.as_mut().is_some_and(|copy| {
                copy.credit += saved;
                copy.credit < 0.0
            })
        });
        self.harmful
            .extend(is_harmful.then_some((slice.object, copy)));
    }

    /// Charges a miss to the pool whose eviction has cost it most, if any has.
    fn regret(&mut self, call: Call, source: Host, leg: Leg) {
        let (asker, penalty) = (call.surrogate, call.hit.penalty(leg));
        let rank = |host| self.rank(call.slice.object, asker, host);
        let saved_by = |ghost: SurrogateId| match Host::Surrogate(ghost) {
            _ if ghost == asker => penalty,
            ghost if self.redirection != Redirection::Origin && rank(ghost) < rank(source) => {
                penalty
                    - call
                        .hit
                        .penalty(self.timing.pull(ghost, asker, self.size_of(call.slice)))
            }
            _ => 0.0,
        };
        let holders = self.holdings.of(call.slice).iter();
        let ghosts =
            holders.filter(|holder| matches!(holder.own, Own::Ghost(until) if until > call.time));
        let missed_most = ghosts
            .map(|ghost| (saved_by(ghost.surrogate), ghost.surrogate))
            .max_by(|one, other| one.0.total_cmp(&other.0));
        if let Some((seconds, ghost)) = missed_most.filter(|(seconds, _)| *seconds > 0.0) {
            self.turnovers[self.pools.of_surrogate(ghost)].note_regret(seconds);
        }
    }

    #[inline]
    fn learn_facts(&mut self, side: Side) {
        for fact in self.facts.drain(..) {
            self.sides[side as usize].books.add_fact(fact);
            let (
                Occasion {
                    surrogate, time, ..
                },
                slice,
            ) = (fact.occasion, fact.occasion.slice());
            let whole_at = match fact.kind {
                FactKind::Stored(pull) => Some(pull.ended_at),
                FactKind::Evicted | FactKind::Expired | FactKind::Discarded => None,
                _ => continue,
            };
            let size = self.layout.size_of(slice, self.world.objects);
            let turnover = &mut self.turnovers[self.pools.of_surrogate(surrogate)];
            self.holdings
                .change((slice, size), surrogate, |holder| match (side, whole_at) {
                    (Side::Pull, _) => holder.under_pull = whole_at,
                    (Side::Own, Some(at)) => {
                        (holder.own, holder.last_used, holder.unused_copy) =
                            (Own::Held(at), time, None)
                    }
                    // It had expired already, and a copy is to replace it.
                    (Side::Own, None) if holder.own == Own::Booked => {}
                    (Side::Own, None) => {
                        let lifetime = (fact.kind == FactKind::Evicted).then(|| {
                            turnover.note_eviction(size, (time - holder.last_used).max(0))
                        });
                        holder.own = lifetime.map_or(Own::Nothing, |lifetime| {
                            Own::Ghost(time.saturating_add(lifetime))
                        });
                        holder.unused_copy = None;
                    }
                });
        }
    }
}

fn new_surrogate(id: SurrogateId, cache: CacheConfig, layout: &Layout) -> Surrogate<(), Nanos> {
    Surrogate::extended(id, cache, TurnOrder::AsTheyCome, layout.caching)
}
