//! Slices, shields, expiry and the bill, under `serve`.

use std::collections::HashMap;
use std::time::Duration;

use super::{FAST_LINKS, Gateway, add_file, bobs_case};
use crate::fleet::assert_bytes_are_nginxs;
use crate::harness::{Case, number, wait_until};

const PULL: &str = "--content files --set policy.name=pull";

fn metric(gateway: &Gateway, name: &str) -> f64 {
    let text = String::from_utf8(gateway.get("/metrics").body().unwrap()).unwrap();
    let line = text
        .lines()
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    line.unwrap_or_else(|| panic!("no {name} in {text}"))
        .parse()
        .unwrap()
}

#[test]
fn the_fleet_moves_the_bytes_that_nginx_did_and_its_recording_simulates_to_the_same() {
    let case = Case::empty();
    case.copy_in("tests/cases/fleet");
    std::fs::create_dir(case.path("files")).unwrap();
    let (requests, mut films) = (case.table("requests.csv"), HashMap::new());
    for (seed, row) in (0..).zip(&requests) {
        films
            .entry(&row["object"])
            .or_insert_with(|| add_file(&case, &row["object"], seed, number(row, "size") as usize));
    }
    assert_bytes_are_nginxs(&case, |flags| {
        let _ = std::fs::remove_dir_all(case.path("out"));
        let gateway = Gateway::start(&case, &format!("{PULL} {FAST_LINKS} {flags}"));
        for row in &requests {
            let first = number(row, "offset") as usize;
            let last = first + number(row, "length") as usize - 1;
            let target = format!("GET /user/{}/{}", row["user"], row["object"]);
            let answer = gateway.ask(&target, &[&format!("Range: bytes={first}-{last}")], "");
            assert!(
                answer.body().unwrap() == films[&row["object"]][first..=last],
                "{row:?}"
            );
        }
        gateway.stop();
        case.tailcast("simulate out/workload/scenario.toml --out twin --overwrite")
            .expect_status(0);
        assert_eq!(
            case.json("twin/runs/pull/summary.json")["bytes"],
            case.summary("pull")["bytes"]
        );
        case.summary("pull")
    });
}

#[test]
fn an_entry_expires_and_the_metrics_name_the_shields_hits_and_the_cost() {
    let case = bobs_case();
    let clip = add_file(&case, "a", 1, 100_000);
    let keys = "--set network.shields=Paris --set cache.ttl=2s --set cache.slice=40kB --set prices.origin_gb=10000";
    let gateway = Gateway::start(&case, &format!("{PULL} {FAST_LINKS} {keys}"));
    gateway.expect("/user/bob/a", "fwd=miss; detail=\"origin\"", &clip);
    gateway.expect("/user/sid/a", "fwd=miss; detail=\"Paris-1\"", &clip);
    gateway.expect("/user/bob/a", "hit; detail=\"London-1\"", &clip);
    std::thread::sleep(Duration::from_millis(2_100));
    gateway.expect("/user/bob/a", "fwd=miss; detail=\"origin\"", &clip);
    wait_until("the last pull is counted", || {
        metric(&gateway, "tailcast_cost{part=\"origin\"}") == 2.0
    });
    gateway.stop();
    let summary = case.summary("pull");
    assert_eq!(
        [&summary["expired"], &summary["layers"]["shield"]["hits"]],
        [6, 3]
    );
    assert_eq!(summary["cost"]["total"], 2.0);
}
