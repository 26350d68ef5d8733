//! The bill, worked out by hand. Objects have 3 MB, the origin is at Oslo, and Rome is the shield.

use crate::fleet::QUICK_LINKS;
use crate::harness::{Case, number};

const PRICES: &str = "[prices]\norigin_gb = 1000\ntransfer_gb = 100\ndelivery_gb = 10\nstorage_gb_month = 432000\n\
    peak_mbps_month = [[0, 43200], [0.05, 4320]]\n";
const FLAGS: &str =
    "scenario.toml --out out --overwrite --set network.shields=Rome --set workload.object_size=3MB";

fn priced(requests: &str) -> Case {
    let case = Case::three_sites(requests);
    case.write("scenario.toml", &(case.read("scenario.toml") + PRICES));
    case
}

#[test]
fn each_part_of_the_bill_is_the_same_in_every_mode() {
    // The trace lasts ten minutes, which is 1/4,320 of a month.
    let case = priced("0,luis,a\n300,luis,b\n600,luis,a\n");
    // The sender's price counts, so Lima's has no effect.
    case.write(
        "sites.csv",
        "site;lat;lon;servers;transfer_gb\nOslo;60;11;1;\nRome;42;12;1;200,0\nLima;-12;-77;1;7\n",
    );
    // Two caches hold 3 MB for all of the trace, and 3 MB for half of it.
    let storage = 2.0 * 0.0045 * 100.0;
    // At each of the three sites, 3 MB in five minutes are 0.08 Mbit/s.
    let peak = 3.0 * (0.05 * 10.0 + 0.03 * 1.0);
    let parts = [
        ("origin", 6.0),
        ("transfer", 1.2),
        ("delivery", 0.09),
        ("storage", storage),
        ("peak", peak),
    ];
    let total = ("total", parts.iter().map(|(_, cost)| cost).sum());
    for command in ["simulate", "run", "run --set replay.control=live"] {
        let printed = case
            .tailcast(&format!("{command} {FLAGS} {QUICK_LINKS}"))
            .expect_status(0)
            .stdout;
        let cost = &case.summary("pull")["cost"];
        for (name, expected) in parts.into_iter().chain([total]) {
            assert!(
                (cost[name].as_f64().unwrap() - expected).abs() < 1e-9,
                "{command}: {name} in {cost}"
            );
        }
        assert!(
            printed.contains("9.78") && printed.contains("from the origin"),
            "{printed}"
        );
    }
    assert!((number(&case.table("out/results.csv")[0], "cost_total") - total.1).abs() < 1e-6);
    assert!(case.read("out/report.html").contains("9.78"));
}

#[test]
fn a_trace_too_sparse_for_its_percentile_says_so() {
    let case = priced("0,luis,a\n86400,luis,a\n").beside_others();
    case.tailcast(&format!("simulate {FLAGS}")).expect_status(0);
    let summary = case.summary("pull");
    assert_eq!(summary["cost"]["peak"], 0.0);
    assert!(
        summary["warnings"]
            .to_string()
            .contains("is 0 at 3 of the 3 sites"),
        "{summary}"
    );
}

#[test]
fn prices_change_no_other_result() {
    let case = Case::empty().beside_others();
    let summaries = ["", "--set prices.origin_gb=1"].map(|price| {
        let line = format!("simulate quickstart --set policy.name=expected-gain --set cache.size=1% --out out --overwrite {price}");
        case.tailcast(&line).expect_status(0);
        (case.summary("expected-gain"), case.read("out/runs/expected-gain/requests.csv"))
    });
    let [(plain, plain_log), (mut priced, priced_log)] = summaries;
    let added =
        ["cost", "layers", "expired"].map(|field| priced.as_object_mut().unwrap().remove(field));
    assert!(added[0].is_some() && plain["evictions"].as_u64() > Some(0) && plain_log == priced_log);
    assert_eq!(plain, priced);
}
