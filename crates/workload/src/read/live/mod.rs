//! Reads a cache's access log line by line, as it is written.

mod layouts;
mod outcome;

use std::net::IpAddr;
use std::ops::Range;

use tailcast_input::{Numerals, Target, TimeStyle, Times, value};
use tailcast_model::{InputError, Nanos};
use tailcast_scenario::{QueryStrings, WorkloadSettings};

use self::layouts::Layouts;
pub use self::outcome::CacheStatus;
use self::outcome::Told;
use super::http;
use super::intake::is_blank_or_comment;
use super::ranges::{Part, Ranges};
use super::record::{Cells, Field, Record};
use super::sizes::logged_size;

/// The statuses of an answer that has, or confirms, an object that a cache may hold.
const OF_AN_OBJECT: [u16; 4] = [200, 203, http::PARTIAL_CONTENT, http::NOT_MODIFIED];

/// A `GET` or a `HEAD` that a cache has answered with an object.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Logged {
    /// It is read only on request.
    pub time: Option<Nanos>,
    pub client: Option<IpAddr>,
    /// In lower case, and without a port.
    pub host: Option<String>,
    /// The path and the query, with a slash in front.
    pub target: String,
    pub is_head: bool,
    /// The least that the object has, or 0 if the line does not tell.
    pub size: u64,
    pub status: Option<CacheStatus>,
    pub took: Option<Nanos>,
    part: Option<Part>,
}

impl Logged {
    /// What it took of an object of `size` bytes.
    pub fn bytes(&self, size: u64) -> Range<u64> {
        self.part.map_or(0..size, |part| part.within(size))
    }
}

/// It tells each line's format by itself, as a log may change its format while it is followed.
pub struct LogReader {
    settings: WorkloadSettings,
    layouts: Layouts,
    cells: CellReader,
}

struct CellReader {
    numerals: Numerals,
    times: Option<Times>,
}

impl LogReader {
    pub fn new(settings: &WorkloadSettings) -> Self {
        let numerals = Numerals::new(settings.decimal_mark, false);
        Self {
            settings: settings.clone(),
            layouts: Layouts::default(),
            cells: CellReader {
                numerals,
                times: None,
            },
        }
    }

    /// Has it read each line's time from now on, or no longer.
    pub fn read_times(&mut self, does: bool) {
        let settings = &self.settings;
        let style = TimeStyle {
            unit: settings.time_unit,
            order: settings.date_order,
            zone: settings.time_zone.clone(),
        };
        self.cells.times = does.then(|| Times::new(style));
    }

    /// Returns `None` for a sound line that is of no such request.
    pub fn read(&mut self, line: &str) -> Result<Option<Logged>, InputError> {
        if is_blank_or_comment(line) {
            return Ok(None);
        }
        let (cells, settings) = (&mut self.cells, &self.settings);
        let read = self
            .layouts
            .read(line.trim(), settings, &mut |record, told| {
                cells.read(settings, record, told)
            })?;
        Ok(read.flatten())
    }
}

impl CellReader {
    fn read(
        &mut self,
        settings: &WorkloadSettings,
        mut record: Record,
        told: Told,
    ) -> Result<Option<Logged>, InputError> {
        if settings.requests_columns.is_some() {
            let is_ignored = |field: &Field| {
                *field != Field::Object && field.mapped_by(settings) == Some(&Target::Nothing)
            };
            Field::ALL
                .into_iter()
                .filter(is_ignored)
                .for_each(|field| record[field] = None);
        }
        let (cell, numerals) = (
            Cells {
                record,
                part: "field",
            },
            &self.numerals,
        );
        let (status, method) = (
            cell.known(Field::Status, http::status)?,
            record[Field::Method].unwrap_or("GET"),
        );
        if !matches!(method, "GET" | "HEAD")
            || status.is_some_and(|status| !OF_AN_OBJECT.contains(&status))
        {
            return Ok(None);
        }
        let url = cell.filled(Field::Object, value::id)?.unwrap_or_default();
        let absolute = ["http://", "https://"]
            .into_iter()
            .find_map(|scheme| url.strip_prefix(scheme));
        let (host, target) =
            match absolute.map(|rest| rest.split_at(rest.find('/').unwrap_or(rest.len()))) {
                Some((host, target)) => (Some(host), target),
                None => (record.known(Field::Host), url),
            };
        let (path, query) = match target.split_once('?') {
            Some((path, query)) => (path, Some(query)),
            None => (
                target,
                record
                    .known(Field::Query)
                    .map(|query| query.trim_start_matches('?')),
            ),
        };
        let query = query.filter(|_| settings.query_strings == QueryStrings::Keep);
        let slash = if path.starts_with('/') { "" } else { "/" };

        let size = cell.known(Field::Size, |text| logged_size(text, None, numerals))?;
        let ranged = Ranges::default().read(&cell, status, (size, false), numerals)?;
        let time = match &mut self.times {
            Some(times) => cell.filled(Field::Time, |clock| match record[Field::Date] {
                None => times.read(clock, numerals),
                Some(date) => times.read(&format!("{date} {clock}"), numerals),
            })?,
            None => None,
        };
        let without_port = |host: &str| {
            host.rsplit_once(':')
                .filter(|(_, port)| port.parse::<u16>().is_ok())
                .map_or(host, |(name, _)| name)
                .to_ascii_lowercase()
        };
        Ok(Some(Logged {
            time,
            client: record
                .known(Field::User)
                .and_then(|client| client.parse().ok()),
            host: host.map(without_port),
            target: [slash, path, query.map_or("", |_| "?"), query.unwrap_or("")].concat(),
            is_head: method == "HEAD",
            size: ranged.map_or(size.unwrap_or(0), |ranged| {
                ranged.whole.unwrap_or(ranged.reach)
            }),
            status: told.status,
            took: told.took,
            part: ranged.map(|ranged| ranged.part),
        }))
    }
}
