//! What the policy has spent, beside what `pull` would have.

use tailcast_ledger::Bill;
use tailcast_model::{Eviction, Host, Nanos, SurrogateId};

use super::super::books::Amounts;
use super::super::holdings::Turnover;
use super::super::peaks::Peaks;
use super::Shadows;
use crate::BudgetOf;

/// Where a scheme remembers uses, one copy changes every later eviction. The bytes then stray by up to
/// about this share, over the root of the number of slices that the caches hold.
const SWING: f64 = 0.25;
/// A percentile moves by about this share as single bins happen to fall.
const PEAK_SWING: f64 = 0.01;

/// A copy counts as extra until `pull` would have fetched its slice too.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    pub by_pull: Amounts,
    pub by_policy: Amounts,
    /// What may yet be added with no more copies: by the slices that they have pushed out, and by chance.
    pub risk: Amounts,
    /// What each would pay to keep what it holds for as long again: the policy, and `pull`.
    pub storage_ahead: [f64; 2],
}

impl Shadows<'_> {
    /// Call it at the first request.
    pub fn open_bills(&mut self, from: Nanos) {
        let layout = &self.layout;
        let all = self
            .sides
            .iter_mut()
            .map(|shadow| &mut shadow.books)
            .chain([&mut self.reported]);
        for books in all.filter(|_| layout.budget_of == BudgetOf::Cost) {
            books.bill = Some(Bill::new(
                &layout.prices,
                &layout.site_prices,
                self.world.network,
                from,
                Nanos::MAX,
            ));
        }
    }

    /// Adds up the bills, which otherwise leave out deliveries, storage and the peak. `usual_size` is that of
    /// the slices that are asked for.
    pub fn audit(&mut self, now: Nanos, horizon: Nanos, usual_size: f64) {
        let held =
            self.cache.capacity as f64 * self.world.network.surrogates.len() as f64 / usual_size;
        let may_evict = self.cache.capacity < self.catalogue_bytes
            || self.turnovers.iter().any(Turnover::has_evicted);
        if may_evict && !matches!(self.cache.eviction, Eviction::Lru | Eviction::Fifo) {
            self.swing = SWING / held.max(1.0).sqrt();
        }
        let all = self
            .sides
            .iter_mut()
            .map(|shadow| &mut shadow.books)
            .chain([&mut self.reported]);
        all.for_each(|books| books.spent = books.audited(now));
        if let [Some(own), Some(under_pull)] = self
            .sides
            .each_ref()
            .map(|shadow| shadow.books.bill.as_ref())
        {
            self.storage_ahead = [own, under_pull].map(|bill| bill.price_of_holding_all(horizon));
            self.peaks = Peaks::of(under_pull, now);
            self.peak_swing = PEAK_SWING * under_pull.cost(now).peak;
        }
    }

    #[inline]
    pub fn standing(&self) -> Standing {
        let [own, under_pull] = self.sides.each_ref().map(|shadow| &shadow.books);
        Standing {
            by_pull: under_pull.spent,
            // The facts come late, and the model misses what faults and a server limit add.
            by_policy: own.spent.with(self.reported.spent, f64::max),
            risk: own
                .price_of(Host::Origin, SurrogateId(0), self.holdings.risk() as u64)
                .with(under_pull.spent, |debts, spent| debts + self.swing * spent)
                + Amounts::money(self.peak_swing),
            storage_ahead: self.storage_ahead,
        }
    }

    /// How much more than `pull` it has spent by `end`.
    pub fn spent_percent(&self, end: Nanos) -> Amounts {
        let [own, under_pull] = self
            .sides
            .each_ref()
            .map(|shadow| shadow.books.audited(end));
        own.with(self.reported.audited(end), f64::max)
            .with(under_pull, |own, under_pull| {
                100.0 * (own / under_pull - 1.0)
            })
    }
}
