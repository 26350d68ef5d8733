//! Shields, slices, expiry and `cache.min_uses`, on cases worked out by hand. An object takes 100 ms on a link,
//! and every round trip is 30 ms. The origin is at Oslo.

use rustix::process::{Signal, kill_process};
use serde_json::{Value, json};

use crate::fleet::QUICK_LINKS;
use crate::harness::{Case, MODES, column, number};
use crate::policies::social_case;

const FLAGS: &str = "--set network.rtt=30ms --set workload.object_size=1250000";
const SHIELD: &str = "--set network.shields=Rome";

/// Expects each request's outcome and source in every mode, and hands each summary to `check`.
#[track_caller]
fn expect(case: &Case, flags: &str, expected: &[&str], check: impl Fn(&Value)) {
    for mode in MODES {
        let rows = case.rows_in(mode, "pull", &format!("{FLAGS} {flags}"));
        let found = rows
            .iter()
            .map(|row| format!("{} {}", row["outcome"], row["source"]));
        assert_eq!(Vec::from_iter(found), expected, "{mode} {flags}");
        check(&case.summary("pull"));
    }
}

fn add_script(case: &Case, fault: &str) {
    let scenario = case.read("scenario.toml");
    case.write(
        "scenario.toml",
        &format!("{scenario}[faults]\nscript = [\"{fault}\"]\n"),
    );
}

#[test]
fn bytes_stream_through_a_shield_which_also_serves_its_own_users() {
    let case = Case::light().with_three_sites("0,luis,a\n1,rita,a\n2,olga,a\n3,luis,a\n");
    let expected = ["miss origin", "hit Rome-1", "miss Rome-1", "hit Lima-1"];
    expect(&case, SHIELD, &expected, |summary| {
        let shield = json!({"requests": 2, "hits": 1, "joined": 0, "misses": 1, "bytes": 2_500_000, "hit_bytes": 1_250_000});
        assert_eq!(summary["layers"]["shield"], shield);
        assert_eq!(
            summary["layers"]["origin"],
            json!({"requests": 1, "bytes": 1_250_000})
        );
        assert_eq!(summary["layers"]["edge"]["hits"], 2);
    });
    // Each leg adds its round trip, and the transfer is paid for once.
    let times = ["190.000", "130.000", "160.000", "130.000"];
    assert_eq!(
        column(
            &case.rows_in("run", "pull", &format!("{FLAGS} {SHIELD}")),
            "modelled_ms"
        ),
        times
    );
}

#[test]
fn concurrent_misses_share_a_pull_at_each_layer() {
    let case = Case::light().with_three_sites("0,luis,a\n0.04,luis,a\n0.08,olga,a\n");
    for command in ["simulate", "run", "run --set replay.control=live"] {
        case.tailcast(&format!(
            "{command} scenario.toml --out out --overwrite {FLAGS} {SHIELD}"
        ))
        .expect_status(0);
        assert_eq!(
            column(&case.requests("pull"), "outcome"),
            ["miss", "joined", "miss"],
            "{command}"
        );
        let layers = &case.summary("pull")["layers"];
        assert_eq!(
            [&layers["shield"]["joined"], &layers["origin"]["requests"]],
            [1, 1],
            "{command}"
        );
    }
}

#[test]
fn a_shield_that_is_down_or_cut_is_bypassed_and_then_used_again() {
    for effect in ["down", "cut"] {
        let case = Case::light()
            .with_three_sites("0,luis,a\n101,luis,b\n150,olga,b\n300,luis,c\n301,olga,c\n");
        add_script(&case, &format!("site Rome {effect} at 100 for 100 s"));
        let expected = [
            "miss origin",
            "miss origin",
            "miss origin",
            "miss origin",
            "miss Rome-1",
        ];
        expect(
            &case,
            &format!("{SHIELD} --set faults.deadline=100ms"),
            &expected,
            |summary| {
                assert_eq!([&summary["failed"], &summary["failed_over"]], [0, 1]);
                assert_eq!(
                    [
                        &summary["layers"]["shield"]["requests"],
                        &summary["layers"]["origin"]["requests"]
                    ],
                    [3, 4]
                );
            },
        );
    }
}

#[test]
fn a_shield_that_is_killed_is_bypassed() {
    let requests = (0..30).map(|nth| format!("{},luis,{nth}\n", f64::from(nth) / 10.0));
    let case = Case::light().with_three_sites(&String::from_iter(requests));
    let line = format!(
        "run scenario.toml --out out {SHIELD} {QUICK_LINKS} --set replay.pace=realtime --set cache.slice=50kB"
    );
    let run = case.start("tailcast", &line);
    kill_process(case.await_replay("pull")["Rome-1"], Signal::KILL).unwrap();
    run.finish().expect_message("Rome-1");
    let summary = case.summary("pull");
    assert_eq!([&summary["completed"], &summary["failed"]], [30, 0]);
    assert_eq!(summary["fidelity"]["verdict"], "incomplete");
}

#[test]
fn an_entry_expires_so_long_after_its_bytes_left_the_origin_whichever_cache_holds_it() {
    let case = Case::light().with_three_sites(
        "0,rita,a\n50,luis,a\n59,luis,a\n61,luis,a\n62,rita,a\n62,rita,b\n70,rita,b\n",
    );
    case.write("objects.csv", "object,ttl\nb,5\n");
    let flags = format!("{SHIELD} --set cache.ttl=1min --set workload.objects=objects.csv");
    let expected = [
        "miss origin",
        "miss Rome-1",
        "hit Lima-1",
        "miss origin",
        "hit Rome-1",
        "miss origin",
        "miss origin",
    ];
    expect(&case, &flags, &expected, |summary| {
        assert_eq!(summary["expired"], 3)
    });
}

#[test]
fn a_miss_is_kept_only_from_its_second_use_on() {
    let case = Case::light().with_three_sites("0,rita,a\n1,luis,a\n2,rita,a\n3,rita,a\n4,luis,a\n");
    let expected = [
        "miss origin",
        "miss origin",
        "miss origin",
        "hit Rome-1",
        "miss Rome-1",
    ];
    expect(&case, "--set cache.min_uses=2", &expected, |summary| {
        assert_eq!(summary["bytes"]["from_origin"], 3_750_000)
    });
}

#[test]
fn a_request_is_a_hit_only_if_all_its_slices_are_held() {
    let case = Case::light().with_three_sites("");
    let rows =
        "0,rita,a,0,10\n1,rita,a,249999,2\n2,rita,a,100,499900\n3,rita,a,1249999,1\n4,rita,a,0,1";
    case.write(
        "requests.csv",
        &format!("time,user,object,offset,length\n{rows}\n"),
    );
    // The cache has room for two slices, so the last evicts the first.
    let expected = [
        "miss origin",
        "miss origin",
        "hit Rome-1",
        "miss origin",
        "miss origin",
    ];
    expect(
        &case,
        "--set cache.slice=250kB --set cache.size=500kB",
        &expected,
        |summary| {
            assert_eq!(
                [
                    &summary["bytes"]["from_origin"],
                    &summary["bytes"]["delivered"]
                ],
                [1_000_000, 499_914]
            );
            assert_eq!(summary["evictions"], 2);
        },
    );
}

#[test]
fn every_policy_copies_slices_through_a_shield() {
    let hours = (0..60).map(|hour| {
        let (user, kind) = (
            ["olga", "luis", "rita"][hour % 3],
            ["post", "view", "share", "view"][hour % 4],
        );
        format!("{},{user},{},{kind}", hour * 3_600, hour / 4 % 9)
    });
    let follows = "luis,olga olga,luis rita,olga olga,rita luis,rita rita,luis";
    let case = social_case(&Vec::from_iter(hours).join(" "), follows, "");
    let keys = "--set workload.follows=follows.csv --set cache.slice=50kB --set cache.ttl=30h --set cache.min_uses=2 \
        --set cache.size=600kB --set policy.budget=100%";
    for policy in [
        "push",
        "regional-popularity",
        "expected-gain",
        "social-prefetcher",
        "popular-items",
        "efficient-timing",
        "predictive",
        "tailgate",
        "psar",
        "popularity-replication",
        "random-replication",
        "oracle",
    ] {
        let summaries = ["simulate", "run", "run --set replay.control=live"].map(|command| {
            let line = format!("{command} scenario.toml --out out --overwrite {SHIELD} {QUICK_LINKS} {keys} --set policy.name={policy}");
            case.tailcast(&line).expect_status(0);
            let (copies, summary) = (case.table(&format!("out/runs/{policy}/copies.csv")), case.summary(policy));
            assert_eq!(summary["bytes"]["copied"], copies.iter().map(|row| number(row, "bytes")).sum::<f64>(), "{policy}");
            summary
        });
        // A pull that is not kept must be shared by the same turns as in the plan.
        assert_eq!(summaries[0]["bytes"], summaries[1]["bytes"], "{policy}");
        for summary in summaries {
            assert!(
                summary["copies"].as_u64() > Some(0) && summary["failed"] == 0,
                "{policy}"
            );
            assert_eq!(
                summary["layers"]["shield"]["bytes"], summary["bytes"]["between_surrogates"],
                "{policy}"
            );
        }
    }
}

#[test]
fn a_needless_copy_does_not_overtake_the_one_that_made_it_so() {
    let case = social_case(
        "0,olga,a,post 100,olga,a,share 200,olga,a,share",
        "luis,olga",
        "",
    );
    let keys = "--set workload.follows=follows.csv --set policy.name=push --set policy.push_to=followers --set cache.slice=250kB";
    for mode in MODES {
        case.rows_in(mode, "push", &format!("{FLAGS} {keys}"));
        let mut copies = case.table("out/runs/push/copies.csv");
        copies.retain(|row| row["site"] == "Lima");
        assert_eq!(
            [column(&copies, "time"), column(&copies, "bytes")],
            [["0"], ["1250000"]],
            "{mode}"
        );
    }
}

#[test]
fn a_live_copy_leaves_the_first_slice_to_the_request_that_prompted_it() {
    let posts = (0..30).map(|nth| format!("{nth},olga,film{nth},post"));
    let case = social_case(&Vec::from_iter(posts).join(" "), "luis,olga", "");
    let keys = "--set workload.follows=follows.csv --set policy.name=push --set policy.push_to=followers --set cache.slice=250kB";
    for mode in ["simulate", "live"] {
        let rows = case.rows_in(mode, "push", &format!("{FLAGS} {keys}"));
        assert_eq!(column(&rows, "outcome"), ["miss"; 30], "{mode}");
        // Either may be the first at a later slice, but each is pulled once, in Oslo and in Lima.
        let bytes = &case.summary("push")["bytes"];
        let moved = ["from_origin", "between_surrogates"].map(|key| bytes[key].as_u64().unwrap());
        assert_eq!(moved[0] + moved[1], 2 * 30 * 1_250_000, "{mode}");
    }
}

#[test]
fn bad_values_are_refused_with_their_cause() {
    let case = Case::three_sites("0,rita,a\n").beside_others();
    case.write(
        "empty.csv",
        &case.read("sites.csv").replace("10.8,1", "10.8,0"),
    );
    case.write(
        "priced.csv",
        "site,lat,lon,servers,transfer_gb\nOslo,1,1,1,\nRome,2,2,1,-2\nLima,3,3,1,1\n",
    );
    for (keys, words) in [
        ("cache.slice=0", "cache.slice"),
        ("cache.ttl=0s", "cache.ttl"),
        ("cache.min_uses=0", "cache.min_uses"),
        ("prices.origin_gb=-1", "prices.origin_gb"),
        ("prices.peak_mbps_month=5=1", "no step that begins at 0"),
        ("network.shields=Rom", "Rome"),
        (
            "network.shields=Oslo --set network.sites=empty.csv",
            "has no surrogate to be a shield",
        ),
        ("network.sites=priced.csv", "line 3"),
        (
            "cache.ttl=1h --set peers.cache_objects=1",
            "peers.cache_objects",
        ),
        (
            "cache.slice=1 --set workload.object_size=1GB",
            "set cache.slice to 60 bytes or more",
        ),
    ] {
        case.tailcast(&format!("simulate scenario.toml --set {keys}"))
            .expect_status(2)
            .expect_message(words);
    }
}
