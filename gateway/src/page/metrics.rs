//! The totals in Prometheus's text format.

use std::fmt::{self, Write};

use tailcast_ledger::Cost;
use tailcast_model::Site;

use crate::board::{BUCKETS, Totals};

pub fn write(
    text: &mut String,
    totals: &Totals,
    cost: Option<Cost>,
    sites: &[Site],
) -> fmt::Result {
    describe(
        text,
        "requests_total",
        "counter",
        "Requests that the policy saw, by the site that served them.",
    )?;
    for (site, counts) in sites.iter().zip(&totals.sites) {
        let site = site
            .name
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('\n', "\\n");
        for (outcome, count) in [
            ("hit", counts.hits),
            ("joined", counts.joined),
            ("miss", counts.misses),
            ("failed", counts.failed),
        ] {
            writeln!(
                text,
                "tailcast_requests_total{{site=\"{site}\",outcome=\"{outcome}\"}} {count}"
            )?;
        }
    }

    describe(
        text,
        "response_seconds",
        "histogram",
        "From a request's head to its last byte.",
    )?;
    let mut within = 0;
    for (bound, count) in BUCKETS.iter().zip(totals.responses) {
        within += count;
        writeln!(
            text,
            "tailcast_response_seconds_bucket{{le=\"{bound}\"}} {within}"
        )?;
    }
    let completed: u64 = totals
        .sites
        .iter()
        .map(|site| site.hits + site.joined + site.misses)
        .sum();
    writeln!(
        text,
        "tailcast_response_seconds_bucket{{le=\"+Inf\"}} {completed}"
    )?;
    writeln!(
        text,
        "tailcast_response_seconds_sum {}",
        totals.sites.iter().map(|site| site.wait_s).sum::<f64>()
    )?;
    writeln!(text, "tailcast_response_seconds_count {completed}")?;

    if let Some(warming) = &totals.warming {
        for (name, count, help) in [
            (
                "log_lines_total",
                warming.lines,
                "Lines of the caches' logs.",
            ),
            (
                "bad_log_lines_total",
                warming.bad_lines,
                "Those that could not be read.",
            ),
            (
                "dropped_copies_total",
                warming.dropped,
                "Copies that were given up to spare a cache.",
            ),
            (
                "failed_copies_total",
                warming.failed,
                "Copies that a cache refused or did not answer.",
            ),
        ] {
            describe(text, name, "counter", help)?;
            writeln!(text, "tailcast_{name} {count}")?;
        }
    }

    let directory = totals.directory;
    for (name, count, help) in [
        (
            "delivered_bytes_total",
            totals.delivered_bytes,
            "Bytes of those requests.",
        ),
        (
            "origin_bytes_total",
            totals.origin_bytes,
            "Bytes that the origin sent for misses, copies and bypasses, counted as each ends.",
        ),
        (
            "passed_total",
            totals.passed,
            "Answers of the origin that no cache may keep.",
        ),
        (
            "revalidated_total",
            totals.revalidated,
            "Responses that waited for a 304 from the upstream server.",
        ),
        (
            "stale_total",
            totals.stale,
            "Responses under stale-while-revalidate or stale-if-error.",
        ),
        (
            "refused_total",
            totals.refused,
            "Errors of the gateway's own.",
        ),
        (
            "copies_total",
            totals.copies,
            "Copies that the policy made.",
        ),
        (
            "copied_bytes_total",
            totals.copied_bytes,
            "Bytes of those copies.",
        ),
        (
            "unmade_copies_total",
            totals.unmade_copies,
            "Copies that found no room, or that failed.",
        ),
        (
            "evictions_total",
            totals.evictions,
            "Objects, or slices, that full caches gave up.",
        ),
        (
            "expired_total",
            totals.expired,
            "Objects, or slices, that were found past their time to live.",
        ),
        (
            "directory_lookups_total",
            directory.lookups,
            "Answers of the directory.",
        ),
        (
            "directory_stale_total",
            directory.named_gone + directory.missed_closer,
            "Those that later reports proved wrong.",
        ),
        (
            "lost_surrogates_total",
            totals.lost_surrogates,
            "Surrogates that have died.",
        ),
    ] {
        describe(text, name, "counter", help)?;
        writeln!(text, "tailcast_{name} {count}")?;
    }
    if let Some(shields) = totals.shields {
        describe(
            text,
            "shield_requests_total",
            "counter",
            "Other surrogates' pulls and copies that shields answered.",
        )?;
        for (outcome, count) in [
            ("hit", shields.hits),
            ("joined", shields.joined),
            ("miss", shields.misses),
        ] {
            writeln!(
                text,
                "tailcast_shield_requests_total{{outcome=\"{outcome}\"}} {count}"
            )?;
        }
        describe(
            text,
            "shield_bytes_total",
            "counter",
            "Bytes of those answers.",
        )?;
        writeln!(text, "tailcast_shield_bytes_total {}", shields.bytes)?;
    }
    if let Some(cost) = cost {
        // The peak's part falls as quiet bins pass, so this is no counter.
        describe(
            text,
            "cost",
            "gauge",
            "The bill since serving began, by its part.",
        )?;
        for (part, amount) in cost.parts() {
            writeln!(text, "tailcast_cost{{part=\"{part}\"}} {amount}")?;
        }
    }
    Ok(())
}

fn describe(text: &mut String, name: &str, kind: &str, help: &str) -> fmt::Result {
    writeln!(
        text,
        "# HELP tailcast_{name} {help}\n# TYPE tailcast_{name} {kind}"
    )
}
