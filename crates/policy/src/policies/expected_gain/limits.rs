//! What stops a copy however good it looks, and the prices that keep the policy short of that.

use super::books::Amounts;
use super::price::Price;
use super::returns::Returns;
use super::shadows::Standing;
use crate::BudgetOf;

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

    /// Sets the price by what is left of the budget, and says whether so much more may be spent.
    #[inline]
    pub fn allow(&mut self, standing: &Standing, more: Amounts) -> bool {
        let (by_pull, bytes) = (
            standing.by_pull.of(self.budget_of),
            standing.by_pull.of(BudgetOf::Bytes),
        );
        let left = self.left(standing);
        if left > 0.0 {
            self.seconds_per_unit =
                self.price.per_byte(left / (self.budget * by_pull)) * bytes / by_pull;
        }
        more.of(self.budget_of) <= left
            && self
                .returns
                .allow(standing, (more + self.booked).of(BudgetOf::Bytes))
    }

    /// The wait that a copy must save to be worth `amounts`, where the budget's price has this weight.
    #[inline]
    pub fn seconds_for(&self, amounts: Amounts, weight: f64) -> f64 {
        (amounts.of(self.budget_of) * weight * self.seconds_per_unit)
            .max(self.returns.seconds_per_byte * amounts.of(BudgetOf::Bytes))
    }

    /// What a byte must save if it is neither the origin's nor billed.
    #[inline]
    pub fn seconds_per_byte(&self, weight: f64) -> f64 {
        self.seconds_for(Amounts([1.0, 0.0, 0.0]), weight)
    }

    /// `requests` is how many there have been.
    pub fn steer(&mut self, standing: &Standing, requests: u64) {
        self.returns.steer(standing, requests);
        let allowance = self.budget * standing.by_pull.of(self.budget_of);
        if allowance > 0.0 {
            self.price.steer(
                self.left(standing) / allowance,
                standing.by_pull.of(BudgetOf::Bytes),
                requests,
            );
        }
    }

    /// The budget, less what is spent and what its copies may yet cost with no more being made.
    #[inline]
    fn left(&self, standing: &Standing) -> f64 {
        let [own, under_pull] = standing.storage_ahead;
        let storage = Amounts::money((own - (1.0 + self.budget) * under_pull).max(0.0));
        let extra = standing.by_policy - standing.by_pull + self.booked + standing.risk + storage;
        self.budget * standing.by_pull.of(self.budget_of) - extra.of(self.budget_of)
    }
}
