//! Dates with a time of day, as text.

use jiff::civil::DateTime;
use jiff::fmt::{rfc2822, strtime, temporal};
use jiff::tz::{Offset, TimeZone};

use tailcast_model::{Nanos, SECOND};

use crate::value::{Fault, Parsed};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DateOrder {
    /// Only dates that can be read in one way.
    #[default]
    Auto,
    DayFirst,
    MonthFirst,
}

/// The time zone of dates that state no offset.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LocalZone {
    name: String,
    pub(crate) rules: TimeZone,
}

impl LocalZone {
    /// An IANA id, or an offset such as `+08:00`.
    pub fn named(name: &str) -> Option<Self> {
        let rules = temporal::DateTimeParser::new().parse_time_zone(name).ok()?;
        Some(Self {
            name: name.into(),
            rules,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }
}

const NOT_A_TIME: Fault = Fault {
    problem: "is neither a number of seconds nor a date",
    remedy: "write unix time, such as 1407634214.25, or ISO 8601, such as 2014-08-10T01:30:14Z",
};
pub const ORDER_UNSETTLED: Fault = Fault {
    problem: "could have either its day or its month first",
    remedy: "set workload.date_order to \"day-first\" or \"month-first\"",
};

const TWITTER: &str = "%a %b %d %H:%M:%S %z %Y";
const WEB_SERVER_LOG: &str = "%d/%b/%Y:%H:%M:%S%.f %z";
const HAPROXY_LOG: &str = "%d/%b/%Y:%H:%M:%S%.f";

pub fn parse(text: &str, order: DateOrder) -> Parsed<(DateTime, Option<Offset>)> {
    if let Some(found) = iso(text).or_else(|| with_month_name(text)) {
        return Ok(found);
    }
    let (date, clock) = text.split_once([' ', 'T']).unwrap_or((text, "0:00"));
    let (year, month, day) = year_month_day(date.trim_end_matches(','), order)?;
    let clock = iso_clock(clock.trim()).ok_or(NOT_A_TIME)?;
    iso(&format!("{year:04}-{month:02}-{day:02}T{clock}")).ok_or(Fault {
        problem: "is not a real date and time",
        remedy: "correct it, and check workload.date_order; give any zone as an offset, such as +01:00",
    })
}

/// The text before and after the seconds of a time such as `13:30:14.25`, and those seconds.
pub fn around_seconds(text: &str) -> Option<([&str; 2], Nanos)> {
    let bytes = text.as_bytes();
    let is_seconds = |&colon: &usize| {
        matches!(
            bytes[colon..],
            [
                b':',
                b'0'..=b'5',
                b'0'..=b'9',
                b':',
                b'0'..=b'5',
                b'0'..=b'9',
                ..
            ]
        ) && !matches!(bytes.get(colon + 6), Some(b':' | b',' | b'0'..=b'9'))
    };
    let colon = memchr::memchr_iter(b':', bytes).find(is_seconds)?;
    let (before, rest) = text.split_at(colon + 4);
    let (whole, rest) = rest.split_at(2);
    let (fraction, after) = match rest.strip_prefix('.') {
        Some(rest) => rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count()),
        None => ("0", rest),
    };
    let scale = 10i64.pow(9u32.checked_sub(fraction.len() as u32)?);
    let nanos = whole.parse::<Nanos>().ok()? * SECOND + fraction.parse::<Nanos>().ok()? * scale;
    Some(([before, after], nanos))
}

fn iso(text: &str) -> Option<(DateTime, Option<Offset>)> {
    let pieces = temporal::Pieces::parse(text).ok()?;
    let offset = pieces.to_numeric_offset();
    // A zone in brackets would otherwise be dropped unnoticed.
    if offset.is_none() && pieces.time_zone_annotation().is_some() {
        return None;
    }
    let time = pieces.time().unwrap_or_default();
    Some((pieces.date().to_datetime(time), offset))
}

fn with_month_name(text: &str) -> Option<(DateTime, Option<Offset>)> {
    let by_format = |format| {
        let parts = strtime::parse(format, text.trim_matches(['[', ']'])).ok()?;
        Some((parts.to_datetime().ok()?, parts.offset()))
    };
    by_format(TWITTER)
        .or_else(|| by_format(WEB_SERVER_LOG))
        .or_else(|| by_format(HAPROXY_LOG))
        .or_else(|| {
            let zoned = rfc2822::parse(text).ok()?;
            // That standard reads any zone that it does not know as UTC.
            let zone = text.rsplit(' ').next()?;
            (zone.starts_with(['+', '-']) || zone == "GMT")
                .then(|| (zoned.datetime(), Some(zoned.offset())))
        })
}

fn year_month_day(date: &str, order: DateOrder) -> Parsed<(u16, u16, u16)> {
    let parts: Result<Vec<u16>, _> = date.split(['-', '/', '.']).map(str::parse).collect();
    let Ok(&[first, second, third]) = parts.as_deref() else {
        return Err(NOT_A_TIME);
    };
    match (first, second, third, order) {
        (year @ 1000.., month, day, _) => Ok((year, month, day)),
        (_, _, ..1000, _) => Err(Fault {
            problem: "has no year of four digits",
            remedy: "write the year in full",
        }),
        (day, month, year, DateOrder::DayFirst)
        | (month, day, year, DateOrder::MonthFirst)
        | (day @ 13.., month, year, _)
        | (month, day @ 13.., year, _) => Ok((year, month, day)),
        (day, month, year, _) if day == month => Ok((year, month, day)),
        _ => Err(ORDER_UNSETTLED),
    }
}

/// From the likes of `1:30 PM` and `13:30:14 UTC`.
fn iso_clock(clock: &str) -> Option<String> {
    let (hour, rest) = clock.split_once(':')?;
    let digits = rest.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c));
    let (minutes, suffix) = rest.split_at(digits.unwrap_or(rest.len()));
    let suffix = suffix.trim().to_ascii_uppercase();
    let (hour, zone) = match (hour.parse::<u8>().ok()?, suffix.split_at_checked(2)) {
        (hour @ 1..=12, Some(("AM", zone))) => (hour % 12, zone),
        (hour @ 1..=12, Some(("PM", zone))) => (hour % 12 + 12, zone),
        (hour, _) => (hour, suffix.as_str()),
    };
    let zone = match zone.trim() {
        "UTC" | "GMT" => "Z",
        zone => zone.trim_start_matches("UTC").trim_start_matches("GMT"),
    };
    Some(format!("{hour:02}:{minutes}{zone}"))
}
