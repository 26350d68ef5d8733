//! The times of one file, in whatever form it gives them.

use std::path::Path;

use jiff::tz::TimeZone;
use tailcast_model::{DAY, HOUR, InputError, Nanos, SECOND};

use crate::date::{self, DateOrder, LocalZone};
use crate::numeral::{Exact, Numerals};
use crate::time_unit_in;
use crate::value::{self, Fault, MAX_TIME, Parsed};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TimeUnit {
    /// Seconds, unless only a finer unit makes the number a recent date.
    #[default]
    Auto,
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
    Minutes,
    Hours,
    Days,
}

impl TimeUnit {
    /// `Auto` counts as seconds.
    pub fn nanos(self) -> Nanos {
        match self {
            Self::Nanoseconds => 1,
            Self::Microseconds => 1_000,
            Self::Milliseconds => 1_000_000,
            Self::Auto | Self::Seconds => SECOND,
            Self::Minutes => 60 * SECOND,
            Self::Hours => HOUR,
            Self::Days => DAY,
        }
    }

    /// A number of these, to the nearest nanosecond.
    fn times(self, number: Exact) -> Parsed<Nanos> {
        // Seven more digits than a nanosecond needs keep even a day's fractions exact.
        let fine = number
            .scaled(16)
            .checked_mul((self.nanos() / SECOND) as u128);
        let nanos =
            fine.and_then(|fine| Nanos::try_from(fine.checked_add(5_000_000)? / 10_000_000).ok());
        let nanos = nanos
            .filter(|&nanos| nanos <= MAX_TIME)
            .ok_or(value::TOO_FAR)?;
        Ok(if number.negative { -nanos } else { nanos })
    }
}

/// The units that a number's size can tell, each with its nanoseconds as a power of ten.
const UNITS: [(TimeUnit, i32, &str); 4] = [
    (TimeUnit::Seconds, 9, "seconds"),
    (TimeUnit::Milliseconds, 6, "milliseconds"),
    (TimeUnit::Microseconds, 3, "microseconds"),
    (TimeUnit::Nanoseconds, 0, "nanoseconds"),
];

/// 1989. As milliseconds, digits such as 201408100130 fall before it.
const RECENT: u128 = 600_000_000 * SECOND as u128;

/// What the user has said about times.
#[derive(Clone, Debug, Default)]
pub struct TimeStyle {
    pub unit: TimeUnit,
    pub order: DateOrder,
    pub zone: Option<LocalZone>,
}

pub struct Times {
    style: TimeStyle,
    /// The unit of the first numeric time, such as "seconds". Every later one must agree with it.
    unit_name: Option<&'static str>,
    unsettled: bool,
    assumed_utc: bool,
    /// Every time so far could be a time of day, such as 133014, for the dates in another column.
    could_be_clock: bool,
    count: u64,
    /// Times like 1.40763E+09.
    rounded: u64,
    earliest: Nanos,
    latest: Nanos,
    /// The last date without its seconds, and when that minute began. A log repeats it for
    /// thousands of lines, and to parse each anew would take most of the time.
    minute: Option<([String; 2], Nanos)>,
}

impl Times {
    pub fn new(style: TimeStyle) -> Self {
        Self {
            style,
            unit_name: None,
            unsettled: false,
            assumed_utc: false,
            could_be_clock: false,
            count: 0,
            rounded: 0,
            earliest: Nanos::MAX,
            latest: Nanos::MIN,
            minute: None,
        }
    }

    /// Takes a unit from a heading such as `timestamp_ms`, unless the user has given one.
    pub fn heed_table(&mut self, heading: &str, has_date_column: bool) {
        if self.style.unit == TimeUnit::Auto {
            self.style.unit = time_unit_in(heading).unwrap_or_default();
        }
        self.could_be_clock = has_date_column && self.style.unit == TimeUnit::Auto;
    }

    /// Whether a time was refused for want of a setting, which is no fault of its row.
    pub fn is_unsettled(&self) -> bool {
        self.unsettled
    }

    pub fn read(&mut self, text: &str, numerals: &Numerals) -> Parsed<Nanos> {
        let time = match date::around_seconds(text) {
            Some((minute, seconds)) => self.in_minute(text, minute, seconds)?,
            None => match Exact::parse(&numerals.plain(text)?) {
                Some(number) => self.number(number)?,
                None => match with_unit(text) {
                    Some((number, shift)) => value::nanos(number, shift)?,
                    None => self.date(text)?,
                },
            },
        };
        self.admit(time)
    }

    /// The time that lies `text`, a number in the user's unit, after `start`.
    pub fn read_after(&mut self, start: Nanos, text: &str) -> Parsed<Nanos> {
        let number = Exact::parse(text)
            .filter(|number| !number.negative)
            .ok_or(Fault {
                problem: "is not a number from 0 up",
                remedy: "give the time since the post, such as 60",
            })?;
        let unit = self.style.unit;
        let delay = match UNITS.iter().find(|(known, ..)| *known == unit) {
            Some(&(_, shift, _)) => value::nanos(number, shift)?,
            None => unit.times(number)?,
        };
        let time = start.checked_add(delay).filter(|&time| time <= MAX_TIME);
        self.admit(time.ok_or(value::TOO_FAR)?)
    }

    fn in_minute(&mut self, text: &str, minute: [&str; 2], seconds: Nanos) -> Parsed<Nanos> {
        match &self.minute {
            Some((last, began)) if *last == minute && began + seconds <= MAX_TIME => {
                Ok(began + seconds)
            }
            _ => {
                let time = self.date(text)?;
                self.minute = Some((minute.map(str::to_owned), time - seconds));
                Ok(time)
            }
        }
    }

    fn admit(&mut self, time: Nanos) -> Parsed<Nanos> {
        let (earliest, latest) = (self.earliest.min(time), self.latest.max(time));
        if latest.saturating_sub(earliest) > MAX_TIME {
            return Err(Fault {
                problem: "makes the requests span more than 290 years",
                remedy: "correct it, or the time that is furthest from it",
            });
        }
        (self.earliest, self.latest) = (earliest, latest);
        self.count += 1;
        self.could_be_clock &= time % SECOND == 0 && (0..240_000).contains(&(time / SECOND));
        Ok(time)
    }

    fn number(&mut self, number: Exact) -> Parsed<Nanos> {
        if self.style.unit.nanos() > SECOND {
            return self.style.unit.times(number);
        }
        let fits = |&(unit, shift, _): &(TimeUnit, i32, &str)| match (self.style.unit, unit) {
            (TimeUnit::Auto, TimeUnit::Seconds) => number.scaled(shift) <= MAX_TIME as u128,
            (TimeUnit::Auto, _) => (RECENT..=MAX_TIME as u128).contains(&number.scaled(shift)),
            (given, unit) => given == unit,
        };
        let found = UNITS.into_iter().find(fits);
        let agreeing = found.filter(|(.., name)| self.unit_name.get_or_insert(name) == name);
        let Some((_, shift, _)) = agreeing else {
            self.unsettled = true;
            return Err(Fault {
                problem: match found {
                    Some(_) => "seems to be in another unit than the times before it",
                    None => "is too large for seconds, and is no recent date in a finer unit",
                },
                remedy: "write dates as 2014-08-20 13:30, or give all times in one unit, and set workload.time_unit to \"s\", \"ms\", \"us\" or \"ns\"",
            });
        };
        let is_coarse = number.exponent + shift >= 12 && number.scaled(shift) >= RECENT;
        self.rounded += u64::from(is_coarse);
        value::nanos(number, shift)
    }

    fn date(&mut self, text: &str) -> Parsed<Nanos> {
        let (clock, offset) = date::parse(text, self.style.order)
            .inspect_err(|fault| self.unsettled |= *fault == date::ORDER_UNSETTLED)?;
        let zone = match (offset, &self.style.zone) {
            (Some(offset), _) => &TimeZone::fixed(offset),
            (None, Some(zone)) => &zone.rules,
            (None, None) => {
                self.assumed_utc = true;
                &TimeZone::UTC
            }
        };
        let instants = zone.to_ambiguous_timestamp(clock);
        if instants.is_ambiguous() {
            return Err(Fault {
                problem: "was skipped or repeated when the clocks changed in workload.time_zone",
                remedy: "add its offset, such as +01:00",
            });
        }
        let instant = instants.unambiguous().ok();
        instant
            .map(|instant| instant.as_nanosecond())
            .filter(|nanos| nanos.abs() <= MAX_TIME.into())
            .map(|nanos| nanos as Nanos)
            .ok_or(value::TOO_FAR)
    }

    /// Judges the times as a whole, and returns sentences on what was assumed.
    pub fn finish(self, path: &Path) -> Result<Vec<String>, InputError> {
        if self.rounded > 1 && self.rounded * 2 > self.count {
            return Err(InputError::new(
                "most times are rounded to a few digits, as a spreadsheet writes 1.40763E+09",
                "export them again from their source, with every digit",
            )
            .in_file(path));
        }
        if self.could_be_clock {
            return Err(InputError::new(
        "its times look like times of day, and its dates are in another column",
        "join the two in one column, as 2014-08-20 13:30:14, or set workload.time_unit = \"s\" to leave the dates out",
    ).in_file(path));
        }
        let file = path.display();
        let all_within =
            |least, most| self.earliest >= least * SECOND && self.latest <= most * SECOND;
        let could_be_days = all_within(36_000, 50_000)
            || all_within(19_900_101, 20_401_231)
            || all_within(1_990_010_100, 2_040_123_123);
        let mut notes = Vec::new();
        match self.unit_name.filter(|_| self.style.unit == TimeUnit::Auto) {
            Some("seconds") if could_be_days => notes.push(format!(
                "The times of {file} are read as seconds. If they are a spreadsheet's day numbers, or dates like 20140810, write them as 2014-08-10."
            )),
            // From 1990 to 2040.
            Some("seconds") if all_within(175_000, 625_000) => notes.push(format!(
                "The times of {file} are read as seconds. If they count hours since 1970, as MemeTracker's do, set workload.time_unit = \"h\"."
            )),
            None | Some("seconds") => {}
            Some(unit) => notes.push(format!("The times of {file} are read as unix {unit}.")),
        }
        if self.assumed_utc {
            notes.push(format!(
                "Dates with no offset in {file} are read as UTC; set workload.time_zone if they are local."
            ));
        }
        Ok(notes)
    }
}

/// Such as `1500 ms`. The unit is given as its nanoseconds' power of ten.
fn with_unit(text: &str) -> Option<(Exact, i32)> {
    let (number, unit) = text
        .split_once(' ')
        .filter(|(_, unit)| unit.bytes().all(|byte| byte.is_ascii_lowercase()))?;
    let &(_, shift, _) = UNITS
        .iter()
        .find(|(known, ..)| Some(*known) == time_unit_in(unit))?;
    Some((Exact::parse(number)?, shift))
}

/// Whether the text is a date, or a number that could be a recent one.
pub fn could_be_date(text: &str) -> bool {
    match Exact::parse(text) {
        Some(number) => {
            let recent = RECENT..4 * RECENT;
            [9, 6]
                .iter()
                .any(|&shift| recent.contains(&number.scaled(shift)))
        }
        None => matches!(
            date::parse(text, DateOrder::Auto),
            Ok(_) | Err(date::ORDER_UNSETTLED)
        ),
    }
}
