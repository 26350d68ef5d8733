//! What a collector puts around each line of a log.

use std::borrow::Cow;

use super::json_log::with_bytes_as_text;
use super::looks::{is_address, is_label, mostly};
use crate::read::formats::json::{self, Fields, Json};
use crate::read::split_time::is_clock;

/// Docker cuts a longer line into pieces of this size.
const DOCKER_PIECE_BYTES: usize = 16 << 10;
const MOST_LAYERS: usize = 4;
const MOST_JOINED_BYTES: usize = 16 << 20;
#[rustfmt::skip]
const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Wrapper {
    Docker,
    Journal,
    Cri,
    /// With a priority, or with a month and a program's name, which no table has.
    Syslog,
    /// A name such as `access.log.1`, which no site or object has.
    LogFileName,
    /// From here on, a table or a log may look like them by itself.
    DatedSyslog,
    FileName,
    Container,
    Timestamp,
    Shipper,
}

/// What is inside, and whether the next line goes on with it.
type Peeled<'a> = (Cow<'a, str>, bool);

impl Wrapper {
    const ALL: [Self; 10] = [
        Self::Docker,
        Self::Journal,
        Self::Cri,
        Self::Syslog,
        Self::LogFileName,
        Self::DatedSyslog,
        Self::FileName,
        Self::Container,
        Self::Timestamp,
        Self::Shipper,
    ];

    fn around(lines: &[&str]) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|wrapper| mostly(lines, |line| wrapper.peel(line).is_some()))
    }

    fn is_unmistakable(self) -> bool {
        (self as u8) < Self::DatedSyslog as u8
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Docker => "Docker's JSON",
            Self::Journal => "journald's JSON",
            Self::Cri => "the container runtime's prefix",
            Self::Syslog | Self::DatedSyslog => "syslog's header",
            Self::LogFileName | Self::FileName => "a file's name",
            Self::Container => "a container's name",
            Self::Timestamp => "a timestamp",
            Self::Shipper => "a log shipper's JSON",
        }
    }

    fn peel(self, line: &str) -> Option<Peeled<'_>> {
        let whole = |inside| (Cow::Borrowed(inside), false);
        match self {
            Self::Docker | Self::Journal | Self::Shipper => {
                self.peel_json(&json::parse(&with_bytes_as_text(line)).ok()?)
            }
            Self::Cri => {
                let rest = after_iso_time(line)?;
                let (tag, inside) = word(
                    rest.strip_prefix("stdout ")
                        .or(rest.strip_prefix("stderr "))?,
                );
                matches!(tag, "F" | "P").then_some((inside.into(), tag == "P"))
            }
            Self::Syslog => after_syslog(line, true).map(whole),
            Self::LogFileName => {
                let name = line.split_once(':')?.0.trim_end_matches(".gz");
                let name = name.trim_end_matches(|letter| matches!(letter, '0'..='9' | '.' | '-'));
                Self::FileName
                    .peel(line)
                    .filter(|_| name.ends_with(".log") || name.ends_with("_log"))
            }
            Self::FileName => {
                let (name, inside) = line.split_once(':')?;
                let is_line_number = |(number, rest): &(&str, &str)| {
                    number.parse::<u64>().is_ok()
                        && !is_address(word(inside).0)
                        && !rest.starts_with(':')
                };
                let inside = inside
                    .split_once(':')
                    .filter(is_line_number)
                    .map_or(inside, |(_, rest)| rest);
                (name.contains("log")
                    && name.contains(['.', '_', '/'])
                    && !name.contains([' ', '"', ',', '\t']))
                .then(|| whole(inside))
            }
            Self::DatedSyslog => after_other_time(line)
                .and_then(after_tag)
                .or_else(|| after_syslog(line, false))
                .map(whole),
            Self::Container => after_container(line).map(whole),
            Self::Timestamp => after_iso_time(line).map(whole),
        }
    }

    fn peel_json(self, record: &Json) -> Option<Peeled<'static>> {
        let has = |key| *record.at(key) != Json::Null;
        let text = |key| record.at(key).text().map(str::to_owned);
        let inside = match self {
            Self::Docker => text("log").filter(|_| has("stream") && has("time"))?,
            // It writes a message that is not UTF-8 as an array of numbers.
            Self::Journal
                if has("__CURSOR") || has("__REALTIME_TIMESTAMP") || has("SYSLOG_IDENTIFIER") =>
            {
                text("MESSAGE").or_else(|| {
                    let bytes = record
                        .at("MESSAGE")
                        .items()
                        .iter()
                        .map(|byte| byte.token()?.parse().ok());
                    Some(String::from_utf8_lossy(&bytes.collect::<Option<Vec<u8>>>()?).into_owned())
                })?
            }
            Self::Journal => return None,
            _ => [
                "message",
                "log",
                "MESSAGE",
                "textPayload",
                "@message",
                "_raw",
                "line",
                "msg",
            ]
            .into_iter()
            .find_map(text)?,
        };
        let goes_on =
            self == Self::Docker && !inside.ends_with('\n') && inside.len() >= DOCKER_PIECE_BYTES;
        Some((
            inside.trim_end_matches(['\n', '\r']).to_owned().into(),
            goes_on,
        ))
    }
}

/// The first word, and what follows the one blank after it.
fn word(text: &str) -> (&str, &str) {
    let text = text.trim_start_matches(' ');
    text.split_once([' ', '\t']).unwrap_or((text, ""))
}

fn is_iso_date(word: &str) -> bool {
    matches!(
        word.as_bytes(),
        [
            b'1' | b'2',
            b'0'..=b'9',
            b'0'..=b'9',
            b'0'..=b'9',
            b'-',
            _,
            _,
            b'-',
            b'0'..=b'3',
            b'0'..=b'9',
            ..
        ]
    )
}

fn after_iso_time(line: &str) -> Option<&str> {
    let (time, rest) = word(line);
    (is_iso_date(time) && time.get(10..)?.strip_prefix('T').is_some_and(is_clock)).then_some(rest)
}

/// Takes the times of rsyslog's files, and of journalctl's other outputs.
fn after_other_time(line: &str) -> Option<&str> {
    let (first, rest) = word(line);
    let is_seconds = |text: &str| text.trim().parse::<f64>().is_ok();
    match line
        .strip_prefix('[')
        .and_then(|line| line.split_once("] "))
    {
        Some((since_boot, rest)) => is_seconds(since_boot).then_some(rest),
        None if is_seconds(first) => Some(rest),
        None => after_iso_time(line).or_else(|| {
            // A weekday may come before the date, and a zone after the time.
            let (date, rest) = if first.len() == 3 {
                word(rest)
            } else {
                (first, rest)
            };
            let (clock, rest) = word(rest);
            (is_iso_date(date) && is_clock(clock)).then_some(rest)
        }),
    }
}

/// A program's name with a colon ends the header. A zone, a machine and a facility may come before it.
fn after_tag(mut rest: &str) -> Option<&str> {
    for _ in 0..4 {
        let (next, after) = word(rest);
        if !next
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_./[]():@+".contains(&byte))
            || next == "-"
        {
            return None;
        } else if next.ends_with(':') && !is_address(next) {
            return Some(after);
        }
        rest = after;
    }
    None
}

/// A header with no program's name still has the machine's.
fn after_machine(rest: &str) -> &str {
    Some(word(rest))
        .filter(|(machine, _)| is_label(machine))
        .map_or(rest, |(_, after)| after)
}

/// Takes RFC 3164 and RFC 5424, with their priority or without, and with the length that TCP puts in front.
fn after_syslog(line: &str, needs_a_mark: bool) -> Option<&str> {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let counted = line
        .split_once(' ')
        .filter(|(length, rest)| is_number(length) && rest.starts_with('<'))
        .map_or(line, |(_, rest)| rest);
    let prioritised = counted
        .strip_prefix('<')
        .and_then(|rest| rest.split_once('>'))
        .filter(|(priority, _)| is_number(priority))
        .map(|(_, rest)| rest);
    let (first, rest) = word(prioritised.unwrap_or(line));
    if MONTHS.contains(&first) {
        let (day, rest) = word(rest);
        let rest = Some(word(rest))
            .filter(|(year, _)| is_number(year))
            .map_or(rest, |(_, rest)| rest);
        let (clock, rest) = word(rest);
        let untagged = (prioritised.is_some() || !needs_a_mark).then(|| after_machine(rest));
        return after_tag(rest)
            .or(untagged)
            .filter(|_| is_number(day) && is_clock(clock));
    }
    let rest = match (first, prioritised) {
        ("1", Some(_)) => rest,
        ("1", None)
            if after_iso_time(rest).is_some_and(|rest| rest.contains(" - "))
                && line.contains('"') =>
        {
            rest
        }
        (_, Some(all)) => {
            return Some(
                after_other_time(all).map_or(after_tag(all).unwrap_or(all), |rest| {
                    after_tag(rest).unwrap_or(after_machine(rest))
                }),
            );
        }
        (_, None) => return None,
    };
    // The time, the machine, the program, its process, and the message's type.
    let mut rest = (0..5).fold(rest, |rest, _| word(rest).1);
    if rest
        .strip_prefix('[')
        .is_some_and(|id| id.starts_with(char::is_alphabetic))
    {
        rest = rest.split_once("] ")?.1;
    } else {
        rest = rest.strip_prefix("- ").unwrap_or(rest);
    }
    Some(rest.trim_start_matches('\u{feff}'))
}

/// Takes the prefixes of `docker compose logs`, `docker service logs` and `kubectl logs --prefix`.
fn after_container(line: &str) -> Option<&str> {
    if let Some(rest) = line.strip_prefix("[pod/") {
        return Some(rest.split_once("] ")?.1);
    }
    let (name, rest) = line
        .split_once('|')
        .filter(|(name, _)| name.ends_with(' '))?;
    let rest = rest.strip_prefix(' ').unwrap_or(rest);
    let rest = rest.strip_prefix("\u{1b}[0m").unwrap_or(rest);
    (!name.trim_end().contains([' ', '"']) && !is_address(name.trim_end()))
        .then_some(rest.trim_start())
}

/// The wrappers of one log, from the outermost.
#[derive(Clone, Default)]
pub struct Wrapping {
    layers: Vec<Wrapper>,
    /// The pieces so far of a line that its collector has cut.
    begun: String,
}

impl Wrapping {
    /// `is_log` says whether lines are those of a log as they stand. With `is_given`, the user has said what that means.
    pub fn of(lines: &[&str], is_given: bool, is_log: &dyn Fn(&[&str]) -> bool) -> Self {
        let (mut layers, mut sure, mut texts) = (
            Vec::new(),
            0,
            Vec::from_iter(lines.iter().map(|&line| line.to_owned())),
        );
        loop {
            let inner = Vec::from_iter(
                texts
                    .iter()
                    .map(|text| text.trim())
                    .filter(|text| !text.is_empty()),
            );
            let next = Wrapper::around(&inner);
            let is_sure = next.is_some_and(Wrapper::is_unmistakable);
            if (is_given || !is_sure) && (next.is_some() || layers.len() > sure) && is_log(&inner) {
                return Self {
                    layers,
                    begun: String::new(),
                };
            }
            let Some(next) = next.filter(|_| layers.len() < MOST_LAYERS) else {
                layers.truncate(sure);
                return Self {
                    layers,
                    begun: String::new(),
                };
            };
            layers.push(next);
            sure = if is_sure { layers.len() } else { sure };
            texts = inner
                .iter()
                .map(|line| {
                    next.peel(line)
                        .map_or((*line).to_owned(), |(inside, _)| inside.into_owned())
                })
                .collect();
        }
    }

    /// Whether nothing that could be a wrapper is around the lines.
    pub fn is_bare(lines: &[&str]) -> bool {
        Wrapper::around(lines).is_none()
    }

    pub fn is_none(&self) -> bool {
        self.layers.is_empty()
    }

    /// Such as "Docker's JSON and a timestamp".
    pub fn describe(&self) -> String {
        Vec::from_iter(self.layers.iter().map(|layer| layer.noun())).join(" and ")
    }

    pub fn is_in_a_line(&self) -> bool {
        !self.begun.is_empty()
    }

    /// Leaves what is inside. Returns false if that is only a piece, which the next line goes on with.
    pub fn remove(&mut self, line: &mut String) -> bool {
        for layer in &self.layers {
            let Some((inside, goes_on)) = layer.peel(line.trim_start()) else {
                continue;
            };
            if goes_on && self.begun.len() < MOST_JOINED_BYTES {
                self.begun.push_str(&inside);
                return false;
            }
            let begun = if matches!(layer, Wrapper::Docker | Wrapper::Cri) {
                std::mem::take(&mut self.begun)
            } else {
                String::new()
            };
            // rsyslog writes a tab so.
            *line = match layer {
                Wrapper::Syslog | Wrapper::DatedSyslog => inside.replace("#011", "\t"),
                _ => begun + &inside,
            };
        }
        true
    }

    /// The lines that are not blank, each without its wrapping.
    pub fn insides(&self, lines: &[&str]) -> Vec<String> {
        let mut wrapping = self.clone();
        let inside = |&line: &&str| {
            let mut line = line.to_owned();
            wrapping.remove(&mut line).then(|| line.trim().to_owned())
        };
        lines
            .iter()
            .filter_map(inside)
            .filter(|line| !line.is_empty())
            .collect()
    }
}
