//! Parsers for the text of one cell.

use std::borrow::Cow;

use tailcast_model::{DAY, Nanos};

use crate::numeral::{DecimalMark, Exact, is_two_faced, plain};

/// The furthest that a time may lie from zero. Two years can be added to it without overflow.
pub const MAX_TIME: Nanos = Nanos::MAX - 2 * 366 * DAY;

/// Why a cell was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Completes "the cell …".
    pub problem: &'static str,
    pub remedy: &'static str,
}

pub type Parsed<T> = Result<T, Fault>;

/// An id or a name: any text on one line.
pub fn name(text: &str) -> Parsed<&str> {
    // With no early end, the processor takes many bytes at a time.
    if text
        .bytes()
        .fold(false, |found, byte| found | byte.is_ascii_control())
    {
        return Err(Fault {
            problem: "holds a line break, a tab or another control character",
            remedy: "remove it, and check the row's quotes and separators",
        });
    }
    Ok(text)
}

/// A name, unless it is like 1.2E+17: many long ids round to the same such number.
pub fn id(text: &str) -> Parsed<&str> {
    let is_rounded = matches!(
        text.as_bytes(),
        [b'1'..=b'9', b'.' | b',' | b'E' | b'e', ..]
    ) && text.contains('+')
        && Exact::parse(&plain(text, DecimalMark::Auto)).is_some();
    if is_rounded {
        return Err(Fault {
            problem: "is a long id that a spreadsheet or a data frame has rounded",
            remedy: "export the ids again from their source, as text",
        });
    }
    name(text)
}

/// A float from a typed file, as a cell. Data frames write a missing number as NaN. One too large to
/// be exact is spelt as a spreadsheet would, so that [`id`] refuses it.
pub fn float_as_text(number: f64) -> String {
    if number.is_nan() {
        String::new()
    } else if number.abs() > 2f64.powi(f64::MANTISSA_DIGITS as i32) {
        format!("{number:e}").replace('e', "E+")
    } else {
        number.to_string()
    }
}

pub(crate) const TOO_FAR: Fault = Fault {
    problem: "is more than 290 years from 1970",
    remedy: "check its unit: a time in milliseconds is not one in seconds",
};

/// Decimal seconds, exactly. Digits past the ninth decimal round to the nearest nanosecond.
pub fn seconds(text: &str) -> Parsed<Nanos> {
    let number = Exact::parse(&unambiguous(text, &[','])?).ok_or(Fault {
        problem: "is not a number of seconds",
        remedy: "write one such as 1407634214 or 1407634214.25",
    })?;
    nanos(number, 9)
}

/// `number` is in units of 10^`shift` nanoseconds.
pub(crate) fn nanos(number: Exact, shift: i32) -> Parsed<Nanos> {
    let nanos = Nanos::try_from(number.scaled(shift)).ok();
    let nanos = nanos.filter(|&nanos| nanos <= MAX_TIME).ok_or(TOO_FAR)?;
    Ok(if number.negative { -nanos } else { nanos })
}

/// A count. Data frames write "125.0" for 125, but "125.000" may mean thousands and is refused.
pub fn whole(text: &str) -> Parsed<u64> {
    plain_whole(&unambiguous(text, &['.', ','])?)
}

pub(crate) fn plain_whole(plain: &str) -> Parsed<u64> {
    Exact::parse(plain)
        .filter(|number| !number.negative && number.is_whole())
        .and_then(|number| number.scaled(0).try_into().ok())
        .ok_or(Fault {
            problem: "is not a whole number from 0 to 2^64 - 1",
            remedy: "write digits only, with no unit",
        })
}

pub fn real(text: &str) -> Parsed<f64> {
    plain_real(&unambiguous(text, &[','])?)
}

pub(crate) fn plain_real(plain: &str) -> Parsed<f64> {
    plain
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or(Fault {
            problem: "is not a finite number",
            remedy: "write a number such as 0.25",
        })
}

fn unambiguous<'t>(text: &'t str, doubtful_marks: &[char]) -> Parsed<Cow<'t, str>> {
    if doubtful_marks.iter().any(|&mark| is_two_faced(text, mark)) {
        return Err(Fault {
            problem: "could have either decimals or thousands after its mark",
            remedy: "write it with no thousands separator, and any decimals after a point",
        });
    }
    Ok(plain(text, DecimalMark::Auto))
}

/// Degrees never reach a thousand, so a lone mark is the decimal one.
fn degrees(text: &str) -> Parsed<f64> {
    plain_real(&plain(text, DecimalMark::Auto))
}

pub fn latitude(text: &str) -> Parsed<f64> {
    Some(degrees(text)?)
        .filter(|degrees| degrees.abs() <= 90.0)
        .ok_or(Fault {
            problem: "is not between -90 and 90",
            remedy: "give degrees north, and check that lat and lon are not swapped",
        })
}

pub fn longitude(text: &str) -> Parsed<f64> {
    Some(degrees(text)?)
        .filter(|degrees| degrees.abs() <= 180.0)
        .ok_or(Fault {
            problem: "is not between -180 and 180",
            remedy: "give degrees east, negative for west",
        })
}

#[cfg(test)]
mod tests {
    use super::*;
    use tailcast_model::{SECOND, format_seconds};

    #[test]
    fn seconds_keep_digits_that_a_float_would_lose() {
        assert_eq!(
            seconds("1181102401.229952001"),
            Ok(1_181_102_401_229_952_001)
        );
        assert_eq!(seconds("-.5"), Ok(-SECOND / 2));
        assert_eq!(seconds("+7."), Ok(7 * SECOND));
        assert_eq!(seconds("0.30000000000000004"), Ok(300_000_000));
        assert_eq!(seconds("0.9999999996"), Ok(SECOND));
    }

    #[test]
    fn times_stop_two_years_short_of_overflow() {
        for sign in [1, -1] {
            assert_eq!(
                seconds(&format_seconds(sign * MAX_TIME)),
                Ok(sign * MAX_TIME)
            );
            assert!(seconds(&format_seconds(sign * (MAX_TIME + 1))).is_err());
        }
        assert!(
            seconds("1407634214000")
                .unwrap_err()
                .remedy
                .contains("milliseconds")
        );
        assert!(seconds(&"9".repeat(40)).is_err());
    }

    #[test]
    fn numbers_are_read_in_any_spelling_that_leaves_no_doubt() {
        for text in [
            "1234567.5",
            "1,234,567.5",
            "1.234.567,5",
            "1\u{a0}234\u{a0}567,5",
            "1'234'567.5",
            "1,2345675E+06",
        ] {
            assert_eq!(real(text), Ok(1_234_567.5), "{text}");
            assert_eq!(seconds(text), Ok(1_234_567_500_000_000), "{text}");
        }
        for text in ["1.2e6", "1,200,000", "1.200.000", "1 200 000", "1200000,00"] {
            assert_eq!(whole(text), Ok(1_200_000), "{text}");
        }
        assert_eq!(real("0,125"), Ok(0.125));
        assert_eq!(latitude("−51,507"), Ok(-51.507));
    }

    #[test]
    fn only_ids_that_were_rounded_are_refused() {
        for text in ["1.2E+17", "5,00377e+17", "1E+17"] {
            assert!(id(text).is_err(), "{text}");
        }
        for text in ["1e17", "1.2.3.4", "1E+x", "500377145349521411"] {
            assert_eq!(id(text), Ok(text));
        }
    }

    #[test]
    fn doubtful_numbers_are_refused() {
        for text in [
            "",
            ".",
            "-",
            "--1",
            "1e",
            "1,500",
            "1 5",
            "1.2.3",
            "NaN",
            "2014-08-10",
            "٣",
        ] {
            assert!(seconds(text).is_err(), "{text}");
        }
        for text in [
            "402.408", "125.000", "1,000", "-1", "12 KiB", "1e-3", "1,00,0",
        ] {
            assert!(whole(text).is_err(), "{text}");
        }
        assert_eq!(whole("125.0"), Ok(125));
        assert!(real("inf").is_err() && real("nan").is_err() && real("51,500").is_err());
        assert!(latitude("90.1").is_err() && longitude("-180.1").is_err());
    }
}
