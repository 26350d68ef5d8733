//! The values of the `[video]` table.

use std::path::Path;

use super::caching::{NONE, items_of};
use super::paths::read_path;
use super::{Form, RATES};
use crate::Access;
use crate::value::{Kind, Refusal, Value};

const MOST_BITRATES: usize = 64;

pub(crate) struct Ladders;

impl Form<Vec<u64>> for Ladders {
    fn accepted(&self) -> String {
        format!(
            "a list of up to {MOST_BITRATES} rates, as [\"750 kbit/s\", \"2 Mbit/s\"] or \"750 kbit/s; 2 Mbit/s\""
        )
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Vec<u64>, Refusal> {
        let items = items_of(value)?;
        let rates = items
            .iter()
            .flat_map(|item| item.split(", "))
            .map(|rate| RATES.read(&Value::text(rate), base));
        let mut rates = rates.collect::<Result<Vec<_>, _>>()?;
        rates.sort_unstable();
        if !(1..=MOST_BITRATES).contains(&rates.len()) {
            Err(Refusal::because("has too few rates, or too many"))
        } else if rates.windows(2).any(|pair| pair[0] == pair[1]) {
            Err(Refusal::because("has a rate twice"))
        } else {
            Ok(rates)
        }
    }

    fn write(&self, rates: &Vec<u64>) -> Option<Value> {
        let texts = Vec::from_iter(
            rates
                .iter()
                .filter_map(|rate| Some(RATES.write(rate)?.text)),
        );
        Some(Value::new(Kind::List, texts.join("\n")))
    }
}

pub(crate) struct AccessLinks;

impl Form<Option<Access>> for AccessLinks {
    fn accepted(&self) -> String {
        format!(
            "\"{NONE}\", the path of a trace or of a folder of traces, or {}",
            RATES.accepted()
        )
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<Access>, Refusal> {
        if value.text == NONE {
            return Ok(None);
        }
        // A folder may be called `3g`, so only what is no path gets a rate's error.
        let is_number = value.text.starts_with(|first: char| first.is_ascii_digit())
            && (!value.text.contains('/') || value.text.ends_with("/s"));
        match RATES.read(value, base) {
            Ok(rate) => Ok(Some(Access::Rate(rate))),
            Err(refusal) if is_number && !base.join(&value.text).exists() => Err(refusal),
            Err(_) => read_path(value, base).map(|path| Some(Access::Traces(path))),
        }
    }

    fn write(&self, access: &Option<Access>) -> Option<Value> {
        match access.as_ref()? {
            Access::Rate(rate) => RATES.write(rate),
            Access::Traces(path) => Some(Value::text(path.display())),
        }
    }

    fn file<'a>(&self, access: &'a Option<Access>) -> Option<&'a Path> {
        match access {
            Some(Access::Traces(path)) if !path.is_dir() => Some(path),
            _ => None,
        }
    }
}
