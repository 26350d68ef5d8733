//! Finds the fields of a line, in whichever format of a log it is.

use tailcast_input::{Target, fold};
use tailcast_model::{InputError, MILLISECOND, Nanos};
use tailcast_scenario::WorkloadSettings;

use super::outcome::{CacheStatus, STATUS_NAMES, TIME_NAMES, Told, after_common, time_of};
use crate::read::formats::json_fields::{KeyPath, Leaves, names};
use crate::read::formats::json_lines::{Paths, choose_among, text, with_request_line_split};
use crate::read::formats::{common_log, json, squid, w3c};
use crate::read::record::{Field, Record};

/// JSON's fields are chosen anew for each of so many of the latest kinds of record, as a server may leave out an empty one.
const MOST_SAMPLES: usize = 16;

/// What earlier lines have told of the layout.
#[derive(Default)]
pub struct Layouts {
    w3c: Option<(w3c::Layout, Extras<usize>)>,
    table: Option<Table>,
    json: Option<(Paths, Extras<KeyPath>)>,
    /// A record for each number of fields that has been seen.
    samples: Vec<(usize, String)>,
}

struct Table {
    separator: char,
    width: usize,
    positions: [Option<usize>; Field::ALL.len()],
    extras: Extras<usize>,
}

/// Where the cache's status and the response's time are, with the name of the latter.
struct Extras<P> {
    status: Option<P>,
    took: Option<(&'static str, P)>,
}

impl<P> Extras<P> {
    fn find(place_of: impl Fn(&str) -> Option<P>) -> Self {
        Self {
            status: STATUS_NAMES.into_iter().find_map(&place_of),
            took: TIME_NAMES
                .into_iter()
                .find_map(|name| Some((name, place_of(name)?))),
        }
    }

    fn read<T: AsRef<str>>(&self, text_at: impl Fn(&P) -> T) -> Told {
        Told {
            status: self
                .status
                .as_ref()
                .and_then(|place| CacheStatus::of(text_at(place).as_ref())),
            took: self
                .took
                .as_ref()
                .and_then(|(name, place)| time_of(name, text_at(place).as_ref())),
        }
    }
}

type Take<'f, T> = &'f mut dyn FnMut(Record, Told) -> Result<T, InputError>;

impl Layouts {
    /// Hands the line's record to `take`, unless it is a heading.
    pub fn read<T>(
        &mut self,
        line: &str,
        settings: &WorkloadSettings,
        take: Take<T>,
    ) -> Result<Option<T>, InputError> {
        if let Some(fields) = w3c::directive(line, "Fields") {
            let extras = Extras::find(|name| {
                fields
                    .split_whitespace()
                    .position(|field| fold(field) == name)
            });
            self.w3c = Some((w3c::Layout::new(fields, settings)?, extras));
            return Ok(None);
        }
        let taken = if line.starts_with('#') {
            return Ok(None);
        } else if line.starts_with('{') {
            self.read_json(line, settings, take)
        } else if let Some((mut record, rest)) = common_log::parse_with_rest(line) {
            let (told, content_range) = after_common(rest);
            record[Field::ContentRange] = content_range;
            take(record, told)
        } else if let Some(record) = squid::parse(line) {
            let mut words = line.split_ascii_whitespace();
            let took = words
                .nth(1)
                .and_then(|ms| ms.parse::<u32>().ok())
                .map(|ms| Nanos::from(ms) * MILLISECOND);
            take(
                record,
                Told {
                    status: words.nth(1).and_then(CacheStatus::of),
                    took,
                },
            )
        } else if let Some((layout, extras)) = &self.w3c {
            let (mut clock, zone) = (
                String::new(),
                if settings.time_zone.is_some() {
                    ""
                } else {
                    "Z"
                },
            );
            let (record, cells) = (layout.record(line, zone, &mut clock)?, w3c::split(line));
            take(record, extras.read(|&at| cells[at]))
        } else if let Some((table, cells)) = self
            .table
            .as_ref()
            .and_then(|table| Some((table, table.row(line)?)))
        {
            let record = Record::from_fn(|field| Some(cells[table.positions[field as usize]?]));
            take(record, table.extras.read(|&at| cells[at]))
        } else {
            let cause = "the line is cut short, or is not that of a Common, Combined, W3C, Squid, JSON or CSV log";
            let heading = Table::headed(line, settings)
                .ok_or_else(|| InputError::new(cause, "have the cache write one of those"))?;
            self.table = Some(heading);
            return Ok(None);
        };
        taken.map(Some)
    }

    fn read_json<T>(
        &mut self,
        line: &str,
        settings: &WorkloadSettings,
        take: Take<T>,
    ) -> Result<T, InputError> {
        let record = json::parse(line)?;
        let width = match &record {
            json::Json::Object(fields) => fields
                .iter()
                .filter(|(_, value)| !matches!(value, json::Json::Null))
                .count(),
            _ => 0,
        };
        if !self.samples.iter().any(|(seen, _)| *seen == width) || self.json.is_none() {
            self.samples.truncate(MOST_SAMPLES - 1);
            self.samples.insert(0, (width, line.to_owned()));
            let records = Vec::from_iter(
                self.samples
                    .iter()
                    .filter_map(|(_, line)| json::parse(line).ok()),
            );
            let mut leaves = Leaves::default();
            records
                .iter()
                .for_each(|record| leaves.add(record, &mut Vec::new()));
            let paths = choose_among(&Vec::from_iter(&records), settings, false)?;
            self.json = Some((paths, Extras::find(|name| leaves.folding_to(name))));
        }
        let (paths, extras) = self
            .json
            .as_ref()
            .expect("they have just been chosen, if not before");
        let values = paths
            .each_ref()
            .map(|path| Some(text(path.as_ref()?.follow(&record))));
        let fields = Record::from_fn(|field| values[field as usize].as_deref());
        take(
            with_request_line_split(fields),
            extras.read(|path| text(path.follow(&record))),
        )
    }
}

impl Table {
    /// `None` unless the line is a heading that names the object and the status.
    fn headed(line: &str, settings: &WorkloadSettings) -> Option<Self> {
        let separator = ['\t', ',', ';']
            .into_iter()
            .find(|&separator| line.contains(separator))?;
        let headings = Vec::from_iter(cells(line, separator).into_iter().map(fold));
        let position = |name: &str| headings.iter().position(|heading| heading == name);
        let positions = Field::ALL.map(|field| match field.mapped_by(settings) {
            None => names(field).iter().find_map(|name| position(name)),
            Some(Target::Name(name)) => position(&fold(name)),
            Some(&Target::Index(index)) => Some(index).filter(|&index| index < headings.len()),
            Some(Target::Nothing) => None,
        });
        positions[Field::Object as usize].and(positions[Field::Status as usize])?;
        Some(Self {
            separator,
            width: headings.len(),
            positions,
            extras: Extras::find(position),
        })
    }

    /// `None` for a line that is no row of it, such as the heading again.
    fn row<'a>(&self, line: &'a str) -> Option<Vec<&'a str>> {
        let cells = Some(cells(line, self.separator)).filter(|cells| cells.len() == self.width)?;
        cells[self.positions[Field::Status as usize]?]
            .starts_with(|letter: char| letter.is_ascii_digit())
            .then_some(cells)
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
