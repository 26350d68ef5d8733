//! Grids, overrides, paths and the choice of workload.

use std::{env, fs};

use tailcast_model::InputError;
use tailcast_scenario::{PolicyName, Run, Scenario, Source, SyntheticSettings, resolve};

fn runs_of(source: Source, sets: &[&str], varies: &[&str]) -> Result<Vec<Run>, InputError> {
    let owned = |all: &[&str]| all.iter().map(|one| one.to_string()).collect::<Vec<_>>();
    resolve(source, &owned(sets), &owned(varies))
}

fn runs(text: &str, sets: &[&str], varies: &[&str]) -> Result<Vec<Run>, InputError> {
    runs_of(Source::BuiltIn { name: "test", text }, sets, varies)
}

fn names(text: &str, sets: &[&str], varies: &[&str]) -> Vec<String> {
    runs(text, sets, varies)
        .unwrap()
        .into_iter()
        .map(|run| run.name)
        .collect()
}

const SYNTHETIC: &str = "[workload.synthetic]\n";
const GRID: &str = r#"
[workload.synthetic]
[vary]
"policy.name" = ["pull", "push"]
cache.size = ["1%", "2 GB"]
"#;

#[test]
fn an_empty_synthetic_table_or_any_of_its_keys_is_a_whole_scenario() {
    let mut scenario = Scenario::default();
    scenario.workload.synthetic = Some(SyntheticSettings::default());
    let expected = [Run {
        name: "pull".into(),
        varied: Vec::new(),
        scenario,
    }];
    assert_eq!(runs(SYNTHETIC, &[], &[]).unwrap(), expected);
    assert_eq!(
        runs("", &["workload.synthetic.days=7"], &[]).unwrap(),
        expected
    );
    assert_eq!(
        names("", &[], &["workload.synthetic.users=10,20"]),
        ["10", "20"]
    );
}

#[test]
fn a_workload_is_either_read_or_generated() {
    assert!(
        runs("", &[], &[])
            .unwrap_err()
            .cause
            .contains("no requests")
    );
    assert!(
        runs("workload.users = 'u.csv'", &[], &[])
            .unwrap_err()
            .cause
            .contains("no requests")
    );
    for key in ["requests", "follows", "users", "objects"] {
        let error = runs(
            &format!("[workload]\n{key} = 'a.csv'\n{SYNTHETIC}"),
            &[],
            &[],
        )
        .unwrap_err();
        assert!(error.cause.starts_with(&format!("both workload.{key}")));
        assert_eq!(error.line, Some(2));
    }
    let error = runs(
        "workload.requests = 'a.csv'",
        &["workload.synthetic.days=1"],
        &[],
    )
    .unwrap_err();
    assert_eq!(error.origin.unwrap(), "--set workload.synthetic.days=1");
}

#[test]
fn the_first_key_changes_slowest() {
    assert_eq!(
        names(GRID, &[], &[]),
        [
            "pull_size-1pct",
            "pull_size-2GB",
            "push_size-1pct",
            "push_size-2GB"
        ]
    );
    let run = runs(GRID, &[], &[]).unwrap().remove(3);
    assert_eq!(run.scenario.policy.name, PolicyName::Push);
    assert_eq!(run.scenario.cache.capacity(0, 1), 2_000_000_000);
    let varied = [("policy.name", "push"), ("cache.size", "2 GB")];
    assert_eq!(
        run.varied,
        varied.map(|(key, value)| (key.into(), value.into()))
    );
}

#[test]
fn varied_keys_keep_the_order_of_the_text_however_they_nest() {
    let vary = "[vary]\npolicy.top_zones = [1]\nseed = [2]\npolicy.closest_zones = [3]\n[vary.cache]\nscope = ['network']";
    assert_eq!(
        names(&format!("{SYNTHETIC}{vary}"), &[], &[]),
        ["top-zones-1_seed-2_closest-zones-3_scope-network"]
    );
}

#[test]
fn vary_replaces_an_entry_in_place_or_comes_last() {
    let found = names(GRID, &[], &["seed=7", "policy.name=popular-items"]);
    assert_eq!(
        found,
        [
            "popular-items_size-1pct_seed-7",
            "popular-items_size-2GB_seed-7"
        ]
    );
}

#[test]
fn set_fixes_a_varied_key_and_the_last_set_wins() {
    assert_eq!(
        names(GRID, &["cache.size=5%"], &["cache.size=1%,2%"]),
        ["pull", "push"]
    );
    assert_eq!(
        names(
            GRID,
            &["cache.size=5%", "policy.name=pull", "policy.name=push"],
            &[]
        ),
        ["push"]
    );
}

#[test]
fn quotes_keep_a_comma_within_a_value() {
    let found = runs(
        SYNTHETIC,
        &[],
        &["network.origin=Nuku'alofa, \"Washington, DC\",'a,b'"],
    )
    .unwrap();
    let origins: Vec<_> = found
        .into_iter()
        .filter_map(|run| run.scenario.network.origin)
        .collect();
    assert_eq!(origins, ["Nuku'alofa", "Washington, DC", "a,b"]);
}

#[test]
fn bad_variations_are_refused() {
    let cause = |varies: &[&str]| runs(SYNTHETIC, &[], varies).unwrap_err().cause;
    assert!(cause(&["seed=1,2,"]).contains("missing"));
    assert!(cause(&["seed=1", "seed=2"]).contains("twice"));
    assert!(cause(&["cache.eviction=lru,lfu,fofo"]).contains("`fofo`"));
    let many = vec!["1"; 101].join(",");
    assert!(
        cause(&[&format!("seed={many}"), &format!("policy.top_zones={many}")]).contains("10000")
    );
}

#[test]
fn a_path_starts_from_where_it_was_written() {
    let directory = tempfile::tempdir().unwrap();
    let (file, requests) = (
        directory.path().join("s.toml"),
        directory.path().join("r.csv"),
    );
    fs::write(
        &file,
        "[workload]\nrequests = './r.csv'\nusers = 'gone.csv'",
    )
    .unwrap();
    fs::write(&requests, "").unwrap();

    let run = runs_of(Source::File(&file), &["workload.users=Cargo.toml"], &[])
        .unwrap()
        .remove(0);
    assert_eq!(run.scenario.workload.requests, Some(requests));
    assert_eq!(
        run.scenario.workload.users,
        Some(env::current_dir().unwrap().join("Cargo.toml"))
    );

    let error = runs_of(Source::File(&file), &[], &[]).unwrap_err();
    assert_eq!(
        (error.origin, error.line),
        (Some(file.display().to_string()), Some(3))
    );
    assert!(error.cause.contains("gone.csv"));
}

#[test]
fn a_file_that_only_the_last_run_reads_must_exist() {
    let error = runs(SYNTHETIC, &[], &["network.sites=limelight,gone.csv"]).unwrap_err();
    assert!(error.cause.contains("gone.csv"));
}

#[test]
fn grids_follow_one_another_and_a_condition_thins_one() {
    let text = r#"
[workload.synthetic]
[policy]
name = "push"
[[vary]]
policy.name = ["pull", "push"]
[[vary]]
policy.closest_zones = ["1..2", 10]
policy.top_zones = "1..5:4"
where = "policy.top_zones <= policy.closest_zones"
"#;
    let pairs = [
        "closest-zones-1_top-zones-1",
        "closest-zones-2_top-zones-1",
        "closest-zones-10_top-zones-1",
    ];
    assert_eq!(
        names(text, &[], &[]),
        [&["pull", "push"][..], &pairs].concat()
    );
    let values = |run: &Run| {
        run.varied
            .iter()
            .map(|(_, value)| value.as_str())
            .collect::<Vec<_>>()
            .join(" ")
    };
    let all = runs(text, &[], &["seed=1..2"]).unwrap();
    assert_eq!(
        (all.len(), values(&all[1]), values(&all[4])),
        (10, "pull 2 10 5".into(), "push 1 1 1".into())
    );
    assert_eq!(
        runs(text, &["policy.top_zones=11"], &[]).unwrap_err().line,
        Some(10)
    );
}

#[test]
fn a_setting_has_one_spelling_in_all_grids() {
    let text = "[workload.synthetic]\n[[vary]]\npolicy.time_threshold = ['24 h', 'all']\n[[vary]]\nseed = [2]";
    let runs = resolve(Source::BuiltIn { name: "test", text }, &[], &[]).unwrap();
    assert!(
        runs.iter()
            .map(|run| &run.varied[0].1)
            .eq(["24 h", "all", "24 h"])
    );
}
