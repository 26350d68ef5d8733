//! What a comparison with an `overloaded` run still tells.

use crate::{Estimate, Summary, Unit, Variant, Verdict, signed, written};

/// A measured difference in mean wait, beside the part of it that the machine may have caused.
#[derive(Clone, Copy, Debug)]
pub struct WaitGap {
    /// In milliseconds; negative where the variant waits less than its baseline.
    difference: Estimate,
    /// In milliseconds.
    most_from_overhead: f64,
}

impl WaitGap {
    /// `None` unless one of the two is overloaded, and neither is incomplete or has video.
    pub fn between(variant: &Variant, baseline: &Variant) -> Option<Self> {
        let worst = variant.verdict().max(baseline.verdict());
        if worst != Verdict::Overloaded
            || variant.has_video()
            || baseline.has_video()
            || std::ptr::eq(variant, baseline)
        {
            return None;
        }
        let mean = |run: &Summary| run.response_ms.mean;
        let difference = variant.paired_with(baseline, &mean, &|own, other| Some(own - other))?;
        let (quicker, slower) = match difference.mean < 0.0 {
            true => (variant, baseline),
            false => (baseline, variant),
        };
        let own = |own, _| Some(own);
        Some(Self {
            difference,
            most_from_overhead: slower.paired_with(quicker, &most_added, &own)?.mean
                + quicker.paired_with(slower, &most_taken_off, &own)?.mean,
        })
    }

    /// Whether some of the difference is left once overhead and chance have had their parts.
    pub fn is_clear(self) -> bool {
        let Estimate { mean, margin } = self.difference;
        mean.abs() > self.most_from_overhead + margin.unwrap_or(0.0)
    }

    /// In words, about the two that this was made from.
    pub fn describe(self, variant: &Variant, baseline: &Variant) -> String {
        let Estimate { mean, margin } = self.difference;
        let size = Estimate {
            mean: mean.abs(),
            margin,
        };
        // Rounded up, as it is a limit.
        let limit = format!("{:.2} ms", (self.most_from_overhead * 100.0).ceil() / 100.0);
        let explanation = if self.is_clear() {
            format!("of which overhead can explain at most {limit}")
        } else if size.mean > self.most_from_overhead {
            format!("but chance and up to {limit} of overhead could explain all of that")
        } else {
            format!("but overhead, of up to {limit}, could explain all of that")
        };
        let overloaded = match [variant, baseline].map(|one| one.verdict().is_sound()) {
            [false, true] => format!("{} is", variant.spoken_name()),
            [true, false] => format!("{} is", baseline.spoken_name()),
            _ => "both are".to_owned(),
        };
        let change = variant.change_from(baseline);
        let billed = variant.billed_changes_from(baseline);
        let billed = String::from_iter(
            billed.map(|(figure, change)| format!(" {figure} by {}%,", signed(change))),
        );
        let others = change.hit_ratio_points.zip(change.bytes_moved_percent);
        let others = others.map_or(String::new(), |(hits, bytes)| {
            let (hits, bytes) = (signed(hits), signed(bytes));
            format!(" It changes the hit ratio by {hits} points,{billed} and the bytes moved by {bytes}%.")
        });
        format!(
            "{} waits {} {} than {}{}, {explanation} ({overloaded} overloaded).{others}",
            variant.spoken_name(),
            written(size, Unit::Millis),
            if mean < 0.0 { "less" } else { "more" },
            baseline.spoken_name(),
            variant.confounders(baseline),
        )
    }
}

/// How much the machine may have added to a run's mean wait. A late transfer also changes the
/// bookings of others, which overhead does not show but the simulator's mean does.
fn most_added(run: &Summary) -> Option<f64> {
    Some(run.fidelity.overhead_ms.mean?.max(over_simulated(run)?))
}

fn most_taken_off(run: &Summary) -> Option<f64> {
    Some((-over_simulated(run)?).max(0.0))
}

fn over_simulated(run: &Summary) -> Option<f64> {
    Some(run.response_ms.mean? - run.context.twin?.response_ms.mean?)
}
