//! Books the copies that are worth it, and orders each once its source and its links are ready.

use tailcast_model::{
    BILLING_BIN, Cascade, DAY, HOUR, Host, Nanos, ObjectId, SECOND, Slice, SurrogateId,
};

use super::ExpectedGain;
use super::agenda::{Booked, Due};
use super::books::Amounts;
use super::choice::{Offer, Situation, chance};
use super::hawkes::{dot, within};
use super::holdings::UnusedCopy;
use super::shadows::{Call, Quote};
use super::watching::Position;
use crate::Order;

/// A copy waits for busy links for this long, and for ten times as long as it takes itself.
const LONGEST_WAIT: Nanos = 10 * SECOND;
/// How far off a quiet bin is expected to be, and for how long after a request one is looked for.
const UNTIL_QUIET: Nanos = HOUR;
const LONGEST_REVIEW: Nanos = DAY;
/// A wait is cheap if less than this share of the demand comes during it.
const CHEAP_WAIT: f32 = 0.05;

/// One object's copies, while they are being chosen.
struct Plan {
    object: ObjectId,
    now: Nanos,
    copies: Vec<Booked>,
    /// Some copy is to wait for a quiet bin.
    is_put_off: bool,
}

impl ExpectedGain<'_> {
    /// Books copies from `start` on, for an object that was last asked for at `asked_at`.
    pub(super) fn plan_copies(
        &mut self,
        object: ObjectId,
        (now, mut start): (Nanos, Nanos),
        asked_at: Nanos,
    ) {
        let is_video = self.shadows.layout.videos.is_some();
        // A surrogate refuses every slice of an object that outgrows its cache.
        let fits = is_video || self.world.objects.get(object).size <= self.shadows.capacity();
        let has_room = self
            .limits
            .allow(&self.shadows.standing(), Amounts::default());
        let Some(history) = self.histories.get_mut(&object).filter(|_| fits && has_room) else {
            return;
        };
        if now > asked_at {
            self.hawkes.pending(history, now);
        }
        self.hawkes.forecast(history, &mut self.forecast);

        let (slices, mut plan) = (
            self.shadows.slices_of(object),
            Plan {
                object,
                now,
                copies: Vec::new(),
                is_put_off: false,
            },
        );
        for nth in 0..self.watching.positions.len() {
            let position = self.watching.positions[nth];
            let is_allowed = self
                .shadows
                .layout
                .prefix
                .as_ref()
                .is_none_or(|prefix| prefix.binary_search(&position.index).is_ok());
            if position.index < slices && is_allowed && !self.choose_copies(position, &mut plan) {
                break;
            }
        }

        // One after another, so that each can be the source of the next.
        for mut copy in plan.copies {
            let timing = self.shadows.timing;
            copy.slices.sort_unstable_by_key(|&(index, _)| index);
            copy.deadline = timing.after(
                start,
                copy.takes.saturating_mul(10).saturating_add(LONGEST_WAIT),
            );
            let over = timing.after(start, copy.takes);
            self.agenda
                .add(std::mem::replace(&mut start, over), Due::Copy(copy));
        }
        if plan.is_put_off && now - asked_at < LONGEST_REVIEW {
            self.agenda.add(
                (now.div_euclid(BILLING_BIN) + 1) * BILLING_BIN,
                Due::Review(object, asked_at),
            );
        }
    }

    /// Adds the best copy of one slice while that pays. Returns false if no less awaited slice can pay either.
    fn choose_copies(&mut self, position: Position, plan: &mut Plan) -> bool {
        let (slice, now) = (Slice::new(plan.object, position.index), plan.now);
        let size = self.shadows.size_of(slice);
        let class = self.penalties.prepare(size);
        let (network, sources, regions) = (
            self.world.network,
            self.penalties.sources(class),
            &self.penalties.regions,
        );
        let source_at = |id: SurrogateId| &sources[network.site_of(Host::Surrogate(id)).index()];
        let upload = self.shadows.upload_of(plan.object);
        let mut current = *upload.map_or(&sources[network.sites.len()], source_at);
        let requests = position.asked * self.forecast.total;
        // An object in demand soon brings another chance to decide, with more to go by.
        let patience = f64::from(1.0 + requests).sqrt().sqrt();
        let least_waste = (self.limits.seconds_per_byte(patience) * size as f64) as f32;

        if position.awaited * requests * current.dearest <= (1.0 - chance(requests)) * least_waste {
            // A small slice may still pay where a large one does not.
            return size > self.shadows.size_of(plan.object.into());
        }

        self.demand.direct.clear();
        self.demand.direct.extend(
            self.forecast
                .direct
                .iter()
                .map(|direct| direct * position.asked),
        );
        for holder in self.shadows.holders(slice, now).chain(upload) {
            self.demand.direct[self.shadows.pools.of_surrogate(holder)] = 0.0;
            current.improve(source_at(holder));
        }
        self.demand.sum_up(regions, &self.shadows.pools);
        loop {
            let (shadows, facts) = (&self.shadows, &self.world.objects.get(plan.object));
            let target_of = |pool: usize| network.surrogate_for(shadows.pools.groups[pool], facts);
            let price_of = |quote: &Quote, surcharge| {
                self.limits
                    .seconds_for(quote.amounts + Amounts::money(surcharge), patience)
                    as f32
            };
            let offer_of = |pool: usize| {
                let quote = shadows.quote(slice, target_of(pool), now, self.horizon);
                let fresh = quote
                    .expires_at
                    .map_or([1.0; 8], |expiry| within(expiry.saturating_sub(now)));
                Offer {
                    penalty: shadows
                        .timing
                        .hit(shadows.pools.groups[pool], target_of(pool), size, None)
                        .penalty(quote.leg),
                    price: price_of(&quote, quote.surcharge.in_empty_bin),
                    fresh,
                }
            };
            let situation = Situation {
                demand: &self.demand,
                pools: &shadows.pools,
                turnovers: &shadows.turnovers,
                size: size as f32,
                timing: &self.forecast.timing,
                sources,
                current: &current,
                awaited: position.awaited,
                least_waste,
            };
            let Some(choice) = situation.best_copy(offer_of) else {
                return true;
            };
            let (pool, target) = (choice.pool, target_of(choice.pool));
            let requests = self.demand.direct[pool]
                + position.asked * self.forecast.indirect * self.hawkes.shares()[pool];
            self.demand.settle(&choice, regions, &shadows.pools);
            let quote = shadows.quote(slice, target, now, self.horizon);
            let is_worth_waiting = |&(wait, surcharge): &(Nanos, f64)| {
                let saved = choice.wasted
                    * (price_of(&quote, quote.surcharge.now) - price_of(&quote, surcharge));
                let lost = dot(&within(wait), &self.forecast.timing).min(1.0);
                // A percentile gives no warning before it jumps, so a cheap wait is taken however much is left of the budget.
                let is_cheap = lost < CHEAP_WAIT && 2.0 * surcharge < quote.surcharge.now;
                is_cheap || (saved > 0.0 && saved > (choice.gain - choice.cost) * lost)
            };
            if [
                (BILLING_BIN, quote.surcharge.in_next_bin),
                (UNTIL_QUIET, quote.surcharge.in_empty_bin),
            ]
            .iter()
            .any(is_worth_waiting)
            {
                plan.is_put_off = true;
                continue;
            }
            let amounts = quote.amounts + Amounts::money(quote.surcharge.now);
            let at = plan.copies.iter().position(|copy| copy.pool == pool);
            let taken = at.map_or(0.0, |at| plan.copies[at].amounts.0[0]);
            if taken + size as f64 > shadows.capacity() as f64
                || !self.limits.allow(&shadows.standing(), amounts)
            {
                return false;
            }

            let at = at.unwrap_or_else(|| {
                let object = plan.object;
                plan.copies.push(Booked {
                    object,
                    pool,
                    target,
                    slices: Vec::new(),
                    amounts: Amounts::default(),
                    takes: 0,
                    deadline: now,
                });
                plan.copies.len() - 1
            });
            let copy = &mut plan.copies[at];
            copy.slices.push((
                position.index,
                UnusedCopy {
                    chance: chance(choice.reach * requests),
                    credit: choice.gain,
                },
            ));
            (copy.amounts, copy.takes) = (
                copy.amounts + amounts,
                copy.takes.saturating_add(quote.leg.total()),
            );
            self.limits.booked = self.limits.booked + amounts;
            self.shadows.book(slice, target);
            self.limits
                .allow(&self.shadows.standing(), Amounts::default());
            current.improve(&sources[choice.site]);
        }
    }

    /// Gives one order at most, as a copy keeps links busy for the next.
    pub(super) fn order_due(&mut self, now: Nanos) -> Option<Order> {
        loop {
            let mut copy = match self.agenda.take_due(now)? {
                Due::Copy(copy) => copy,
                Due::Discard(object, surrogate) => {
                    self.shadows.discard(object, surrogate, now);
                    if self.is_rehearsing {
                        continue;
                    }
                    let pools = &self.shadows.pools;
                    return Some(Order::Discard(
                        object,
                        pools.groups[pools.of_surrogate(surrogate)],
                    ));
                }
                Due::Review(object, asked_at) => {
                    self.plan_copies(object, (now, now), asked_at);
                    continue;
                }
            };
            let (object, target) = (copy.object, copy.target);
            let clear_at =
                self.shadows
                    .clear_for_copy_at(Slice::new(object, copy.slices[0].0), target, now);
            if clear_at > now && clear_at <= copy.deadline {
                self.agenda.add(clear_at, Due::Copy(copy));
                continue;
            }
            self.limits.booked = self.limits.booked - copy.amounts;
            copy.slices
                .retain(|&(index, _)| self.shadows.unbook(Slice::new(object, index), target));
            if clear_at <= now && !copy.slices.is_empty() {
                let order = Order::Copy(object, self.shadows.pools.groups[copy.pool]);
                self.ordered = Some((copy, now));
                if !self.is_rehearsing {
                    return Some(order);
                }
                self.assume_ordered_copy();
            }
        }
    }

    /// Follows a copy to the surrogate that it has gone to. Returns the positions of its slices.
    pub(super) fn make_copy(
        &mut self,
        copy: &Booked,
        surrogate: SurrogateId,
        mut time: Nanos,
        cascade: Cascade,
    ) -> Vec<u32> {
        for &(index, unused) in &copy.slices {
            let call = Call::new(Slice::new(copy.object, index), surrogate, time, cascade);
            if let Some(took) = self.shadows.copy(call, unused) {
                time = self.shadows.timing.after(time, took);
            }
        }
        copy.slices.iter().map(|&(index, _)| index).collect()
    }

    /// Nobody says where a copy has gone in a rehearsal, or to a caller that is no control plane.
    pub(super) fn assume_ordered_copy(&mut self) {
        if let Some((copy, time)) = self.ordered.take() {
            self.make_copy(
                &copy,
                copy.target,
                time,
                Cascade {
                    began: time,
                    latest: time,
                },
            );
        }
    }
}
