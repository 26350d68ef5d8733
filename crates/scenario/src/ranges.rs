//! Ranges among varied values: `1..10`, `0.01..0.05:0.02`, `5%..25%:5%`, `12h..48h:12h`.

use tailcast_model::InputError;

use crate::assignment::Assignment;
use crate::grid::MOST_RUNS;
use crate::value::{Kind, Value};

/// The values that `assignment` stands for: itself, unless it is a range.
pub(crate) fn spread(assignment: Assignment<'_>) -> Result<Vec<Assignment<'_>>, InputError> {
    let Some(values) = expand(&assignment.value.text) else {
        return Ok(vec![assignment]);
    };
    let values = values.map_err(|reason| {
        assignment.place.blame(InputError::new(
            format!(
                "{}: the range `{}` {reason}",
                assignment.key.name, assignment.value.text
            ),
            "write FIRST..LAST or FIRST..LAST:STEP, in one unit, as in 1..10 or 5%..25%:5%",
        ))
    })?;
    let assign = |text| Assignment {
        value: Value::new(Kind::Untyped, text),
        ..assignment.clone()
    };
    Ok(values.into_iter().map(assign).collect())
}

struct Amount<'t> {
    whole: &'t str,
    fraction: &'t str,
    unit: &'t str,
}

impl<'t> Amount<'t> {
    fn parse(text: &'t str) -> Option<Self> {
        let text = text.trim();
        let (number, unit) = text.split_at(
            text.find(|c: char| !c.is_ascii_digit() && c != '.')
                .unwrap_or(text.len()),
        );
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        (!whole.is_empty() && !unit.contains('.')).then_some(Self {
            whole,
            fraction,
            unit,
        })
    }

    /// In units of 10^-`places`, so that steps add up exactly.
    fn scaled(&self, places: usize) -> Option<u128> {
        format!("{}{:0<places$}", self.whole, self.fraction)
            .parse()
            .ok()
    }
}

/// `None` if `text` is no range.
fn expand(text: &str) -> Option<Result<Vec<String>, &'static str>> {
    let (first, rest) = text.split_once("..")?;
    let (last, step) = rest.split_once(':').unwrap_or((rest, "1"));
    Some(steps([
        Amount::parse(first)?,
        Amount::parse(last)?,
        Amount::parse(step)?,
    ]))
}

fn steps(amounts: [Amount; 3]) -> Result<Vec<String>, &'static str> {
    let mut units = amounts
        .iter()
        .map(|amount| amount.unit)
        .filter(|unit| !unit.is_empty());
    let unit = units.next().unwrap_or_default();
    if units.any(|other| other.trim() != unit.trim()) {
        return Err("mixes units");
    }
    let places = amounts
        .iter()
        .map(|amount| amount.fraction.len())
        .max()
        .unwrap_or(0);
    let [Some(first), Some(last), Some(step)] = amounts.map(|amount| amount.scaled(places)) else {
        return Err("has a number that cannot be read");
    };
    if step == 0 || last < first || (last - first) % step != 0 {
        return Err("does not reach its last value in whole steps");
    }
    let count = (last - first) / step;
    if count >= MOST_RUNS as u128 {
        return Err("has too many values");
    }
    let written = |nth: u128| {
        let digits = format!("{:0>width$}", first + nth * step, width = places + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places);
        match fraction.trim_end_matches('0') {
            "" => format!("{whole}{unit}"),
            fraction => format!("{whole}.{fraction}{unit}"),
        }
    };
    Ok((0..=count).map(written).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_both_ends_and_step_exactly() {
        let values = |text| expand(text).unwrap().unwrap().join(",");
        assert_eq!(values("8..11"), "8,9,10,11");
        assert_eq!(values("0..0.3:0.1"), "0,0.1,0.2,0.3");
        assert_eq!(values("5%..15%:5"), "5%,10%,15%");
        assert_eq!(values("12..36 h:12"), "12 h,24 h,36 h");
    }

    #[test]
    fn doubtful_ranges_are_refused_and_paths_are_left_alone() {
        for text in [
            "10..1", "0..1:0", "0..1:0.3", "1h..2d", "0..99999", "1.2.3..4",
        ] {
            assert!(expand(text).unwrap().is_err(), "{text}");
        }
        for text in ["../a.csv", "1/../2.csv", "lru"] {
            assert!(expand(text).is_none(), "{text}");
        }
    }
}
