//! Figures as people read them.

use crate::Estimate;

#[derive(Clone, Copy)]
pub enum Unit {
    Count,
    Millis,
    Seconds,
    Fraction,
    /// For shares close to the whole.
    FineFraction,
    Bytes,
}

impl Unit {
    /// The divisor, decimal places and suffix that suit a value.
    pub fn scale(self, value: f64) -> (f64, usize, &'static str) {
        match self {
            Unit::Count => (1.0, 0, ""),
            Unit::Millis => (1.0, 2, " ms"),
            Unit::Seconds => (1.0, 1, " s"),
            Unit::Fraction => (0.01, 1, "%"),
            Unit::FineFraction => (0.01, 3, "%"),
            Unit::Bytes => {
                let units = [
                    (1e12, 2, " TB"),
                    (1e9, 2, " GB"),
                    (1e6, 2, " MB"),
                    (1e3, 2, " kB"),
                ];
                units
                    .into_iter()
                    .find(|(scale, ..)| value >= *scale)
                    .unwrap_or((1.0, 0, " B"))
            }
        }
    }
}

pub fn written(Estimate { mean, margin }: Estimate, unit: Unit) -> String {
    let (scale, places, suffix) = unit.scale(mean);
    match margin.filter(|&margin| margin > 0.0) {
        Some(margin) => format!(
            "{:.places$} ± {:.places$}{suffix}",
            mean / scale,
            margin / scale
        ),
        None => format!("{:.places$}{suffix}", mean / scale),
    }
}

pub fn format_bytes(bytes: u64) -> String {
    written(
        Estimate {
            mean: bytes as f64,
            margin: None,
        },
        Unit::Bytes,
    )
}

/// A change, with its sign.
pub fn signed(Estimate { mean, margin }: Estimate) -> String {
    // A change that rounds to nothing should still show its size.
    let places = if mean != 0.0 && mean.abs() < 0.095 {
        2
    } else {
        1
    };
    match margin {
        Some(margin) => format!("{mean:+.places$} ± {margin:.places$}"),
        None => format!("{mean:+.places$}"),
    }
}
