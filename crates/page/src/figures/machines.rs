//! The real machines of a run that had several.

use maud::{Markup, html};

use crate::comparison::Comparison;

/// Tables on the machines of the first run that had several, or `None` if no run did.
pub fn tables(comparison: &Comparison) -> Option<Markup> {
    let run = comparison
        .runs
        .iter()
        .find(|run| !run.summary.machines.is_empty())?;
    let millis = |time: Option<f64>| time.map(|time| format!("{time:.2} ms")).unwrap_or_default();
    Some(html! {
        table {
            thead { tr { th.name { "host, in " (run.label.name) } th { "surrogates" } th { "responses" } th { "median overhead" } th { "p99 overhead" } } }
            tbody { @for machine in &run.summary.machines { tr {
                td.name { (machine.name) } td { (machine.surrogates) } td { (machine.responses) }
                td { (millis(machine.overhead_ms.p50)) } td { (millis(machine.overhead_ms.p99)) }
            } } }
        }
        table {
            thead { tr { th.name { "real path" } th { "round trip" } th { "rate" } } }
            tbody { @for path in &run.summary.context.real_paths { tr {
                td.name { (path.from) " to " (path.to) } td { (millis(Some(path.rtt_ms))) }
                td { (format!("{:.0} Mbit/s", path.bits_per_second as f64 / 1e6)) }
            } } }
        }
    })
}
