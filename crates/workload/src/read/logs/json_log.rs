//! Records in JSON, with fields of any names.

use std::borrow::Cow;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashSet};
use tailcast_input::value::float_as_text;
use tailcast_input::{Target, fold};
use tailcast_model::{InputError, mix};

use super::roles::{Purpose, Roles, Sample, listed};
use crate::read::formats::json::{Fields, Json};
use crate::read::record::{Field, Record};

/// A record with more is not a request, and the search is quadratic.
const MOST_LEAVES: usize = 2_000;
/// So many sets of keys are searched for a field that the first records lacked, and then so many 206s with no range.
const MOST_SHAPES: usize = 1_000;
const MOST_SEARCHES: usize = 100;

/// The keys that lead to a value. A key may itself hold dots, and a number picks from an array.
type KeyPath = Vec<String>;

pub struct JsonLog<'s> {
    purpose: Purpose<'s>,
    /// The paths to every plain value that has been met, and their dotted names.
    leaves: Vec<KeyPath>,
    names: Vec<String>,
    roles: Roles,
    shapes: FxHashSet<u64>,
    searches: usize,
}

impl<'s> JsonLog<'s> {
    pub fn new(records: &[&Json], purpose: Purpose<'s>) -> Result<Self, InputError> {
        let mut log = Self {
            purpose,
            leaves: Vec::new(),
            names: Vec::new(),
            roles: Roles::default(),
            shapes: FxHashSet::default(),
            searches: 0,
        };
        records
            .iter()
            .for_each(|record| log.add_leaves(record, &mut Vec::new()));
        let (found, settings) = (log.names.len(), purpose.settings);
        for field in Field::ALL {
            match field.mapped_by(settings) {
                // A path that these records lack may still be in later ones.
                Some(Target::Name(name))
                    if !log.names.iter().any(|known| fold(known) == fold(name)) =>
                {
                    log.add_leaf(name.split('.').map(str::to_owned).collect())
                }
                Some(Target::Index(_)) => {
                    return Err(InputError::new(
                        format!(
                            "workload.requests_columns gives `{}` a position, but JSON's fields have names",
                            field.name()
                        ),
                        "give its name, with dots for a nested one, as in \"user=client.ip\"",
                    ));
                }
                _ => {}
            }
        }
        log.roles = log.choose(records);
        let is_missing = |field: Field| {
            !log.roles.has(field) && (field == Field::Object || field.mapped_by(settings).is_none())
        };
        let needs = [
            (Field::Object, true),
            (Field::Time, log.roles.unread(&log.names).next().is_some()),
            (Field::User, settings.follows.is_some() && !purpose.is_live),
        ];
        match needs
            .into_iter()
            .find(|&(field, is_needed)| is_needed && is_missing(field))
        {
            None => Ok(log),
            Some((field, _)) => {
                let (name, or_none) = (
                    field.name(),
                    if field == Field::Object {
                        ""
                    } else {
                        ", or none"
                    },
                );
                Err(InputError::new(
                    format!(
                        "no field of the JSON has a usual name for the {name}; its fields are {}",
                        listed(&log.names[..found])
                    ),
                    format!(
                        "set workload.requests_columns = \"{name}=…\" to that field's name, with dots for a nested one{or_none}"
                    ),
                ))
            }
        }
    }

    pub fn fields(&self) -> (&[String], &Roles) {
        (&self.names, &self.roles)
    }

    /// Some servers log a field only where it has a value, which may first be long after the log's start.
    /// Returns whether the record has brought a field that is read.
    pub fn notice(&mut self, record: &Json) -> bool {
        let is_worth_a_look = match self.shapes.len() < MOST_SHAPES {
            true => self.shapes.insert(shape(record)),
            false => {
                self.searches < MOST_SEARCHES
                    && self.read(record, |record| {
                        record.is_some_and(|record| record.lacks_its_range())
                    })
            }
        };
        if !is_worth_a_look {
            return false;
        }
        self.searches += usize::from(self.shapes.len() == MOST_SHAPES);
        let (leaves, sources) = (self.leaves.len(), self.roles.positions().count());
        self.add_leaves(record, &mut Vec::new());
        if self.leaves.len() > leaves && self.roles.is_web {
            let roles = self.choose(&[record]);
            self.roles.add_missing(&roles);
        }
        self.roles.positions().count() > sources
    }

    /// `take` is given `None` for a record that a server has written about something other than a request.
    pub fn read<T>(&self, json: &Json, take: impl FnOnce(Option<Record>) -> T) -> T {
        let values = Vec::from_iter(
            self.roles
                .positions()
                .map(|(_, at)| text(follow(&self.leaves[at], json))),
        );
        let record = self.roles.record(|rank, _| &values[rank]);
        let is_other = self.roles.is_web
            && matches!(json, Json::Object(_))
            && [Field::Object, Field::Status]
                .iter()
                .all(|&field| record[field].is_some() && record.known(field).is_none());
        take((!is_other).then_some(record))
    }

    /// Each completes a sentence that starts with the file's name.
    pub fn notes(&self) -> Vec<String> {
        let unread = listed(self.roles.unread(&self.names).map(|(_, name)| name));
        let mut notes = vec![format!(
            "is read as JSON Lines, with {:?}",
            self.roles.describe(&self.names)
        )];
        notes.extend(
            (!unread.is_empty()).then(|| format!("has fields that are not read: {unread}")),
        );
        notes
    }

    fn choose(&self, records: &[&Json]) -> Roles {
        let row = |record: &&Json| {
            Vec::from_iter(
                self.leaves
                    .iter()
                    .map(|leaf| text(follow(leaf, record)).into_owned()),
            )
        };
        let sample = Sample {
            names: &self.names,
            rows: &Vec::from_iter(records.iter().map(row)),
            is_declared: false,
        };
        Roles::choose(&sample, self.purpose).unwrap_or_default()
    }

    fn add_leaf(&mut self, path: KeyPath) {
        self.names.push(path.join("."));
        self.leaves.push(path);
    }

    fn add_leaves(&mut self, json: &Json, above: &mut KeyPath) {
        let children: Vec<(String, &Json)> = match json {
            Json::Object(fields) => fields
                .iter()
                .map(|(key, field)| (key.to_string(), field))
                .collect(),
            Json::Array(items) => items
                .first()
                .map(|item| ("0".to_owned(), item))
                .into_iter()
                .collect(),
            Json::Null => return,
            _ if self.leaves.len() >= MOST_LEAVES || self.leaves.contains(above) => return,
            _ => return self.add_leaf(above.clone()),
        };
        for (key, child) in children {
            above.push(key);
            self.add_leaves(child, above);
            above.pop();
        }
    }
}

/// It is the same for records that have values under the same keys, in whatever order.
fn shape(json: &Json) -> u64 {
    match json {
        Json::Object(fields) => fields.iter().fold(0, |sum: u64, (key, value)| {
            sum.wrapping_add(mix(FxBuildHasher.hash_one(key) ^ shape(value)))
        }),
        other => u64::from(*other != Json::Null),
    }
}

fn follow<'a, 'j>(path: &KeyPath, record: &'a Json<'j>) -> Option<&'a Json<'j>> {
    path.iter().try_fold(record, |json, key| match json {
        Json::Object(fields) => fields
            .iter()
            .find_map(|(name, field)| (name == key).then_some(field)),
        Json::Array(items) => items.get(key.parse::<usize>().ok()?),
        _ => None,
    })
}

/// Empty for what is missing, or is no plain value.
fn text<'a>(value: Option<&'a Json>) -> Cow<'a, str> {
    match value {
        Some(Json::Str(text)) => text.trim().into(),
        Some(Json::Float(number)) => float_as_text(*number).into(),
        Some(Json::Bool(truth)) => truth.to_string().into(),
        other => other.and_then(Fields::token).unwrap_or_default().into(),
    }
}

/// nginx writes `\x22` for a quote unless it is told `escape=json`, and we write `\xff` for a stray byte. JSON has neither.
pub fn with_bytes_as_text(line: &str) -> Cow<'_, str> {
    match line.contains("\\x") {
        true => Vec::from_iter(line.split("\\\\").map(|part| part.replace("\\x", "\\\\x")))
            .join("\\\\")
            .into(),
        false => line.into(),
    }
}
