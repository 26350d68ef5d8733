//! JSON Lines of any fields, a request to each record.

use std::borrow::Cow;

use tailcast_input::value::float_as_text;
use tailcast_input::{Lines, Target, quoted};
use tailcast_model::InputError;
use tailcast_scenario::{TraceFormat, WorkloadSettings};

use super::json::{self, Fields, Json, one_or_many};
use super::json_fields::{KeyPath, Leaves};
use super::{bluesky, mastodon, texts, tweet};
use crate::read::http;
use crate::read::intake::Intake;
use crate::read::ranges::names_whole_size;
use crate::read::record::{Field, Record, request_kind};
use crate::read::split_time::is_clock;
use crate::read::watching::unit_under;

/// The most field names that a message to the user lists.
const MOST_LISTED: usize = 30;

/// How many 206s with no range are searched for a field that the first records lacked.
const MOST_SEARCHES: usize = 100;

pub type Paths = [Option<KeyPath>; Field::ALL.len()];

pub fn is_it(lines: &[&str]) -> bool {
    lines
        .first()
        .is_some_and(|line| *line == "[" || line.trim_start_matches('[').starts_with('{'))
}

/// The social network that wrote the lines, if one did.
pub fn dialect(lines: &[&str]) -> TraceFormat {
    let records: Vec<_> = lines
        .iter()
        .filter_map(|line| json::parse(line).ok())
        .collect();
    if records.iter().any(bluesky::is_it) {
        TraceFormat::Bluesky
    } else if records.iter().any(mastodon::is_it) {
        TraceFormat::Mastodon
    } else if records.iter().any(tweet::is_it) {
        TraceFormat::Tweets
    } else {
        TraceFormat::JsonLines
    }
}

pub fn read(intake: &mut Intake, mut lines: Lines) -> Result<(), InputError> {
    let path = intake.file.path;
    let mut paths = choose(intake, &mut lines).map_err(|error| error.in_file(path))?;
    if !intake.draft.has_video {
        (
            paths[Field::Watched as usize],
            paths[Field::Duration as usize],
        ) = (None, None);
    }
    let dotted = |field: Field| paths[field as usize].as_ref().map(KeyPath::dotted);
    let pairs = Field::ALL.map(|field| Some(format!("{}={}", field.name(), dotted(field)?)));
    let pairs: Vec<_> = pairs.into_iter().flatten().collect();
    intake.note(&format!(
        "is read as JSON Lines, with {:?}",
        pairs.join(", ")
    ));
    intake
        .file
        .times
        .heed_table(&dotted(Field::Time).unwrap_or_default(), false);
    intake.file.size_unit = dotted(Field::Size).and_then(|name| intake.draft.unit_in(&name, path));

    intake.file.watch_units = [Field::Watched, Field::Duration]
        .map(|field| unit_under(&dotted(field).unwrap_or_default()));
    intake.file.has_whole_sizes = dotted(Field::Size).is_some_and(|name| names_whole_size(&name));

    let (mut was_found, mut searches) = ([false; Field::ALL.len()], 0..MOST_SEARCHES);
    intake.each_line(lines, |intake, line, number| {
        let json = match json::parse(line) {
            Ok(json) => json,
            Err(fault) => return intake.take(Err(fault), number),
        };
        for item in one_or_many(&json) {
            if lacks_its_range(&paths, item) && searches.next().is_some() {
                find_range(&mut paths, item, intake);
            }
            let values = paths
                .each_ref()
                .map(|path| Some(text(path.as_ref()?.follow(item))));
            for (was_found, value) in was_found.iter_mut().zip(&values) {
                *was_found |= value.as_ref().is_some_and(|value| !value.is_empty());
            }
            let record = Record::from_fn(|field| values[field as usize].as_deref());
            intake.take(Ok(with_request_line_split(record)), number)?;
        }
        Ok(())
    })?;
    let dotted = |field: Field| paths[field as usize].as_ref().map(KeyPath::dotted);
    let is_lost = |&field: &Field| intake.mapped(field).is_some() && !was_found[field as usize];
    match Field::ALL.into_iter().filter(is_lost).find_map(dotted) {
        Some(name) => {
            let cause = format!("no record has a value at {}", quoted(&name));
            Err(InputError::new(cause, "correct workload.requests_columns").in_file(path))
        }
        None => Ok(()),
    }
}

const OF_RANGES: [Field; 4] = [
    Field::Offset,
    Field::RangeEnd,
    Field::Range,
    Field::ContentRange,
];

fn lacks_its_range(paths: &Paths, record: &Json) -> bool {
    let value = |field: Field| {
        text(
            paths[field as usize]
                .as_ref()
                .and_then(|path| path.follow(record)),
        )
    };
    paths[Field::ContentRange as usize].is_none()
        && http::status(&value(Field::Status)).is_ok_and(|status| status == http::PARTIAL_CONTENT)
        && OF_RANGES
            .into_iter()
            .all(|field| matches!(&*value(field), "" | "-"))
}

/// Some servers log a header only where there was one, which may first be long after the log's start.
fn find_range(paths: &mut Paths, record: &Json, intake: &Intake) {
    let mut leaves = Leaves::default();
    leaves.add(record, &mut Vec::new());
    for field in [Field::Range, Field::ContentRange] {
        if intake.mapped(field).is_none()
            && let Some(path) = leaves.usual(field)
        {
            paths[field as usize].get_or_insert(path);
        }
    }
}

fn choose(intake: &Intake, lines: &mut Lines) -> Result<Paths, InputError> {
    let sample = lines.sample()?;
    let records: Vec<_> = texts(sample)
        .into_iter()
        .filter_map(|line| json::parse(line).ok())
        .collect();
    let records: Vec<_> = records
        .iter()
        .flat_map(one_or_many)
        .filter(|record| matches!(record, Json::Object(_)))
        .collect();
    let first_line = sample
        .iter()
        .find(|line| !texts(std::slice::from_ref(line)).is_empty());
    if let Some(line) = first_line.filter(|line| records.is_empty() || line.text.trim().len() == 1)
    {
        json::parse(&line.text).map_err(|error| error.at_line(line.number))?;
    }
    let settings = intake.draft.settings;
    choose_among(&records, settings, settings.follows.is_some())
}

/// Where each field is in records such as these.
pub fn choose_among(
    records: &[&Json],
    settings: &WorkloadSettings,
    needs_users: bool,
) -> Result<Paths, InputError> {
    let mut leaves = Leaves::default();
    records
        .iter()
        .for_each(|record| leaves.add(record, &mut Vec::new()));
    // Other records use these names for other things, such as a status of "ok".
    let fits = |field: Field, path: &KeyPath| {
        let mut values = records.iter().map(|record| text(path.follow(record)));
        match field {
            Field::Kind => values.any(|value| request_kind(&value).is_ok()),
            Field::Status => {
                values.any(|value| http::status(&value).is_ok_and(|status| status >= 100))
            }
            Field::Method => values.any(|value| http::is_method(&value)),
            Field::Range => values.all(|value| matches!(&*value, "" | "-") || value.contains('=')),
            _ => true,
        }
    };
    let mut paths = Field::ALL.map(|_| None);
    for field in Field::ALL {
        paths[field as usize] = match field.mapped_by(settings) {
            None => leaves.usual(field).filter(|path| fits(field, path)),
            Some(Target::Nothing) => None,
            Some(Target::Name(name)) => Some(leaves.named(name)),
            Some(Target::Index(_)) => {
                return Err(InputError::new(
                    format!(
                        "workload.requests_columns gives `{}` a position, but JSON's fields have names",
                        field.name()
                    ),
                    "give its name, with dots for a nested one, as in \"user=client.ip\"",
                ));
            }
        };
    }
    // Alone, each may be something else, such as a video's length or a log shipper's offset.
    let has = |field: Field| paths[field as usize].is_some();
    let is_meant = [Field::Offset, Field::Length]
        .into_iter()
        .any(|field| field.mapped_by(settings).is_some());
    let has_pair = has(Field::Offset) && (has(Field::Length) || has(Field::RangeEnd));
    let has_ranges = OF_RANGES[1..].iter().any(|&field| has(field));
    if !has_pair && !is_meant {
        (paths[Field::Offset as usize], paths[Field::Length as usize]) = (None, None);
    }
    if !has_ranges && Field::Sent.mapped_by(settings).is_none() {
        paths[Field::Sent as usize] = None;
    }
    let time = paths[Field::Time as usize].as_ref();
    let has_clocks = time.is_some_and(|time| {
        records
            .iter()
            .any(|record| is_clock(&text(time.follow(record))))
    });
    if !has_clocks && Field::Date.mapped_by(settings).is_none() {
        paths[Field::Date as usize] = None;
    }

    let has_unread = leaves
        .iter()
        .any(|leaf| !paths.contains(&Some(leaf.clone())));
    let is_missing =
        |field: Field| paths[field as usize].is_none() && field.mapped_by(settings).is_none();
    let needs = [
        (Field::Object, true),
        (Field::Time, has_unread),
        (Field::User, needs_users),
    ];
    let lacking = needs
        .into_iter()
        .find(|&(field, is_needed)| is_needed && is_missing(field));
    match lacking
        .map(|(field, _)| field)
        .or(paths[Field::Object as usize]
            .is_none()
            .then_some(Field::Object))
    {
        None => Ok(paths),
        Some(field) => {
            let names: Vec<_> = leaves
                .iter()
                .take(MOST_LISTED)
                .map(|leaf| quoted(&leaf.dotted()))
                .collect();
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
                    names.join(", ")
                ),
                format!(
                    "set workload.requests_columns = \"{name}=…\" to that field's name, with dots for a nested one{or_none}"
                ),
            ))
        }
    }
}

/// Empty for what is missing, or is no plain value.
pub fn text<'a>(value: Option<&'a Json>) -> Cow<'a, str> {
    match value {
        Some(Json::Str(text)) => text.trim().into(),
        Some(Json::Float(number)) => float_as_text(*number).into(),
        other => other.and_then(Fields::token).unwrap_or_default().into(),
    }
}

/// nginx's `$request` is a whole request line, such as `GET /a.png HTTP/1.1`.
pub fn with_request_line_split(mut record: Record) -> Record {
    if let Some(line) = record[Field::Object]
        && line
            .split_once(' ')
            .is_some_and(|(method, _)| http::is_method(method))
    {
        let (method, target) = http::method_and_target(line);
        (record[Field::Method], record[Field::Object]) = (Some(method), Some(target));
    }
    record
}
