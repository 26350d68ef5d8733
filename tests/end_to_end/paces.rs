//! The fast pace must give the results of a 1:1 replay.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::accuracy::assert_close;
use crate::harness::{Case, column};

/// 600 requests in six seconds, for a hundred objects of very different popularity.
pub fn busy_case() -> Case {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut request = |_| {
        let (time, skew): (f64, f64) = (random.random_range(0.0..6.0), random.random());
        let user = ["olga", "rita", "luis"][random.random_range(0..3)];
        format!("{time:.4},{user},clip{}\n", (skew.powi(3) * 100.0) as u32)
    };
    Case::three_sites(&(0..600).map(&mut request).collect::<String>())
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
