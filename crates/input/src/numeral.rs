//! Numbers as people and spreadsheets spell them, rewritten as Rust spells them.

use std::borrow::Cow;
use std::cell::Cell;

use crate::value::{self, Fault, Parsed};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DecimalMark {
    /// Whichever the number itself shows.
    #[default]
    Auto,
    Point,
    Comma,
}

/// Separate thousands, and nothing else.
const GAPS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

const UNSETTLED: Fault = Fault {
    problem: "could have either decimals or thousands after its mark",
    remedy: "set workload.decimal_mark to \"point\" or \"comma\"",
};

/// Whether the number is like `1.200` or `1,200`, with `mark` as its one mark.
pub fn is_two_faced(text: &str, mark: char) -> bool {
    let unsigned = text.trim_start_matches(['-', '+', '−']);
    unsigned.matches(mark).count() == 1 && is_grouped(unsigned, &[mark])
}

fn is_grouped(digits: &str, marks: &[char]) -> bool {
    let mut groups = digits.split(marks);
    let is_group = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = |first: &str| (1..=3).contains(&first.len()) && !first.starts_with('0');
    groups
        .next()
        .is_some_and(|first| leads(first) && is_group(first))
        && groups.all(|group| group.len() == 3 && is_group(group))
}

/// A lone mark counts as the decimal one. If both `.` and `,` occur, the last mark does. A mark that is
/// repeated groups thousands, so the other kind is the decimal one.
fn shown_mark(text: &str) -> DecimalMark {
    let last = text.chars().rfind(|c| matches!(c, '.' | ','));
    match last.map(|mark| (mark, text.matches(mark).count())) {
        Some((',', 1) | ('.', 2..)) => DecimalMark::Comma,
        _ => DecimalMark::Point,
    }
}

/// With a decimal point and no grouping. Text that is no number comes back as none either.
pub fn plain(text: &str, mark: DecimalMark) -> Cow<'_, str> {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return text.into();
    }
    let (decimal, thousands) = match mark {
        DecimalMark::Auto => return plain(text, shown_mark(text)),
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let (sign, unsigned) = match text.strip_prefix(['-', '−']) {
        Some(unsigned) => ("-", unsigned),
        None => ("", text),
    };
    let (whole, rest) = unsigned.split_at(unsigned.find(decimal).unwrap_or(unsigned.len()));
    let rest = rest.replacen(decimal, ".", 1);
    if is_grouped(whole, &[thousands]) || is_grouped(whole, &GAPS) {
        let digits: String = whole.chars().filter(char::is_ascii_digit).collect();
        format!("{sign}{digits}{rest}").into()
    } else if whole.contains(thousands) {
        "".into()
    } else {
        format!("{sign}{whole}{rest}").into()
    }
}

/// A number held exactly: `digits` × 10^`exponent`.
#[derive(Clone, Copy, Debug)]
pub struct Exact {
    pub negative: bool,
    digits: u128,
    pub exponent: i32,
}

impl Exact {
    pub fn parse(plain: &str) -> Option<Self> {
        let unsigned = plain.strip_prefix(['-', '+']).unwrap_or(plain);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let mut number = Self {
            negative: plain.starts_with('-'),
            digits: 0,
            exponent: i32::from(exponent.parse::<i16>().ok()?) - fraction.len() as i32,
        };
        for digit in whole.chars().chain(fraction.chars()) {
            let digit = digit.to_digit(10)?;
            // Digits past the thirtieth are finer than anything that is read.
            if number.digits < 10u128.pow(30) {
                number.digits = number.digits * 10 + u128::from(digit);
            } else {
                number.exponent += 1;
            }
        }
        (whole.len() + fraction.len() > 0).then_some(number)
    }

    /// The magnitude × 10^`shift`, rounded to the nearest and saturating.
    pub fn scaled(self, shift: i32) -> u128 {
        let exponent = self.exponent + shift;
        let power = 10u128.saturating_pow(exponent.unsigned_abs());
        match exponent {
            0.. => self.digits.saturating_mul(power),
            _ => (self.digits + power / 2) / power,
        }
    }

    pub fn is_whole(self) -> bool {
        let power = 10u128.saturating_pow(self.exponent.unsigned_abs());
        self.exponent >= 0 || self.digits.is_multiple_of(power)
    }
}

/// Reads the numbers of one workload file, and refuses those that could be a thousand times off.
#[derive(Debug, Default)]
pub struct Numerals {
    mark: DecimalMark,
    comma_is_likely: Cell<bool>,
    point_was_assumed: Cell<bool>,
    unsettled: Cell<bool>,
    rounded: Cell<usize>,
}

impl Numerals {
    /// Spreadsheets that write decimal commas separate cells with semicolons.
    pub fn new(mark: DecimalMark, has_semicolons: bool) -> Self {
        Self {
            mark,
            comma_is_likely: has_semicolons.into(),
            ..Self::default()
        }
    }

    /// Whether a number was refused for want of a setting, which is no fault of its row.
    pub fn is_unsettled(&self) -> bool {
        self.unsettled.get()
    }

    pub fn whole(&self, text: &str) -> Parsed<u64> {
        if let Ok(digits) = text.parse() {
            return Ok(digits);
        }
        self.settle(self.mark == DecimalMark::Auto && is_two_faced(text, '.'))?;
        value::plain_whole(&self.plain(text)?)
    }

    /// As [`Numerals::whole`], for an amount that may be an average.
    pub fn rounded(&self, text: &str) -> Parsed<u64> {
        self.whole(text).or_else(|fault| {
            let number = Exact::parse(&self.plain(text)?)
                .filter(|number| !number.negative && fault != UNSETTLED);
            let rounded = number
                .and_then(|number| number.scaled(0).try_into().ok())
                .ok_or(fault)?;
            self.rounded.set(self.rounded.get() + 1);
            Ok(rounded)
        })
    }

    /// How many numbers have lost a fraction so.
    pub fn rounded_count(&self) -> usize {
        self.rounded.get()
    }

    pub fn real(&self, text: &str) -> Parsed<f64> {
        value::plain_real(&self.plain(text)?)
    }

    pub(crate) fn plain<'t>(&self, text: &'t str) -> Parsed<Cow<'t, str>> {
        let plain = plain(text, self.mark);
        if self.mark == DecimalMark::Auto && text.contains(['.', ',']) {
            if is_two_faced(text, '.') {
                self.point_was_assumed.set(true);
            } else if shown_mark(text) == DecimalMark::Comma && Exact::parse(&plain).is_some() {
                self.comma_is_likely.set(true);
            }
            let point_is_doubtful = self.point_was_assumed.get() && self.comma_is_likely.get();
            self.settle(point_is_doubtful || is_two_faced(text, ','))?;
        }
        Ok(plain)
    }

    fn settle(&self, is_ambiguous: bool) -> Parsed<()> {
        if is_ambiguous {
            self.unsettled.set(true);
            return Err(UNSETTLED);
        }
        Ok(())
    }
}
