//! Tells the form of the requests file, and hands it to its reader.

use std::path::Path;

use tailcast_input::{Line, TimeStyle, Times};
use tailcast_model::InputError;
use tailcast_network::Zones;
use tailcast_scenario::TraceFormat;

use super::{Draft, cascade_line};

impl<'p> Draft<'p> {
    pub fn read_trace(&mut self, path: &'p Path, zones: &Zones) -> Result<(), InputError> {
        let settings = self.settings;
        let mut lines = self.open(path)?;
        let mut times = Times::new(TimeStyle {
            unit: settings.time_unit,
            order: settings.date_order,
            zone: settings.time_zone.clone(),
        });
        let format = match settings.format {
            TraceFormat::Auto if settings.requests_columns.is_none() => {
                apparent_format(lines.sample()?)
            }
            given => given,
        };
        match format {
            TraceFormat::Auto | TraceFormat::Table => self.read_requests(lines, &mut times)?,
            TraceFormat::Cascades => self.read_cascades(lines, &mut times)?,
            TraceFormat::Tweets => self.read_tweets(lines, &mut times, zones)?,
        }
        self.notes.extend(times.finish(path)?);
        if self.requests.is_empty() {
            return Err(
                InputError::new("the file has no requests", "add a row for each request")
                    .in_file(path),
            );
        }
        Ok(())
    }
}

/// In the formats that are not tables.
pub fn is_blank_or_comment(line: &str) -> bool {
    let line = line.trim();
    line.is_empty() || line == "#" || line.starts_with("# ") || line.starts_with("//")
}

fn apparent_format(sample: &[Line]) -> TraceFormat {
    let texts = sample.iter().map(|line| line.text.trim());
    let texts: Vec<_> = texts.filter(|text| !is_blank_or_comment(text)).collect();
    let is_json = |text: &&str| *text == "[" || text.trim_start_matches('[').starts_with('{');
    if texts.first().is_some_and(is_json) {
        TraceFormat::Tweets
    } else if cascade_line::look_like_cascades(&texts) {
        TraceFormat::Cascades
    } else {
        TraceFormat::Table
    }
}
