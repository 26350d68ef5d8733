//! As [`metrics`](crate::metrics), for the figures that only an extended run has.

use crate::{Estimate, Extras, Unit, Variant};

/// One figure of a run's [`Extras`].
#[derive(Clone, Copy)]
pub struct ExtraMetric {
    name: &'static str,
    /// `None` for money, whose currency is not known.
    unit: Option<Unit>,
    pub(crate) figure: fn(&Extras) -> Option<f64>,
}

impl ExtraMetric {
    pub fn name(&self) -> &'static str {
        self.name
    }

    pub fn of(&self, variant: &Variant) -> Option<Estimate> {
        let values = variant.extras().filter_map(self.figure);
        Estimate::of(&Vec::from_iter(values))
    }

    /// `None` where it does not apply.
    pub fn written(&self, variant: &Variant) -> Option<String> {
        let estimate = self.of(variant)?;
        Some(
            self.unit
                .map_or_else(|| money(estimate), |unit| crate::written(estimate, unit)),
        )
    }
}

/// With four digits that count, as a short trace may cost a fraction of a cent.
fn money(Estimate { mean, margin }: Estimate) -> String {
    let places = if mean > 0.0 {
        (3 - mean.log10().floor() as i32).clamp(2, 12) as usize
    } else {
        0
    };
    match margin.filter(|&margin| margin > 0.0) {
        Some(margin) => format!("{mean:.places$} ± {margin:.places$}"),
        None => format!("{mean:.places$}"),
    }
}

const fn metric(
    name: &'static str,
    unit: Option<Unit>,
    figure: fn(&Extras) -> Option<f64>,
) -> ExtraMetric {
    ExtraMetric { name, unit, figure }
}

pub const SHIELD_HIT_RATIO: ExtraMetric =
    metric("shields' hit ratio", Some(Unit::Fraction), |run| {
        run.layers?.shield?.hit_ratio()
    });
pub const COST: ExtraMetric = metric("cost", None, |run| Some(run.cost?.total));

/// The rows of the terminal's table, after the bytes.
pub(crate) const ROWS: &[ExtraMetric] = &[
    metric("  from shields", Some(Unit::Bytes), |run| {
        Some(run.layers?.shield?.bytes as f64)
    }),
    SHIELD_HIT_RATIO,
    metric("expired", Some(Unit::Count), |run| {
        Some(run.expired? as f64)
    }),
    COST,
    metric("  for the origin", None, |run| Some(run.cost?.origin)),
    metric("  for transfers", None, |run| Some(run.cost?.transfer)),
    metric("  for delivery", None, |run| Some(run.cost?.delivery)),
    metric("  for storage", None, |run| Some(run.cost?.storage)),
    metric("  for peaks", None, |run| Some(run.cost?.peak)),
];
