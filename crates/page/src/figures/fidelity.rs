//! Measured against modelled time.

use maud::{Markup, html};
use tailcast_report::metrics::{
    DROPS, P95, RESPONSE, RETRANSMISSIONS, SWITCH_LATENESS, TWIN_P95, TWIN_RESPONSE,
};
use tailcast_report::{Mode, Variant};

use super::Draft;
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, GREY, Mark, Plot, Point, colour};

pub const NAME: &str = "measured-against-modelled";
const MOST_RUNS: usize = 8;

pub fn section(comparison: &Comparison) -> Option<Draft> {
    let is_measured = |variant: &&Variant| variant.mode() == Mode::Emulated;
    // Featured runs keep their colours.
    let mut shown: Vec<_> = comparison
        .featured()
        .enumerate()
        .filter(|(_, variant)| is_measured(variant))
        .collect();
    if shown.is_empty() {
        shown = comparison
            .variants
            .iter()
            .filter(is_measured)
            .take(MOST_RUNS)
            .enumerate()
            .collect();
    }
    shown.first()?;
    let has_real_tcp = shown
        .iter()
        .any(|(_, variant)| variant.runs[0].summary.instrument.is_some());
    let times = shown.iter().flat_map(|(_, variant)| {
        let run = &variant.runs[0].details;
        run.samples
            .iter()
            .chain(&run.worst_samples)
            .flat_map(|&(modelled, measured)| [modelled, measured])
    });
    let mut plot = Plot::new(
        "Measured against modelled time",
        Axis::logarithmic("modelled time (ms)", times.clone()),
        Axis::logarithmic("measured time (ms)", times),
    );
    let diagonal: Vec<Point> = vec![(0.0, 0.0), (f64::MAX, f64::MAX)];
    plot.add_guide(
        if has_real_tcp {
            "as modelled"
        } else {
            "no overhead"
        },
        GREY,
        [Mark::Line(diagonal)],
    );
    for (nth, variant) in shown {
        let run = &variant.runs[0].details;
        let dots = run.samples.iter().map(|&at| Mark::Dot(at, 5));
        let rings = run.worst_samples.iter().map(|&at| Mark::Ring(at, 9));
        plot.add_named(label(variant), colour(nth), dots.chain(rings));
    }
    let lead = match has_real_tcp {
        false => {
            "Height above the line is time that the machine added. Dots are evenly spaced requests, and rings the ten with the most overhead."
        }
        true => {
            "Over real TCP the modelled time is the simulator's, and distance from the line is a finding and not a fault. Dots are evenly spaced requests, and rings the ten furthest above it."
        }
    };
    Some(Draft {
        facts: Some(html! {
            @if has_real_tcp { (of_real_tcp(comparison)) }
            @if let Some(tables) = super::machines::tables(comparison) { (tables) }
        })
        .filter(|facts| !facts.0.is_empty()),
        ..Draft::new("Fidelity", lead, vec![(NAME.into(), plot)])
    })
}

/// The simulator's figures beside the measured ones, and what became of the packets.
fn of_real_tcp(comparison: &Comparison) -> Markup {
    let metrics = [
        RESPONSE,
        TWIN_RESPONSE,
        P95,
        TWIN_P95,
        RETRANSMISSIONS,
        DROPS,
        SWITCH_LATENESS,
    ];
    let variants = comparison.variants.iter();
    html! {
        table {
            thead { tr { th.name { "over real TCP" } @for metric in &metrics { th { (metric.name) } } } }
            tbody { @for variant in variants.filter(|variant| variant.runs[0].summary.instrument.is_some()) {
                tr { td.name { (variant.name) } @for metric in &metrics { td { (metric.written(variant)) } } }
            } }
        }
    }
}
