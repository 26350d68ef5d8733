//! The named formats. Each recognises itself, ahead of the general table.

pub mod bluesky;
mod cascade_line;
pub mod cascades;
pub mod double_colon;
pub mod ids;
pub mod json;
pub mod json_lines;
pub mod konect;
pub mod mastodon;
pub mod matrix_market;
pub mod oracle_general;
mod share_paths;
pub mod tweet;
pub mod tweets;
mod youtube;

use tailcast_input::{ColumnMap, Line, Lines};
use tailcast_model::InputError;
use tailcast_scenario::{TraceFormat, WorkloadSettings};

use super::intake::{Intake, is_blank_or_comment};
use super::logs::looks::mostly;

fn texts(lines: &[Line]) -> Vec<&str> {
    let texts = lines.iter().map(|line| line.text.trim());
    texts.filter(|text| !is_blank_or_comment(text)).collect()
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
    let sample = texts(lines.sample()?);
    Ok(if json_lines::is_it(&sample) {
        match is_mapped {
            true => TraceFormat::JsonLines,
            false => json_lines::dialect(&sample),
        }
    } else if mostly(sample.iter().copied(), share_paths::is_line) {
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
