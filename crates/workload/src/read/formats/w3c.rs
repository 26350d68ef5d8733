//! W3C's extended log format, as IIS and CloudFront write it. A line `#Fields: date time c-ip …`
//! names the fields, and may come again with others.

use tailcast_input::{Lines, Target, counted, fold, quoted};
use tailcast_model::InputError;
use tailcast_scenario::WorkloadSettings;

use crate::read::intake::Intake;
use crate::read::record::{Field, Record};

/// Each field's names, folded, the best first. `sc-bytes` includes the reply's headers.
fn names(field: Field) -> &'static [&'static str] {
    match field {
        Field::Date => &["date"],
        Field::Time => &["time", "timestampms", "timestamp", "datetime"],
        Field::User => &["cip", "cdns"],
        Field::Object => &["csuristem", "csuri", "csurl", "csuripath"],
        Field::Query => &["csuriquery"],
        Field::Host => &["cshost"],
        Field::Size => &["sccontentlen", "scbytes", "bytes"],
        Field::Site => &["xedgelocation"],
        Field::Method => &["csmethod"],
        Field::Status => &["scstatus"],
        Field::Offset => &["scrangestart"],
        Field::RangeEnd => &["scrangeend"],
        Field::Range => &["csrange"],
        Field::ContentRange => &["sccontentrange"],
        Field::Sent => &["scbytes"],
        Field::Kind | Field::Parent | Field::Length | Field::Watched | Field::Duration => &[],
    }
}

pub fn directive<'a>(line: &'a str, name: &str) -> Option<&'a str> {
    let (found, value) = line.trim_start().strip_prefix('#')?.split_once(':')?;
    found
        .trim()
        .eq_ignore_ascii_case(name)
        .then(|| value.trim())
}

/// A table may have such a comment too, with names of its own.
pub fn is_it(lines: &[&str]) -> bool {
    let mut fields = lines.iter().filter_map(|line| directive(line, "Fields"));
    fields.any(|fields| fields.contains("cs-"))
}

pub struct Layout {
    width: usize,
    /// For each field, the positions to try: a later one serves where an earlier has `-`.
    positions: [Vec<usize>; Field::ALL.len()],
}

impl Layout {
    pub fn new(fields: &str, settings: &WorkloadSettings) -> Result<Self, InputError> {
        let folded: Vec<_> = fields.split_whitespace().map(fold).collect();
        let position = |name: &str| folded.iter().position(|found| found == name);
        let lacks = |name: &str| {
            InputError::new(
                format!("the line names no {} field", quoted(name)),
                "log that field, or name another in workload.requests_columns, as in \"object=cs-uri\"",
            )
        };
        let mut positions = Field::ALL.map(|_| Vec::new());
        for field in Field::ALL {
            positions[field as usize] = match field.mapped_by(settings) {
                None => names(field)
                    .iter()
                    .filter_map(|name| position(name))
                    .collect(),
                Some(Target::Nothing) => Vec::new(),
                Some(Target::Name(name)) => vec![position(&fold(name)).ok_or_else(|| lacks(name))?],
                Some(&Target::Index(index)) if index < folded.len() => vec![index],
                Some(Target::Index(index)) => return Err(lacks(&(index + 1).to_string())),
            };
        }
        // A mapping may call the date the time, and must not lose the time of day by it.
        let [date, time] = [Field::Date, Field::Time].map(|field| field as usize);
        if !positions[date].is_empty() && positions[time] == positions[date] {
            positions[time] = position("time").into_iter().collect();
        }
        if positions[time]
            .first()
            .is_some_and(|&at| folded[at] != "time")
            && Field::Date.mapped_by(settings).is_none()
        {
            positions[date].clear();
        }
        let has = |field: Field| !positions[field as usize].is_empty();
        let has_clock = positions[time]
            .first()
            .is_some_and(|&at| folded[at] == "time");
        if !has(Field::Object) {
            Err(lacks("cs-uri-stem"))
        } else if has_clock && !has(Field::Date) {
            Err(lacks("date"))
        } else if !has(Field::Time) && Field::Time.mapped_by(settings) != Some(&Target::Nothing) {
            Err(lacks("time"))
        } else {
            Ok(Self {
                width: folded.len(),
                positions,
            })
        }
    }

    /// `clock` receives the time of day with its zone.
    pub fn record<'a>(
        &self,
        line: &'a str,
        zone: &str,
        clock: &'a mut String,
    ) -> Result<Record<'a>, InputError> {
        let cells = split(line);
        if cells.len() != self.width {
            return Err(InputError::new(
                format!(
                    "the line has {} where #Fields names {}",
                    counted(cells.len(), "field"),
                    self.width
                ),
                "give every field, with - for an empty one",
            ));
        }
        let mut record = Record::from_fn(|field| {
            let mut texts = self.positions[field as usize].iter().map(|&at| cells[at]);
            texts.clone().find(|text| *text != "-").or(texts.next())
        });
        record[Field::User] = record.known(Field::User);
        if let (Some(time), Some(_)) = (record[Field::Time], record[Field::Date]) {
            clock.clear();
            clock.extend([
                time,
                if time.ends_with(|c: char| c.is_ascii_digit()) {
                    zone
                } else {
                    ""
                },
            ]);
            record[Field::Time] = Some(clock);
        }
        Ok(record)
    }
}

/// At tabs if there are any, or else at the spaces outside quotes.
pub fn split(line: &str) -> Vec<&str> {
    let (line, mut in_quotes) = (line.trim(), false);
    let unquoted = |cell| str::trim_matches(cell, [' ', '"']);
    if line.contains('\t') {
        return line.split('\t').map(unquoted).collect();
    }
    let cells = line.split(|c: char| {
        in_quotes ^= c == '"';
        c == ' ' && !in_quotes
    });
    cells
        .filter(|cell| !cell.is_empty())
        .map(unquoted)
        .collect()
}

pub fn read(intake: &mut Intake, mut lines: Lines) -> Result<(), InputError> {
    intake.note("is read as a W3C extended log");
    lines.escape_stray_bytes();
    // The standard has its times in UTC, but some servers write their own.
    let zone = if intake.draft.settings.time_zone.is_some() {
        ""
    } else {
        "Z"
    };
    let (mut layout, mut clock) = (None, String::new());
    while lines.advance()? {
        let line = lines.text().trim();
        if let Some(fields) = directive(line, "Fields") {
            layout = Some(
                Layout::new(fields, intake.draft.settings).map_err(|error| lines.blame(error))?,
            );
        } else if !line.is_empty() && !line.starts_with('#') {
            let record = match &layout {
                Some(layout) => layout.record(line, zone, &mut clock),
                None => Err(InputError::new(
                    "no #Fields line comes before this one",
                    "keep the lines at the top of the log that start with #",
                )),
            };
            intake.take(record, lines.number())?;
        }
    }
    Ok(())
}
