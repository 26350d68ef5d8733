//! The page. Every piece of text passes through the template, which escapes it.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use tailcast_report::{RunResult, Variant, merge_notes};

use crate::answer::{answer, caveats};
use crate::comparison::Comparison;
use crate::figures::{Figure, Section};
use crate::tables;

/// A longer table is folded away, behind one of the featured runs.
const MOST_ROWS: usize = 16;

pub fn page(comparison: &Comparison, sections: &[Section], notes: &[String]) -> String {
    let (runs, all) = (
        comparison.runs,
        Vec::from_iter(0..comparison.variants.len()),
    );
    let rows = if all.len() <= MOST_ROWS {
        &all
    } else {
        &comparison.featured
    };
    let caveats = [notes, &caveats(comparison)].concat();
    let by_run: Vec<_> = runs
        .iter()
        .map(|run| {
            let notes = run.summary.context.notes.iter().cloned();
            (
                run.label.name.as_str(),
                run.summary
                    .fidelity
                    .explanation()
                    .into_iter()
                    .chain(notes)
                    .chain(findings(run))
                    .collect(),
            )
        })
        .collect();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                title { "tailcast report" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                h1 { "tailcast report: " (runs.len()) @if runs.len() == 1 { " run" } @else { " runs" } }
                p.answer { (answer(comparison).join(" ")) }
                @if !caveats.is_empty() { ul.caveats { @for caveat in &caveats { li { (caveat) } } } }
                @if comparison.has_video() { (tables::viewers(comparison, rows)) }
                @for holdout in comparison.variants.iter().filter_map(Variant::holdout) { (tables::holdout(holdout)) }
                (tables::runs(comparison, rows))
                p.aside {
                    "Bytes moved are pulls and copies into caches, and leave out what peers serve. "
                    @if all.len() > 1 { "Changes are against the baseline. ★ marks a run that no other beats in both wait and bytes. " }
                    @if rows.len() < all.len() { "Shown are a baseline and, as far as there is room, each policy's quickest run, some best trade-offs, and the slowest." }
                }
                @if rows.len() < all.len() {
                    details { summary { "All " (all.len()) } @if comparison.has_video() { (tables::viewers(comparison, &all)) } (tables::runs(comparison, &all)) }
                }
                @for section in sections { (section_of_figures(section)) }
                h2 { "What was run" }
                ul { @for note in merge_notes(&by_run) { li { (note) } } }
                details { summary { "Settings" } (tables::settings(&runs[0])) }
                p.aside { "Runs made by tailcast " (runs[0].summary.context.version) "." }
            }
        }
    };
    page.into_string()
}

fn findings(run: &RunResult) -> Option<String> {
    let figures = run
        .summary
        .context
        .policy_figures
        .iter()
        .map(|(name, value)| format!("{name} = {}", (value * 1e3).round() / 1e3));
    Some(figures.collect::<Vec<_>>().join(", "))
        .filter(|list| !list.is_empty())
        .map(|list| format!("The policy found {list}."))
}

fn section_of_figures(section: &Section) -> Markup {
    let (shown, folded) = section
        .figures
        .split_at(section.shown.min(section.figures.len()));
    html! {
        h2 { (section.title) }
        p.aside { (section.lead) }
        @if let Some(facts) = &section.facts { .scroll { (facts) } }
        (grid(shown))
        @if !folded.is_empty() { details { summary { (folded.len()) " more metrics" } (grid(folded)) } }
        @if let Some(table) = &section.table { details { summary { "As a table" } (table) } }
    }
}

fn grid(figures: &[Figure]) -> Markup {
    html! {
        .figures { @for figure in figures {
            figure.wide[figure.wide] {
                figcaption { strong { (figure.title) } " " (figure.path()) }
                (PreEscaped(&figure.svg))
            }
        } }
    }
}
