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

pub const START_UP: ExtraMetric = metric("mean start-up", Some(Unit::Millis), |run| {
    run.video?.startup_ms.mean
});
pub const P95_START_UP: ExtraMetric = metric("p95 start-up", Some(Unit::Millis), |run| {
    run.video?.startup_ms.p95
});
pub const STALL_RATIO: ExtraMetric = metric("stall ratio", Some(Unit::FineFraction), |run| {
    run.video?.stall_ratio
});
pub const BITRATE: ExtraMetric = metric("bitrate (kbit/s)", Some(Unit::Count), |run| {
    run.video?.mean_kbps
});
pub const UNWATCHED: ExtraMetric = metric("unwatched bytes", Some(Unit::Bytes), |run| {
    Some(run.video?.unwatched_bytes as f64)
});
pub const SESSION_BYTES: ExtraMetric = metric("sessions' bytes", Some(Unit::Bytes), |run| {
    Some(run.video?.bytes as f64)
});
pub const TWIN_START_UP: ExtraMetric = metric("simulated start-up", Some(Unit::Millis), |run| {
    run.twin_video?.startup_ms.mean
});

/// The first rows of the terminal's table.
pub(crate) const VIDEO_ROWS: &[ExtraMetric] = &[
    metric("sessions", Some(Unit::Count), |run| {
        Some(run.video?.sessions as f64)
    }),
    metric("  ended by a failure", Some(Unit::Count), |run| {
        Some(run.video?.failed as f64).filter(|&failed| failed > 0.0)
    }),
    START_UP,
    P95_START_UP,
    STALL_RATIO,
    BITRATE,
    UNWATCHED,
];

/// These come before the figures of the machine.
pub(crate) const TWIN_ROWS: &[ExtraMetric] = &[
    TWIN_START_UP,
    metric("simulated stall ratio", Some(Unit::FineFraction), |run| {
        run.twin_video?.stall_ratio
    }),
    metric("simulated bitrate", Some(Unit::Count), |run| {
        run.twin_video?.mean_kbps
    }),
];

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
