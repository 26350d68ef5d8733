//! Each policy on a case worked out by hand, over sockets and in the simulator.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::compatibility::{RELEASED, roots_of_examples};
use crate::harness::{Case, MODES, Row, Started, assert_on_time, column, in_repository, number};

/// Oslo and Rome are an hour ahead of UTC, and Lima five behind.
pub fn social_case(requests: &str, follows: &str, more_users: &str) -> Case {
    let case = Case::light().with_three_sites("");
    let header = if requests.contains(",post") {
        "time,user,object,kind"
    } else {
        "time,user,object"
    };
    let rows = |text: &str| text.replace(' ', "\n");
    case.write("requests.csv", &format!("{header}\n{}\n", rows(requests)));
    case.write(
        "follows.csv",
        &format!("follower,followee\n{}\n", rows(follows)),
    );
    case.write(
        "users.csv",
        &format!(
            "user,zone\nolga,Oslo\nrita,Rome\nluis,Lima\n{}\n",
            rows(more_users)
        ),
    );
    case
}

/// Expects the outcomes in every mode, and hands each run to `check`. `keys` are for `--set`.
#[track_caller]
pub fn expect(
    case: &Case,
    policy: &str,
    keys: &str,
    outcomes: &str,
    check: impl Fn(&[Row], &Value),
) {
    let sets: String = keys
        .split_whitespace()
        .map(|key| format!(" --set {key}"))
        .collect();
    for mode in MODES {
        let args = format!("--set workload.follows=follows.csv --set policy.name={policy}{sets}");
        let (rows, summary) = (case.rows_in(mode, policy, &args), case.summary(policy));
        assert_eq!(
            column(&rows, "outcome").join(" "),
            outcomes,
            "{mode} {policy} {keys}"
        );
        if mode != "simulate" {
            assert_every_byte_crossed_a_socket(&summary);
        }
        if summary["warm_up_requests"] == 0 {
            assert_copies_add_up(case, policy);
        }
        check(&rows, &summary);
    }
}

/// For a run with no warm-up.
#[track_caller]
pub fn assert_copies_add_up(case: &Case, run: &str) {
    let (copies, summary) = (
        case.table(&format!("out/runs/{run}/copies.csv")),
        case.summary(run),
    );
    let bytes = |used| -> f64 {
        let rows = copies.iter().filter(|row| row["used"] == used);
        rows.map(|row| number(row, "bytes")).sum()
    };
    assert_eq!(summary["copies"], copies.len());
    assert_eq!(summary["bytes"]["copied"], bytes("true") + bytes("false"));
    assert_eq!(summary["bytes"]["copied_unused"], bytes("false"));
}

#[track_caller]
pub fn assert_every_byte_crossed_a_socket(summary: &Value) {
    let bytes = ["delivered", "from_origin", "between_surrogates"]
        .map(|part| summary["bytes"][part].as_u64().unwrap());
    assert_eq!(summary["payload_sent"], bytes.iter().sum::<u64>());
}

pub fn copies(count: u64) -> impl Fn(&[Row], &Value) {
    move |_, summary| assert_eq!(summary["copies"], count)
}

#[track_caller]
fn assert_modelled(rows: &[Row], ideal: &[f64]) {
    let modelled = rows.iter().map(|row| number(row, "modelled_ms"));
    assert_eq!(Vec::from_iter(modelled), ideal);
}

#[test]
fn copies_csv_says_where_each_copy_went_and_whether_it_was_used() {
    let case = social_case("0,olga,=a 9.5,rita,b 20,rita,=a", "rita,olga", "");
    let keys = "network.redirection=origin workload.object_size=1000";
    expect(&case, "push", keys, "miss miss hit", |_, _| {
        assert_eq!(
            case.read("out/runs/push/copies.csv"),
            "time,site,surrogate,object,source,bytes,used\n\
             0,Rome,Rome-1,'=a,origin,1000,true\n\
             0,Lima,Lima-1,'=a,origin,1000,false\n\
             9.5,Oslo,Oslo-1,b,origin,1000,false\n\
             9.5,Lima,Lima-1,b,origin,1000,false\n"
        );
    });
}

#[test]
fn the_lobby_index_can_rank_groups_the_other_way() {
    // Two of Luis's followers have two followers each; Rita has one follower.
    let follows = "olga,rita rita,olga olga,luis luis,olga otto,luis olga,otto rita,otto";
    let case = social_case("0,olga,a 10,rita,a 20,luis,a", follows, "");
    case.write(
        "users.csv",
        "user,zone,authority\nolga,Oslo,0\notto,Oslo,0\nrita,Rome,0.01\nluis,Lima,0\n",
    );
    expect(
        &case,
        "social-prefetcher",
        "policy.top_zones=1",
        "miss hit miss",
        copies(1),
    );
    expect(
        &case,
        "social-prefetcher",
        "policy.top_zones=1 policy.ranking=lobby",
        "miss miss hit",
        copies(1),
    );
}

#[test]
fn efficient_timing_skips_or_defers_a_copy_at_either_ends_peak() {
    // In UTC, Oslo's peak is from 17:00 to 22:00, and Lima's from 23:00 to 04:00.
    let hours = [
        (10.0, "olga,a"),
        (11.0, "luis,a"),
        (18.0, "olga,b"),
        (18.1, "olga,c"),
        (21.9, "luis,b"),
        (22.1, "luis,c"),
        (23.5, "olga,d"),
        (28.1, "luis,d"),
    ];
    let requests = hours.map(|(hour, rest)| format!("{:.0},{rest}", hour * 3_600.0));
    let case = social_case(&requests.join(" "), "olga,luis luis,olga", "");
    let keys = "policy.authority_threshold=9";
    expect(
        &case,
        "efficient-timing",
        keys,
        "miss hit miss miss miss miss miss miss",
        copies(1),
    );
    expect(
        &case,
        "efficient-timing",
        &format!("{keys} policy.defer=true"),
        "miss hit miss miss miss hit miss hit",
        copies(3),
    );
}

#[test]
fn predictive_copies_to_the_likeliest_groups_or_for_a_high_score_to_all() {
    // Olga's Score is ln 4, and with no history the largest audience is the likeliest.
    let case = social_case(
        "0,olga,a 10,rita,a 20,luis,a",
        "rita,olga rosa,olga luis,olga",
        "rosa,Rome",
    );
    expect(
        &case,
        "predictive",
        "policy.top_zones=1 policy.score_threshold=1.39",
        "miss hit miss",
        copies(1),
    );
    expect(
        &case,
        "predictive",
        "policy.top_zones=1 policy.score_threshold=1.38",
        "miss hit hit",
        copies(2),
    );
}

#[test]
fn an_upload_is_served_from_its_site_and_counts_in_that_sites_traffic() {
    let case = social_case("0,rita,a 10,luis,a 20,luis,b 30,olga,b", "rita,olga", "");
    case.write(
        "objects.csv",
        "object,size,views\na,1250000,1099\nb,2500000,1100\n",
    );
    let keys = "network.content=uploader network.rtt=30ms workload.objects=objects.csv";
    expect(&case, "pull", keys, "hit miss hit miss", |rows, summary| {
        assert_eq!(
            column(rows, "source"),
            ["Rome-1", "Rome-1", "Lima-1", "Lima-1"]
        );
        assert_modelled(rows, &[130.0, 160.0, 230.0, 260.0]);
        let figures = |class: &str| {
            ["penalties", "p95_up_bytes"]
                .map(|name| summary["by_popularity"][class][name].as_u64().unwrap())
        };
        assert_eq!(
            ["all", "long_tail", "popular"].map(figures),
            [[2, 3_750_000], [1, 1_250_000], [1, 2_500_000]]
        );
        let lima = json!({"name": "Lima", "p95_up_bytes": 2_500_000, "p95_down_bytes": 1_250_000});
        assert_eq!(summary["by_popularity"]["all"]["sites"][2], lima);
        assert_eq!(summary["bytes"]["from_origin"], 0);
    });
    for mode in ["simulate", "run"] {
        assert_on_time(|| {
            let sets = keys.replace(' ', " --set ");
            case.tailcast(&format!(
                "{mode} scenario.toml --out out --overwrite --set {sets}"
            ))
            .expect_status(0);
            let rows = case.requests("pull");
            let late = |(row, ideal)| number(row, "buffering_ms") - ideal;
            rows.iter()
                .zip([45.0, 75.0, 60.0, 90.0])
                .map(late)
                .collect()
        });
    }
    expect(&case, "push", keys, "hit hit hit hit", copies(4));
}

#[test]
fn the_95th_percentile_leaves_out_the_busiest_bin_in_twenty() {
    // Lima pulls three objects in the first of 20 bins, two in the second, and none after.
    let case = social_case(
        "0,luis,a 1,luis,b 2,luis,c 300,luis,d 301,luis,e 5999,luis,a",
        "rita,olga",
        "",
    );
    expect(
        &case,
        "pull",
        "workload.object_size=1000",
        "miss miss miss miss miss hit",
        |_, summary| {
            assert_eq!(summary["by_popularity"]["all"]["p95_down_bytes"], 2_000);
        },
    );
}

#[test]
fn tailgate_copies_by_what_it_knows() {
    // One follower who reads ten times a day is expected within 27 bins, or 8,100 s.
    let case = social_case(
        "0,olga,a,post 8200,rita,a,view 9000,olga,a,view",
        "rita,olga",
        "",
    );
    let keys = |information| format!("network.content=uploader policy.information={information}");
    expect(
        &case,
        "tailgate",
        &keys("imperfect-reads"),
        "hit hit hit",
        copies(1),
    );
    expect(&case, "tailgate", &keys("none"), "hit hit hit", copies(2));
    case.write("follows.csv", "follower,followee\nrita,olga\nluis,olga\n");
    expect(
        &case,
        "tailgate",
        &keys("imperfect-reads"),
        "hit hit hit",
        copies(2),
    );
    expect(
        &case,
        "tailgate",
        &keys("perfect-reads"),
        "hit hit hit",
        copies(1),
    );
}

#[test]
fn tailgate_spreads_twelve_uploads_over_the_twelve_bins_before_they_are_read() {
    let each = |row: fn(u32) -> String| (0..12).map(row).collect::<Vec<_>>().join(" ");
    let requests = format!(
        "{} {}",
        each(|n| format!("150,u{n},o{n},post")),
        each(|n| format!("3600,rita,o{n},view"))
    );
    let case = social_case(
        &requests,
        &each(|n| format!("rita,u{n}")),
        &each(|n| format!("u{n},Oslo")),
    );
    let keys =
        "network.content=uploader policy.information=perfect-reads workload.object_size=1000";
    expect(
        &case,
        "tailgate",
        keys,
        &["hit"; 24].join(" "),
        |_, summary| {
            assert_eq!(summary["by_popularity"]["all"]["p95_up_bytes"], 1_000);
        },
    );
}

#[test]
fn psar_replicates_near_friends_then_by_the_hour_and_reduces_after_a_quiet_day() {
    let requests = "0,olga,a,post 10,luis,a,view 20,rita,a,view 4000,rita,a,view 100000,luis,a,view 100010,rita,a,view";
    let case = social_case(requests, "luis,olga lola,olga rita,olga", "lola,Lima");
    // Lima is closest to the friends. The index, ln 3, passes 0.8 for one region, so Rome follows.
    let keys = "cache.keep_misses=false policy.c1=1 policy.c2=3";
    expect(
        &case,
        "psar",
        keys,
        "miss hit miss hit miss hit",
        |_, summary| assert_eq!([&summary["copies"], &summary["discards"]], [2, 1]),
    );
    expect(
        &case,
        "psar",
        &format!("{keys} policy.reduce_replicas=false"),
        "miss hit miss hit hit hit",
        copies(2),
    );
    expect(
        &case,
        "psar",
        &format!("{keys} policy.c2=2"),
        "miss hit miss miss hit miss",
        copies(1),
    );
    // The least loaded regions are the first listed: Oslo, then Rome.
    expect(
        &case,
        "popularity-replication",
        keys,
        "joined miss miss hit miss hit",
        copies(2),
    );
}

#[test]
fn a_copy_that_meets_a_miss_passing_through_is_made_after_it() {
    let case = social_case(
        "0,olga,a,post 3599.999,rita,a,view 3700,rita,a,view",
        "luis,olga lola,olga rita,olga",
        "lola,Lima",
    );
    expect(
        &case,
        "psar",
        "cache.keep_misses=false policy.c1=1 policy.c2=3",
        "miss miss hit",
        copies(2),
    );
}

#[test]
fn random_replication_reaches_one_more_region_an_hour() {
    let case = social_case(
        "0,olga,a,post 3700,olga,a,post 7300,rita,a,view 7301,luis,a,view",
        "rita,olga",
        "",
    );
    expect(
        &case,
        "random-replication",
        "network.content=uploader",
        "hit hit hit hit",
        copies(2),
    );
}

#[test]
fn a_reserved_share_is_enforced_and_lent_when_unused() {
    // Three posts against one: `a` gets three quarters of the link for its 400 ms, then `b` all.
    let requests =
        "0,olga,a,post 1,olga,a,post 2,olga,a,post 3,olga,b,post 10,olga,a,view 10,olga,b,view";
    let case = social_case(requests, "rita,olga", "");
    let keys = "network.rtt=0ms workload.object_size=5MB";
    for (reserves, first_ends) in [(true, 533.0), (false, 800.0)] {
        let keys = format!("{keys} policy.reserve_bandwidth={reserves}");
        expect(
            &case,
            "popularity-replication",
            &keys,
            "miss hit hit miss hit hit",
            |rows, _| {
                for (row, ideal) in rows[4..].iter().zip([first_ends, 800.0]) {
                    // A turn is up to three chunks of 5 ms, and either may take the first.
                    let error = number(row, "modelled_ms") - ideal;
                    assert!(error.abs() <= 20.0, "{ideal}: {row:?}");
                }
            },
        );
    }
}

#[test]
fn peers_serve_friends_first_over_their_own_uplinks() {
    // Otto is a friend of Olga and of Rita. Luis knows nobody.
    let requests = "0,olga,a 10,rita,a 20,otto,a 30,luis,a 40,olga,b 50,otto,b 60,olga,a";
    let case = social_case(requests, "otto,olga rita,otto", "otto,Oslo");
    let keys = "peers.cache_objects=1 network.rtt=30ms workload.object_size=250000";
    expect(
        &case,
        "pull",
        keys,
        "miss peer peer miss miss peer peer",
        |rows, summary| {
            assert_eq!(
                column(rows, "source"),
                ["origin", "olga", "olga", "Oslo-1", "origin", "olga", "rita"]
            );
            // 100 ms at 20 Mbit/s, after one round trip within a group or three between sites.
            assert_modelled(rows, &[80.0, 190.0, 130.0, 80.0, 80.0, 130.0, 190.0]);
            let sources = &summary["sources"];
            assert_eq!(sources["peers_by_social_hops"], json!([2, 2, 0]));
            assert_eq!(
                [&sources["peer_hit_ratio"], &sources["peers"]["local_ratio"]],
                [4.0 / 7.0, 0.5]
            );
            // Servers answer three of the requests, and one of the three crosses the widest distance,
            // from Oslo to Lima.
            assert!(
                (sources["servers"]["normalised_distance"].as_f64().unwrap() - 1.0 / 3.0).abs()
                    < 1e-6
            );
        },
    );
    expect(
        &case,
        "pull",
        &format!("{keys} peers.reach=1"),
        "miss miss peer miss miss peer hit",
        copies(0),
    );
}

#[test]
fn the_oracle_copies_only_what_is_asked_for_and_is_the_yardstick() {
    let case = social_case("0,olga,a 100,rita,a 200,luis,b", "rita,olga", "");
    expect(&case, "oracle", "", "miss hit hit", |_, summary| {
        assert_eq!(
            [&summary["copies"], &summary["bytes"]["copied_unused"]],
            [2, 0]
        )
    });
    // `push` saves one of three round trips, and no policy the first; tiny objects take no time to speak of.
    let args =
        "--vary policy.name=pull,push,oracle --set network.rtt=30ms --set workload.object_size=1";
    let printed = case
        .tailcast(&format!("simulate scenario.toml --out all {args}"))
        .expect_status(0)
        .stdout;
    let page = std::fs::read_to_string(case.path("all/report.html")).unwrap();
    assert!(
        printed.contains("33% of the way to the oracle"),
        "{printed}"
    );
    assert!(
        page.contains("push has the shortest")
            && page.contains("33% of the way from pull to the oracle")
    );
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_example_copies_to_a_group_with_ten_followers() {
    let each = |row: fn(u32) -> String| (0..9).map(row).collect::<Vec<_>>().join(" ");
    let follows = format!("rita,olga luis,olga {}", each(|n| format!("r{n},olga")));
    let case = social_case(
        "0,olga,a 10,rita,a 20,luis,a",
        &follows,
        &each(|n| format!("r{n},Rome")),
    );
    let start = |root: &str, address: &str| {
        let mut python = Command::new("python3");
        python.args(["-B", "examples/policy/followers.py", address]);
        python
            .env("PYTHONPATH", "proto")
            .current_dir(in_repository(root));
        let piped = python.stdout(Stdio::piped()).stderr(Stdio::piped());
        Started::from(piped.spawn().unwrap())
    };
    for root in roots_of_examples() {
        let mut policy = start(root, "127.0.0.1:0");
        let mut said = BufReader::new(policy.child().stdout.take().unwrap()).lines();
        let address = format!("127.0.0.1:{}", said.next().unwrap().unwrap());
        let key = format!("policy.address={address}");
        expect(&case, "external", &key, "miss hit miss", |_, summary| {
            assert_eq!(summary["copies"], 1);
            assert!(!summary["warnings"].to_string().contains("servers listen"));
        });
        let external = format!("scenario.toml --set policy.name=external --set {key}");

        // The first release's example shares its port, which only tailcast can notice.
        let mut second = start(root, &address);
        if root == RELEASED[0].folder {
            BufReader::new(second.child().stdout.take().unwrap())
                .lines()
                .next();
            case.tailcast(&format!("simulate {external} --out twice"))
                .expect_status(0);
            assert!(
                case.read("twice/report.html")
                    .contains("2 servers listen at")
            );
        } else {
            second
                .finish()
                .expect_status(1)
                .expect_message("cannot listen on");
            drop(policy);
            case.tailcast(&format!("run {external} --out dead --overwrite"))
                .expect_status(1)
                .expect_message("cannot be reached");
        }
    }
}

fn python_policy(script: &std::path::Path) -> (Started, String) {
    let mut python = Command::new("python3");
    python
        .arg("-B")
        .arg(script)
        .arg("127.0.0.1:0")
        .env("PYTHONPATH", in_repository("examples/policy"));
    let mut policy = Started::from(python.stdout(Stdio::piped()).spawn().unwrap());
    let port = BufReader::new(policy.child().stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    (policy, format!("--set policy.address=127.0.0.1:{port}"))
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_learner_beats_pull() {
    let (case, (_policy, address)) = (
        Case::empty().beside_others(),
        python_policy(&in_repository("examples/policy/learner.py")),
    );
    case.tailcast(&format!(
        "simulate quickstart --vary policy.name=pull,external {address} --out out"
    ))
    .expect_status(0);
    let waits = Vec::from_iter(
        case.table("out/results.csv")
            .iter()
            .map(|run| number(run, "response_ms_mean")),
    );
    assert!(waits[1] < 0.95 * waits[0], "{waits:?}");
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn a_python_policy_hears_of_sessions_and_prices_and_copies_a_prefix_and_discards_in_every_mode() {
    let case = Case::three_sites("0,rita,a\n30,luis,a\n7200,rita,b\n10800,rita,a\n");
    case.write(
        "policy.py",
        "from tailcast_policy import *
def decide(cdn, news, heard):
    assert (cdn.sites[0].origin_gb, cdn.segment_s) == (0.09, 0.1) and cdn.sites[2].origin_rtt_s > 0
    if isinstance(news, Segment) and news.segment == 0 and news.wait_s > 0 and not heard:
        heard.add(news.object_id)
        cdn.copy(news.object_id, 2, prefix_s=0.1)
        cdn.discard(news.object_id, news.group, delay_s=60)
serve(decide, set, reports=True)",
    );
    let (_policy, address) = python_policy(&case.path("policy.py"));
    let keys = "--set policy.name=external --set prices.origin_gb=0.09 --set video.segment=100ms --set video.duration=200ms --set video.bitrates=4Mbit/s --set video.retention=all";
    for command in ["simulate", "run", "run --set replay.control=live"] {
        case.tailcast(&format!(
            "{command} scenario.toml --out out --overwrite {keys} {address}"
        ))
        .expect_status(0);
        let outcomes = column(&case.requests("external"), "outcome").join(" ");
        assert_eq!(
            outcomes, "miss miss hit miss miss miss miss miss",
            "{command}"
        );
        assert_eq!(
            column(&case.table("out/runs/external/copies.csv"), "bytes"),
            ["50000"],
            "{command}"
        );
    }
}
