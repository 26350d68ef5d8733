//! Slices, expiry and shields. A key at its default is not written, so that the scenario of a run
//! that uses none of them still opens in an earlier release.

use std::path::Path;

use tailcast_model::{MILLISECOND, Nanos, Slicing};
use toml::de::DeValue;

use super::quantity::Quantity;
use super::{Duration, Form, OrWord, SIZES, Whole};
use crate::keys::TEN_YEARS;
use crate::value::{Kind, Refusal, Value};

const NONE: &str = "none";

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

pub(crate) struct Ttls;

const TTL: OrWord<Duration> = OrWord(Duration::between(MILLISECOND, TEN_YEARS), NONE);

impl Form<Option<Nanos>> for Ttls {
    fn accepted(&self) -> String {
        TTL.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<Nanos>, Refusal> {
        TTL.read(value, base)
    }

    fn write(&self, ttl: &Option<Nanos>) -> Option<Value> {
        TTL.0.write(ttl.as_ref()?)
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

pub(crate) struct MinUses;

const USES: Whole<u32> = Whole(1, 1_000_000);

impl Form<u32> for MinUses {
    fn accepted(&self) -> String {
        USES.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<u32, Refusal> {
        USES.read(value, base)
    }

    fn write(&self, uses: &u32) -> Option<Value> {
        USES.write(uses).filter(|_| *uses > 1)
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
        let names: Vec<String> = match value.kind {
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
        };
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

/// For an array that was given on the command line as a scenario has it.
fn names_in(array: &str) -> Option<Vec<String>> {
    let parsed = DeValue::parse(array).ok()?;
    let items = parsed.get_ref().as_array()?.iter();
    items
        .map(|item| item.get_ref().as_str().map(str::to_owned))
        .collect()
}
