//! The named formats. Each recognises itself, ahead of the general table.

pub mod bluesky;
mod cascade_line;
pub mod cascades;
pub mod common_log;
pub mod double_colon;
pub mod ids;
pub mod json;
pub mod json_fields;
pub mod json_lines;
pub mod konect;
pub mod mastodon;
pub mod matrix_market;
pub mod oracle_general;
mod share_paths;
pub mod squid;
pub mod tweet;
pub mod tweets;
pub mod w3c;
mod youtube;

use tailcast_input::{ColumnMap, Line, Lines};
use tailcast_model::InputError;
use tailcast_scenario::{TraceFormat, WorkloadSettings};

use super::intake::{Intake, is_blank_or_comment};
use super::record::Record;

/// A log is told from few lines, since a later one may hold bytes that are not text.
const LOG_LINES: usize = 10;

fn texts(lines: &[Line]) -> Vec<&str> {
    let texts = lines.iter().map(|line| line.text.trim());
    texts.filter(|text| !is_blank_or_comment(text)).collect()
}

/// A file that was cut from a longer one starts in the middle of a line, so not all need fit.
fn mostly(texts: &[&str], fits: impl Fn(&str) -> bool) -> bool {
    let fitting = texts.iter().filter(|text| fits(text)).count();
    fitting > 0 && 2 * fitting >= texts.len()
}

/// Where a format could also be read as a table, a mapping says that the user means the table.
pub fn recognise(
    lines: &mut Lines,
    settings: &WorkloadSettings,
) -> Result<TraceFormat, InputError> {
    let is_mapped = settings
        .requests_columns
        .as_ref()
        .is_some_and(ColumnMap::places_any);
    let start = texts(lines.look_ahead(LOG_LINES)?);
    if w3c::is_it(&start) {
        return Ok(TraceFormat::W3c);
    } else if mostly(&start, common_log::is_line) {
        return Ok(TraceFormat::CommonLog);
    } else if !is_mapped && mostly(&start, squid::is_line) {
        return Ok(TraceFormat::Squid);
    }
    let sample = texts(lines.sample()?);
    Ok(if json_lines::is_it(&sample) {
        match is_mapped {
            true => TraceFormat::JsonLines,
            false => json_lines::dialect(&sample),
        }
    } else if mostly(&sample, share_paths::is_line) {
        TraceFormat::Cascades
    } else if settings.requests_columns.is_some() || settings.separator.is_some() {
        TraceFormat::Table
    } else if cascade_line::look_like_cascades(&sample) {
        TraceFormat::Cascades
    } else if ids::is_it(&sample) {
        TraceFormat::Ids
    } else {
        TraceFormat::Table
    })
}

/// For a format whose fields are fixed.
fn announce(intake: &mut Intake, format: &str) {
    let is_mapped = intake
        .draft
        .settings
        .requests_columns
        .as_ref()
        .is_some_and(ColumnMap::places_any);
    intake.note(&match is_mapped {
        false => format!("is read as {format}"),
        true => format!("is read as {format}, so the positions in workload.requests_columns are not used; workload.format = \"table\" uses them"),
    });
}

/// A log with a request on each line. `form` shows such a line.
fn read_log(
    intake: &mut Intake,
    mut lines: Lines,
    (name, form): (&str, &str),
    parse: impl Fn(&str) -> Option<Record<'_>>,
) -> Result<(), InputError> {
    announce(intake, name);
    lines.escape_stray_bytes();
    let refusal = || {
        InputError::new(
            format!("the line is cut short, or is not that of {name}"),
            format!("write it as `{form}`"),
        )
    };
    intake.each_line(lines, |intake, line, number| {
        intake.take(parse(line).ok_or_else(refusal), number)
    })
}
