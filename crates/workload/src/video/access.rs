//! Traces of viewers' links: Sabre's JSON, Mahimahi's, or lines of seconds and Mbit/s.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use tailcast_input::{Lines, counted, quoted, read_text};
use tailcast_model::{AccessStep, AccessTrace, DAY, InputError, MILLISECOND, Nanos, SECOND};
use tailcast_scenario::Access;

use super::not_json;

const FORMS: &str = "give Sabre's JSON, Mahimahi's one time in milliseconds on each line, or lines of seconds and Mbit/s, with `# ` before any other text";
/// Each line of a Mahimahi trace lets one packet of 1,500 bytes through.
const BITS_OF_PACKET: f64 = 12_000.0;
const LONGEST_STEP: Nanos = 365 * DAY;
const LONGEST_LATENCY: Nanos = 10 * SECOND;
const MOST_RATE: f64 = 1e12;

/// The traces that `video.access` names: one file, or those of a folder, by name.
pub fn access_files(path: &Path) -> Result<Vec<PathBuf>, InputError> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let refuse = |cause: String| {
        InputError::new(
            cause,
            "name a trace, or a folder that has traces and nothing else",
        )
        .in_file(path)
    };
    let entries = path
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> =
        entries.map_err(|error| refuse(format!("cannot list it: {error}")))?;
    files.retain(|file| {
        !file
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    });
    files.sort();
    match files.iter().find(|file| file.is_dir()) {
        Some(folder) => Err(refuse(format!("it holds the folder {}", folder.display()))),
        None if files.is_empty() => Err(refuse("it holds no trace".to_owned())),
        None => Ok(files),
    }
}

pub fn read(
    access: Option<&Access>,
    notes: &mut Vec<String>,
) -> Result<Vec<Arc<AccessTrace>>, InputError> {
    let path = match access {
        Some(Access::Traces(path)) => path,
        Some(&Access::Rate(rate)) => {
            return Ok(Vec::from_iter(
                AccessTrace::new(vec![AccessStep::new(DAY, rate as f64, 0)]).map(Arc::new),
            ));
        }
        _ => return Ok(Vec::new()),
    };
    let (mut traces, mut forms) = (Vec::new(), BTreeSet::new());
    for file in access_files(path)? {
        let (trace, form) = read_trace(&file)?;
        traces.push(Arc::new(trace));
        forms.insert(form);
    }
    let mean = traces.iter().map(|trace| trace.mean_rate()).sum::<f64>() / traces.len() as f64;
    notes.push(format!(
        "Viewers' links follow {} from {}, with a mean rate of {:.2} Mbit/s, read as {}.",
        counted(traces.len(), "trace"),
        path.display(),
        mean / 1e6,
        Vec::from_iter(forms).join(" and as ")
    ));
    Ok(traces)
}

/// Also returns the name of its format.
fn read_trace(path: &Path) -> Result<(AccessTrace, &'static str), InputError> {
    let mut lines = Lines::open(path)?;
    let is_json = lines
        .sample()?
        .iter()
        .find_map(|line| line.text.trim().chars().next())
        .is_some_and(|first| "[{".contains(first));
    let (steps, form) = if is_json {
        (sabre(path)?, "Sabre's JSON")
    } else {
        plain(&mut lines)?
    };
    AccessTrace::new(steps).map(|trace| (trace, form)).ok_or_else(|| {
        InputError::new("the trace is empty, or its rate is always 0 or under 1 kbit/s on average, so no segment would arrive", format!("check its units, and {FORMS}")).in_file(path)
    })
}

fn step(length_ms: f64, bits_per_second: f64, latency_ms: f64) -> Result<AccessStep, &'static str> {
    let [length, latency] =
        [length_ms, latency_ms].map(|millis| (millis * MILLISECOND as f64).round() as Nanos);
    if !(0..=LONGEST_STEP).contains(&length) {
        Err("a length is negative, or over a year")
    } else if !(0.0..=MOST_RATE).contains(&bits_per_second) {
        Err("a rate is negative, or over 1 Tbit/s")
    } else if !(0..=LONGEST_LATENCY).contains(&latency) {
        Err("a latency is negative, or over 10 s")
    } else {
        Ok(AccessStep::new(length, bits_per_second, latency))
    }
}

fn sabre(path: &Path) -> Result<Vec<AccessStep>, InputError> {
    #[derive(Deserialize)]
    struct Written {
        duration_ms: f64,
        bandwidth_kbps: f64,
        latency_ms: f64,
    }
    let remedy = r#"write a list of steps such as {"duration_ms": 1000, "bandwidth_kbps": 1285, "latency_ms": 100}"#;
    let text = read_text(path)?;
    let steps: Vec<Written> =
        serde_json::from_str(&text).map_err(|error| not_json(path, &error, remedy))?;
    let checked = steps.iter().enumerate().map(|(nth, written)| {
        step(
            written.duration_ms,
            1e3 * written.bandwidth_kbps,
            written.latency_ms,
        )
        .map_err(|cause| {
            let start = text
                .match_indices("\"duration_ms\"")
                .nth(nth)
                .map_or(0, |(at, _)| at);
            let line = text[..start].matches('\n').count() + 1;
            InputError::new(format!("in step {}, {cause}", nth + 1), remedy)
                .in_file(path)
                .at_line(line as u64)
        })
    });
    checked.collect()
}

/// A spreadsheet writes `#N/A` or `#REF!` for a number that it has lost.
fn is_comment(line: &str) -> bool {
    let is_lost = |word: &str| {
        word == "#N/A" || word.ends_with(['!', '?']) && !word.contains(char::is_lowercase)
    };
    line.starts_with('#') && !line.split([' ', '\t', ',']).next().is_some_and(is_lost)
}

/// A line of a plain trace.
struct Row {
    line: u64,
    time_ms: f64,
    /// Mahimahi's lines have none.
    bits_per_second: Option<f64>,
}

fn plain(lines: &mut Lines) -> Result<(Vec<AccessStep>, &'static str), InputError> {
    let (path, mut rows) = (lines.path(), Vec::<Row>::new());
    let refuse = |line, cause: &str| InputError::new(cause, FORMS).in_file(path).at_line(line);
    while lines.advance()? {
        let (text, line) = (lines.text().trim(), lines.number());
        if text.is_empty() || is_comment(text) {
            continue;
        }
        let cells = text.split([' ', '\t', ',']).filter(|cell| !cell.is_empty());
        let numbers: Option<Vec<f64>> = cells
            .map(|cell| cell.parse().ok().filter(|number: &f64| number.is_finite()))
            .collect();
        let row = match numbers.as_deref() {
            Some(&[millis]) if millis >= 0.0 && millis.fract() == 0.0 => Row {
                line,
                time_ms: millis,
                bits_per_second: None,
            },
            Some(&[seconds, rate]) => Row {
                line,
                time_ms: 1e3 * seconds,
                bits_per_second: Some(1e6 * rate),
            },
            _ => {
                return Err(refuse(
                    line,
                    &format!(
                        "{} is neither whole milliseconds nor a time and a rate",
                        quoted(text)
                    ),
                ));
            }
        };
        match rows.last() {
            Some(last) if last.bits_per_second.is_some() != row.bits_per_second.is_some() => {
                return Err(refuse(line, "some lines have one number, and others two"));
            }
            Some(last) if row.time_ms < last.time_ms => {
                return Err(refuse(line, "the time goes back"));
            }
            _ => rows.push(row),
        }
    }
    let (stretches, form) = match rows.first() {
        Some(Row {
            bits_per_second: Some(_),
            ..
        }) => (
            between_rates(&rows),
            "seconds and the Mbit/s since the line before",
        ),
        _ => (between_packets(&rows), "Mahimahi's times of packets"),
    };
    let checked = stretches.into_iter().map(|(line, length_ms, rate)| {
        step(length_ms, rate, 0.0).map_err(|cause| refuse(line, cause))
    });
    Ok((checked.collect::<Result<_, _>>()?, form))
}

/// A line, and the milliseconds and bits a second that it stands for.
type Stretch = (u64, f64, f64);

/// A rate is that since the line before, as in the traces of Pensieve (Mao, Netravali and Alizadeh,
/// SIGCOMM 2017). Read the other way, a long gap would lose the low rate that made it long.
fn between_rates(rows: &[Row]) -> Vec<Stretch> {
    let stretch = |row: &Row, length| (row.line, length, row.bits_per_second.unwrap_or_default());
    match rows {
        [only] => vec![stretch(only, 1e3)],
        _ => Vec::from_iter(
            rows.windows(2)
                .map(|pair| stretch(&pair[1], pair[1].time_ms - pair[0].time_ms)),
        ),
    }
}

/// The packets of each time are spread over the gap before it. As the trace loops, those at 0 come with its last.
fn between_packets(rows: &[Row]) -> Vec<Stretch> {
    let (at_zero, later) = rows.split_at(rows.partition_point(|row| row.time_ms == 0.0));
    let (mut stretches, mut before) = (Vec::<Stretch>::new(), 0.0);
    let mut batches = later
        .chunk_by(|one, other| one.time_ms == other.time_ms)
        .peekable();
    while let Some(batch) = batches.next() {
        let packets = batch.len()
            + if batches.peek().is_none() {
                at_zero.len()
            } else {
                0
            };
        let length = batch[0].time_ms - std::mem::replace(&mut before, batch[0].time_ms);
        let rate = packets as f64 * BITS_OF_PACKET * 1e3 / length;
        match stretches.last_mut() {
            Some(last) if last.2 == rate => last.1 += length,
            _ => stretches.push((batch[0].line, length, rate)),
        }
    }
    stretches
}
