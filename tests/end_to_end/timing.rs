//! Response times, outcomes and byte counts that can be worked out by hand.

use serde_json::json;

use crate::harness::{Case, MODES, column, number};

/// 100 ms of a link's time, and 30 ms between any two hosts.
const ROUND_FIGURES: &str = "--set workload.object_size=1250000 --set network.rtt=30ms";

#[test]
fn a_miss_adds_one_round_trip_and_four_hits_share_the_link() {
    for pace in ["fast", "realtime"] {
        let case = Case::light()
            .with_three_sites(&format!("0,rita,a\n0.5,rita,a\n{}", "1,rita,a\n".repeat(4)));
        let rows = case.run_on_time("pull", &format!("{ROUND_FIGURES} --set replay.pace={pace}"));
        assert_eq!(
            column(&rows, "outcome"),
            ["miss", "hit", "hit", "hit", "hit", "hit"]
        );
        assert_eq!(column(&rows[..2], "modelled_ms"), ["160.000", "130.000"]);
        let mut together: Vec<_> = rows[2..]
            .iter()
            .map(|row| number(row, "modelled_ms"))
            .collect();
        together.sort_by(f64::total_cmp);
        assert!((430.0..440.0).contains(&together[3]), "{together:?}");
        assert!(
            together[0] > 330.0,
            "they queued, and did not share: {together:?}"
        );
    }
}

#[test]
fn the_origins_link_is_shared_between_surrogates() {
    let case = Case::light().with_three_sites("0,rita,a\n0,luis,b\n");
    case.run_on_time("pull", ROUND_FIGURES);
    let last = case
        .requests("pull")
        .iter()
        .map(|row| number(row, "modelled_ms"))
        .fold(0.0, f64::max);
    assert!((260.0..266.0).contains(&last), "{last}");
}

#[test]
fn a_groups_link_is_shared_between_its_surrogates() {
    let objects = |time| {
        ["a", "b", "c", "d", "e", "f"]
            .map(|object| format!("{time},olga,{object}\n"))
            .concat()
    };
    let case = Case::light().with_three_sites(&(objects(0) + &objects(100)));
    case.write(
        "sites.csv",
        "site,lat,lon,servers\nOslo,59.9,10.8,8\nRome,41.9,12.5,1\nLima,-12.0,-77.0,1\n",
    );
    case.run_on_time(
        "pull",
        &format!("{ROUND_FIGURES} --set replay.surrogates_per_process=4"),
    );
    let hits = &case.requests("pull")[6..];
    assert!(
        hits.iter()
            .any(|row| row["surrogate"] != hits[0]["surrogate"])
    );
    let last = hits
        .iter()
        .map(|row| number(row, "modelled_ms"))
        .fold(0.0, f64::max);
    assert!((630.0..645.0).contains(&last), "{last}");
}

#[test]
fn misses_merge_and_pull_from_the_closest_holder() {
    for store in ["memory", "regenerate"] {
        let case = Case::light()
            .with_three_sites("0,luis,a\n0.05,luis,a\n100,rita,a\n200,olga,a\n300,olga,a\n");
        case.run_on_time(
            "pull",
            &format!("--set workload.object_size=1250000 --set cache.store={store}"),
        );
        let rows = case.requests("pull");
        assert_eq!(
            column(&rows, "outcome"),
            ["miss", "joined", "miss", "miss", "hit"]
        );
        assert_eq!(
            column(&rows, "source"),
            ["origin", "origin", "Lima-1", "Rome-1", "Oslo-1"]
        );

        let summary = case.summary("pull");
        let bytes = json!({
            "delivered": 6_250_000, "from_origin": 1_250_000, "between_surrogates": 2_500_000,
            "copied": 0, "copied_unused": 0, "from_peers": 0,
        });
        assert_eq!(summary["bytes"], bytes);
        assert_eq!(summary["payload_sent"], 10_000_000);
        assert_eq!(
            (&summary["hit_ratio"], &summary["local_ratio"]),
            (&json!(0.2), &json!(0.2))
        );
        assert_eq!(
            (&summary["store"], &summary["active_servers"]),
            (&json!(store), &json!(3))
        );
        // Lima sends three times what it pulls; Rome and Oslo send twice.
        let utility = (3f64.atan() + 2.0 * 2f64.atan()) / 3.0 * std::f64::consts::FRAC_2_PI;
        assert!((summary["mean_utility"].as_f64().unwrap() - utility).abs() < 1e-6);
    }
}

#[test]
fn redirection_to_the_origin_ignores_holders() {
    let case = Case::light().with_three_sites("0,luis,a\n100,rita,a\n200,olga,a\n");
    case.run_on_time("pull", "--set network.redirection=origin");
    assert_eq!(column(&case.requests("pull"), "source"), ["origin"; 3]);
}

#[test]
fn a_copy_helps_only_once_it_has_arrived() {
    let case = Case::light().with_three_sites("0,olga,a\n0.1,rita,a\n0.9,rita,a\n");
    case.run_on_time("push", &format!("{ROUND_FIGURES} --set policy.name=push"));
    assert_eq!(
        column(&case.requests("push"), "outcome"),
        ["miss", "joined", "hit"]
    );
    let summary = case.summary("push");
    assert_eq!(summary["copies"], 2);
    assert_eq!(summary["bytes"]["copied"], 2_500_000);
    assert_eq!(summary["bytes"]["copied_unused"], 1_250_000);
    assert_eq!(summary["bytes"]["from_origin"], 3_750_000);
}

#[test]
fn a_full_cache_evicts_and_an_object_larger_than_it_is_served() {
    let case = Case::light().with_three_sites(
        "0,olga,a\n1,olga,b\n2,olga,big\n3,olga,big\n4,olga,a\n5,olga,c\n6,olga,a\n7,olga,b\n",
    );
    case.write(
        "objects.csv",
        "object,size\na,1000\nb,1000\nc,1\nbig,2001\n",
    );
    case.run_on_time(
        "pull",
        "--set workload.objects=objects.csv --set cache.size=2000",
    );
    let outcomes = ["miss", "miss", "miss", "miss", "hit", "miss", "hit", "miss"];
    assert_eq!(column(&case.requests("pull"), "outcome"), outcomes);
    let summary = case.summary("pull");
    assert_eq!(summary["evictions"], 2);
    assert_eq!(summary["byte_hit_ratio"], 2_000.0 / 9_003.0);
}

#[test]
fn a_cache_that_keeps_nothing_has_no_hits() {
    let case = Case::light().with_three_sites("0,rita,a\n0.044,rita,a\n");
    case.run_on_time(
        "pull",
        "--set workload.object_size=125000 --set network.rtt=30ms --set cache.size=0",
    );
    assert_eq!(case.summary("pull")["hits"], 0);
}

#[test]
fn the_slowest_link_on_the_way_sets_the_time_in_both_modes() {
    for mode in ["simulate", "run"] {
        let case = Case::light().with_three_sites("0,rita,a\n10,rita,a\n20,luis,b\n30,luis,b\n");
        let scenario = std::fs::read_to_string(case.path("scenario.toml")).unwrap();
        let slow_rome = "[network.site_bandwidth]\nRome = \"25 Mbit/s\"\n";
        case.write("scenario.toml", &(scenario + slow_rome));
        let rates =
            "--set network.origin_bandwidth=50Mbit/s --set network.group_bandwidth=80Mbit/s";
        let rows = case.rows_in(mode, "pull", &format!("{ROUND_FIGURES} {rates}"));
        // 10 Mbit take 400 ms at Rome, 200 ms from the origin, and 125 ms into a group.
        assert_eq!(
            column(&rows, "modelled_ms"),
            ["460.000", "430.000", "260.000", "155.000"],
            "{mode}"
        );
    }
}

#[test]
fn a_topology_picks_the_holder_by_hops_and_prices_bytes_by_them() {
    for mode in ["simulate", "run"] {
        let case = Case::light().with_three_sites("0,rita,a\n10,luis,a\n20,olga,a\n");
        case.write("map.txt", "Oslo x 1\nx Rome 1\nOslo Lima 20\n");
        let topology = "--set network.rtt=topology --set network.topology=map.txt";
        let rows = case.rows_in(
            mode,
            "pull",
            &format!("--set workload.object_size=125000 {topology}"),
        );
        assert_eq!(column(&rows, "source"), ["origin", "Rome-1", "Lima-1"]);
        assert_eq!(column(&rows, "modelled_ms"), ["14.500", "54.500", "50.500"]);
        assert_eq!(
            case.summary("pull")["byte_hops"]["pulled"],
            (2 + 3 + 1) * 125_000
        );
    }
}

#[test]
fn bob_and_his_friends_get_the_outcomes_worked_out_by_hand() {
    let case = Case::light();
    case.copy_in("tests/cases/bob");
    let expected = case.table("expected.csv");
    for policy in ["pull", "push", "social-prefetcher", "popular-items"] {
        for mode in MODES {
            let rows = case.rows_in(mode, policy, &format!("--set policy.name={policy}"));
            assert_eq!(
                column(&rows, "outcome"),
                column(&expected, policy),
                "{mode} {policy}"
            );
            for name in ["time", "user", "object"] {
                assert_eq!(column(&rows, name), column(&expected, name));
            }
        }
    }
}

/// The origin is in Boston, and only Tokyo holds the object when Boston asks.
#[test]
fn closest_takes_the_origin_only_where_that_is_closer_than_every_holder() {
    let case = Case::light();
    case.copy_in("tests/cases/wrong-numbers/far-holder");
    case.write(
        "sites.csv",
        &(case.read("sites.csv") + "Osaka,34.7,135.5,1\n"),
    );
    case.write("users.csv", &(case.read("users.csv") + "osaka,Osaka\n"));
    case.write(
        "requests.csv",
        &(case.read("requests.csv") + "120,osaka,a,131072\n"),
    );
    for (redirection, in_boston) in [("cooperative", "Tokyo-1"), ("closest", "origin")] {
        for mode in MODES {
            let rows = case.rows_in(
                mode,
                "pull",
                &format!("--set network.redirection={redirection}"),
            );
            assert_eq!(
                column(&rows, "source"),
                ["origin", in_boston, "Tokyo-1"],
                "{mode}"
            );
            assert!(
                case.read("out/runs/pull/scenario.toml")
                    .contains(redirection)
            );
        }
        assert_eq!(case.summary("pull")["directory"]["missed_closer"], 0);
    }
}

#[test]
fn under_closest_a_farther_holder_stands_in_for_an_origin_that_is_cut_off() {
    let case = Case::light();
    case.copy_in("tests/cases/wrong-numbers/far-holder");
    crate::tcp::script(&case, "origin cut after 30 s");
    for mode in MODES {
        let rows = case.rows_in(
            mode,
            "pull",
            "--set network.redirection=closest --set faults.deadline=100ms",
        );
        assert_eq!(
            [&rows[1]["source"], &rows[1]["failovers"]],
            ["Tokyo-1", "1"],
            "{mode}"
        );
    }
}
