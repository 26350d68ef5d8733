//! The figures of a run that the report tabulates and plots.

use tailcast_report::{Estimate, Summary, Unit, Variant, written};

pub struct Metric {
    pub name: &'static str,
    unit: Unit,
    figure: fn(&Summary) -> Option<f64>,
}

const fn metric(name: &'static str, unit: Unit, figure: fn(&Summary) -> Option<f64>) -> Metric {
    Metric { name, unit, figure }
}

pub const RESPONSE: Metric = metric("mean response", Unit::Millis, |run| run.response_ms.mean);
pub const P95: Metric = metric("95th percentile", Unit::Millis, |run| run.response_ms.p95);
pub const HIT_RATIO: Metric = metric("hit ratio", Unit::Fraction, |run| run.hit_ratio);
pub const BYTE_HIT_RATIO: Metric =
    metric("byte hit ratio", Unit::Fraction, |run| run.byte_hit_ratio);
pub const MOVED: Metric = metric("bytes moved", Unit::Bytes, |run| {
    Some(run.bytes.moved() as f64)
});
pub const COPIED: Metric = metric("copied", Unit::Bytes, |run| Some(run.bytes.copied as f64));
pub const UNUSED: Metric = metric("never used", Unit::Bytes, |run| {
    Some(run.bytes.copied_unused as f64)
});
pub const UTILITY: Metric = metric("mean utility", Unit::Fraction, |run| run.mean_utility);
pub const ACTIVE: Metric = metric("active servers", Unit::Count, |run| {
    Some(run.active_servers as f64)
});
pub const P95_UPLINKS: Metric = metric("p95 uplink traffic", Unit::Bytes, |run| {
    Some(run.by_popularity.all.p95_up_bytes as f64)
});
pub const PENALTIES: Metric = metric("penalties", Unit::Count, |run| {
    Some(run.by_popularity.all.penalties as f64)
});
pub const SERVER_LOCALITY: Metric = metric("local download ratio", Unit::Fraction, |run| {
    run.sources.servers.local_ratio
});
pub const SERVER_DISTANCE: Metric = metric("distance from servers", Unit::Fraction, |run| {
    run.sources.servers.normalised_distance
});
pub const PEER_HIT_RATIO: Metric = metric("peer hit ratio", Unit::Fraction, |run| {
    run.sources.peer_hit_ratio.filter(|&ratio| ratio > 0.0)
});
pub const PEER_DISTANCE: Metric = metric("distance from peers", Unit::Fraction, |run| {
    run.sources.peers.normalised_distance
});
pub const FAILED: Metric = metric("failed", Unit::Count, |run| Some(run.failed as f64));
pub const AVAILABILITY: Metric = metric("availability", Unit::FineFraction, |run| run.availability);
pub const TWIN_RESPONSE: Metric = metric("simulated mean", Unit::Millis, |run| {
    run.context.twin?.response_ms.mean
});
pub const TWIN_HIT_RATIO: Metric = metric("simulated hit ratio", Unit::Fraction, |run| {
    run.context.twin?.hit_ratio
});

impl Metric {
    pub fn of(&self, variant: &Variant) -> Option<Estimate> {
        variant.estimate(&self.figure)
    }

    pub fn mean(&self, variant: &Variant) -> Option<f64> {
        Some(self.of(variant)?.mean)
    }

    pub fn written(&self, variant: &Variant) -> String {
        self.of(variant)
            .map_or("–".into(), |estimate| written(estimate, self.unit))
    }

    /// An axis title for the variants' values, and what to divide them by.
    pub fn axis<'v>(&self, variants: impl IntoIterator<Item = &'v Variant<'v>>) -> (String, f64) {
        let largest = variants
            .into_iter()
            .filter_map(|variant| self.mean(variant))
            .fold(0.0, f64::max);
        match self.unit.scale(largest) {
            (divisor, _, "") => (self.name.into(), divisor),
            (divisor, _, symbol) => (format!("{} ({})", self.name, symbol.trim()), divisor),
        }
    }
}
