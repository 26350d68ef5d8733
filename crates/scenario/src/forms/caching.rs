//! Slices, expiry and shields. A key at its default is not written, so that the scenario of a run
//! that uses none of them still opens in an earlier release.

use std::path::Path;

use tailcast_model::{Nanos, Slicing};
use toml::de::DeValue;

use super::quantity::Quantity;
use super::{Duration, Form, OrWord, SIZES, Whole};
use crate::keys::TEN_YEARS;
use crate::value::{Kind, Refusal, Value};

pub(super) const NONE: &str = "none";

pub(crate) struct SliceSizes;

const SLICE: OrWord<Quantity> = OrWord(SIZES.between(1, 1 << 40), NONE);

impl Form<Slicing> for SliceSizes {
    fn accepted(&self) -> String {
        SLICE.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Slicing, Refusal> {
        Ok(SLICE.read(value, base)?.map_or(Slicing::NONE, Slicing::of))
    }

    fn write(&self, slicing: &Slicing) -> Option<Value> {
        SLICE.0.write(&slicing.bytes()?)
    }
}

/// A duration, or "none", which is the default.
pub(crate) struct DurationOrNone(pub Nanos, pub Nanos);

impl DurationOrNone {
    fn form(&self) -> OrWord<Duration> {
        OrWord(Duration::between(self.0, self.1), NONE)
    }
}

impl Form<Option<Nanos>> for DurationOrNone {
    fn accepted(&self) -> String {
        self.form().accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<Nanos>, Refusal> {
        self.form().read(value, base)
    }

    fn write(&self, duration: &Option<Nanos>) -> Option<Value> {
        self.form().0.write(duration.as_ref()?)
    }
}

/// A cell of the objects file: a duration as `cache.ttl` takes it, or seconds. It may be 0.
pub fn parse_ttl(text: &str) -> Option<Nanos> {
    let read = |text: &str| {
        Duration::between(0, TEN_YEARS)
            .read(&Value::text(text), Path::new(""))
            .ok()
    };
    read(text).or_else(|| read(&format!("{text} s")))
}

/// A whole number whose least value is its default.
pub(crate) struct FromDefault(pub Whole<u32>);

impl Form<u32> for FromDefault {
    fn accepted(&self) -> String {
        self.0.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<u32, Refusal> {
        self.0.read(value, base)
    }

    fn write(&self, number: &u32) -> Option<Value> {
        self.0.write(number).filter(|_| *number > self.0.0)
    }
}

pub(crate) struct SiteNames;

impl Form<Vec<String>> for SiteNames {
    fn accepted(&self) -> String {
        format!(
            "\"{NONE}\", or the names of sites, as [\"London\", \"Tokyo\"] or \"London; Tokyo\""
        )
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Vec<String>, Refusal> {
        let names = items_of(value)?;
        if names.iter().any(|name| name.trim().is_empty()) {
            Err(Refusal::because("has an empty name"))
        } else if (1..names.len()).any(|at| names[..at].contains(&names[at])) {
            Err(Refusal::because("names a site twice"))
        } else {
            Ok(names)
        }
    }

    fn write(&self, names: &Vec<String>) -> Option<Value> {
        (!names.is_empty()).then(|| Value::new(Kind::List, names.join("\n")))
    }
}

/// The items of a list, of an array's text, or of a text that has semicolons between them.
pub(super) fn items_of(value: &Value) -> Result<Vec<String>, Refusal> {
    Ok(match value.kind {
        Kind::List => value.text.lines().map(str::to_owned).collect(),
        _ => match value.as_kind(Kind::Text)?.trim() {
            NONE => Vec::new(),
            array if array.starts_with('[') => {
                names_in(array).ok_or(Refusal::because("is not a list of names in quotes"))?
            }
            text => text
                .split([';', '\n'])
                .map(|name| name.trim().to_owned())
                .collect(),
        },
    })
}

/// For an array that was given on the command line as a scenario has it.
fn names_in(array: &str) -> Option<Vec<String>> {
    let parsed = DeValue::parse(array).ok()?;
    let items = parsed.get_ref().as_array()?.iter();
    items
        .map(|item| item.get_ref().as_str().map(str::to_owned))
        .collect()
}
