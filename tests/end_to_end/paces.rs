//! The fast pace must give the results of a 1:1 replay.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustix::process::{Signal, kill_process};

use crate::accuracy::assert_close;
use crate::harness::{Case, column};
use crate::policies::assert_every_byte_crossed_a_socket;

/// Small caches, and a copy of each object to every site.
const PUSHING: &str = "--set cache.size=15% --set policy.name=push --set policy.push_to=everywhere";

/// 600 requests in six seconds.
pub fn busy_case() -> Case {
    skewed_case(600, 6.0)
}

/// For a hundred objects of very different popularity.
fn skewed_case(requests: u32, seconds: f64) -> Case {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut request = |_| {
        let (time, skew): (f64, f64) = (random.random_range(0.0..seconds), random.random());
        let user = ["olga", "rita", "luis"][random.random_range(0..3)];
        format!("{time:.4},{user},clip{}\n", (skew.powi(3) * 100.0) as u32)
    };
    Case::three_sites(&(0..requests).map(&mut request).collect::<String>())
}

#[test]
fn fast_and_realtime_agree_on_a_busy_trace_whose_caches_evict() {
    let case = busy_case().beside_others();
    case.run("--set cache.size=15% --vary replay.pace=fast,realtime");

    let (fast, realtime) = (case.summary("fast"), case.summary("realtime"));
    assert!(fast["evictions"].as_u64().unwrap() > 100);
    assert_eq!(fast["evictions"], realtime["evictions"]);
    let [fast_hits, realtime_hits] = [fast, realtime].map(|run| run["hit_ratio"].as_f64().unwrap());
    assert!(
        (fast_hits - realtime_hits).abs() < 0.02,
        "{fast_hits} against {realtime_hits}"
    );
    assert_close(&case.requests("fast"), &case.requests("realtime"));
}

#[test]
fn caches_that_take_their_turns_ahead_give_the_simulators_results() {
    for keep_misses in [true, false] {
        let case = skewed_case(600, 6_000.0).beside_others();
        let keys =
            format!("{PUSHING} --set cache.keep_misses={keep_misses} --set cache.store=regenerate");
        let simulated = case.rows_in("simulate", "push", &keys);
        let foreseen = case.summary("push");
        case.run(&format!("--overwrite {keys}"));

        let (rows, summary) = (case.requests("push"), case.summary("push"));
        for name in ["outcome", "source", "modelled_ms"] {
            assert_eq!(column(&rows, name), column(&simulated, name), "{name}");
        }
        for count in ["copies", "evictions"] {
            assert!(summary[count].as_u64().unwrap() > 100, "{summary}");
            assert_eq!(summary[count], foreseen[count]);
        }
        assert_eq!(summary["bytes"], foreseen["bytes"]);
        assert_every_byte_crossed_a_socket(&summary);
    }
}

#[test]
fn a_dead_surrogate_leaves_nobody_waiting_for_a_later_day() {
    for store in ["memory", "regenerate"] {
        let case = skewed_case(1_000, 1e7).beside_others();
        let keys = format!(
            "--set cache.store={store} --set faults.deadline=50ms --set network.rtt=1ms --set replay.timeout=5s"
        );
        let launcher = case.start(
            "tailcast",
            &format!("run scenario.toml --out out {PUSHING} {keys}"),
        );
        kill_process(case.await_replay("push")["Rome-1"], Signal::KILL).unwrap();
        launcher.finish().expect_status(1);
        let summary = case.summary("push");
        assert_eq!(
            (&summary["completed"], &summary["failed"]),
            (&1_000.into(), &0.into()),
            "{summary}"
        );
    }
}

#[test]
fn requests_days_apart_neither_wait_nor_meet() {
    let days = (0..200).map(|day| format!("{},rita,a\n", day * 86_400));
    let case = Case::three_sites(&days.collect::<String>());
    case.run("--set workload.object_size=125000 --set network.rtt=30ms");
    assert_eq!(
        column(&case.requests("pull")[1..], "modelled_ms"),
        ["40.000"; 199]
    );
}

#[test]
fn speedup_multiplies_the_load_at_the_realtime_pace() {
    let case = Case::three_sites("0,rita,a\n3600,rita,a\n");
    case.run("--set replay.pace=realtime --set replay.speedup=1000000");
    assert_eq!(
        column(&case.requests("pull"), "outcome"),
        ["miss", "joined"]
    );
}
