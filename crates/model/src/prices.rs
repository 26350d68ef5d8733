//! What a CDN's operator pays. All prices are in one currency.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Far above any real price, and low enough that no bill overflows.
pub const MOST_PRICE: f64 = 1e12;

/// A scenario's prices, or one site's. A price that is `None` is not given there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prices {
    pub origin_gb: Option<f64>,
    pub transfer_gb: Option<f64>,
    pub delivery_gb: Option<f64>,
    pub storage_gb_month: Option<f64>,
    pub peak_mbps_month: Option<Steps>,
}

impl Prices {
    pub fn has_any(&self) -> bool {
        *self != Self::default()
    }

    /// These prices, with those of `general` where they give none.
    pub fn or(&self, general: &Self) -> Self {
        Self {
            origin_gb: self.origin_gb.or(general.origin_gb),
            transfer_gb: self.transfer_gb.or(general.transfer_gb),
            delivery_gb: self.delivery_gb.or(general.delivery_gb),
            storage_gb_month: self.storage_gb_month.or(general.storage_gb_month),
            peak_mbps_month: self
                .peak_mbps_month
                .as_ref()
                .or(general.peak_mbps_month.as_ref())
                .cloned(),
        }
    }
}

/// Amounts in rising order from 0, each with the price of every unit from there to the next.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Steps(Vec<(f64, f64)>);

impl Steps {
    pub fn cost_of(&self, amount: f64) -> f64 {
        let ends = self
            .0
            .iter()
            .skip(1)
            .map(|&(from, _)| from)
            .chain([f64::INFINITY]);
        let steps = self.0.iter().zip(ends);
        steps
            .map(|(&(from, price), until)| price * (amount.min(until) - from).max(0.0))
            .sum()
    }

    /// The price of the next unit beyond `amount`.
    pub fn price_at(&self, amount: f64) -> f64 {
        self.0
            .iter()
            .rfind(|&&(from, _)| from <= amount)
            .map_or(0.0, |&(_, price)| price)
    }

    /// The price of every unit, if there is only one.
    pub fn only_price(&self) -> Option<f64> {
        (self.0.len() == 1).then(|| self.0[0].1)
    }

    pub fn is_free(&self) -> bool {
        self.0.iter().all(|&(_, price)| price == 0.0)
    }
}

/// Reads one price, or steps such as `0=5; 100=3`. An error completes a sentence about the text.
impl FromStr for Steps {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |text: &str| match text.trim().parse::<f64>() {
            Ok(number) if number < 0.0 => Err("has a negative number"),
            Ok(number) if number <= MOST_PRICE => Ok(number.abs()),
            _ => Err("is not a price, or steps of prices"),
        };
        let step = |step: &str| {
            let (from, price) = step.split_once('=').unwrap_or(("0", step));
            Ok((number(from)?, number(price)?))
        };
        let steps = text
            .split(';')
            .filter(|step| !step.trim().is_empty())
            .map(step);
        let mut steps: Vec<_> = steps.collect::<Result<_, Self::Err>>()?;
        steps.sort_by(|one, other| one.0.total_cmp(&other.0));
        if steps.first().is_none_or(|&(from, _)| from != 0.0) {
            Err("has no step that begins at 0")
        } else if steps.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            Err("has two steps that begin at one amount")
        } else {
            Ok(Self(steps))
        }
    }
}

impl fmt::Display for Steps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = self.0.iter().map(|(from, price)| format!("{from}={price}"));
        f.write_str(&Vec::from_iter(steps).join("; "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_unit_costs_what_its_own_step_does() {
        let steps: Steps = "100=3; 0=5; 1000=0.5".parse().unwrap();
        assert_eq!(
            [0.0, 10.0, 100.0, 150.0, 3_000.0].map(|amount| steps.cost_of(amount)),
            [0.0, 50.0, 500.0, 650.0, 4_200.0]
        );
        assert_eq!(steps.to_string().parse(), Ok(steps));
        assert_eq!("2.5".parse::<Steps>().unwrap().cost_of(4.0), 10.0);
    }

    #[test]
    fn steps_that_leave_a_price_in_doubt_are_refused() {
        for text in [
            "", "-1", "10=1", "0=1; 0=2", "5; 3", "NaN", "inf", "0=1; 5=x",
        ] {
            assert!(text.parse::<Steps>().is_err(), "{text}");
        }
    }
}
