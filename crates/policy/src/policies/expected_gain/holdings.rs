//! Who holds each slice in the two shadows, how long each pool's caches keep what they get, and what
//! evicting costs them.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use tailcast_model::{Nanos, ObjectId, Slice, SurrogateId};

use super::hawkes::{ByScale, within};

/// What a surrogate has of a slice, with the policy's copies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Own {
    Nothing,
    /// A copy is on the agenda.
    Booked,
    /// Whole from this time on.
    Held(Nanos),
    /// It was evicted, and would have lasted until this time in a cache twice as large.
    Ghost(Nanos),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Holder {
    pub surrogate: SurrogateId,
    pub own: Own,
    /// When it would be whole here under `pull`.
    pub under_pull: Option<Nanos>,
    pub last_used: Nanos,
    pub unused_copy: Option<UnusedCopy>,
}

/// A copy that no user of its own pool has asked for yet.
#[derive(Clone, Copy, Debug)]
pub(super) struct UnusedCopy {
    /// What it was given of being used.
    pub chance: f32,
    /// The seconds that it was expected to save, and those that it has saved other surrogates' misses. As a
    /// far source, it costs them some.
    pub credit: f32,
}

impl Holder {
    /// `pull` would have the slice here, and copies have pushed it out.
    fn is_debt(&self) -> bool {
        self.under_pull.is_some() && !matches!(self.own, Own::Held(_))
    }

    fn is_empty(&self) -> bool {
        self.own == Own::Nothing && self.under_pull.is_none()
    }
}

#[derive(Default)]
pub(super) struct Holdings {
    holders: FxHashMap<Slice, Vec<Holder>>,
    /// The sum of the squares of the debts' sizes.
    debts_squared: u128,
    /// The size of the largest slice that has been a debt, if only for a moment. Every evicted one has.
    largest_debt: u64,
}

impl Holdings {
    #[inline]
    pub fn of(&self, slice: Slice) -> &[Holder] {
        self.holders.get(&slice).map_or(&[], Vec::as_slice)
    }

    pub fn count(&self) -> usize {
        self.holders.len()
    }

    /// The slices of which `surrogate` has anything.
    pub fn at(&self, surrogate: SurrogateId) -> Vec<Slice> {
        let has = |holders: &[Holder]| holders.iter().any(|holder| holder.surrogate == surrogate);
        self.holders
            .iter()
            .filter(|(_, holders)| has(holders))
            .map(|(&slice, _)| slice)
            .collect()
    }

    /// The objects of which a surrogate has only copies that nobody has used, in order.
    pub fn unused_copies(&self) -> Vec<(ObjectId, SurrogateId)> {
        let mut is_unused = BTreeMap::new();
        for (slice, holders) in &self.holders {
            for holder in holders
                .iter()
                .filter(|holder| matches!(holder.own, Own::Held(_)))
            {
                *is_unused
                    .entry((slice.object, holder.surrogate))
                    .or_insert(true) &= holder.unused_copy.is_some();
            }
        }
        is_unused.retain(|_, is_unused| *is_unused);
        is_unused.into_keys().collect()
    }

    /// Changes what one surrogate has of a slice of `size` bytes.
    #[inline]
    pub fn change<T>(
        &mut self,
        (slice, size): (Slice, u64),
        surrogate: SurrogateId,
        change: impl FnOnce(&mut Holder) -> T,
    ) -> T {
        let holders = self
            .holders
            .entry(slice)
            .or_insert_with(|| Vec::with_capacity(1));
        let at = holders
            .iter()
            .position(|holder| holder.surrogate == surrogate)
            .unwrap_or_else(|| {
                holders.push(Holder {
                    surrogate,
                    own: Own::Nothing,
                    under_pull: None,
                    last_used: Nanos::MIN,
                    unused_copy: None,
                });
                holders.len() - 1
            });
        let (holder, square) = (&mut holders[at], u128::from(size).pow(2));
        self.debts_squared -= square * u128::from(holder.is_debt());
        let result = change(holder);
        self.debts_squared += square * u128::from(holder.is_debt());
        self.largest_debt = self.largest_debt.max(size * u64::from(holder.is_debt()));
        if holder.is_empty() {
            holders.swap_remove(at);
        }
        result
    }

    /// The bytes that debts may yet cost beyond what is usual. That is far less than all of them, and one more
    /// that is as large as any has been.
    pub fn risk(&self) -> f64 {
        (self.debts_squared as f64).sqrt() + self.largest_debt as f64
    }

    pub fn revert_to_pull(&mut self) {
        self.debts_squared = 0;
        for holders in self.holders.values_mut() {
            for holder in holders.iter_mut() {
                holder.unused_copy = None;
                holder.own = match (holder.own, holder.under_pull) {
                    (_, Some(whole_at)) => Own::Held(whole_at),
                    (Own::Ghost(until), None) => Own::Ghost(until),
                    (_, None) => Own::Nothing,
                };
                holder.last_used = holder
                    .last_used
                    .max(holder.under_pull.unwrap_or(Nanos::MIN));
            }
            holders.retain(|holder| !holder.is_empty());
        }
    }

    /// A purge has left them nothing but ghosts and bookings.
    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.holders.retain(|slice, _| !is_gone(slice.object));
    }

    /// Forgets the ghosts that are past their time, and the slices of which nobody has anything.
    pub fn sweep(&mut self, now: Nanos) {
        self.holders.retain(|_, holders| {
            holders.retain(|holder| {
                holder.under_pull.is_some()
                    || !matches!(holder.own, Own::Ghost(until) if until <= now)
            });
            !holders.is_empty()
        });
    }
}

/// Averages are over about this many of a pool's latest evictions.
const REMEMBERED: f64 = 200.0;

/// What one pool's caches evict.
#[derive(Clone, Default)]
pub(super) struct Turnover {
    evictions: f64,
    idle_time: f64,
    evicted_bytes: f64,
    /// The seconds that requests would have saved, had ghosts been holders.
    regret: f64,
    /// The share of a cause that fades while a copy there lasts, at each time scale.
    pub reach: ByScale,
}

impl Turnover {
    /// Returns how long an entry lasts there after its last use.
    pub fn note_eviction(&mut self, size: u64, idle_time: Nanos) -> Nanos {
        let kept = 1.0 - 1.0 / REMEMBERED;
        self.evictions = self.evictions * kept + 1.0;
        self.idle_time = self.idle_time * kept + idle_time as f64;
        self.evicted_bytes = self.evicted_bytes * kept + size as f64;
        self.regret *= kept;
        self.lifetime()
    }

    pub fn note_regret(&mut self, seconds: f32) {
        self.regret += f64::from(seconds);
    }

    /// Seconds of wait for each byte that is pushed out.
    pub fn eviction_price(&self) -> f32 {
        (self.regret / self.evicted_bytes.max(1.0)) as f32
    }

    pub fn look_ahead(&mut self, horizon: Nanos) {
        self.reach = within(self.lifetime().min(horizon));
    }

    pub fn has_evicted(&self) -> bool {
        self.evictions > 0.0
    }

    fn lifetime(&self) -> Nanos {
        match self.has_evicted() {
            true => (self.idle_time / self.evictions) as Nanos,
            false => Nanos::MAX,
        }
    }
}
