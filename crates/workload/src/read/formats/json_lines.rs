//! JSON Lines of any fields, a request to each record.

use tailcast_input::{Lines, quoted};
use tailcast_model::InputError;
use tailcast_scenario::TraceFormat;

use super::json::{self, Json, one_or_many};
use super::{bluesky, mastodon, texts, tweet};
use crate::read::intake::Intake;
use crate::read::logs::json_log::{JsonLog, with_bytes_as_text};
use crate::read::logs::looks::mostly;
use crate::read::record::Field;

/// A server's other output, or the end of a line that was cut, may come first.
pub fn is_it(lines: &[&str]) -> bool {
    let is_record = |line: &&str| *line == "[" || line.trim_start_matches('[').starts_with('{');
    lines.first().is_some_and(is_record)
        || (lines.len() > 2 && mostly(lines, |line| line.starts_with("{\"") && line.ends_with('}')))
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
    let mut log = choose(intake, &mut lines).map_err(|error| error.in_file(path))?;
    intake.adopt(log.fields().0, log.fields().1);
    let mut unseen = Vec::from_iter(
        Field::ALL
            .into_iter()
            .filter(|&field| intake.mapped(field).is_some() && log.fields().1.has(field)),
    );
    intake.each_line(lines, |intake, line, number| {
        let text = with_bytes_as_text(line);
        let json = match json::parse(&text) {
            Ok(json) => json,
            Err(fault) => return intake.take(Err(fault), number),
        };
        for item in one_or_many(&json) {
            if log.notice(item) {
                intake.adopt(log.fields().0, log.fields().1);
            }
            log.read(item, |record| {
                let Some(record) = record else {
                    intake.pass_over(line, number);
                    return Ok(());
                };
                unseen.retain(|&field| record[field].is_none_or(str::is_empty));
                intake.take(Ok(record), number)
            })?;
        }
        Ok(())
    })?;
    log.notes().iter().for_each(|note| intake.note(note));
    let (names, roles) = log.fields();
    match unseen.first().and_then(|&field| roles.position(field)) {
        Some(at) => Err(InputError::new(
            format!("no record has a value at {}", quoted(&names[at])),
            "correct workload.requests_columns",
        )
        .in_file(path)),
        None => Ok(()),
    }
}

fn choose<'p>(intake: &Intake<'_, 'p>, lines: &mut Lines) -> Result<JsonLog<'p>, InputError> {
    let sample = lines.sample()?;
    let texts_of_records = Vec::from_iter(texts(sample).into_iter().map(with_bytes_as_text));
    let records = Vec::from_iter(
        texts_of_records
            .iter()
            .filter_map(|line| json::parse(line).ok()),
    );
    let records = Vec::from_iter(
        records
            .iter()
            .flat_map(one_or_many)
            .filter(|record| matches!(record, Json::Object(_))),
    );
    let first_line = sample
        .iter()
        .find(|line| !texts(std::slice::from_ref(line)).is_empty());
    if let Some(line) = first_line.filter(|_| records.is_empty()) {
        json::parse(&line.text).map_err(|error| error.at_line(line.number))?;
    }
    JsonLog::new(&records, intake.purpose())
}
