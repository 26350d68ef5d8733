//! What stops a copy however good it looks, and the prices that keep the policy short of that.

use super::books::Amounts;
use super::price::Price;
use super::returns::Returns;
use super::shadows::Standing;
use crate::BudgetOf;

/// A burst's copies are all made before any is used, so the price aims below the budget: by this share of
/// it, or by so much of `pull`'s spending if that is less.
const HEADROOM: f64 = 1.0 / 8.0;
const MOST_HEADROOM: f64 = 0.025;

pub(super) struct Limits {
    /// As a fraction.
    budget: f64,
    budget_of: BudgetOf,
    /// The copies on the agenda.
    pub booked: Amounts,
    pub price: Price,
    pub returns: Returns,
    /// Seconds of wait for each unit of what the budget is a share of.
    seconds_per_unit: f64,
}

impl Limits {
    pub fn new(budget_percent: f64, budget_of: BudgetOf) -> Self {
        Self {
            budget: budget_percent / 100.0,
            budget_of,
            booked: Amounts::default(),
            price: Price::default(),
            returns: Returns::default(),
            seconds_per_unit: f64::MAX,
        }
    }

    /// Whether so much more may be spent.
    #[inline]
    pub fn allow(&self, standing: &Standing, more: Amounts) -> bool {
        let more = more + self.booked;
        self.extra(standing) + more.of(self.budget_of)
            <= self.budget * standing.by_pull.of(self.budget_of)
            && self.returns.allow(standing, more.of(BudgetOf::Bytes))
    }

    /// The wait that a copy must save to be worth `amounts`.
    #[inline]
    pub fn seconds_for(&self, amounts: Amounts) -> f64 {
        (self.seconds_per_unit * amounts.of(self.budget_of))
            .max(self.returns.seconds_per_byte * amounts.of(BudgetOf::Bytes))
    }

    /// What a byte must save if it is neither the origin's nor billed.
    #[inline]
    pub fn seconds_per_byte(&self) -> f64 {
        self.seconds_for(Amounts([1.0, 0.0, 0.0]))
    }

    /// `requests` is how many there have been.
    pub fn steer(&mut self, standing: &Standing, requests: u64) {
        self.returns.steer(standing, requests);
        let (by_pull, bytes) = (
            standing.by_pull.of(self.budget_of),
            standing.by_pull.of(BudgetOf::Bytes),
        );
        let allowance = (self.budget - (self.budget * HEADROOM).min(MOST_HEADROOM)) * by_pull;
        if allowance > 0.0 {
            self.seconds_per_unit =
                self.price
                    .steer(self.extra(standing) / allowance, bytes, requests)
                    * bytes
                    / by_pull;
        }
    }

    /// What it has spent beyond `pull`, and what its copies may yet cost with no more being made.
    #[inline]
    fn extra(&self, standing: &Standing) -> f64 {
        let [own, under_pull] = standing.storage_ahead;
        let storage = Amounts::money((own - (1.0 + self.budget) * under_pull).max(0.0));
        (standing.by_policy - standing.by_pull + standing.risk + storage).of(self.budget_of)
    }
}
