//! The instrument's own error, by medians over many requests, which a stall does not move.

use crate::harness::{Case, Row, assert_mostly_trusted, median, number, overheads};

/// The verdict's limit on the median overhead of a short response.
const MEDIAN_OVERHEAD_MS: f64 = 0.5;

/// For two runs of one trace: the median request takes as long in both.
#[track_caller]
pub fn assert_close(one: &[Row], other: &[Row]) {
    assert_eq!(one.len(), other.len());
    let gap = |(one, other)| number(one, "response_ms") - number(other, "response_ms");
    let gap = median(one.iter().zip(other).map(gap));
    assert!(gap.abs() <= MEDIAN_OVERHEAD_MS, "{gap} ms apart");
}

/// A miss for each of `objects` objects, and then a hit for each, `apart` seconds after the last.
fn misses_then_hits(objects: u32, apart: f64) -> Case {
    let row = |nth| format!("{},rita,o{}\n", f64::from(nth) * apart, nth % objects);
    Case::three_sites(&(0..2 * objects).map(row).collect::<String>())
}

#[test]
fn lone_hits_and_misses_take_the_time_worked_out_by_hand_at_both_paces() {
    for pace in ["fast", "realtime"] {
        let case = misses_then_hits(21, 0.065);
        case.run(&format!(
            "--set workload.object_size=500000 --set network.rtt=10ms --set replay.pace={pace}"
        ));
        let rows = case.requests("pull");
        // 4 Mbit take 40 ms, and a miss has two round trips.
        for (rows, ideal) in [(&rows[..21], 60.0), (&rows[21..], 50.0)] {
            let error = median(rows.iter().map(|row| number(row, "response_ms"))) - ideal;
            assert!(
                (0.0..MEDIAN_OVERHEAD_MS).contains(&error),
                "{pace}: {error} ms over {ideal}"
            );
        }
        let overhead = median(overheads(&rows));
        assert!(overhead > 0.0, "a clock never reads the model exactly");
        assert!(overhead < MEDIAN_OVERHEAD_MS, "{pace}: {overhead} ms");
    }
}

#[test]
fn a_light_load_is_trusted_and_strict_goes_by_the_verdict() {
    let case = misses_then_hits(50, 10.0);
    assert_mostly_trusted(|| {
        let strict = case.tailcast("run scenario.toml --out out --overwrite --strict");
        let summary = case.summary("pull");
        strict.expect_status((summary["fidelity"]["verdict"] != "trusted").into());
        assert_eq!([&summary["hits"], &summary["misses"]], [50, 50]);
        summary
    });
}
