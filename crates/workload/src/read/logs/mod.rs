//! The logs of web servers and CDNs, which name their fields in a format, a heading or each record.

pub mod folding;
mod guess;
pub mod json_log;
pub mod looks;
mod names;
pub mod roles;
mod syntax;
pub mod table;
mod template;
pub mod text;
pub mod w3c;
pub mod wrapping;

use tailcast_input::Lines;
use tailcast_model::InputError;
use tailcast_scenario::TraceFormat;

use self::json_log::JsonLog;
use self::looks::{may_log_a_request, mostly};
use self::roles::Purpose;
use self::text::TextLog;
use self::w3c::W3cLog;
use self::wrapping::Wrapping;
use super::formats::json;
use super::intake::{Intake, is_blank_or_comment};
use super::record::{Field, Record};

/// A log with a request on each line, other than one in JSON.
pub enum LineLog<'s> {
    Text(TextLog<'s>),
    W3c(W3cLog<'s>),
}

impl<'s> LineLog<'s> {
    /// The one that the user names, or else the one that the lines show.
    pub fn of(lines: &[&str], purpose: Purpose<'s>) -> Result<Option<Self>, InputError> {
        let lines = Vec::from_iter(
            lines
                .iter()
                .copied()
                .filter(|line| !is_blank_or_comment(line)),
        );
        let requests = requests_among(&lines);
        let text = |log: TextLog<'s>| Some(Self::Text(log));
        Ok(
            match (purpose.log_format.map(str::trim), purpose.settings.format) {
                (Some(name), _) if name.eq_ignore_ascii_case("cloudfront") => {
                    Some(Self::W3c(W3cLog::of_cloudfront(&lines, purpose)))
                }
                (Some(fields), _) if w3c::fields_directive(fields).is_some() => {
                    let mut log = W3cLog::new(&lines, purpose);
                    log.heed(fields)
                        .map_err(|error| error.given_in(text::KEY))?;
                    Some(Self::W3c(log))
                }
                (Some(format), _) => text(TextLog::given(format, &requests, purpose)?),
                (None, TraceFormat::W3c) => Some(Self::W3c(
                    W3cLog::recognised(&lines, purpose)
                        .unwrap_or_else(|| W3cLog::new(&lines, purpose)),
                )),
                (None, TraceFormat::Squid) => text(TextLog::given("squid", &requests, purpose)?),
                (None, TraceFormat::CommonLog) => text(
                    TextLog::recognised(&requests, purpose)?
                        .unwrap_or_else(|| TextLog::like_common(purpose)),
                ),
                (None, TraceFormat::Auto) => match W3cLog::recognised(&lines, purpose) {
                    Some(log) => Some(Self::W3c(log)),
                    None if mostly(&requests, |line| line.starts_with('{')) => None,
                    None => TextLog::recognised(&requests, purpose)?.and_then(text),
                },
                (None, _) => None,
            },
        )
    }

    /// Takes a line that starts with `#`, and returns whether it is no request.
    pub fn heed(&mut self, line: &str) -> Result<bool, InputError> {
        match self {
            Self::W3c(log) if line.trim_start().starts_with('#') => log.heed(line).map(|()| true),
            _ => Ok(false),
        }
    }

    pub fn record<'a>(&'a mut self, line: &'a str) -> Result<Record<'a>, InputError> {
        match self {
            Self::Text(log) => log.record(line),
            Self::W3c(log) => log.record(line),
        }
    }

    /// The name of the first field that it reads for this.
    pub fn name_of(&self, field: Field) -> Option<&str> {
        let (names, roles) = match self {
            Self::Text(log) => log.fields()?,
            Self::W3c(log) => log.fields(),
        };
        Some(&names[roles.position(field)?])
    }

    pub fn read(mut self, intake: &mut Intake, mut lines: Lines) -> Result<(), InputError> {
        lines.escape_stray_bytes();
        if let Self::Text(log) = &self
            && let Some((names, roles)) = log.fields()
        {
            intake.adopt(names, roles);
        }
        let is_wrapped = intake.file.collector.borrow().is_wrapped();
        while lines.advance()? {
            let (line, number) = (lines.text(), lines.number());
            if self.heed(line).map_err(|error| lines.blame(error))? || is_blank_or_comment(line) {
                continue;
            }
            match self.record(line) {
                // A message has a colon after its source.
                Err(_) if (is_wrapped || line.contains(": ")) && !may_log_a_request(line) => {
                    intake.pass_over(line, number)
                }
                record => intake.take(record, number)?,
            }
        }
        let notes = match &self {
            Self::Text(log) => log.notes(),
            Self::W3c(log) => log.notes(),
        };
        notes.iter().for_each(|note| intake.note(note));
        intake.flush()
    }
}

/// A server's other output may be most of what its container has written.
fn requests_among<'a>(lines: &[&'a str]) -> Vec<&'a str> {
    let requests = Vec::from_iter(lines.iter().copied().filter(|line| may_log_a_request(line)));
    if requests.is_empty() {
        lines.to_vec()
    } else {
        requests
    }
}

/// What a collector has put around these lines.
pub fn wrapping_of(lines: &[&str], purpose: Purpose) -> Wrapping {
    let is_log = |lines: &[&str]| match LineLog::of(lines, purpose) {
        // A guess would take a prefix for fields of the log's own.
        Ok(Some(LineLog::Text(log))) if log.is_guessed() => Wrapping::is_bare(lines),
        Ok(Some(LineLog::Text(mut log))) => {
            mostly(requests_among(lines), |line| log.record(line).is_ok())
        }
        Ok(Some(mut log)) => lines.iter().any(|line| {
            log.heed(line)
                .is_ok_and(|is_directive| is_directive || log.record(line).is_ok())
        }),
        Err(_) => Wrapping::is_bare(lines),
        Ok(None) => {
            let records = Vec::from_iter(
                lines
                    .iter()
                    .filter_map(|line| json::parse(line).ok())
                    .filter(|json| matches!(json, json::Json::Object(_))),
            );
            let has_requests = || {
                JsonLog::new(&Vec::from_iter(&records), purpose)
                    .is_ok_and(|log| log.fields().1.has(Field::Status))
            };
            !records.is_empty() && (Wrapping::is_bare(lines) || has_requests())
        }
    };
    Wrapping::of(lines, purpose.log_format.is_some(), &is_log)
}
