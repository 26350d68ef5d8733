//! Reads a cache's access log line by line, as it is written.

mod layout;
mod status;

use std::net::IpAddr;
use std::ops::Range;

use tailcast_input::{Numerals, TimeStyle, Times, value};
use tailcast_model::{InputError, Nanos, SECOND};
use tailcast_scenario::{Config, QueryStrings, WorkloadSettings};

use self::layout::Layout;
pub use self::status::CacheStatus;
use super::http;
use super::intake::is_blank_or_comment;
use super::logs::looks::host_and_port;
use super::logs::roles::Purpose;
use super::logs::w3c::fields_directive;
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
    /// The line seems to have no range or `Cache-Control` that its format has missed.
    is_understood: bool,
}

impl Logged {
    /// What it took of an object of `size` bytes.
    pub fn bytes(&self, size: u64) -> Range<u64> {
        self.part.map_or(0..size, |part| part.within(size))
    }
}

/// A log that has no cache status would otherwise have its format worked out anew for every line.
const MOST_FUTILE_TRIES: u32 = 64;
const LINES_FOR_A_TRY: u32 = 256;

pub struct LogReader<'s> {
    purpose: Purpose<'s>,
    layout: Option<Layout<'s>>,
    cells: CellReader,
    /// Each try that finds no better format adds [`LINES_FOR_A_TRY`], and each line takes one off.
    debt: u32,
}

struct CellReader {
    numerals: Numerals,
    times: Option<Times>,
}

type Read = Result<Option<Logged>, InputError>;

/// How much has been made of a line.
fn merit(read: &Read) -> u8 {
    match read {
        Err(_) => 0,
        Ok(None) => 4,
        Ok(Some(logged)) => {
            1 + [
                logged.status.is_some(),
                logged.took.is_some(),
                logged.is_understood,
            ]
            .into_iter()
            .map(u8::from)
            .sum::<u8>()
        }
    }
}

impl<'s> LogReader<'s> {
    /// It fails if `workload.log_format` is at fault.
    pub fn new(config: &'s Config) -> Result<Self, InputError> {
        let settings = &config.scenario.workload;
        let purpose = Purpose {
            settings,
            log_format: config.log_format.as_deref(),
            has_video: false,
            is_live: true,
        };
        super::logs::LineLog::of(&[], purpose)?;
        let cells = CellReader {
            numerals: Numerals::new(settings.decimal_mark, false),
            times: None,
        };
        Ok(Self {
            purpose,
            layout: None,
            cells,
            debt: 0,
        })
    }

    /// Has it read each line's time from now on, or no longer.
    pub fn read_times(&mut self, does: bool) {
        let settings = self.purpose.settings;
        let style = TimeStyle {
            unit: settings.time_unit,
            order: settings.date_order,
            zone: settings.time_zone.clone(),
        };
        self.cells.times = does.then(|| Times::new(style));
    }

    /// Returns `None` for a sound line that is of no such request.
    pub fn read(&mut self, line: &str) -> Read {
        let (line, purpose) = (line.trim(), self.purpose);
        if is_blank_or_comment(line) || (line.starts_with('#') && fields_directive(line).is_none())
        {
            return Ok(None);
        }
        let mut read_by = |layout: &mut Layout| {
            Ok(layout
                .read(line, &mut |record, name| {
                    self.cells.read(purpose.settings, (line, record), name)
                })?
                .flatten())
        };
        self.debt = self.debt.saturating_sub(1);
        // A directive names the fields of the lines below it, whatever those above were.
        let read = self
            .layout
            .as_mut()
            .filter(|_| !line.starts_with('#'))
            .map(&mut read_by);
        let earlier = read.as_ref().map(merit);
        if earlier == Some(4)
            || (earlier > Some(0) && self.debt >= MOST_FUTILE_TRIES * LINES_FOR_A_TRY)
        {
            return read.expect("it has a merit");
        }
        let again =
            Layout::of(line, purpose).and_then(|mut layout| Ok((read_by(&mut layout)?, layout)));
        match (again, read) {
            (Ok((logged, layout)), _) if Some(merit(&Ok(logged.clone()))) > earlier => {
                self.layout = Some(layout);
                Ok(logged)
            }
            (_, Some(read)) => {
                self.debt += LINES_FOR_A_TRY * u32::from(read.is_ok());
                read
            }
            (again, None) => again.map(|(logged, _)| logged),
        }
    }
}

/// Takes a time in seconds, unless its field's folded `name` states a unit. IIS's `time-taken` is in milliseconds, and has no fraction.
fn response_time(name: &str, text: &str) -> Option<Nanos> {
    let is_in_ms = name.ends_with("ms") || (name == "timetaken" && !text.contains('.'));
    let seconds = text.parse::<f64>().ok()?
        / if name.ends_with("us") {
            1e6
        } else if is_in_ms {
            1e3
        } else {
            1.0
        };
    (0.0..1e6)
        .contains(&seconds)
        .then(|| (seconds * SECOND as f64).round() as Nanos)
}

fn forbids_keeping(text: &str) -> bool {
    text.contains("no-store") || text.contains("private")
}

/// nginx logs `-` where it has no cache, and a miss for an answer that it may not keep.
fn cache_status(record: &Record) -> Option<CacheStatus> {
    record[Field::CacheStatus]?;
    match record
        .known(Field::CacheStatus)
        .map_or(Some(CacheStatus::Passed), CacheStatus::of)
    {
        Some(CacheStatus::Miss) if record[Field::CacheControl].is_some_and(forbids_keeping) => {
            Some(CacheStatus::Passed)
        }
        status => status,
    }
}

impl CellReader {
    fn read(
        &mut self,
        settings: &WorkloadSettings,
        (line, record): (&str, Record),
        name_of_time: &str,
    ) -> Read {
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
            || record.is_a_shields()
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
        let without_port = |host: &str| host_and_port(host).0.to_ascii_lowercase();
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
            status: cache_status(&record),
            took: record[Field::ResponseTime].and_then(|text| response_time(name_of_time, text)),
            is_understood: !record.lacks_its_range()
                && (record[Field::CacheControl].is_some() || !forbids_keeping(line)),
            part: ranged.map(|ranged| ranged.part),
        }))
    }
}
