//! The one table of keys, which drives reading, suggestions and writing. A new key takes a field
//! in the settings, an entry in its section here, and a row under "Keys" in the docs.

use std::path::Path;
use std::sync::LazyLock;

use tailcast_model::{DAY, Nanos};

use crate::Config;
use crate::forms::{Form, Whole};
use crate::value::{Refusal, Value};

pub(crate) const SYNTHETIC: &str = "workload.synthetic";
pub(crate) const VIDEO: &str = "video";
pub(crate) const BITRATES: &str = "video.bitrates";
pub(crate) const SITE_BANDWIDTH: &str = "network.site_bandwidth";
pub(crate) const FAULT_SCRIPT: &str = "faults.script";
pub(crate) const SHIELDS: &str = "network.shields";
pub(crate) const PEAK_PRICE: &str = "prices.peak_mbps_month";
pub(crate) const REQUESTS: &str = "workload.requests";
pub(crate) const LOG_FORMAT: &str = "workload.log_format";
/// The keys that also take an array.
pub(crate) const LISTS: [&str; 5] = [
    REQUESTS,
    "workload.methods",
    "workload.statuses",
    SHIELDS,
    BITRATES,
];
pub(crate) const WHERE: &str = "where";
pub(crate) const VARY: &str = "vary";

const MOST_DAYS: i64 = 3_650;
pub(crate) const TEN_YEARS: Nanos = MOST_DAYS * DAY;
/// TOML's integers stop here.
const MOST: u64 = i64::MAX as u64;

#[derive(Clone, Copy)]
pub(crate) struct Key {
    /// Dotted, as `--set` takes it.
    pub name: &'static str,
    pub accepted: fn() -> String,
    pub set: fn(&mut Config, &Value, &Path) -> Result<(), Refusal>,
    pub get: fn(&Config) -> Option<Value>,
    pub file: fn(&Config) -> Option<&Path>,
}

/// Takes a field's path, which is also the key's name, and its form. `table?.field` is a field of
/// an optional table, which setting it turns on.
/// `name => path` is a key whose field is the [`Config`]'s own.
macro_rules! key {
    ($first:ident $(.$field:ident)* $(?.$inner:ident)?, $form:expr) => {
        key!(
            concat!(stringify!($first) $(, ".", stringify!($field))* $(, ".", stringify!($inner))?)
                => scenario.$first $(.$field)* $(?.$inner)?,
            $form
        )
    };
    ($name:expr => $($field:ident).+ $(?.$inner:ident)?, $form:expr) => {
        Key {
            name: $name,
            accepted: || describe(&$form, |all| Some(&all.$($field).+ $(.as_ref()?.$inner)?)),
            set: |all, value, base| {
                all.$($field).+ $(.get_or_insert_default().$inner)? = $form.read(value, base)?;
                Ok(())
            },
            get: |all| $form.write(&all.$($field).+ $(.as_ref()?.$inner)?),
            file: |all| $form.file(&all.$($field).+ $(.as_ref()?.$inner)?),
        }
    };
}

/// The field serves only to tell the form its type.
fn describe<T>(form: &impl Form<T>, _field: fn(&Config) -> Option<&T>) -> String {
    form.accepted()
}

mod network;
mod run;
mod synthetic;
mod video;
mod workload;

/// Table by table, in the order in which they are written.
pub(crate) static KEYS: LazyLock<Vec<Key>> = LazyLock::new(|| {
    let top: &[Key] = &[key!(seed, Whole(0, MOST))];
    [
        top,
        workload::KEYS,
        synthetic::KEYS,
        network::KEYS,
        video::KEYS,
        run::KEYS,
    ]
    .concat()
});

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

    /// The cells of the rows that start with a key, in the "Keys" sections of the docs.
    fn documented() -> Vec<Vec<&'static str>> {
        let pages = [
            include_str!("../../../../docs/scenarios.md"),
            include_str!("../../../../docs/inputs.md"),
            include_str!("../../../../docs/synthetic.md"),
            include_str!("../../../../docs/networks.md"),
            include_str!("../../../../docs/bill.md"),
            include_str!("../../../../docs/video.md"),
            include_str!("../../../../docs/serve.md"),
        ];
        let sections = pages.iter().flat_map(|page| page.split("\n## "));
        let lines = sections
            .filter(|section| section.starts_with("Keys"))
            .flat_map(str::lines);
        let cells = |row: &'static str| {
            row.split('|')
                .skip(1)
                .map(|cell| cell.trim_matches([' ', '`']))
                .collect()
        };
        let mut rows: Vec<Vec<_>> = lines
            .filter(|line| line.starts_with("| `"))
            .map(cells)
            .collect();
        rows.sort_by_key(|cells| KEYS.iter().position(|key| key.name == cells[0]));
        rows
    }

    #[test]
    fn the_reference_lists_every_key_once() {
        let listed: Vec<_> = documented().iter().map(|cells| cells[0]).collect();
        assert_eq!(listed, KEYS.iter().map(|key| key.name).collect::<Vec<_>>());
    }

    #[test]
    fn the_reference_gives_the_true_defaults() {
        let mut defaults = Config::default();
        defaults.scenario.workload.synthetic = Some(SyntheticSettings::default());
        defaults.video = Some(Default::default());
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
