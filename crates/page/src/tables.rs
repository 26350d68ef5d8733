//! The page's tables.

use maud::{Markup, html};
use tailcast_report::{Estimate, Holdout, RunResult, Unit, Variant, WaitGap, signed, written};

use crate::comparison::{Comparison, label};
use tailcast_report::extra_metrics::{
    BITRATE, COST, ExtraMetric, P95_START_UP, SHIELD_HIT_RATIO, STALL_RATIO, START_UP,
    TWIN_START_UP, UNWATCHED,
};
use tailcast_report::metrics::{
    AVAILABILITY, FAILED, FROM_ORIGIN, HIT_RATIO, MOVED, Metric, P95, RESPONSE, STALE,
    TWIN_HIT_RATIO, TWIN_RESPONSE,
};

pub fn holdout(holdout: &Holdout) -> Markup {
    html! {
        .scroll { table {
            thead { tr { @for (nth, heading) in Holdout::HEADINGS.iter().enumerate() { th.name[nth == 0] { (heading) } } } }
            tbody { @for row in holdout.rows() {
                tr { @for (nth, cell) in row.iter().enumerate() { td.name[nth == 0] { (cell) } } }
            } }
        } }
        p.aside { (holdout.lead()) " The intervals are taken over objects." }
    }
}

/// The variants at `rows`, each against its baseline.
pub fn runs(comparison: &Comparison, rows: &[usize]) -> Markup {
    let variants = &comparison.variants;
    let has = |metric: Metric| variants.iter().any(|variant| metric.of(variant).is_some());
    // With video, the viewers' table has the twins, and this one has no room for them.
    let has_twins =
        (has(TWIN_RESPONSE) || has(TWIN_HIT_RATIO)) && !variants.iter().all(Variant::has_video);
    let has_directory = has(STALE);
    let [has_shields, has_cost] = [SHIELD_HIT_RATIO, COST]
        .map(|metric| variants.iter().any(|variant| metric.of(variant).is_some()));
    let was_disturbed = comparison
        .runs
        .iter()
        .any(|run| run.summary.was_disturbed());
    let has_oracle = rows
        .iter()
        .any(|&at| variants[at].way_to_oracle(variants).is_some());
    let baselines_differ = rows.iter().any(|&at| {
        variants[at].baseline != variants[rows[0]].baseline
            || !rows.contains(&variants[at].baseline)
    });
    html! {
        .scroll { table {
            thead { tr {
                th.name { "run" }
                th colspan="2" { (RESPONSE.name) }
                th { (P95.name) }
                th colspan="2" { (HIT_RATIO.name) }
                @if has_shields { th { (SHIELD_HIT_RATIO.name()) } }
                th colspan="2" { (MOVED.name) }
                th colspan="2" { (FROM_ORIGIN.name) }
                @if has_cost { th colspan="2" { (COST.name()) } }
                @if has_oracle { th { "way to bound" } }
                th { (FAILED.name) }
                @if was_disturbed { th { (AVAILABILITY.name) } }
                @if has_directory { th { (STALE.name) } }
                @if has_twins { th { (TWIN_RESPONSE.name) } th { (TWIN_HIT_RATIO.name) } }
                th.verdict { "verdict" }
            } }
            tbody { @for &at in rows {
                @let (variant, baseline) = (&variants[at], &variants[variants[at].baseline]);
                @let comparable = variant.baseline != at && variant.verdict().is_sound() && baseline.verdict().is_sound();
                @let gap = WaitGap::between(variant, baseline);
                @let change = (comparable || gap.is_some()).then(|| variant.change_from(baseline));
                tr {
                    td.name {
                        (variant.marked_name())
                        @if variants.len() > 1 && comparison.best_trade_offs.contains(&at) { span.star title="a best trade-off" { " ★" } }
                        @if variant.baseline == at { @if variants.len() > 1 { small { "baseline" } } }
                        @else if baselines_differ { small { "against " (baseline.name) } }
                    }
                    td { (RESPONSE.written(variant)) }
                    (change_cell(change.and_then(|change| change.response_percent), "%", if gap.is_none_or(WaitGap::is_clear) && !variant.has_video() { -1.0 } else { 0.0 }))
                    td { (P95.written(variant)) }
                    td { (HIT_RATIO.written(variant)) }
                    (change_cell(change.and_then(|change| change.hit_ratio_points), " pt", 1.0))
                    @if has_shields { td { (SHIELD_HIT_RATIO.written(variant).unwrap_or_default()) } }
                    td { (MOVED.written(variant)) }
                    (change_cell(change.and_then(|change| change.bytes_moved_percent), "%", -1.0))
                    td { (FROM_ORIGIN.written(variant)) }
                    (change_cell(change.and_then(|_| variant.origin_change_from(baseline)), "%", -1.0))
                    @if has_cost {
                        td { (COST.written(variant).unwrap_or_default()) }
                        (change_cell(change.and_then(|_| variant.cost_change_from(baseline)), "%", -1.0))
                    }
                    @if has_oracle { td { @if let Some(way) = variant.way_to_oracle(variants) { (signed(way)) "%" } } }
                    td { (FAILED.written(variant)) }
                    @if was_disturbed { td { (AVAILABILITY.written(variant)) } }
                    @if has_directory { td { (STALE.written(variant)) } }
                    @if has_twins { td { (TWIN_RESPONSE.written(variant)) } td { (TWIN_HIT_RATIO.written(variant)) } }
                    td.verdict.worse[!variant.verdict().is_sound()] { (variant.verdict().to_string()) }
                }
            } }
        } }
    }
}

/// What the viewers of the variants at `rows` have seen, each against its baseline.
pub fn viewers(comparison: &Comparison, rows: &[usize]) -> Markup {
    let variants = &comparison.variants;
    let has_twins = variants
        .iter()
        .any(|variant| TWIN_START_UP.of(variant).is_some());
    html! {
        .scroll { table {
            thead { tr {
                th.name { "run" }
                th colspan="2" { (START_UP.name()) }
                th { (P95_START_UP.name()) }
                @for metric in [STALL_RATIO, BITRATE, UNWATCHED] { th colspan="2" { (metric.name()) } }
                @if has_twins { th { (TWIN_START_UP.name()) } }
            } }
            tbody { @for &at in rows.iter().filter(|&&at| variants[at].has_video()) {
                @let (variant, baseline) = (&variants[at], &variants[variants[at].baseline]);
                @let comparable = variant.baseline != at && variant.verdict().is_sound() && baseline.verdict().is_sound();
                @let cell = |metric: ExtraMetric| html! { td { (metric.written(variant).unwrap_or_default()) } };
                @let change = |metric, good| change_cell(variant.percent_change_in(metric, baseline).filter(|_| comparable), "%", good);
                tr {
                    td.name { (label(variant)) }
                    (cell(START_UP)) (change(START_UP, -1.0))
                    (cell(P95_START_UP))
                    (cell(STALL_RATIO)) (change_cell(variant.stall_change_from(baseline).filter(|_| comparable), " pt", -1.0))
                    (cell(BITRATE)) (change(BITRATE, 1.0))
                    (cell(UNWATCHED)) (change(UNWATCHED, -1.0))
                    @if has_twins { (cell(TWIN_START_UP)) }
                }
            } }
        } }
    }
}

/// `good` is the sign of a change for the better, or 0 where the change may be none.
fn change_cell(change: Option<Estimate>, unit: &str, good: f64) -> Markup {
    let gain = change
        .filter(|change| !change.could_be_zero())
        .map_or(0.0, |change| change.mean * good);
    html! { td.change.better[gain > 0.0].worse[gain < 0.0] { @if let Some(change) = change { (signed(change)) (unit) } } }
}

pub fn sites(run: &RunResult) -> Markup {
    html! {
        table {
            thead { tr { th.name { "site" } th { "surrogates" } th { "requests" } th { "hits" } } }
            tbody { @for site in &run.details.sites {
                tr {
                    td.name { (site.name) @if site.has_origin { small { "origin" } } }
                    td { (site.surrogates) } td { (site.requests) } td { (site.hits) }
                }
            } }
        }
    }
}

/// TailGate's Table 2.
pub fn traffic(comparison: &Comparison) -> Markup {
    html! {
        .scroll { table {
            thead { tr {
                th.name { "95th percentile of five minutes' bytes" } th.name { "site" }
                @for class in ["all", "long tail", "popular"] { th { (class) ", up" } th { (class) ", down" } }
            } }
            tbody { @for variant in comparison.featured() {
                @for (nth, site) in variant.runs[0].summary.by_popularity.all.sites.iter().enumerate() { tr {
                    td.name { (variant.marked_name()) } td.name { (site.name) }
                    @for class in 0..3 { @for is_up in [true, false] {
                        td { (site_traffic(variant, &site.name, nth, class, is_up)) }
                    } }
                } }
            } }
        } }
    }
}

fn site_traffic(variant: &Variant, name: &str, nth: usize, class: usize, is_up: bool) -> String {
    let bytes = variant.estimate(&|run| {
        let classes = &run.by_popularity;
        let site = [&classes.all, &classes.long_tail, &classes.popular][class]
            .sites
            .get(nth)
            .filter(|site| site.name == name)?;
        Some(if is_up {
            site.p95_up_bytes
        } else {
            site.p95_down_bytes
        } as f64)
    });
    bytes
        .map(|bytes| written(bytes, Unit::Bytes))
        .unwrap_or_default()
}

/// The settings that are not varied.
pub fn settings(run: &RunResult) -> Markup {
    let is_fixed =
        |(key, _): &(&String, &String)| run.label.varied.iter().all(|(varied, _)| varied != *key);
    html! {
        table { tbody { @for (key, value) in run.label.settings.iter().filter(is_fixed) {
            tr { td.name { (key) } td.name { (value) } }
        } } }
    }
}
