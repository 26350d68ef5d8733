//! Prices. One that is not given is not written.

use std::path::Path;

use tailcast_model::{MOST_PRICE, Steps};

use super::{Form, Optional, Real};
use crate::value::{Refusal, Value};

pub(crate) const PRICES: Optional<Real> = Optional(Real(0.0, MOST_PRICE));

pub(crate) struct SteppedPrices;

impl Form<Option<Steps>> for SteppedPrices {
    fn accepted(&self) -> String {
        "one price of 0 or more, or steps such as \"0=5; 100=3\": 5 for each Mbit/s up to 100, and 3 for each beyond".into()
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Option<Steps>, Refusal> {
        value.text.parse().map(Some).map_err(Refusal::because)
    }

    fn write(&self, steps: &Option<Steps>) -> Option<Value> {
        let steps = steps.as_ref()?;
        PRICES
            .write(&steps.only_price())
            .or_else(|| Some(Value::text(steps)))
    }
}
