//! W3C's extended log format, as IIS and CloudFront write it. A line `#Fields: date time c-ip …`
//! names the fields, and may come again with others.

use tailcast_input::{Target, counted, fold, quoted};
use tailcast_model::InputError;

use super::looks::{is_address, mostly};
use super::roles::{Purpose, Roles, Sample, listed};
use crate::read::http::is_method;
use crate::read::record::{Field, Record};
use crate::read::split_time::is_clock;

/// CloudFront has only ever added fields at the end.
const CLOUDFRONT: &str = "date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs(Referer) \
    cs(User-Agent) cs-uri-query cs(Cookie) x-edge-result-type x-edge-request-id x-host-header cs-protocol cs-bytes time-taken \
    x-forwarded-for ssl-protocol ssl-cipher x-edge-response-result-type cs-protocol-version fle-status fle-encrypted-fields \
    c-port time-to-first-byte x-edge-detailed-result-type sc-content-type sc-content-len sc-range-start sc-range-end";

pub fn fields_directive(line: &str) -> Option<&str> {
    let (name, value) = line.trim_start().strip_prefix('#')?.split_once(':')?;
    name.trim()
        .eq_ignore_ascii_case("Fields")
        .then(|| value.trim())
}

fn is_cloudfronts(line: &str) -> bool {
    matches!(split(line)[..], [date, time, _, _, client, method, _, path, _, _, _, _, ..] if date.len() == "2021-03-03".len() && is_clock(time) && is_address(client) && is_method(method) && path.starts_with('/'))
}

pub struct W3cLog<'s> {
    purpose: Purpose<'s>,
    names: Vec<String>,
    roles: Roles,
    /// No line has named the fields, so they are as many of CloudFront's as a line has.
    is_assumed: bool,
    /// The first rows, by which a balancer is told.
    sample: Vec<String>,
    clock: String,
}

impl<'s> W3cLog<'s> {
    /// It reads no line until one has named the fields.
    pub fn new(lines: &[&str], purpose: Purpose<'s>) -> Self {
        let sample = lines
            .iter()
            .filter(|line| !line.starts_with('#'))
            .map(|&line| line.to_owned())
            .collect();
        Self {
            purpose,
            names: Vec::new(),
            roles: Roles::default(),
            is_assumed: false,
            sample,
            clock: String::new(),
        }
    }

    /// A table may have such a comment too, with names of its own.
    pub fn recognised(lines: &[&str], purpose: Purpose<'s>) -> Option<Self> {
        let has_positions = Field::ALL
            .iter()
            .any(|field| matches!(field.mapped_by(purpose.settings), Some(Target::Index(_))));
        match lines
            .iter()
            .filter_map(|line| fields_directive(line))
            .any(|fields| fields.contains("cs-"))
        {
            true => Some(Self::new(lines, purpose)),
            false => (!has_positions && mostly(lines, |line| is_cloudfronts(line)))
                .then(|| Self::of_cloudfront(lines, purpose)),
        }
    }

    pub fn of_cloudfront(lines: &[&str], purpose: Purpose<'s>) -> Self {
        Self {
            is_assumed: true,
            ..Self::new(lines, purpose)
        }
    }

    pub fn fields(&self) -> (&[String], &Roles) {
        (&self.names, &self.roles)
    }

    pub fn name_fields<'n>(
        &mut self,
        fields: impl Iterator<Item = &'n str>,
    ) -> Result<(), InputError> {
        let (names, settings) = (
            Vec::from_iter(fields.map(str::to_owned)),
            self.purpose.settings,
        );
        if names == self.names {
            return Ok(());
        }
        let lacks = |name: &str| {
            InputError::new(
                format!("the line names no {} field", quoted(name)),
                "log that field, or name another in workload.requests_columns, as in \"object=cs-uri\"",
            )
        };
        let rows = self
            .sample
            .iter()
            .map(|line| Vec::from_iter(split(line).into_iter().map(str::to_owned)));
        let rows = Vec::from_iter(rows.filter(|row| row.len() == names.len()));
        let roles = Roles::choose(
            &Sample {
                names: &names,
                rows: &rows,
                is_declared: true,
            },
            self.purpose,
        )
        .map_err(|field| match field.mapped_by(settings) {
            Some(Target::Name(name)) => lacks(name),
            _ => lacks(field.name()),
        })?;
        let has_clock = roles
            .position(Field::Time)
            .is_some_and(|at| fold(&names[at]) == "time");
        if !roles.has(Field::Object) {
            return Err(lacks("cs-uri-stem"));
        } else if has_clock && !roles.has(Field::Date) {
            return Err(lacks("date"));
        } else if !roles.has(Field::Time)
            && Field::Time.mapped_by(settings) != Some(&Target::Nothing)
        {
            return Err(lacks("time"));
        }
        (self.names, self.roles) = (names, roles);
        Ok(())
    }

    /// Takes a line that starts with `#`.
    pub fn heed(&mut self, line: &str) -> Result<(), InputError> {
        let Some(fields) = fields_directive(line) else {
            return Ok(());
        };
        self.is_assumed = false;
        self.name_fields(fields.split_whitespace())
    }

    pub fn record<'a>(&'a mut self, line: &'a str) -> Result<Record<'a>, InputError> {
        let cells = split(line);
        if self.is_assumed && cells.len() > self.names.len() && is_cloudfronts(line) {
            self.name_fields(
                CLOUDFRONT
                    .split(' ')
                    .chain(std::iter::repeat("later"))
                    .take(cells.len()),
            )?;
        }
        if self.names.is_empty() {
            return Err(InputError::new(
                "no #Fields line comes before this one",
                "keep the lines at the top of the log that start with #",
            ));
        } else if cells.len() != self.names.len() {
            let source = if self.is_assumed {
                "the lines above have"
            } else {
                "#Fields names"
            };
            return Err(InputError::new(
                format!(
                    "the line has {} where {source} {}",
                    counted(cells.len(), "field"),
                    self.names.len()
                ),
                "give every field, with - for an empty one",
            ));
        }
        let mut record = self.roles.record(|_, at| cells[at]);
        // The standard has its times in UTC, but some servers write their own.
        if let (Some(time), Some(_), None) = (
            record[Field::Time],
            record[Field::Date],
            &self.purpose.settings.time_zone,
        ) && time.ends_with(|letter: char| letter.is_ascii_digit())
        {
            self.clock.clear();
            self.clock.extend([time, "Z"]);
            record[Field::Time] = Some(&self.clock);
        }
        Ok(record)
    }

    /// Each completes a sentence that starts with the file's name.
    pub fn notes(&self) -> Vec<String> {
        let noun = if self.is_assumed {
            "CloudFront's standard log, whose #Fields line it lacks"
        } else {
            "a W3C extended log"
        };
        let unread = listed(self.roles.unread(&self.names).map(|(_, name)| name));
        let mut notes = vec![format!(
            "is read as {noun}, with {:?}",
            self.roles.describe(&self.names)
        )];
        notes.extend(
            (!unread.is_empty()).then(|| format!("has fields that are not read: {unread}")),
        );
        notes
    }
}

/// At tabs if there are any, or else at the spaces outside quotes.
fn split(line: &str) -> Vec<&str> {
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
