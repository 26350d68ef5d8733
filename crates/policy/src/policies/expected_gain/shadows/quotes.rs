//! Where a pull would come from in a shadow, and what it would take and cost.

use tailcast_model::{Host, MILLISECOND, Nanos, ObjectId, Redirection, SECOND, Slice, SurrogateId};

use super::super::books::Amounts;
use super::super::holdings::{Holder, Own};
use super::super::peaks::Surcharge;
use super::super::timing::Leg;
use super::{Call, Shadows, Side};
use crate::BudgetOf;

/// A copy leaves this long after the model has its source whole, as the real pull may be a little later.
const PATIENCE: Nanos = 20 * MILLISECOND;

/// What a pull would take and cost, once the copies that are booked or under way have arrived.
pub struct Quote {
    pub leg: Leg,
    pub amounts: Amounts,
    pub surcharge: Surcharge,
    pub expires_at: Option<Nanos>,
}

impl Shadows<'_> {
    /// The surrogates that hold the slice fresh, or are booked to.
    pub fn holders(&self, slice: Slice, now: Nanos) -> impl Iterator<Item = SurrogateId> {
        self.holders_by(Side::Own, slice, Nanos::MAX, now)
    }

    /// `horizon` is how long the trace is expected to go on.
    pub fn quote(&self, slice: Slice, asker: SurrogateId, now: Nanos, horizon: Nanos) -> Quote {
        let (size, network) = (self.size_of(slice), self.world.network);
        let mut quote = Quote {
            leg: Leg::default(),
            amounts: Amounts::default(),
            surcharge: Surcharge::default(),
            expires_at: None,
        };
        let [own, under_pull] = self.sides.each_ref().map(|shadow| &shadow.books);
        for (source, asker) in self.legs(slice, asker, now) {
            quote.leg = quote.leg.behind(self.timing.pull(source, asker, size));
            quote.amounts = quote.amounts + own.price_of(source, asker, size);
            quote.expires_at = self.expiry_from(Side::Own, slice, source, now);
            let Some((own, under_pull)) = own.bill.as_ref().zip(under_pull.bill.as_ref()) else {
                continue;
            };
            let ends = [source, Host::Surrogate(asker)].map(|host| network.site_of(host));
            self.peaks
                .charge(&mut quote.surcharge, ends, size, now, [own, under_pull]);
            // A full cache holds no more for a copy.
            if !self.turnovers[self.pools.of_surrogate(asker)].has_evicted() {
                quote.amounts.0[BudgetOf::Cost as usize] +=
                    own.price_of_holding(ends[1], size, horizon);
            }
        }
        quote
    }

    /// When a copy would find its source whole, and its links free.
    pub fn clear_for_copy_at(&self, slice: Slice, target: SurrogateId, now: Nanos) -> Nanos {
        let (queues, holders) = (
            &self.sides[Side::Own as usize].queues,
            self.holdings.of(slice),
        );
        let clear_at = |(source, asker): (Host, SurrogateId)| {
            let holder = holders
                .iter()
                .find(|holder| Host::Surrogate(holder.surrogate) == source);
            let whole_at = match holder.map(|holder| holder.own) {
                Some(Own::Held(at)) => self.timing.after(at, PATIENCE),
                _ => Nanos::MIN,
            };
            whole_at.max(queues.free_at(source, asker))
        };
        // A holder that is only booked may be waiting for this very copy.
        let source = self.shield_of(slice.object, target).map_or_else(
            || self.source(Side::Own, slice, target, Nanos::MAX - 1, now),
            Host::Surrogate,
        );
        let beyond_shield = self.legs(slice, target, now).skip(1);
        [(source, target)]
            .into_iter()
            .chain(beyond_shield)
            .map(clear_at)
            .fold(now, Nanos::max)
    }

    /// The seconds that a user would wait longer, were the call a miss that goes all the way home.
    pub fn penalty_from_home(&self, call: Call) -> f32 {
        let (object, size) = (call.slice.object, self.size_of(call.slice));
        let leg = match self.shield_of(object, call.surrogate) {
            Some(shield) => self
                .timing
                .pull(Host::Surrogate(shield), call.surrogate, size)
                .behind(self.timing.pull(self.home_of(object), shield, size)),
            None => self.timing.pull(self.home_of(object), call.surrogate, size),
        };
        // With no distance at all, a price still needs a unit.
        call.hit.penalty(leg).max(1.0 / SECOND as f32) * f32::from(call.is_awaited)
    }

    /// Each source and who asks it, from `asker` towards the object's home.
    fn legs(
        &self,
        slice: Slice,
        asker: SurrogateId,
        now: Nanos,
    ) -> impl Iterator<Item = (Host, SurrogateId)> + use<> {
        let legs = match self.shield_of(slice.object, asker) {
            Some(shield) => {
                let lacks = !self.holders(slice, now).any(|holder| holder == shield);
                [
                    Some((Host::Surrogate(shield), asker)),
                    lacks.then(|| (self.home_of(slice.object), shield)),
                ]
            }
            None => [
                Some((self.source(Side::Own, slice, asker, Nanos::MAX, now), asker)),
                None,
            ],
        };
        legs.into_iter().flatten()
    }

    #[inline]
    fn home_of(&self, object: ObjectId) -> Host {
        self.upload_of(object).map_or(Host::Origin, Host::Surrogate)
    }

    #[inline]
    pub(super) fn shield_of(&self, object: ObjectId, asker: SurrogateId) -> Option<SurrogateId> {
        let shield = self
            .layout
            .shields
            .of(asker, &self.world.objects.get(object));
        shield.filter(|&shield| self.upload_of(object) != Some(shield))
    }

    /// Where `asker` pulls from if it has no shield, among those that have the slice whole by `whole_by`.
    #[inline]
    pub(super) fn source(
        &self,
        side: Side,
        slice: Slice,
        asker: SurrogateId,
        whole_by: Nanos,
        now: Nanos,
    ) -> Host {
        match self.redirection {
            Redirection::Origin => self.home_of(slice.object),
            _ => self.best_of(
                self.holders_by(side, slice, whole_by, now),
                slice.object,
                asker,
            ),
        }
    }

    /// The source that `asker` takes, of these and the object's home.
    #[inline]
    pub(super) fn best_of(
        &self,
        holders: impl Iterator<Item = SurrogateId>,
        object: ObjectId,
        asker: SurrogateId,
    ) -> Host {
        let (others, home) = (
            holders
                .filter(|&holder| holder != asker)
                .map(Host::Surrogate),
            self.home_of(object),
        );
        others
            .chain([home])
            .min_by_key(|&host| self.rank(object, asker, host))
            .unwrap_or(home)
    }

    /// The source with the lowest is pulled from.
    #[inline]
    pub(super) fn rank(
        &self,
        object: ObjectId,
        asker: SurrogateId,
        source: Host,
    ) -> (u64, u32, usize) {
        let closeness = self.world.network.path(asker, source).closeness;
        match source {
            Host::Origin if self.layout.prefers_closer_origin => (0, closeness, usize::MAX),
            Host::Origin => (u64::MAX, u32::MAX, usize::MAX),
            Host::Surrogate(id) if self.redirection == Redirection::Random => (
                Redirection::lot(self.seed, &self.world.objects.get(object), asker, id),
                closeness,
                id.index(),
            ),
            Host::Surrogate(id) => (0, closeness, id.index()),
        }
    }

    /// A booked copy is whole by `Nanos::MAX`, and no sooner.
    #[inline]
    pub(super) fn holders_by(
        &self,
        side: Side,
        slice: Slice,
        whole_by: Nanos,
        now: Nanos,
    ) -> impl Iterator<Item = SurrogateId> {
        let (surrogates, expires) = (
            &self.sides[side as usize].surrogates,
            self.layout.ttl_of(slice.object).is_some(),
        );
        let is_fresh = move |id: SurrogateId| {
            !expires
                || surrogates[id.index()]
                    .expiry_of(slice)
                    .is_none_or(|expiry| now <= expiry)
        };
        let has = move |holder: &&Holder| match (side, holder.own, holder.under_pull) {
            (Side::Own, Own::Booked, _) => whole_by == Nanos::MAX,
            (Side::Own, Own::Held(at), _) | (Side::Pull, _, Some(at)) => {
                at <= whole_by && is_fresh(holder.surrogate)
            }
            _ => false,
        };
        self.holdings
            .of(slice)
            .iter()
            .filter(has)
            .map(|holder| holder.surrogate)
    }

    /// A slice's time to live runs from when it left its home.
    #[inline]
    pub(super) fn expiry_from(
        &self,
        side: Side,
        slice: Slice,
        source: Host,
        now: Nanos,
    ) -> Option<Nanos> {
        let ttl = self.layout.ttl_of(slice.object)?;
        let holder = source
            .surrogate()
            .map(|id| &self.sides[side as usize].surrogates[id.index()]);
        let inherited = holder
            .and_then(|holder| holder.expiry_of(slice))
            .filter(|&expiry| now <= expiry);
        inherited.or(Some(now.saturating_add(ttl)))
    }
}
