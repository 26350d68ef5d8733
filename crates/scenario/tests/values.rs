//! What each form of value means, and what a mistake is told.

use tailcast_model::{DAY, HOUR, InputError, MILLISECOND};
use tailcast_scenario::{AuthorityThreshold, CacheSize, Rtt, Scenario, Source, resolve};

fn read(text: &str, sets: &[&str]) -> Result<Scenario, InputError> {
    let text = &format!("# The text starts on line 2.\n{text}\n[workload.synthetic]\n");
    let sets: Vec<_> = sets.iter().map(|set| set.to_string()).collect();
    resolve(Source::BuiltIn { name: "test", text }, &sets, &[])
        .map(|mut runs| runs.remove(0).scenario)
}

/// Reads a line both from a scenario and, without its quotes, from the command line.
fn with(line: &str) -> Scenario {
    let scenario = read(line, &[]).unwrap();
    assert_eq!(read("", &[&line.replace('"', "")]).unwrap(), scenario);
    assert_eq!(read("", &[line]).unwrap(), scenario);
    scenario
}

#[test]
fn sizes() {
    let size = |text: &str| {
        with(&format!("workload.object_size = {text}"))
            .workload
            .object_size
    };
    assert_eq!(size("\"128 KiB\""), 131_072);
    assert_eq!(size("\"1.25 MB\""), 1_250_000);
    assert_eq!(size("\"1.1MiB\""), 1_153_434);
    assert_eq!(size("1_250_000"), 1_250_000);
    assert_eq!(size("1.25e6"), 1_250_000);
    assert_eq!(
        with("cache.size = \"12.5%\"").cache.size,
        CacheSize::Percent(12.5)
    );
    assert_eq!(
        with("cache.size = \"2 GB\"").cache.size,
        CacheSize::Bytes(2_000_000_000)
    );
    assert_eq!(
        with("cache.size = \"unlimited\"").cache.size,
        CacheSize::Unlimited
    );
    assert_eq!(
        with("network.chunk = \"16 KiB\"").network.chunk,
        Some(16_384)
    );
}

#[test]
fn rates() {
    let rate = |text: &str| {
        with(&format!("network.bandwidth = \"{text}\""))
            .network
            .bandwidth
    };
    assert_eq!(
        ["1 kbit/s", "2.5 Mbit/s", "1 Gbps"].map(rate),
        [1_000, 2_500_000, 1_000_000_000]
    );
}

#[test]
fn durations() {
    let time = |text: &str| {
        with(&format!("policy.time_threshold = \"{text}\""))
            .policy
            .time_threshold
    };
    assert_eq!(time("48h"), Some(48 * HOUR));
    assert_eq!(time("90 min"), time("1.5 hours"));
    assert_eq!(time("3650 d"), Some(3_650 * DAY));
    assert_eq!(time("300000000.000000001 s"), Some(300_000_000_000_000_001));
    assert_eq!(time("all"), None);
    assert_eq!(
        with("network.rtt = \"30 ms\"").network.rtt,
        Rtt::Uniform(30 * MILLISECOND)
    );
    assert_eq!(with("network.rtt = \"0 ms\"").network.rtt, Rtt::Uniform(0));
    assert_eq!(
        with("network.rtt = \"0.5 ms\"").network.rtt,
        Rtt::Uniform(MILLISECOND / 2)
    );
}

#[test]
fn numbers_and_flags() {
    let threshold = |text: &str| {
        with(&format!("policy.authority_threshold = {text}"))
            .policy
            .authority_threshold
    };
    assert_eq!(threshold("6e-3"), AuthorityThreshold::Score(0.006));
    assert_eq!(threshold("1"), AuthorityThreshold::Score(1.0));
    assert_eq!(threshold("\"p99.9\""), AuthorityThreshold::Percentile(99.9));
    assert_eq!(with("policy.top_zones = 99").policy.top_zones, 99);
    assert_eq!(read("seed = 0x10", &[]).unwrap().seed, 16);
    assert!(with("cache.cascade_expiry = true").cache.cascade_expiry);
}

/// A line, and words that its error must contain.
#[rustfmt::skip]
const MISTAKES: &[(&str, &str)] = &[
    ("cache.evicton = 'lru'", "did you mean `cache.eviction`?"),
    ("policy.seed = 1", "did you mean `seed`?"),
    ("evictoin = 'lru'", "did you mean `cache.eviction`?"),
    ("cache.zzz = 1", "cache.size, cache.scope"),
    ("[polcy]", "did you mean `policy`?"),
    ("[synthetic]", "did you mean `workload.synthetic`?"),
    ("[vari]", "did you mean `vary`?"),
    ("policy = 'pull'", "policy.name"),
    ("policy.name = 'popular_items'", "did you mean `popular-items`?"),
    ("policy.name = ['pull', 'push']", "under [vary]"),
    ("policy.name = 3", "wrong type"),
    ("network.sites = 'limelite'", "did you mean `limelight`?"),
    ("network.origin = ''", "is empty"),
    ("cache.size = 'unlimted'", "did you mean `unlimited`?"),
    ("cache.size = 15%", "not valid TOML"),
    ("cache.size = 0.15", "\"15%\""),
    ("cache.size = '-1%'", "negative"),
    ("cache.size = 'nan%'", "not a valid number"),
    ("cache.size = '1e30 TB'", "too large"),
    ("cache.size = '0.0001 kB'", "too small"),
    ("cache.size = '1,5 GB'", "not a valid number"),
    ("cache.size = '1 Gb'", "unknown unit"),
    ("cache.cascade_expiry = 'true'", "has quotes"),
    ("cache.cascade_expiry = 1", "true or false"),
    ("seed = '1'", "has quotes"),
    ("seed = -1", "negative"),
    ("seed = 99999999999999999999", "too large"),
    ("seed = 2020-01-01", "takes no datetime"),
    ("workload.object_size = 0", "too small"),
    ("network.bandwidth = '0 Mbit/s'", "1 kbit/s to 1 Tbit/s"),
    ("network.bandwidth = '2 Tbps'", "too large"),
    ("network.bandwidth = '100 MB/s'", "unknown unit"),
    ("network.bandwidth = 100", "ambiguous"),
    ("network.rtt = 30", "ambiguous"),
    ("network.rtt = '61 s'", "too large"),
    ("network.rtt = 'topolgy'", "\"topology\""),
    ("network.rtt = '0.5 mss'", "unknown unit"),
    ("network.rtt = '2020-rtt.csv'", "cannot read"),
    ("network.rtt = { London = '3 ms' }", "takes no table"),
    ("network.site_bandwidth = '10 Mbit/s'", "names no site"),
    ("network.site_bandwidth = { London = 10 }", "cannot be read"),
    ("network.chunk = '129 KiB'", "1 KiB to 128 KiB"),
    ("policy.time_threshold = '24'", "ambiguous"),
    ("policy.time_threshold = '3651 d'", "too large"),
    ("policy.views_threshold = 402.408", "did you mean `402408`?"),
    ("policy.views_threshold = 402.000", "did you mean `402000`?"),
    ("policy.authority_threshold = nan", "not a valid number"),
    ("policy.authority_threshold = 'p101'", "too large"),
    ("policy.closest_zones = 4294967296", "too large"),
    ("replay.speedup = 0.001", "too small"),
    ("replay.speedup = inf", "too large"),
    ("replay.surrogates_per_process = 0", "too small"),
    ("vary = 3", "not a table"),
    ("vary.seed = 3", "not a list"),
    ("vary.seed = []", "not a list"),
    ("vary.cache.sise = ['1%']", "did you mean `cache.size`?"),
];

#[test]
fn a_mistake_is_told_its_line_cause_and_remedy() {
    for (line, words) in MISTAKES {
        let message = read(line, &[]).expect_err(line).to_string();
        assert!(
            message.starts_with("built-in scenario test, line 2: "),
            "{line}\n{message}"
        );
        assert!(message.contains(words), "{line}\n{message}");
    }
}

#[test]
fn a_mistake_on_the_command_line_names_its_flag() {
    for (set, words) in [
        ("seed", "KEY=VALUE"),
        ("seed=", "missing"),
        ("policy=pull", "policy.name"),
        ("eviction=lfu", "did you mean `cache.eviction`?"),
        ("policy.views_threshold=402,408", "not a valid number"),
    ] {
        let error = read("", &[set]).expect_err(set);
        assert_eq!(error.origin, Some(format!("--set {set}")));
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_key_in_two_spellings_is_given_twice() {
    let error = read("'cache.size' = '1%'\n[cache]\nsize = '2%'", &[]).unwrap_err();
    assert_eq!(
        (error.line, &*error.cause),
        (Some(4), "`cache.size` is given twice")
    );
}

#[test]
fn an_override_does_not_hide_a_mistake() {
    let error = read("[vary]\nseed = [\n1,\n-2]", &["seed=1"]).unwrap_err();
    assert_eq!(error.line, Some(5));
}

#[test]
fn rates_by_site_are_a_table_or_one_line() {
    for text in [
        "network.site_bandwidth = { 'New York' = '1 Gbit/s', Paris = '5 Mbit/s' }",
        "network.site_bandwidth = 'New York = 1 Gbit/s; Paris=5 Mbit/s;'",
    ] {
        assert_eq!(
            read(text, &[]).unwrap().network.site_bandwidth,
            [
                ("New York".into(), 1_000_000_000),
                ("Paris".into(), 5_000_000)
            ]
        );
    }
}
