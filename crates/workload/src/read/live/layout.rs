//! The format of a log that is followed, which is worked out from one line and may change at any other.

use tailcast_input::fold;
use tailcast_model::InputError;

use crate::read::formats::json;
use crate::read::logs::json_log::{JsonLog, with_bytes_as_text};
use crate::read::logs::roles::{Purpose, Roles, Sample};
use crate::read::logs::wrapping::Wrapping;
use crate::read::logs::{LineLog, wrapping_of};
use crate::read::record::{Field, Record};

pub struct Layout<'s> {
    wrapping: Wrapping,
    log: Log<'s>,
}

enum Log<'s> {
    Lines(LineLog<'s>),
    Json(JsonLog<'s>),
    Table {
        heading: String,
        separator: char,
        names: Vec<String>,
        roles: Roles,
    },
}

/// It is given a record, and the folded name of the field that has the response's time.
pub type Take<'f, T> = &'f mut dyn FnMut(Record, &str) -> Result<T, InputError>;

impl<'s> Layout<'s> {
    pub fn of(line: &str, purpose: Purpose<'s>) -> Result<Self, InputError> {
        let wrapping = wrapping_of(&[line], purpose);
        let inside = wrapping.insides(&[line]).concat();
        let log = match LineLog::of(&[&inside], purpose)? {
            Some(log) => Log::Lines(log),
            None if inside.starts_with('{') => Log::Json(JsonLog::new(
                &[&json::parse(&with_bytes_as_text(&inside))?],
                purpose,
            )?),
            None => Log::headed(&inside, purpose).ok_or_else(|| {
                InputError::new(
                    "the line is cut short, or is in no format that is known",
                    "paste the cache's format into workload.log_format",
                )
            })?,
        };
        Ok(Self { wrapping, log })
    }

    /// Hands the line's record to `take`, if it has one.
    pub fn read<T>(&mut self, line: &str, take: Take<T>) -> Result<Option<T>, InputError> {
        let mut inside = String::new();
        if !self.wrapping.is_none() {
            inside.push_str(line);
            if !self.wrapping.remove(&mut inside) {
                return Ok(None);
            }
        }
        let line = if self.wrapping.is_none() {
            line
        } else {
            inside.trim()
        };
        let time_in = |names: &[String], roles: &Roles| {
            roles
                .position(Field::ResponseTime)
                .map_or(String::new(), |at| fold(&names[at]))
        };
        match &mut self.log {
            Log::Lines(log) if line.starts_with('#') => log.heed(line).map(|_| None),
            Log::Lines(log) => {
                let name = log.name_of(Field::ResponseTime).map_or(String::new(), fold);
                take(log.record(line)?, &name).map(Some)
            }
            Log::Json(log) => {
                let text = with_bytes_as_text(line);
                let json = json::parse(&text)?;
                log.notice(&json);
                let name = time_in(log.fields().0, log.fields().1);
                log.read(&json, |record| {
                    record.map(|record| take(record, &name)).transpose()
                })
            }
            Log::Table { heading, .. } if line == heading => Ok(None),
            Log::Table {
                separator,
                names,
                roles,
                ..
            } => {
                let cells = cells(line, *separator);
                if cells.len() != names.len() {
                    return Err(InputError::new(
                        "the row has not as many cells as the heading",
                        "give each column a cell",
                    ));
                }
                take(roles.record(|_, at| cells[at]), &time_in(names, roles)).map(Some)
            }
        }
    }
}

impl Log<'_> {
    /// `None` unless the line is a heading that names the object and the status.
    fn headed(line: &str, purpose: Purpose) -> Option<Self> {
        let separator = ['\t', ',', ';']
            .into_iter()
            .find(|&separator| line.contains(separator))?;
        let names = Vec::from_iter(cells(line, separator).into_iter().map(str::to_owned));
        let roles = Roles::choose(
            &Sample {
                names: &names,
                rows: &[],
                is_declared: true,
            },
            purpose,
        )
        .ok()?;
        (roles.has(Field::Object) && roles.has(Field::Status)).then(|| Self::Table {
            heading: line.to_owned(),
            separator,
            names,
            roles,
        })
    }
}

fn cells(line: &str, separator: char) -> Vec<&str> {
    let mut is_quoted = false;
    let cells = line.split(|letter| {
        is_quoted ^= letter == '"';
        letter == separator && !is_quoted
    });
    cells.map(|cell| cell.trim_matches([' ', '"'])).collect()
}
