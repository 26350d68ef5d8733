//! Ranges, slices and shields, against the bytes that real nginx caches moved and against set arithmetic.

use std::collections::HashSet;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::harness::{Case, MODES, Row};

/// The bytes do not depend on the links, and these save time.
pub const QUICK_LINKS: &str = "--set network.bandwidth=1Gbit/s --set network.rtt=1ms";
const COUNTS: [&str; 3] = ["delivered", "from_origin", "between_surrogates"];

/// `run` is given the flags of each row of `nginx.csv`, and returns its summary.
pub fn assert_bytes_are_nginxs(case: &Case, mut run: impl FnMut(&str) -> Value) {
    let rows = case.table("nginx.csv");
    assert_eq!(rows.len(), 4);
    for row in rows {
        let flag = |column: &str, key| match row[column].as_str() {
            "" => String::new(),
            value => format!(" --set {key}={value}"),
        };
        let flags = flag("shield", "network.shields") + &flag("slice", "cache.slice");
        let summary = run(&flags);
        let ours = COUNTS.map(|name| summary["bytes"][name].to_string());
        assert_eq!(ours, COUNTS.map(|name| row[name].clone()), "{flags}");
        if flags.is_empty() {
            continue;
        }
        let layers = &summary["layers"];
        let of_layers = [&layers["edge"], &layers["origin"], &layers["shield"]];
        assert_eq!(
            of_layers.map(|layer| layer["bytes"].as_u64().unwrap_or(0).to_string()),
            ours
        );
    }
}

fn fleet() -> Case {
    let case = Case::empty();
    case.copy_in("tests/cases/fleet");
    case
}

#[test]
fn the_fleet_moves_the_bytes_that_nginx_did_in_every_mode() {
    let case = fleet();
    for [command, flag] in [
        ["simulate", ""],
        ["run", ""],
        ["run", "--set replay.control=live"],
    ] {
        assert_bytes_are_nginxs(&case, |flags| {
            let line = format!(
                "{command} scenario.toml --out out --overwrite {QUICK_LINKS} {flag} {flags}"
            );
            case.tailcast(&line).expect_status(0);
            case.summary("pull")
        });
    }
}

#[test]
#[ignore = "needs packet links"]
fn the_fleet_moves_the_bytes_that_nginx_did_on_packet_links() {
    let case = fleet();
    assert_bytes_are_nginxs(&case, |flags| {
        case.run(&format!(
            "--overwrite --set network.links=packet --set network.rtt=2ms {flags}"
        ));
        case.summary("pull")
    });
}

/// With room for everything, each cache pulls each slice that it is asked for once, however requests overlap.
#[test]
fn each_layer_pulls_the_set_of_slices_that_it_was_asked_for() {
    let case = Case::three_sites("").beside_others();
    for seed in 0..12 {
        let mut dice = ChaCha8Rng::seed_from_u64(seed);
        let slice = dice.random_range(1..=300_000_u64);
        let sizes = [(); 4].map(|()| dice.random_range(1..=5 * slice));
        let (mut trace, mut asked) = (
            "time,user,object,size,offset,length\n".to_owned(),
            HashSet::new(),
        );
        for nth in 0..40 {
            let (user, object) = (
                ["olga", "rita", "luis"][dice.random_range(0..3)],
                dice.random_range(0..4),
            );
            let (size, time) = (
                sizes[object],
                f64::from(nth) * [0.001, 0.1, 60.0][seed as usize % 3],
            );
            let offset = dice.random_range(0..size);
            let length = dice.random_range(1..=size - offset);
            trace += &format!("{time:.3},{user},{object},{size},{offset},{length}\n");
            asked.extend(
                (offset / slice..=(offset + length - 1) / slice).map(|index| (user, object, index)),
            );
        }
        case.write("requests.csv", &trace);
        case.rows_in(
            MODES[0],
            "pull",
            &format!("--set cache.slice={slice} --set network.shields=Rome"),
        );

        let bytes_of = |object: usize, index: u64| slice.min(sizes[object] - index * slice);
        let at_shield: HashSet<_> = asked
            .iter()
            .map(|&(_, object, index)| (object, index))
            .collect();
        let from_origin: u64 = at_shield
            .iter()
            .map(|&(object, index)| bytes_of(object, index))
            .sum();
        let at_others = asked.iter().filter(|(user, ..)| *user != "rita");
        let from_shield: u64 = at_others
            .map(|&(_, object, index)| bytes_of(object, index))
            .sum();
        let bytes = &case.summary("pull")["bytes"];
        assert_eq!(
            [&bytes["from_origin"], &bytes["between_surrogates"]],
            [from_origin, from_shield],
            "seed {seed}"
        );
    }
}

#[test]
fn a_range_of_a_huge_object_costs_only_the_slices_that_it_touches() {
    let case = Case::three_sites("").beside_others();
    let row = |nth: u64| format!("{nth},rita,{nth},10000000000,{},10\n", nth * 1_000_000 - 5);
    let rows = String::from_iter((1..=2_000).map(row));
    case.write(
        "requests.csv",
        &format!("time,user,object,size,offset,length\n{rows}"),
    );
    let rows: Vec<Row> = case.rows_in(MODES[0], "pull", "--set cache.slice=1kB");
    assert!(rows.iter().all(|row| row["bytes"] == "10"));
    assert_eq!(
        case.summary("pull")["bytes"]["from_origin"],
        2_000 * 2 * 1_000
    );
}
