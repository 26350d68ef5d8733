//! `expected-gain`, and the baseline that it has to beat.

use std::collections::BTreeSet;

use crate::harness::{Case, MODES, Row, column, in_repository, number};
use crate::policies::{copies, expect, social_case};

/// `pull`, `oracle`, and then a run for each of `budgets`.
fn simulate(case: &Case, scenario: &str, budgets: &str) -> Vec<Row> {
    let run = |keys: &str| {
        case.tailcast(&format!("simulate {scenario} {keys} --out out --overwrite"))
            .expect_status(0);
        case.table("out/results.csv")
    };
    [
        run("--vary policy.name=pull,oracle"),
        run(&format!(
            "--set policy.name=expected-gain --vary policy.budget={budgets}"
        )),
    ]
    .concat()
}

fn moved(run: &Row) -> f64 {
    number(run, "bytes_from_origin") + number(run, "bytes_between_surrogates")
}

/// The extra bytes and the way to the bound, in percent, of the run at `at`.
fn spent_and_way(runs: &[Row], at: usize) -> (f64, f64) {
    let wait = |at: usize| number(&runs[at], "response_ms_mean");
    let way = (wait(0) - wait(at)) / (wait(0) - number(&runs[1], "bound_ms"));
    (
        100.0 * (moved(&runs[at]) / moved(&runs[0]) - 1.0),
        100.0 * way,
    )
}

#[test]
fn on_quickstart_it_gets_two_thirds_of_the_gain_within_its_budget_and_none_with_none() {
    let runs = simulate(&Case::empty(), "quickstart", "0%,30%,5000%");
    assert_eq!(spent_and_way(&runs, 2), (0.0, 0.0));
    let (spent, way) = spent_and_way(&runs, 3);
    assert!(
        (27.0..=30.0).contains(&spent) && way >= 65.0,
        "{spent} {way}"
    );
    let from_origin = |at: usize| number(&runs[at], "bytes_from_origin");
    assert_eq!(
        from_origin(3),
        from_origin(0),
        "a copy waits for the pull that it follows"
    );
    assert!(
        spent_and_way(&runs, 4).0 < 300.0,
        "it spends less where copies do not pay"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn on_pheme_it_gets_four_fifths_of_the_gain_within_its_budget() {
    let scenario = in_repository("../shared/data/pheme/scenario.toml");
    let (spent, way) = spent_and_way(
        &simulate(&Case::empty(), scenario.to_str().unwrap(), "15%"),
        2,
    );
    assert!(
        (12.0..=15.0).contains(&spent) && way >= 80.0,
        "{spent} {way}"
    );
}

/// The change in a column from the first run to that at `at`, in percent.
fn change(runs: &[Row], at: usize, name: &str) -> f64 {
    100.0 * (number(&runs[at], name) / number(&runs[0], name) - 1.0)
}

#[test]
#[ignore = "needs ../shared"]
fn large_objects_do_not_break_its_budget_and_steady_popularity_gets_no_copies() {
    let runs = |name: &str, budget| {
        let scenario = in_repository(&format!("../shared/cases/placement/{name}/scenario.toml"));
        simulate(&Case::empty(), scenario.to_str().unwrap(), budget)
    };
    let (spent, way) = spent_and_way(&runs("over-budget", "5%"), 2);
    assert!(spent <= 5.0 && way > 10.0, "{spent} {way}");
    assert_eq!(
        spent_and_way(&runs("slower-than-pull", "15%"), 2),
        (0.0, 0.0)
    );
}

/// Users beside the origin ask for objects whose popularity never changes. Sizes are Pareto's, if `is_heavy`.
fn steady_trace(is_heavy: bool) -> Case {
    let (case, mut state) = (Case::empty().beside_others(), 0);
    let mut draw = || {
        state += 1;
        (tailcast_model::mix(state) >> 11) as f64 / (1u64 << 53) as f64
    };
    let sizes = Vec::from_iter((0..500).map(|_| match is_heavy {
        true => (30e3 * (1.0 - draw()).powf(-1.0 / 1.2)).min(50e6) as u64,
        false => 131_072,
    }));
    let requests = String::from_iter((0..5_000).map(|nth| {
        let (user, object) = ((draw() * 4.0) as usize, (500.0 * draw().powi(4)) as usize);
        format!("{},u{user},o{object},{}\n", 30 * nth, sizes[object])
    }));
    case.write(
        "requests.csv",
        &format!("time,user,object,size\n{requests}"),
    );
    case.write("users.csv", "user,zone\nu0,America/New_York\nu1,America/New_York\nu2,America/New_York\nu3,America/Los_Angeles\n");
    case.write(
        "steady.toml",
        "[workload]\nrequests = 'requests.csv'\nusers = 'users.csv'\n",
    );
    case
}

/// A small part of `scripts/check_budget.py`.
#[test]
fn on_steady_traces_it_does_no_harm_and_keeps_its_budget() {
    let mut best = 0.0_f64;
    for case in [false, true].map(steady_trace) {
        for (sites, size, scheme) in [
            ("tailgate", "0.5%", "lru"),
            ("tailgate", "2%", "gdsf"),
            ("tailgate", "10%", "gdsf"),
            ("limelight", "0.5%", "lru"),
            ("limelight", "unlimited", "lru"),
        ] {
            let keys = format!(
                "steady.toml --set network.sites={sites} --set cache.size={size} --set cache.eviction={scheme}"
            );
            let runs = simulate(&case, &keys, "1%,5%,60%");
            for (at, budget) in [(2, 1.0), (3, 5.0), (4, 60.0)] {
                let (spent, wait) = (
                    spent_and_way(&runs, at).0,
                    change(&runs, at, "response_ms_mean"),
                );
                assert!(
                    wait <= 0.2 && spent <= budget + 1.0,
                    "{keys} at {budget}: {wait} {spent}"
                );
                best = best.min(wait);
            }
            assert!(change(&runs, 3, "bytes_from_origin") <= 25.0, "{keys}");
        }
    }
    assert!(best < -5.0, "it still copies where that pays");
}

#[test]
fn a_policy_that_is_slower_than_pull_is_named_and_one_that_made_no_copy_says_why() {
    let case = steady_trace(false);
    let keys = "--set network.sites=tailgate --set cache.size=2% --vary policy.name=pull,push,expected-gain";
    let finished = case
        .tailcast(&format!("simulate steady.toml {keys} --out out"))
        .expect_status(0);
    let slower = change(&case.table("out/results.csv"), 1, "response_ms_mean");
    for text in [
        finished.stdout + &finished.stderr,
        case.read("out/report.html"),
    ] {
        assert!(
            text.contains(&format!(
                "Slower than the baseline: push ({slower:+.1}% on pull)."
            )),
            "{text}"
        );
        assert!(text.contains("made no copy"), "{text}");
    }
}

const SMALL: &str = "quickstart --set workload.synthetic.users=2000 --set workload.synthetic.objects=1500 --set workload.synthetic.requests=6000";

#[test]
fn it_keeps_its_budget_and_beats_pull_however_the_caches_and_the_network_are_set() {
    let case = Case::empty().beside_others();
    for keys in [
        "cache.size=1% cache.eviction=lru",
        "cache.size=1% cache.eviction=s3-fifo",
        "cache.size=200% cache.scope=network cache.cascade_expiry=true",
        "cache.keep_misses=false",
        "network.redirection=origin",
        "network.content=uploader",
        "network.rtt=30ms",
        "network.server_connections=new workload.object_size=2MB",
        "policy.use_graph=false",
        "network.redirection=closest",
        "network.redirection=random",
        "network.shields=London;Tokyo cache.size=1%",
        "cache.slice=50kB cache.read_ahead=1",
        "cache.ttl=2h network.shields=London",
        "cache.min_uses=2",
    ] {
        let sets: String = keys.split(' ').map(|key| format!(" --set {key}")).collect();
        let (spent, way) = spent_and_way(&simulate(&case, &format!("{SMALL}{sets}"), "20%"), 2);
        assert!(spent <= 20.0 && way > 3.0, "{keys}: {spent} {way}");
        let counted = case.summary("20pct")["policy_figures"]["extra_bytes_percent"]
            .as_f64()
            .unwrap();
        assert!(
            (counted - spent).abs() < 0.5,
            "{keys}: it counted {counted}, and spent {spent}"
        );
    }
}

#[test]
fn it_keeps_its_budget_where_requests_go_astray() {
    let case = Case::empty().beside_others();
    let outages = "[faults]\nscript = ['site London down after 2 d for 2 d', 'site Tokyo cut after 1 d for 1 d']\n";
    for (table, keys) in [
        (outages, ""),
        (outages, "--set network.shields=London"),
        ("", "--set network.server_limit=2"),
        ("", "--set peers.cache_objects=1 --set peers.reach=1"),
    ] {
        let synthetic = "[workload.synthetic]\nusers = 2000\nobjects = 1500\nrequests = 6000\n";
        case.write("astray.toml", &format!("{synthetic}{table}"));
        let (spent, _) = spent_and_way(&simulate(&case, &format!("astray.toml {keys}"), "5%"), 2);
        assert!(spent <= 5.5, "{table}{keys}: {spent}");
        assert!(
            keys.contains("peers") || spent > 2.0,
            "{table}{keys}: {spent}"
        );
    }
}

#[test]
fn the_budget_may_be_a_share_of_the_origins_bytes_or_of_the_bill() {
    let case = Case::empty().beside_others();
    let runs_of = |keys: &str| simulate(&case, &format!("{SMALL} {keys}"), "5%");
    // Behind a shield, copies cost the origin nothing.
    let runs = runs_of("--set policy.budget_of=origin-bytes --set network.shields=London");
    assert!(change(&runs, 2, "bytes_from_origin") <= 5.0 && spent_and_way(&runs, 2).0 > 20.0);
    let runs = runs_of("--set policy.budget_of=origin-bytes --set network.redirection=origin");
    assert!((3.0..=5.0).contains(&change(&runs, 2, "bytes_from_origin")));
    for prices in [
        "prices.origin_gb=0.09 --set prices.transfer_gb=0.02",
        "prices.storage_gb_month=1",
    ] {
        let more = change(
            &runs_of(&format!("--set policy.budget_of=cost --set {prices}")),
            2,
            "cost_total",
        );
        let counted = case.summary("5pct")["policy_figures"]["budget_spent_percent"]
            .as_f64()
            .unwrap();
        assert!(
            (3.0..=5.0).contains(&more) && (counted - more).abs() < 0.1,
            "{prices}: {more} {counted}"
        );
    }
    case.tailcast(
        "simulate quickstart --set policy.name=expected-gain --set policy.budget_of=cost",
    )
    .expect_status(2)
    .expect_message("nothing has a price");
}

#[test]
fn under_a_price_for_the_peak_copies_wait_for_a_quiet_bin() {
    // Olga asks for ten new objects in the first bin of each hour, and Luis for half of them four hours later.
    let hour = |hour: u32| {
        let ask = move |after: u32, user: &str, nth: u32| {
            (hour * 3_600 + after + nth, format!("{user},o{hour}-{nth}"))
        };
        (0..10)
            .map(move |nth| ask(0, "olga", nth))
            .chain((0..5).map(move |nth| ask(4 * 3_600 + 60, "luis", nth)))
    };
    let mut rows = Vec::from_iter((0..240).flat_map(hour));
    rows.sort();
    let rows = Vec::from_iter(rows.iter().map(|(time, rest)| format!("{time},{rest}")));
    let case = social_case(&rows.join(" "), "", "").beside_others();
    let [by_bytes, by_cost] = ["bytes", "cost"].map(|of| {
        let keys = format!("scenario.toml --set network.rtt=100ms --set prices.peak_mbps_month=5 --set policy.budget_of={of}");
        let runs = simulate(&case, &keys, "40%");
        let copies = case.table("out/runs/40pct/copies.csv");
        let in_peak = copies.iter().filter(|copy| number(copy, "time") % 3_600.0 < 300.0).count();
        assert!(spent_and_way(&runs, 2).1 > 10.0, "{of}: {:?}", spent_and_way(&runs, 2));
        (in_peak as f64 / copies.len() as f64, change(&runs, 2, "cost_total"))
    });
    assert!(
        by_bytes == (1.0, 100.0) && by_cost.0 < 0.5 && by_cost.1 <= 40.0,
        "{by_bytes:?} {by_cost:?}"
    );
}

#[test]
fn on_video_a_small_budget_buys_what_a_large_one_does_for_whole_objects() {
    let case = Case::empty().beside_others();
    let whole = simulate(
        &case,
        &format!(
            "{SMALL} --set workload.object_size=187500 --set workload.synthetic.equal_sizes=true"
        ),
        "30%",
    );
    let video = simulate(&case, &format!("{SMALL} --set video.segment=2s"), "5%");
    let (start_up, wait) = (
        change(&video, 2, "startup_ms_mean"),
        change(&whole, 2, "response_ms_mean"),
    );
    assert!(start_up <= wait && wait < -5.0, "{start_up} {wait}");
    assert!(100.0 * (moved(&video[2]) / moved(&video[0]) - 1.0) <= 5.0);
    let sizes = |run: &str| {
        BTreeSet::from_iter(
            case.table(&format!("out/runs/{run}/copies.csv"))
                .iter()
                .map(|copy| number(copy, "bytes") as u64),
        )
    };
    assert_eq!(
        sizes("5pct"),
        [187_500].into(),
        "nobody stalls, so only first segments are worth a copy"
    );

    // With a buffer of two short segments, a miss stalls the viewer. `policy.prefix` still caps a copy.
    let stalling = format!(
        "{SMALL} --set video.segment=200ms --set video.buffer=400ms --set video.duration=2s --set video.bitrates=1Mbit/s --set network.server_connections=new"
    );
    let runs = simulate(&case, &stalling, "30%");
    assert!(sizes("30pct").last() > Some(&50_000) && change(&runs, 2, "stall_ratio") < -10.0);
    simulate(
        &case,
        &format!("{stalling} --set policy.prefix=400ms"),
        "30%",
    );
    assert_eq!(sizes("30pct").last(), Some(&50_000));
}

#[test]
fn it_copies_only_the_slices_and_segments_that_are_waited_for_in_every_mode() {
    // Whatever Olga asks for, Luis does a minute later: the second of its four slices.
    let pair = |nth: u32| {
        [(0, "olga"), (60, "luis")].map(|(after, user)| {
            format!("{},{user},o{nth},200000,50000,50000\n", nth * 3_600 + after)
        })
    };
    let case = social_case("", "", "");
    let rows = String::from_iter((0..30).flat_map(pair));
    let video = "--set video.segment=100ms --set video.duration=300ms --set video.bitrates=4Mbit/s --set video.retention=all";
    for (columns, keys) in [
        ("size,offset,length", "--set cache.slice=50kB"),
        ("a,b,c", video),
    ] {
        case.write(
            "requests.csv",
            &format!("time,user,object,{columns}\n{rows}"),
        );
        for command in ["simulate", "run", "run --set replay.control=live"] {
            let policy =
                "--set policy.name=expected-gain --set policy.budget=30% --set network.rtt=20ms";
            case.tailcast(&format!(
                "{command} scenario.toml --out out --overwrite {policy} {keys}"
            ))
            .expect_status(0);
            let copies = case.table("out/runs/expected-gain/copies.csv");
            let used = copies.iter().filter(|copy| copy["used"] == "true").count();
            assert!(
                used >= 10
                    && column(&copies, "bytes")
                        .iter()
                        .all(|&bytes| bytes == "50000"),
                "{command} {keys}: {copies:?}"
            );
        }
    }
}

#[test]
fn under_live_control_it_learns_from_sessions_that_run_side_by_side_and_reports_its_own_figures() {
    let case = Case::empty();
    let keys = "video --set policy.name=expected-gain --set policy.budget=5% --set policy.prefix=none --set workload.synthetic.requests=300 --set video.duration=6s";
    let [planned, live] = ["simulate", "run --set replay.control=live"].map(|command| {
        case.tailcast(&format!("{command} {keys} --out out --overwrite"))
            .expect_status(0);
        case.summary("expected-gain")
    });
    let copies = [&planned, &live].map(|summary| summary["copies"].as_f64().unwrap());
    assert!(
        copies[0] > 10.0 && (copies[1] / copies[0] - 1.0).abs() < 0.2,
        "{copies:?}"
    );
    assert!(live["policy_figures"]["extra_bytes_percent"].as_f64() > Some(0.0));
}

#[test]
fn it_decides_alike_whatever_the_objects_views_and_draws_its_curve_and_its_chances() {
    let case = Case::empty();
    let runs = [0, 1].map(|correlation| {
        let scenario = format!("{SMALL} --set workload.synthetic.views_correlation={correlation}");
        column(&simulate(&case, &scenario, "10%,30%"), "response_ms_mean").join(" ")
    });
    assert_eq!(runs[0], runs[1]);
    assert!(
        case.read("out/figures/trade-off.svg")
            .contains("over its budgets")
    );
    assert!(
        case.read("out/figures/chances.svg")
            .contains("expected-gain at 30%")
    );
}

#[test]
fn without_a_graph_it_learns_who_asks_next_and_copies_there_in_every_mode() {
    // Whatever Olga asks for, Luis does a minute later. Rita never asks.
    let pair = |nth: u32| {
        format!(
            "{0},olga,o{nth} {1},luis,o{nth}",
            nth * 3_600,
            nth * 3_600 + 60
        )
    };
    let case = social_case(&Vec::from_iter((0..30).map(pair)).join(" "), "", "");
    for mode in MODES {
        let rows = case.rows_in(
            mode,
            "expected-gain",
            "--set policy.name=expected-gain --set policy.budget=10%",
        );
        assert_eq!(
            column(&rows, "outcome")[40..].join(" "),
            ["miss hit"; 10].join(" "),
            "{mode}"
        );
        assert!(
            case.summary("expected-gain")["bytes"]["copied_unused"].as_u64()
                <= rows[0]["bytes"].parse().ok().map(|size: u64| 6 * size)
        );
    }
}

#[test]
fn regional_popularity_fills_a_site_at_night_with_its_regions_favourite() {
    // Oslo and Rome are one region, and their night's fill is at 03:00 UTC.
    let case = social_case(
        "0,olga,a 1,olga,a 2,olga,b 10000,rita,c 11000,rita,a 11001,rita,b 11002,luis,a",
        "",
        "",
    );
    let keys = "policy.fill_objects=1 network.rtt=distance policy.region_rtt=60ms";
    expect(
        &case,
        "regional-popularity",
        keys,
        "miss hit miss miss hit miss miss",
        copies(1),
    );
}
