//! What a CDN has spent, in each of the things that a budget can be a share of.

use std::array::from_fn;
use std::ops::{Add, Sub};

use tailcast_ledger::Bill;
use tailcast_model::{Fact, Host, Nanos, SurrogateId};

use crate::BudgetOf;

/// Bytes moved, the origin's bytes, and money.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Amounts(pub [f64; 3]);

impl Amounts {
    #[inline]
    pub fn of(self, what: BudgetOf) -> f64 {
        self.0[what as usize]
    }

    pub fn money(money: f64) -> Self {
        Self([0.0, 0.0, money])
    }

    #[inline]
    pub fn with(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self(from_fn(|at| combine(self.0[at], other.0[at])))
    }
}

impl Add for Amounts {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        self.with(other, f64::add)
    }
}

impl Sub for Amounts {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.with(other, f64::sub)
    }
}

#[derive(Clone, Default)]
pub(super) struct Books {
    /// Since the last audit, the money has grown only by the prices of pulls.
    pub spent: Amounts,
    /// Kept only where the budget is a share of it.
    pub bill: Option<Bill>,
}

impl Books {
    /// What a pull adds at once, which leaves out storage and the peak.
    #[inline]
    pub fn price_of(&self, source: Host, asker: SurrogateId, bytes: u64) -> Amounts {
        let per_byte = self
            .bill
            .as_ref()
            .map_or(0.0, |bill| bill.price_of_pull(source, asker));
        Amounts([1.0, f64::from(source == Host::Origin), per_byte].map(|each| each * bytes as f64))
    }

    #[inline]
    pub fn add_fact(&mut self, fact: Fact) {
        if let Some(pull) = fact.kind.pull() {
            self.spent =
                self.spent + self.price_of(pull.source, fact.occasion.surrogate, pull.bytes);
        }
        if let Some(bill) = &mut self.bill {
            bill.add_fact(fact);
        }
    }

    #[inline]
    pub fn add_delivery(&mut self, time: Nanos, server: SurrogateId, bytes: u64) {
        if let Some(bill) = &mut self.bill {
            bill.add_delivery(time, Host::Surrogate(server), bytes);
        }
    }

    /// With the whole bill up to `end`.
    pub fn audited(&self, end: Nanos) -> Amounts {
        let Amounts([moved, from_origin, _]) = self.spent;
        Amounts([
            moved,
            from_origin,
            self.bill.as_ref().map_or(0.0, |bill| bill.cost(end).total),
        ])
    }
}
