//! Axes: their ranges and ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

/// The most categories that an axis labels. If it has more, it labels them at even steps.
pub const MOST_CATEGORIES: usize = 24;

/// The longest name of a category, in characters.
const LONGEST_NAME: usize = 44;

#[derive(Clone)]
enum Scale {
    Linear,
    Logarithmic,
    /// At 0, 1, 2 and so on.
    Categories(Vec<String>),
}

#[derive(Clone)]
pub struct Axis {
    pub title: String,
    range: Range<f64>,
    scale: Scale,
}

fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let ends = values
        .into_iter()
        .filter(|value| value.is_finite())
        .map(|value| (value, value));
    ends.reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

impl Axis {
    pub fn spanning(title: impl Into<String>, range: Range<f64>) -> Self {
        Self {
            title: title.into(),
            range,
            scale: Scale::Linear,
        }
    }

    pub fn around(title: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = extent(values).unwrap_or((0.0, 1.0));
        // The floor keeps a difference in the last digits from filling the figure.
        let margin = (0.06 * (high - low)).max(1e-4 * high.abs());
        let margin = if high > low {
            margin
        } else {
            (0.05 * high.abs()).max(1.0)
        };
        Self::spanning(title, low - margin..high + margin)
    }

    pub fn from_zero(title: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let high = extent(values)
            .map(|(_, high)| high)
            .filter(|&high| high > 0.0);
        Self::spanning(title, 0.0..1.04 * high.unwrap_or(1.0))
    }

    pub fn logarithmic(title: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) =
            extent(values.into_iter().filter(|&value| value > 0.0)).unwrap_or((1.0, 10.0));
        Self {
            scale: Scale::Logarithmic,
            ..Self::spanning(title, low / 1.6..high * 1.6)
        }
    }

    pub fn categories(title: impl Into<String>, names: Vec<String>) -> Self {
        let axis = Self::spanning(title, -0.5..names.len().max(1) as f64 - 0.5);
        Self {
            scale: Scale::Categories(names),
            ..axis
        }
    }

    pub fn hidden(range: Range<f64>) -> Self {
        Self {
            scale: Scale::Categories(Vec::new()),
            ..Self::spanning("", range)
        }
    }

    pub fn is_hidden(&self) -> bool {
        matches!(&self.scale, Scale::Categories(names) if names.is_empty())
    }

    pub fn category_count(&self) -> usize {
        match &self.scale {
            Scale::Categories(names) => names.len(),
            _ => 0,
        }
    }

    /// The room for the longest of its categories' names.
    pub fn label_width(&self) -> i32 {
        let lengths =
            (0..self.category_count()).map(|nth| self.format_ext(&(nth as f64)).chars().count());
        super::CHARACTER_WIDTH * lengths.max().unwrap_or(0) as i32
    }

    /// With its categories in the opposite order.
    pub fn reversed(mut self) -> Self {
        if let Scale::Categories(names) = &mut self.scale {
            names.reverse();
        }
        self
    }

    /// A value as a table gives it, which is the nearest name on an axis of categories.
    pub fn cell(&self, value: f64) -> String {
        match &self.scale {
            Scale::Categories(names) => names[value.round() as usize].clone(),
            _ => value.to_string(),
        }
    }

    /// How far along the axis `value` is, from 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        let Range { start, end } = self.range;
        let value = value.clamp(start, end);
        match self.scale {
            Scale::Logarithmic => libm::log(value / start) / libm::log(end / start),
            _ => (value - start) / (end - start),
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (f64::from(to - from) * self.fraction(*value)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let most = hint.max_num_points();
        match &self.scale {
            _ if most == 0 => Vec::new(),
            Scale::Linear => RangedCoordf64::from(self.range.clone()).key_points(most),
            Scale::Categories(names) => (0..names.len())
                .step_by(names.len().div_ceil(MOST_CATEGORIES).max(1))
                .map(|at| at as f64)
                .collect(),
            Scale::Logarithmic => {
                let ticks = |steps: &[f64]| -> Vec<f64> {
                    let all = (-6..12).flat_map(|power| {
                        steps
                            .iter()
                            .map(move |step| step * libm::exp10(power.into()))
                    });
                    all.filter(|tick| self.range.contains(tick)).collect()
                };
                Some(ticks(&[1.0, 2.0, 5.0]))
                    .filter(|fine| fine.len() <= most)
                    .unwrap_or_else(|| ticks(&[1.0]))
            }
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        match &self.scale {
            Scale::Categories(names) => super::fitted(&names[*value as usize], LONGEST_NAME),
            // Ticks are round numbers but for the error of their arithmetic.
            _ => ((value * 1e9).round() / 1e9 + 0.0).to_string(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_give_an_axis_with_distinct_labels() {
        for values in [
            &[][..],
            &[0.0],
            &[33.5, 33.5],
            &[1e-5, 3e-5],
            &[11.38, 11.39],
            &[f64::NAN, 0.5, 9e8],
        ] {
            let all = || values.iter().copied();
            for axis in [
                Axis::around("", all()),
                Axis::from_zero("", all()),
                Axis::logarithmic("", all()),
            ] {
                let labels: Vec<_> = axis
                    .key_points(10)
                    .iter()
                    .map(|tick| axis.format_ext(tick))
                    .collect();
                assert!(
                    !labels.is_empty() && labels.windows(2).all(|pair| pair[0] != pair[1]),
                    "{values:?}: {labels:?}"
                );
            }
        }
    }
}
