//! Amounts with units. Case matters, as `Mb` and `MB` differ eightfold.

use std::path::Path;

use tailcast_model::{DAY, HOUR, MICROSECOND, MILLISECOND, Nanos, SECOND};

use super::decimal::Decimal;
use super::{Form, within};
use crate::value::{Refusal, Value};

/// Each factor's spellings, from the smallest factor up. The first spelling is the one written.
type Units = &'static [(u64, &'static [&'static str])];

const BYTES: Units = &[
    (1, &["B", "bytes", ""]),
    (1_000, &["kB", "KB"]),
    (1 << 10, &["KiB"]),
    (1_000_000, &["MB"]),
    (1 << 20, &["MiB"]),
    (1_000_000_000, &["GB"]),
    (1 << 30, &["GiB"]),
    (1_000_000_000_000, &["TB"]),
    (1 << 40, &["TiB"]),
];

const BITS_A_SECOND: Units = &[
    (1, &["bit/s", "bps"]),
    (1_000, &["kbit/s", "kbps", "Kbit/s", "Kbps"]),
    (1_000_000, &["Mbit/s", "Mbps"]),
    (1_000_000_000, &["Gbit/s", "Gbps"]),
    (1_000_000_000_000, &["Tbit/s", "Tbps"]),
];

const NANOSECONDS: Units = &[
    (1, &["ns"]),
    (MICROSECOND as u64, &["us", "µs"]),
    (MILLISECOND as u64, &["ms"]),
    (SECOND as u64, &["s"]),
    (60 * SECOND as u64, &["min"]),
    (HOUR as u64, &["h", "hour", "hours"]),
    (DAY as u64, &["d", "day", "days"]),
];

pub(crate) struct Quantity {
    example: &'static str,
    units: Units,
    least: u64,
    most: u64,
}

pub(crate) const SIZES: Quantity = Quantity {
    example: "a size such as \"128 KiB\"",
    units: BYTES,
    least: 0,
    most: 1_000_000_000_000_000_000,
};

pub(crate) const RATES: Quantity = Quantity {
    example: "a rate such as \"100 Mbit/s\"",
    units: BITS_A_SECOND,
    least: 1_000,
    most: 1_000_000_000_000,
};

impl Quantity {
    pub const fn between(self, least: u64, most: u64) -> Self {
        Self {
            least,
            most,
            ..self
        }
    }

    /// In the largest unit that holds it exactly.
    fn format(&self, amount: u64) -> String {
        let mut larger = self.units[1..].iter().rev();
        let exact = larger.find(|(factor, _)| amount >= *factor && amount.is_multiple_of(*factor));
        let (factor, spellings) = exact.unwrap_or(&self.units[0]);
        format!("{} {}", amount / factor, spellings[0])
    }
}

impl Form<u64> for Quantity {
    fn accepted(&self) -> String {
        let units: Vec<_> = self
            .units
            .iter()
            .map(|(_, spellings)| spellings[0])
            .collect();
        let (least, most) = (self.format(self.least), self.format(self.most));
        format!(
            "{} ({least} to {most}; units {})",
            self.example,
            units.join(", ")
        )
    }

    fn read(&self, value: &Value, _: &Path) -> Result<u64, Refusal> {
        let text = value.text.trim();
        let number = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
        let unit = &text[number.len()..];
        let number = Decimal::parse(number.trim_end())?;
        let amount = match self
            .units
            .iter()
            .find(|(_, spellings)| spellings.contains(&unit))
        {
            Some((1, _)) => number.whole()?,
            Some((factor, _)) => number.times(*factor)?,
            None if unit.is_empty() => return Err(Refusal::because("is ambiguous without a unit")),
            None => return Err(Refusal::because("has an unknown unit")),
        };
        within(amount, self.least, self.most)
    }

    fn write(&self, amount: &u64) -> Option<Value> {
        Some(Value::text(self.format(*amount)))
    }
}

pub(crate) struct Duration(Quantity);

impl Duration {
    pub const fn between(least: Nanos, most: Nanos) -> Self {
        Self(Quantity {
            example: "a duration such as \"30 ms\" or \"24 h\"",
            units: NANOSECONDS,
            least: least as u64,
            most: most as u64,
        })
    }
}

impl Form<Nanos> for Duration {
    fn accepted(&self) -> String {
        self.0.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Nanos, Refusal> {
        self.0.read(value, base).map(|nanos| nanos as Nanos)
    }

    fn write(&self, nanos: &Nanos) -> Option<Value> {
        self.0.write(&(*nanos as u64))
    }
}
