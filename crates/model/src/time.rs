use std::time::Duration;

/// A point on the trace's timeline (unix time where the trace has dates), or a length of time.
pub type Nanos = i64;

pub const MICROSECOND: Nanos = 1_000;
pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1_000_000_000;
pub const HOUR: Nanos = 3_600 * SECOND;
pub const DAY: Nanos = 24 * HOUR;
/// Traffic is billed, and so planned and reported, in bins of this length.
pub const BILLING_BIN: Nanos = 300 * SECOND;

/// Negative lengths count as zero.
pub fn duration(nanos: Nanos) -> Duration {
    Duration::from_nanos(nanos.max(0) as u64)
}

pub fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(Nanos::MAX)
}

pub fn to_millis(nanos: Nanos) -> f64 {
    nanos as f64 / MILLISECOND as f64
}

/// Decimal seconds, exact and without trailing zeros: a float cannot hold a date to the nanosecond.
pub fn format_seconds(nanos: Nanos) -> String {
    let sign = if nanos < 0 { "-" } else { "" };
    let (whole, fraction) = ((nanos / SECOND).abs(), (nanos % SECOND).abs());
    if fraction == 0 {
        return format!("{sign}{whole}");
    }
    let digits = format!("{fraction:09}");
    format!("{sign}{whole}.{}", digits.trim_end_matches('0'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_are_written_exactly() {
        assert_eq!(format_seconds(0), "0");
        assert_eq!(format_seconds(600 * SECOND), "600");
        assert_eq!(
            format_seconds(1_181_102_401_229_952_000),
            "1181102401.229952"
        );
        assert_eq!(format_seconds(-SECOND / 2), "-0.5");
    }
}
