//! Parsers for the text of one cell.

use tailcast_model::{DAY, Nanos, SECOND};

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
    if text.bytes().any(|byte| byte.is_ascii_control()) {
        return Err(Fault {
            problem: "holds a line break, a tab or another control character",
            remedy: "remove it, and check the row's quotes and separators",
        });
    }
    Ok(text)
}

/// Decimal seconds, exactly. Digits past the ninth decimal round to the nearest nanosecond.
pub fn seconds(text: &str) -> Parsed<Nanos> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if whole.len() + fraction.len() == 0 || !is_digits(whole) || !is_digits(fraction) {
        return Err(Fault {
            problem: "is not a plain number of seconds",
            remedy: "write unix seconds in full, such as 1407634214 or 1407634214.25",
        });
    }
    let decimal = |place: usize| {
        fraction
            .as_bytes()
            .get(place)
            .map_or(0, |digit| Nanos::from(digit - b'0'))
    };
    let part =
        (0..9).fold(0, |part, place| part * 10 + decimal(place)) + Nanos::from(decimal(9) >= 5);
    let nanos = whole
        .bytes()
        .try_fold(0, |sum: Nanos, digit| {
            sum.checked_mul(10)?.checked_add(Nanos::from(digit - b'0'))
        })
        .and_then(|whole| whole.checked_mul(SECOND)?.checked_add(part))
        .filter(|&nanos| nanos <= MAX_TIME)
        .ok_or(Fault {
            problem: "is more than 290 years from 1970",
            remedy: "give seconds: divide milliseconds by 1000",
        })?;
    Ok(if text.starts_with('-') { -nanos } else { nanos })
}

/// A count. Data frames write "125.0" for 125, but "125.000" may mean thousands and is refused.
pub fn whole(text: &str) -> Parsed<u64> {
    text.strip_suffix(".0")
        .unwrap_or(text)
        .parse()
        .map_err(|_| Fault {
            problem: "is not a whole number from 0 to 2^64 - 1",
            remedy: "write digits only, with no unit or thousands separator",
        })
}

pub fn real(text: &str) -> Parsed<f64> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or(Fault {
            problem: "is not a finite number",
            remedy: "write a number with a decimal point, such as 0.25",
        })
}

pub fn latitude(text: &str) -> Parsed<f64> {
    Some(real(text)?)
        .filter(|degrees| degrees.abs() <= 90.0)
        .ok_or(Fault {
            problem: "is not between -90 and 90",
            remedy: "give degrees north, and check that lat and lon are not swapped",
        })
}

pub fn longitude(text: &str) -> Parsed<f64> {
    Some(real(text)?)
        .filter(|degrees| degrees.abs() <= 180.0)
        .ok_or(Fault {
            problem: "is not between -180 and 180",
            remedy: "give degrees east, negative for west",
        })
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;
    use tailcast_model::format_seconds;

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
    fn doubtful_numbers_are_refused() {
        for text in [
            "",
            ".",
            "-",
            "--1",
            "1.40763E+09",
            "1,5",
            "1.2.3",
            "NaN",
            "2014-08-10",
            "٣",
        ] {
            assert!(seconds(text).is_err(), "{text}");
        }
        for text in ["402.408", "125.000", "1,000", "-1", "12 KiB", "1e3", ".0"] {
            assert!(whole(text).is_err(), "{text}");
        }
        assert_eq!(whole("125.0"), Ok(125));
        assert!(real("inf").is_err() && real("nan").is_err() && real("51,5").is_err());
        assert!(latitude("90.1").is_err() && longitude("-180.1").is_err());
    }
}
