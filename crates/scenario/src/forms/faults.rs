//! Faults, each written as a sentence: `site London down after 2 d for 6 h`.

use std::fmt;
use std::path::Path;

use tailcast_model::{Nanos, SECOND, format_seconds};

use super::decimal::Decimal;
use super::{Duration, Form, RATES, WarmUps};
use crate::keys::TEN_YEARS;
use crate::value::{Kind, Refusal, Value};
use crate::{Fault, FaultEffect, FaultStart, FaultTarget};

const LENGTHS: Duration = Duration::between(1, TEN_YEARS);
const TRACE_TIMES: Duration = Duration::between(0, Nanos::MAX);
const NONE: &str = "none";

pub(crate) struct FaultScripts;

impl Form<Vec<Fault>> for FaultScripts {
    fn accepted(&self) -> String {
        "faults such as \"site London down after 2 d for 6 h\", in a list or joined by `;`. Each \
         names origin, surrogate NAME, site NAME or group NAME; then down, cut or slowed to RATE; \
         then at TIME (the trace's seconds, or 2015-01-07T12:00Z) or after LENGTH or 50%; and \
         optionally for LENGTH"
            .into()
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Vec<Fault>, Refusal> {
        let sentences = value.as_kind(Kind::Text)?.split(';').map(str::trim);
        sentences
            .filter(|sentence| !["", NONE].contains(sentence))
            .map(read_fault)
            .collect()
    }

    fn write(&self, faults: &Vec<Fault>) -> Option<Value> {
        let sentences: Vec<_> = faults.iter().map(Fault::to_string).collect();
        (!faults.is_empty()).then(|| Value::text(sentences.join("; ")))
    }
}

/// Reads from the right, as a name may hold any of the words.
fn read_fault(sentence: &str) -> Result<Fault, Refusal> {
    let words: Vec<_> = sentence.split_whitespace().collect();
    let when = words
        .iter()
        .rposition(|word| ["at", "after"].contains(word));
    let (what, when) =
        words.split_at(when.ok_or(Refusal::because("has a fault with no `at` or `after`"))?);
    let mut times = when[1..].splitn(2, |word| *word == "for");
    let start = times.next().unwrap_or_default();
    let start = match when[0] {
        "at" => trace_time(start).map(FaultStart::At),
        _ => amount(WarmUps, start).map(FaultStart::After),
    };
    let length = times.next().map(|length| {
        amount(LENGTHS, length).ok_or(Refusal::because("has a fault whose length cannot be read"))
    });

    let slowed = what.windows(2).rposition(|pair| pair == ["slowed", "to"]);
    let (target, effect) = match (what, slowed) {
        ([target @ .., "down"], _) => (target, FaultEffect::Down),
        ([target @ .., "cut"], _) => (target, FaultEffect::Cut),
        (_, Some(at)) => {
            let rate = amount(RATES, &what[at + 2..])
                .ok_or(Refusal::because("has a fault whose rate cannot be read"))?;
            (&what[..at], FaultEffect::Slowed(rate))
        }
        _ => {
            return Err(Refusal::because(
                "has a fault that is not `down`, `cut` or `slowed to`",
            ));
        }
    };
    let target = match (target, target.get(1..).unwrap_or_default().join(" ")) {
        (["origin"], _) => FaultTarget::Origin,
        (["surrogate", _, ..], name) => FaultTarget::Surrogate(name),
        (["site", _, ..], name) => FaultTarget::Site(name),
        (["group", _, ..], _) if effect == FaultEffect::Down => {
            return Err(Refusal::because(
                "takes a group down, whose link can only be cut or slowed",
            ));
        }
        (["group", _, ..], name) => FaultTarget::Group(name),
        _ => {
            return Err(Refusal::because(
                "has a fault that names no origin, surrogate, site or group",
            ));
        }
    };
    Ok(Fault {
        target,
        effect,
        start: start.ok_or(Refusal::because("has a fault whose start cannot be read"))?,
        length: length.transpose()?,
    })
}

fn amount<T>(form: impl Form<T>, words: &[&str]) -> Option<T> {
    form.read(&Value::text(words.join(" ")), Path::new("")).ok()
}

fn trace_time(words: &[&str]) -> Option<Nanos> {
    let text = words.join(" ");
    let seconds = || {
        Decimal::parse(&text)
            .ok()?
            .times(SECOND as u64)
            .ok()?
            .try_into()
            .ok()
    };
    let date = || {
        text.parse::<jiff::Timestamp>()
            .ok()?
            .as_nanosecond()
            .try_into()
            .ok()
            .filter(|&time| time >= 0)
    };
    seconds()
        .or_else(|| amount(TRACE_TIMES, words))
        .or_else(date)
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |value: Option<Value>| value.map(|value| value.text).unwrap_or_default();
        match &self.target {
            FaultTarget::Origin => write!(f, "origin"),
            FaultTarget::Surrogate(name) => write!(f, "surrogate {name}"),
            FaultTarget::Site(name) => write!(f, "site {name}"),
            FaultTarget::Group(name) => write!(f, "group {name}"),
        }?;
        match self.effect {
            FaultEffect::Down => write!(f, " down"),
            FaultEffect::Cut => write!(f, " cut"),
            FaultEffect::Slowed(rate) => write!(f, " slowed to {}", text(RATES.write(&rate))),
        }?;
        match self.start {
            FaultStart::At(time) => write!(f, " at {}", format_seconds(time)),
            FaultStart::After(part) => write!(f, " after {}", text(WarmUps.write(&part))),
        }?;
        self.length.map_or(Ok(()), |length| {
            write!(f, " for {}", text(LENGTHS.write(&length)))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fault_reads_back_as_it_is_written() {
        for (given, written) in [
            (
                "site  Washington DC down after 50%  for 90 min",
                "site Washington DC down after 50% for 90 min",
            ),
            (
                "origin slowed to 1.5 Mbps at 2015-01-07T13:00+01:00",
                "origin slowed to 1500 kbit/s at 1420632000",
            ),
            (
                "group Down at Heel for cut cut at 1.5 min for 1 s",
                "group Down at Heel for cut cut at 90 for 1 s",
            ),
            (
                "surrogate Rome-1 down at 0.25",
                "surrogate Rome-1 down at 0.25",
            ),
        ] {
            let fault = read_fault(given).unwrap();
            assert_eq!(fault.to_string(), written);
            assert_eq!(read_fault(written), Ok(fault));
        }
    }

    #[test]
    fn a_sentence_that_could_mean_two_things_is_refused() {
        for (sentence, reason) in [
            ("origin down", "no `at`"),
            ("origin down after 5", "start"),
            ("origin down at 2015-01-07 12:00", "start"),
            ("origin down at 5 for 10", "length"),
            ("origin down at 5 for", "length"),
            ("origin slowed to 10 at 5", "rate"),
            ("origin off at 5", "is not `down`"),
            ("London down at 5", "names no"),
            ("down at 5", "names no"),
            ("group Oslo down at 5", "only be cut"),
        ] {
            assert!(
                read_fault(sentence).unwrap_err().reason.contains(reason),
                "{sentence}"
            );
        }
    }
}
