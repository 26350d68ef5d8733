//! Which of a log's requests count.

use std::ops::RangeInclusive;
use std::path::Path;

use super::Form;
use crate::WorkloadSettings;
use crate::value::{Refusal, Value};

const ANY: &str = "any";

/// "any" is the empty list.
fn read_list<T>(
    value: &Value,
    read: impl Fn(&str) -> Option<T>,
    reason: &'static str,
) -> Result<Vec<T>, Refusal> {
    if value.text.trim().eq_ignore_ascii_case(ANY) {
        return Ok(Vec::new());
    }
    let words = value
        .text
        .split([',', ' ', '\n'])
        .filter(|word| !word.is_empty());
    let list: Option<Vec<T>> = words.map(read).collect();
    list.filter(|list| !list.is_empty())
        .ok_or(Refusal::because(reason))
}

fn spell_list(words: &[String]) -> String {
    match words {
        [] => ANY.to_owned(),
        words => words.join(" "),
    }
}

fn spell_statuses(statuses: &[RangeInclusive<u16>]) -> String {
    let word = |range: &RangeInclusive<u16>| match (range.start(), range.end()) {
        (least, most) if least == most => least.to_string(),
        (least, most) => format!("{least}-{most}"),
    };
    spell_list(&statuses.iter().map(word).collect::<Vec<_>>())
}

impl WorkloadSettings {
    /// `methods` and `statuses`, as a scenario spells them.
    pub fn spelt_filters(&self) -> (String, String) {
        (spell_list(&self.methods), spell_statuses(&self.statuses))
    }
}

pub(crate) struct Methods;

impl Form<Vec<String>> for Methods {
    fn accepted(&self) -> String {
        format!("HTTP methods, such as \"GET HEAD\", or \"{ANY}\"")
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Vec<String>, Refusal> {
        let method = |word: &str| {
            let is_method = word.bytes().all(|byte| byte.is_ascii_alphabetic());
            (is_method && !word.eq_ignore_ascii_case(ANY)).then(|| word.to_ascii_uppercase())
        };
        read_list(value, method, "is not a list of methods")
    }

    fn write(&self, methods: &Vec<String>) -> Option<Value> {
        Some(Value::text(spell_list(methods)))
    }
}

pub(crate) struct Statuses;

impl Form<Vec<RangeInclusive<u16>>> for Statuses {
    fn accepted(&self) -> String {
        format!("HTTP statuses or ranges of them, such as \"200-299 304\", or \"{ANY}\"")
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Vec<RangeInclusive<u16>>, Refusal> {
        let range = |word: &str| {
            let (least, most) = word.split_once('-').unwrap_or((word, word));
            let least = least.replace("xx", "00").parse().ok()?;
            let most = most.replace("xx", "99").parse().ok()?;
            (least <= most && most < 1_000).then_some(least..=most)
        };
        read_list(value, range, "is not a list of statuses")
    }

    fn write(&self, statuses: &Vec<RangeInclusive<u16>>) -> Option<Value> {
        Some(Value::text(spell_statuses(statuses)))
    }
}
