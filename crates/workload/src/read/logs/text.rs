//! Logs with a request on each line of text, in a format that is given, named or worked out.

use std::fmt::Write;

use jiff::fmt::strtime;
use tailcast_input::{Target, could_be_date, quoted};
use tailcast_model::{InputError, nearest_name};

use super::guess::{Guess, guess};
use super::looks::{self, is_blank, mostly};
use super::roles::{Purpose, Roles, Sample, listed};
use super::syntax;
use super::template::{Misfit, Template};
use crate::read::record::{Field, Record};

pub const KEY: &str = "workload.log_format";
/// A line's fields lie on the stack.
const MOST_FIELDS: usize = 128;
const FEW_FIELDS: usize = 24;
/// The formats that one log is found to have. Working one out takes a hundred times as long as reading a line.
const MOST_FORMATS: usize = 16;
const MOST_SEARCHES: usize = 100;

/// Its name as a value of the key and in a sentence, and its formats as far as they are read.
pub struct Preset(pub &'static str, &'static str, &'static [&'static str]);

/// Only these are tried on a log that is given no format, as a guess reads the others.
const DISTINCT: usize = 5;

#[rustfmt::skip]
const PRESETS: [Preset; 9] = [
    Preset("squid", "a Squid log", &["$msec $duration_ms $remote_addr $cache_status/$status $bytes_sent $request_method $request_uri $remote_user"]),
    Preset("haproxy", "HAProxy's HTTP log", &[
        r#"$remote_addr:$remote_port [$time_local] $frontend $backend $timers $status $bytes_sent $cookie $set_cookie $ending $connections $queues "$request""#,
        r#"$remote_addr:$remote_port [$time_local] $frontend $backend $timers $status $bytes_sent $cookie $set_cookie $ending $connections $queues {$headers} "$request""#,
    ]),
    Preset("aws-alb", "the log of an Application Load Balancer", &[r#"$type $time_iso8601 $balancer $remote_addr:$remote_port $target $time_in $time_at_target $time_out $status $target_status $received_bytes $bytes_sent "$request""#]),
    Preset("aws-elb", "the log of a Classic Load Balancer", &[r#"$time_iso8601 $balancer $remote_addr:$remote_port $target $time_in $time_at_target $time_out $status $target_status $received_bytes $bytes_sent "$request""#]),
    Preset("s3", "an S3 access log", &[
        r#"$owner $bucket [$time_local] $remote_addr $requester $request_id $api.$operation $object_key "$request" $status $error $bytes_sent $object_size"#,
        r#"$owner $bucket [$time_local] $remote_addr $requester $request_id $api.$operation $object_key $request $status $error $bytes_sent $object_size"#,
    ]),
    Preset("common", "a Common log", &["%h %l %u %t \"%r\" %>s %b"]),
    Preset("combined", "a Combined log", &["%h %l %u %t \"%r\" %>s %b"]),
    Preset("vhost_combined", "a Combined log with virtual hosts", &["%v:%p %h %l %u %t \"%r\" %>s %b"]),
    Preset("lighttpd", "lighttpd's log", &["%h %V %u %t \"%r\" %>s %b"]),
];

struct Format {
    spelt: String,
    template: Template,
    roles: Roles,
    /// A value of each field that has shown one, and what has followed the last field.
    examples: Vec<Option<String>>,
    beyond: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Given,
    Preset(&'static str),
    Guessed,
}

pub struct TextLog<'s> {
    purpose: Purpose<'s>,
    origin: Origin,
    /// A line is read by the first that fits.
    formats: Vec<Format>,
    searches: usize,
    clock: String,
}

fn refused(problem: &str, remedy: impl Into<String>) -> InputError {
    InputError::new(format!("{KEY}: the format {problem}"), remedy)
}

fn doubt(formats: &[String]) -> InputError {
    let choices = Vec::from_iter(formats.iter().map(|format| format!("{KEY} = '{format}'")));
    InputError::new(
        "the line can be read in several ways, which give other users or objects",
        format!(
            "paste your server's format into {KEY}, or set one of: {}",
            choices.join(", or ")
        ),
    )
}

impl<'s> TextLog<'s> {
    fn new(purpose: Purpose<'s>, origin: Origin, formats: Vec<Format>) -> Self {
        Self {
            purpose,
            origin,
            formats,
            searches: 0,
            clock: String::new(),
        }
    }

    /// `format` is a preset's name, or a server's own.
    pub fn given(format: &str, lines: &[&str], purpose: Purpose<'s>) -> Result<Self, InputError> {
        let name = format.trim_matches([' ', '"', '\'']).to_ascii_lowercase();
        let name = match name.as_str() {
            "alb" | "elb" => format!("aws-{name}"),
            _ => name,
        };
        if let Some(preset) = PRESETS.iter().find(|preset| preset.0 == name) {
            return Self::of_preset(preset, lines, purpose);
        }
        if !format.contains(['$', '%']) {
            let names = || PRESETS.iter().map(|preset| preset.0).chain(["cloudfront"]);
            let hint = nearest_name(&name, names())
                .map_or(String::new(), |name| format!("did you mean `{name}`? "));
            let remedy = format!(
                "{hint}Paste nginx's log_format or Apache's LogFormat, or give one of {}",
                Vec::from_iter(names()).join(", ")
            );
            return Err(refused(
                &format!("{} has no variable, and is no known name", quoted(format)),
                remedy,
            ));
        }
        Ok(Self::new(
            purpose,
            Origin::Given,
            vec![Format::new(format, Origin::Given, &[], lines, purpose)?],
        ))
    }

    fn of_preset(
        Preset(_, noun, formats): &Preset,
        lines: &[&str],
        purpose: Purpose<'s>,
    ) -> Result<Self, InputError> {
        let origin = Origin::Preset(noun);
        let formats = formats
            .iter()
            .map(|format| Format::new(format, origin, &[], lines, purpose));
        Ok(Self::new(
            purpose,
            origin,
            formats.collect::<Result<_, _>>()?,
        ))
    }

    /// `None` if the lines are those of no log that is known.
    pub fn recognised(lines: &[&str], purpose: Purpose<'s>) -> Result<Option<Self>, InputError> {
        // Positions in a mapping say that the user means a table.
        let has_positions = Field::ALL
            .iter()
            .any(|field| matches!(field.mapped_by(purpose.settings), Some(Target::Index(_))));
        for preset in PRESETS[..DISTINCT].iter().filter(|_| !has_positions) {
            let Ok(mut log) = Self::of_preset(preset, lines, purpose) else {
                continue;
            };
            let has_a_time = |record: Record| {
                record[Field::Time]
                    .is_some_and(|time| time.parse::<f64>().is_ok() || could_be_date(time))
            };
            if mostly(lines, |line| log.record(line).is_ok_and(has_a_time)) {
                return Ok(Some(log));
            }
        }
        Ok(Format::guessed(lines, purpose)?
            .map(|format| Self::new(purpose, Origin::Guessed, vec![format])))
    }

    /// One that works out its format from the lines as they come.
    pub fn like_common(purpose: Purpose<'s>) -> Self {
        Self::new(purpose, Origin::Guessed, Vec::new())
    }

    pub fn is_guessed(&self) -> bool {
        self.origin == Origin::Guessed
    }

    /// The names and the roles of its first format.
    pub fn fields(&self) -> Option<(&[String], &Roles)> {
        self.formats
            .first()
            .map(|format| (&format.template.names[..], &format.roles))
    }

    pub fn record<'a>(&'a mut self, line: &'a str) -> Result<Record<'a>, InputError> {
        let (line, mut misfit) = (line.trim(), None);
        let mut read = self
            .formats
            .iter_mut()
            .enumerate()
            .find_map(|(nth, format)| {
                format
                    .record(line, self.origin)
                    .inspect_err(|&Misfit(at)| misfit = misfit.or(Some(at)))
                    .ok()
                    .map(|record| (nth, record))
            });
        // A log may change its format, and a field that has only been `-` may turn out to be a range.
        let may_have_a_range = read
            .as_ref()
            .is_some_and(|(_, record)| record.lacks_its_range())
            && line.contains("bytes");
        if self.origin == Origin::Guessed
            && (read.is_none() || (may_have_a_range && self.searches < MOST_SEARCHES))
            && self.formats.len() < MOST_FORMATS
        {
            self.searches += usize::from(may_have_a_range);
            match (Format::guessed(&[line], self.purpose), &read) {
                (Ok(Some(mut format)), _) => {
                    let has_lost_a_role = read.as_ref().is_some_and(|(nth, _)| {
                        self.formats[*nth]
                            .roles
                            .positions()
                            .any(|old| !format.roles.positions().any(|new| new == old))
                    });
                    if let Some(record) = format.record(line, self.origin).ok().filter(|record| {
                        read.is_none() || (!record.lacks_its_range() && !has_lost_a_role)
                    }) {
                        let nth = read.map_or(self.formats.len(), |(nth, _)| nth);
                        self.formats.insert(nth, format);
                        read = Some((nth, record));
                    }
                }
                (Err(doubt), None) => return Err(doubt),
                _ => {}
            }
        }
        let Some((nth, mut record)) = read else {
            return Err(self.refusal(misfit));
        };
        let format = &self.formats[nth];
        if let (Some((at, pattern)), Some(time)) = (&format.template.clock, record[Field::Time])
            && format.roles.position(Field::Time) == Some(*at)
        {
            self.clock.clear();
            write_as_iso(time, pattern, &mut self.clock).ok_or_else(|| {
                InputError::new(
                    format!(
                        "the time {} is no date and time of the form {}",
                        quoted(time),
                        quoted(pattern)
                    ),
                    format!("correct {KEY}"),
                )
            })?;
            record[Field::Time] = Some(&self.clock);
        }
        Ok(record)
    }

    fn refusal(&self, misfit: Option<usize>) -> InputError {
        let (format, near) = match (self.formats.first(), misfit) {
            (Some(format), Some(at)) => (
                format.spelt.as_str(),
                format!(", at or after ${}", format.template.names[at]),
            ),
            _ => (
                r#"$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent"#,
                String::new(),
            ),
        };
        match self.origin {
            Origin::Given => InputError::new(
                format!("the line is cut short, or does not fit {KEY}{near}"),
                "paste the format that the server had when it wrote this log",
            ),
            _ => InputError::new(
                format!(
                    "the line is cut short, or is not that of {}{near}",
                    self.noun()
                ),
                format!("write it as `{format}`, or paste your server's format into {KEY}"),
            ),
        }
    }

    fn noun(&self) -> &'static str {
        match self.origin {
            Origin::Given => "a log in workload.log_format",
            Origin::Preset(noun) => noun,
            Origin::Guessed => "a Common or Combined log",
        }
    }

    /// Each completes a sentence that starts with the file's name.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = vec![format!("is read as {}", self.noun())];
        for (nth, format) in self.formats.iter().enumerate() {
            let (names, roles) = (&format.template.names, &format.roles);
            let is_plain = format
                .spelt
                .starts_with("$remote_addr - $remote_user [$time_local] \"$request\"")
                && roles.positions().all(|(_, at)| at <= 5);
            match self.origin {
                Origin::Guessed if nth > 0 => {
                    notes.push(format!("also has lines in the format '{}'", format.spelt))
                }
                Origin::Guessed if !is_plain => write!(
                    notes[0],
                    ", in the format '{}'. If that is wrong, correct it in {KEY}",
                    format.spelt
                )
                .unwrap_or(()),
                Origin::Given => {
                    write!(notes[0], ", with {:?}", roles.describe(names)).unwrap_or(())
                }
                _ => {}
            }
        }
        let mut unread = Vec::new();
        for format in &self.formats {
            for (at, name) in format.roles.unread(&format.template.names) {
                match &format.examples[at] {
                    Some(example) if name.starts_with("field_") => {
                        unread.push(format!("{name}, such as {example}"))
                    }
                    None if name.starts_with("field_") => {
                        unread.push(format!("{name}, which is empty at first"))
                    }
                    Some(_) if !unread.contains(name) => unread.push(name.clone()),
                    _ => {}
                }
            }
        }
        let beyond = self
            .formats
            .iter()
            .find_map(|format| format.beyond.as_deref());
        unread.extend(beyond.map(|rest| format!("the line's end, such as {rest}")));
        notes.extend(
            (!unread.is_empty())
                .then(|| format!("has fields that are not read: {}", listed(&unread))),
        );
        notes
    }
}

impl Format {
    /// Only addresses fit the fields at the positions `addresses`.
    fn new(
        spelt: &str,
        origin: Origin,
        addresses: &[usize],
        lines: &[&str],
        purpose: Purpose,
    ) -> Result<Self, InputError> {
        let tokens = syntax::parse(spelt).map_err(|problem| {
            refused(problem, "paste it as your server's configuration has it")
        })?;
        let mut template = Template::new(&tokens, origin != Origin::Given).map_err(|name| {
            refused(
                &format!("has nothing between ${name} and the next variable"),
                "have the server write a space between them",
            )
        })?;
        let width = template.names.len();
        if width > MOST_FIELDS {
            return Err(refused(
                &format!("has more than {MOST_FIELDS} variables"),
                "leave off those after the last that tailcast reads",
            ));
        }
        addresses
            .iter()
            .for_each(|&at| template.require_addresses(at));
        let row = |line: &&str| {
            let mut cells = vec![""; width];
            template
                .fit(line, &mut cells, origin != Origin::Given)
                .or_else(|_| template.fit(line, &mut cells, true))
                .ok()?;
            Some(Vec::from_iter(cells.into_iter().map(str::to_owned)))
        };
        let rows = Vec::from_iter(lines.iter().filter_map(row));
        let sample = Sample {
            names: &template.names,
            rows: &rows,
            is_declared: true,
        };
        // Earlier releases passed over the mapping of a Common log, but for its `none`s, which the intake heeds.
        let unmapped = tailcast_scenario::WorkloadSettings::default();
        let roles = match Roles::choose(&sample, purpose) {
            Ok(roles)
                if origin == Origin::Given
                    || !Field::ALL.iter().any(|field| {
                        matches!(field.mapped_by(purpose.settings), Some(Target::Index(_)))
                    }) =>
            {
                Ok(roles)
            }
            Err(field) if origin != Origin::Guessed => Err(field),
            _ => Roles::choose(
                &sample,
                Purpose {
                    settings: &unmapped,
                    ..purpose
                },
            ),
        };
        let roles = roles.map_err(|field| {
            refused(
                &format!(
                    "lacks the variable that workload.requests_columns gives for `{}`",
                    field.name()
                ),
                format!("name one of {}", listed(&template.names)),
            )
        })?;
        if !roles.has(Field::Object) {
            return Err(refused(
                "has no variable for the object",
                "log $request or $request_uri in nginx, or %r in Apache",
            ));
        }
        let examples = (0..width)
            .map(|at| {
                rows.iter()
                    .map(|row| &row[at])
                    .find(|text| !is_blank(text))
                    .cloned()
            })
            .collect();
        if origin == Origin::Guessed {
            template.end_after(roles.positions().map(|(_, at)| at).max().unwrap_or(0));
        }
        Ok(Self {
            spelt: spelt.to_owned(),
            template,
            roles,
            examples,
            beyond: None,
        })
    }

    fn guessed(lines: &[&str], purpose: Purpose) -> Result<Option<Self>, InputError> {
        match guess(lines) {
            None => Ok(None),
            Some(Guess::Doubt(formats)) => Err(doubt(&formats)),
            Some(Guess::Format(spelt, addresses)) => {
                Ok(Self::new(&spelt, Origin::Guessed, &addresses, lines, purpose).ok())
            }
        }
    }

    #[inline]
    fn record<'a>(&mut self, line: &'a str, origin: Origin) -> Result<Record<'a>, Misfit> {
        // Clearing the longer array takes a good part of a short line's time.
        match self.template.names.len() {
            0..=FEW_FIELDS => self.record_in(line, origin, &mut [""; FEW_FIELDS]),
            _ => self.record_in(line, origin, &mut [""; MOST_FIELDS]),
        }
    }

    #[inline]
    fn record_in<'a>(
        &mut self,
        line: &'a str,
        origin: Origin,
        cells: &mut [&'a str],
    ) -> Result<Record<'a>, Misfit> {
        // A given format's last field may have spaces, so the line's end tells where the others lie.
        let rest = match origin {
            Origin::Given => self
                .template
                .fit(line, cells, false)
                .or_else(|_| self.template.fit(line, cells, true)),
            _ => self.template.fit(line, cells, true),
        }?;
        if self.beyond.is_none() && origin != Origin::Guessed && !rest.is_empty() {
            self.beyond = Some(rest.trim().to_owned());
        }
        let mut record = self.roles.record(|_, at| cells[at]);
        // Such a request got no answer.
        record[Field::Status] =
            record[Field::Status].map(|status| if status == "-" { "0" } else { status });
        record[Field::Host] = record[Field::Host].map(|host| looks::host_and_port(host).0);
        Ok(record)
    }
}

fn write_as_iso(time: &str, pattern: &str, into: &mut String) -> Option<()> {
    let by = |pattern: &str| strtime::parse(pattern, time).ok();
    // No other name of a zone tells its offset.
    let (parts, is_utc) = match by(pattern) {
        Some(parts) => (parts, pattern.ends_with('Z')),
        None => (
            by(&pattern.replace("%Z", "UTC")).or_else(|| by(&pattern.replace("%Z", "GMT")))?,
            true,
        ),
    };
    match parts.to_timestamp() {
        Ok(instant) => write!(into, "{instant}").ok(),
        Err(_) => write!(
            into,
            "{}{}",
            parts.to_datetime().ok()?,
            if is_utc { "Z" } else { "" }
        )
        .ok(),
    }
}
