use std::path::Path;

use super::decimal::real;
use super::{Duration, Form, within};
use crate::WarmUp;
use crate::keys::TEN_YEARS;
use crate::value::{Refusal, Value};

const LENGTH: Duration = Duration::between(0, TEN_YEARS);

pub(crate) struct WarmUps;

impl Form<WarmUp> for WarmUps {
    fn accepted(&self) -> String {
        format!(
            "a share of the trace's time such as \"10%\", or {}",
            LENGTH.accepted()
        )
    }

    fn read(&self, value: &Value, base: &Path) -> Result<WarmUp, Refusal> {
        Ok(match value.text.strip_suffix('%') {
            Some(percent) => WarmUp::Percent(within(real(percent.trim())?, 0.0, 100.0)?),
            None => WarmUp::Time(LENGTH.read(value, base)?),
        })
    }

    fn write(&self, warm_up: &WarmUp) -> Option<Value> {
        match warm_up {
            WarmUp::Percent(percent) => Some(Value::text(format!("{percent}%"))),
            WarmUp::Time(length) => LENGTH.write(length),
        }
    }
}
