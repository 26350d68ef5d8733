//! Availability, and what each scripted fault cost.

use maud::html;
use tailcast_report::Period;

use super::{Draft, first_repeat_only, timeline};
use crate::comparison::Comparison;

pub fn section(comparison: &Comparison) -> Option<Draft> {
    comparison
        .featured()
        .find(|variant| variant.runs[0].summary.was_disturbed())?;
    let completed = |period: &Period| {
        (period.requests > 0).then(|| 1.0 - period.failed as f64 / period.requests as f64)
    };
    let plot = timeline::plot(
        comparison,
        "Availability over the trace",
        "completed (%)",
        completed,
    )
    .wide();
    let faults: Vec<_> = comparison
        .featured()
        .flat_map(|variant| {
            variant.runs[0]
                .summary
                .faults
                .iter()
                .map(move |fault| (&variant.name, fault))
        })
        .collect();
    let table = html! { table {
        thead { tr {
            th.name { "scripted fault" } th.name { "run" } th { "requests meanwhile" } th { "failed over" }
            th { "failed" } th { "availability" } th { "mean response" }
        } }
        tbody { @for (run, fault) in &faults { tr {
            td.name { (fault.fault) } td.name { (run) } td { (fault.requests) } td { (fault.failed_over) } td { (fault.failed) }
            td { @if let Some(share) = fault.availability { (format!("{:.3}%", 100.0 * share)) } }
            td { @if let Some(mean) = fault.mean_response_ms { (format!("{mean:.2} ms")) } }
        } } }
    } };
    let lead = format!(
        "Response times include the deadlines that were waited out, and leave out the requests that failed.{}",
        first_repeat_only(comparison)
    );
    Some(Draft {
        facts: (!faults.is_empty()).then_some(table),
        ..Draft::new("Faults", lead, vec![("availability".into(), plot)])
    })
}
