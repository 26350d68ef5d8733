//! The one table of keys, which drives reading, suggestions and writing. A new key takes a field
//! in the settings, an entry here and a row in docs/scenarios.md.

use std::path::Path;

use tailcast_model::{DAY, MILLISECOND, Nanos};

use crate::Scenario;
use crate::forms::{
    CacheSizes, Choice, Chunks, Duration, Flag, Form, GroupLists, InputFile, Name, OrWord, RATES,
    Real, Rtts, SIZES, SiteLists, Thresholds, Whole,
};
use crate::value::{Refusal, Value};

pub(crate) const SYNTHETIC: &str = "workload.synthetic";
pub(crate) const VARY: &str = "vary";

const MOST_DAYS: i64 = 3_650;
const TEN_YEARS: Nanos = MOST_DAYS * DAY;
/// TOML's integers stop here.
const MOST: u64 = i64::MAX as u64;

pub(crate) struct Key {
    /// Dotted, as `--set` takes it.
    pub name: &'static str,
    pub accepted: fn() -> String,
    pub set: fn(&mut Scenario, &Value, &Path) -> Result<(), Refusal>,
    pub get: fn(&Scenario) -> Option<Value>,
    pub file: fn(&Scenario) -> Option<&Path>,
}

/// Takes a field's path, which is also the key's name, and its form. `table?.field` is a field of
/// an optional table, which setting it turns on.
macro_rules! key {
    ($first:ident $(.$field:ident)* $(?.$inner:ident)?, $form:expr) => {
        Key {
            name: concat!(stringify!($first) $(, ".", stringify!($field))* $(, ".", stringify!($inner))?),
            accepted: || describe(&$form, |all| Some(&all.$first $(.$field)* $(.as_ref()?.$inner)?)),
            set: |all, value, base| {
                all.$first $(.$field)* $(.get_or_insert_default().$inner)? = $form.read(value, base)?;
                Ok(())
            },
            get: |all| $form.write(&all.$first $(.$field)* $(.as_ref()?.$inner)?),
            file: |all| $form.file(&all.$first $(.$field)* $(.as_ref()?.$inner)?),
        }
    };
}

/// The field serves only to tell the form its type.
fn describe<T>(form: &impl Form<T>, _field: fn(&Scenario) -> Option<&T>) -> String {
    form.accepted()
}

/// Table by table, in the order in which they are written.
#[rustfmt::skip]
pub(crate) static KEYS: &[Key] = &[
    key!(seed, Whole(0, MOST)),
    key!(workload.requests, InputFile),
    key!(workload.follows, InputFile),
    key!(workload.users, InputFile),
    key!(workload.objects, InputFile),
    key!(workload.object_size, SIZES.between(1, 1 << 40)),
    key!(workload.unknown_zones, Choice),
    key!(workload.synthetic?.users, Whole(1, u32::MAX)),
    key!(workload.synthetic?.objects, Whole(1, u32::MAX)),
    key!(workload.synthetic?.requests, Whole(1, u64::from(u32::MAX))),
    key!(workload.synthetic?.days, Real(1e-6, MOST_DAYS as f64)),
    key!(network.sites, SiteLists),
    key!(network.groups, GroupLists),
    key!(network.origin, Name("a site")),
    key!(network.bandwidth, RATES),
    key!(network.rtt, Rtts),
    key!(network.redirection, Choice),
    key!(network.chunk, Chunks),
    key!(cache.size, CacheSizes),
    key!(cache.scope, Choice),
    key!(cache.eviction, Choice),
    key!(cache.cascade_expiry, Flag),
    key!(cache.store, Choice),
    key!(policy.name, Choice),
    key!(policy.time_threshold, OrWord(Duration::between(0, TEN_YEARS), "all")),
    key!(policy.authority_threshold, Thresholds),
    key!(policy.views_threshold, Whole(0, MOST)),
    key!(policy.closest_zones, Whole(0, u32::MAX)),
    key!(policy.top_zones, Whole(0, u32::MAX)),
    key!(replay.pace, Choice),
    key!(replay.speedup, Real(0.01, 1e9)),
    key!(replay.surrogates_per_process, Whole(1, u32::MAX)),
    key!(replay.timeout, Duration::between(MILLISECOND, TEN_YEARS)),
];

impl Key {
    /// Empty at the top level.
    pub fn table(&self) -> &'static str {
        split(self.name).0
    }

    pub fn leaf(&self) -> &'static str {
        split(self.name).1
    }
}

/// A dotted name's table and its last part.
pub(crate) fn split(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or(("", name))
}

pub(crate) fn find(name: &str) -> Option<&'static Key> {
    KEYS.iter().find(|key| key.name == name)
}

pub(crate) fn is_table(name: &str) -> bool {
    !name.is_empty() && KEYS.iter().any(|key| key.table() == name)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SyntheticSettings;

    /// The cells of the rows that start with a key in the reference's "Keys" section.
    fn documented() -> Vec<Vec<&'static str>> {
        let page = include_str!("../../../docs/scenarios.md");
        let section = page
            .split("\n## ")
            .find(|section| section.starts_with("Keys"));
        let rows = section
            .unwrap()
            .lines()
            .filter(|line| line.starts_with("| `"));
        rows.map(|row| {
            row.split('|')
                .skip(1)
                .map(|cell| cell.trim_matches([' ', '`']))
                .collect()
        })
        .collect()
    }

    #[test]
    fn the_reference_lists_every_key_in_order() {
        let listed: Vec<_> = documented().iter().map(|cells| cells[0]).collect();
        assert_eq!(listed, KEYS.iter().map(|key| key.name).collect::<Vec<_>>());
    }

    #[test]
    fn the_reference_gives_the_true_defaults() {
        let mut defaults = Scenario::default();
        defaults.workload.synthetic = Some(SyntheticSettings::default());
        for (key, cells) in KEYS.iter().zip(documented()) {
            if (key.get)(&defaults).is_none() {
                assert_eq!(cells[1], "none", "{}", key.name);
                continue;
            }
            let value = Value::new(crate::value::Kind::Untyped, cells[1].trim_matches('"'));
            let mut scenario = defaults.clone();
            assert_eq!(
                (key.set)(&mut scenario, &value, Path::new("/")),
                Ok(()),
                "{}",
                key.name
            );
            assert_eq!(scenario, defaults, "{}", key.name);
        }
    }
}
