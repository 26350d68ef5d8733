//! Web logs, cache traces and other networks' posts.

mod common;

use std::collections::HashSet;
use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_model::InputError;
use tailcast_workload::World;

use common::{
    ONE_REQUEST, assert_noted, assert_refused, edges, groups, log_case, read, requests, sizes,
    trace,
};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data");

#[track_caller]
fn log(settings: &str, text: impl AsRef<[u8]>) -> World {
    read(settings, &[("requests", text)]).unwrap()
}

/// A line of a Common log, `second` seconds after 1970 began.
fn common(second: u32, client: &str, request: &str, reply: &str) -> String {
    format!("{client} - - [01/Jan/1970:01:00:{second:02} +0100] \"{request} HTTP/1.1\" {reply}\n")
}

#[test]
fn the_same_requests_read_alike_in_every_format() {
    let combined = common(
        1,
        "::1",
        "GET /a?v=2",
        "200 50 \"-\" \"A [b] \\\"c\\\" 200 1\"",
    ) + &common(2, "b", "POST /a", "200 9")
        + &common(3, "b", "GET /lost", "404 9")
        + "b - - [01/Jan/1970:00:00:03 +0000] \"\\x16\\x03\" 400 0\n"
        + &common(4, "b", "GET /a?v=2", "304 -");
    let w3c = "#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query sc-status sc-bytes\n\
        1970-01-01 00:00:01 ::1 GET /a v=2 200 50\n\
        1970-01-01 00:00:02 b POST /a - 200 9\n\
        #Fields: time sc-status cs(User-Agent) cs-uri c-ip date sc-bytes\n\
        00:00:03 404 \"A b\" /lost b 1970-01-01 9\n\
        00:00:04\t304\tA b\t/a?v=2\tb\t1970-01-01\t180\n";
    let squid = "1.000     45 ::1 TCP_MISS/200 50 GET /a?v=2 - DIRECT/x image/png\n\
        2.000 1 b TCP_TUNNEL/200 9 CONNECT x:443 - DIRECT/x -\n\
        4.000 1 b TCP_IMS_HIT/304 180 GET /a?v=2 - NONE/- -\n";
    let cloudflare = r#"{"ClientIP":"::1","ClientRequestMethod":"GET","ClientRequestURI":"/a?v=2","EdgeStartTimestamp":"1970-01-01T00:00:01Z","EdgeResponseBytes":50,"EdgeResponseStatus":200}
{"ClientIP":"b","ClientRequestMethod":"GET","ClientRequestURI":"/lost","EdgeStartTimestamp":"1970-01-01T00:00:03Z","EdgeResponseStatus":404}
{"ClientIP":"b","ClientRequestMethod":"GET","ClientRequestURI":"/a?v=2","EdgeStartTimestamp":"1970-01-01T00:00:04Z","EdgeResponseBytes":180,"EdgeResponseStatus":304}"#;
    let nginx = r#"{"msec":"1.000","remote_addr":"::1","request":"GET /a?v=2 HTTP/2.0","status":"200","body_bytes_sent":"50"}
{"msec":"2.000","remote_addr":"b","request":"POST /a HTTP/2.0","status":"200","body_bytes_sent":"9"}
{"msec":"4.000","remote_addr":"b","request":"GET /a?v=2 HTTP/2.0","status":"304","body_bytes_sent":"0"}"#;
    let caddy = r#"[{"ts":1.0,"request":{"remote_ip":"::1","method":"GET","uri":"/a?v=2"},"size":50,"status":200},{"ts":4,"request":{"remote_ip":"b","method":"GET","uri":"/a?v=2"},"size":0,"status":304}]"#;
    let nested = r#"{"at":1,"who":{"ids":["::1"]},"what.is":{"name":"/a?v=2"},"n":50}
{"at":4,"who":{"ids":["b"]},"what.is":{"name":"/a?v=2"},"n":null}"#;
    let table = "Date,Time,IP,Verb,Path,Bytes Sent\n1970-01-01,0:00:01,::1,GET,/a?v=2,50\n\
        1970-01-01,0:00:02,b,POST,/a,9\n1970-01-01,0:00:04,b,get,/a?v=2,-";
    for (settings, text) in [
        ("", &*combined),
        ("", w3c),
        ("", squid),
        ("", cloudflare),
        ("", nginx),
        ("", caddy),
        (
            "requests_columns = 'time=at, user=who.ids.0, object=what.is.name, size=n'",
            nested,
        ),
        ("requests_columns = 'method=verb'", table),
    ] {
        let world = log(settings, text);
        assert_eq!(trace(&world), ["1 ::1 /a?v=2", "4 b /a?v=2"], "{text}");
        assert_eq!(sizes(&world), ["/a?v=2 50"], "{text}");
    }
    assert_noted(
        &log("", &combined),
        "leave out 3 of 5 requests: 1 POST, 1 other, 1 with 404.",
    );
}

#[test]
fn keys_choose_the_methods_statuses_query_strings_and_sizes() {
    let text = common(1, "a", "GET /x?1", "206 10")
        + &common(2, "a", "HEAD /x?2", "200 -")
        + &common(3, "a", "GET /x?3", "404 30");
    let objects = |settings| sizes(&log(settings, &text));
    assert_eq!(objects(""), ["/x?1 10"]);
    assert_eq!(
        objects("methods = ['get', 'HEAD']\nstatuses = 200"),
        ["/x?2 131072"]
    );
    assert_eq!(objects("statuses = '4xx 100-206'"), ["/x?1 10", "/x?3 30"]);
    assert_eq!(
        objects("statuses = 'any'\nquery_strings = 'drop'"),
        ["/x 30"]
    );
    assert_eq!(
        objects("statuses = 'any'\nquery_strings = 'drop'\nsizes = 'first'"),
        ["/x 10"]
    );
    let files = [("requests", &*text)];
    assert_refused(
        "statuses = 'any'\nquery_strings = 'drop'\nsizes = 'refuse'",
        &files,
        "workload.sizes",
    );
    assert_refused("methods = 'PUT'", &files, "no request counts");
    assert_refused("statuses = 'ok'", &files, "not a list of statuses");
}

#[test]
fn a_note_counts_the_ranges_that_are_kept() {
    let text = common(1, "a", "GET /x", "206 10")
        + &common(2, "a", "GET /x", "206 10")
        + &common(3, "a", "HEAD /x", "206 10")
        + &common(4, "a", "GET /y", "200 30");
    assert_noted(&log("", &text), "keeps 2 requests with the status 206");
    let notes = log("statuses = 200", &text).notes;
    assert!(
        !notes.iter().any(|note| note.contains("ranges")),
        "{notes:?}"
    );
}

#[test]
fn one_path_on_two_hosts_is_two_objects() {
    let text = common(1, "A.example:443 a", "GET /x", "200 1")
        + &common(2, "b.example:80 a", "GET /x", "200 2");
    assert_eq!(sizes(&log("", &text)), ["a.example/x 1", "b.example/x 2"]);
    assert_eq!(
        sizes(&log("requests_columns = 'host=none'", &text)),
        ["/x 2"]
    );
    assert_eq!(
        requests("", &common(1, "a, proxy", "GET /x", "200 1")),
        ["1 a /x"]
    );
}

#[test]
fn a_log_may_hold_stray_bytes_but_not_a_line_cut_short() {
    let sound = common(1, "a", "GET /x", "200 1").repeat(12);
    let stray = common(2, "a", "GET /~", "200 1")
        .bytes()
        .map(|byte| if byte == b'~' { 0xff } else { byte })
        .collect();
    assert_eq!(
        trace(&log("", [sound.clone().into_bytes(), stray].concat()))[12],
        "2 a /\\xff"
    );
    let cut = format!("{sound}a - - [01/Jan/1970:00:00:03 +0000] \"GET /x HTTP/1.1\" 20");
    assert_eq!(read("", &[("requests", &cut)]).unwrap_err().line, Some(13));
    assert_eq!(log("bad_rows = 'skip'", &cut).workload.skipped_rows, 1);
}

#[test]
fn a_date_and_a_time_of_day_are_joined_however_they_are_named() {
    for (settings, text) in [
        ("", "date,time,user,object\n1970-01-02,00:01,a,x"),
        ("", "date,clock,user,object\n1970-01-02,12:01 AM,a,x"),
        ("", "day,user,object,time\n1970-01-02,a,x,00:01:00"),
        (
            "requests_columns = 'time=1, user=3, object=4'",
            "1970-01-02 00:01:00 a x",
        ),
        (
            "requests_columns = 'date=4, time=1, user=2, object=3'",
            "00:01:00 a x 1970-01-02",
        ),
        (
            "",
            r#"{"date":"1970-01-02","time":"00:01:00","user":"a","object":"x"}"#,
        ),
    ] {
        assert_eq!(requests(settings, text), ["86460 a x"], "{text}");
    }
    let apart = "date,user,object,length\n1970-01-02,a,x,3:45";
    assert_refused("", &[("requests", apart)], "date=1, time=4");
    assert_eq!(
        requests("requests_columns = 'date=none'", apart),
        ["86400 a x"]
    );
}

#[test]
fn units_come_from_keys_and_headings() {
    assert_eq!(requests("", "time (h),user,object\n1.5,a,x"), ["5400 a x"]);
    assert_eq!(
        requests("time_unit = 'd'", "time,user,object\n0.000000001,a,x"),
        ["0.0000864 a x"]
    );
    assert_eq!(
        requests("time_unit = 'min'", "time,user,object\n-2,a,x"),
        ["-120 a x"]
    );
    let listed = read("", &[ONE_REQUEST, ("objects", "object,size [MiB]\nx,1.5")]).unwrap();
    assert_eq!(sizes(&listed), ["x 1572864"]);
    let citations = "9\t1\t1970-01-02\t1\t1:0 1/2:3";
    assert_refused("", &[("requests", citations)], "workload.time_unit");
    assert_eq!(
        requests("time_unit = 'd'", citations),
        ["86400 1 9 Post", "345600 2 9 Share 1"]
    );
}

#[test]
fn separators_are_doubled_or_named() {
    assert_eq!(requests("", "1::7::4.5::1000000000"), ["1000000000 1 7"]);
    assert_eq!(requests("", "time::user::object\n1::a::x"), ["1 a x"]);
    assert_eq!(requests("separator = '^'", "1^a, b^x;y"), ["1 a, b x;y"]);
    assert_eq!(
        requests(
            "requests_columns = 'user=1, time=2, object=3'",
            "2001::1,1,x"
        ),
        ["1 2001::1 x"]
    );
    let two_kinds = [("requests", "1^a^x"), ("follows", "a,b")];
    assert_eq!(
        read("separator = '^'", &two_kinds)
            .unwrap()
            .workload
            .graph
            .edge_count(),
        1
    );
}

#[test]
fn a_column_is_taken_to_be_missing_only_where_no_other_could_be_it() {
    assert_eq!(
        requests("request_rate = 4", "user,object\nb,y\na,x"),
        ["0 b y", "0.25 a x"]
    );
    assert_eq!(sizes(&log("", "id\n7\n8\n7")).len(), 2);
    assert_eq!(
        sizes(&log("", "version,time,op,size,lbn\n1,5,2a,512,42")),
        ["42 512"]
    );
    assert_refused("", &[("requests", "wann,user,object\n1,a,x")], "time=none");
    assert_refused("", &[("requests", "time,usr,object\n1,a,x")], "user=none");
    assert_refused(
        "",
        &[("requests", "time,who,object\n1,a,x"), ("follows", "a,b")],
        "user=none",
    );
    assert_refused(
        "",
        &[("requests", r#"{"when":1,"user":"a","url":"x"}"#)],
        "\"when\"",
    );
    assert_refused(
        "",
        &[("requests", "# time, object, size, next\n0,7,100")],
        "names other columns",
    );
    assert_refused("", &[("requests", "1\n2\n3")], "nothing comes twice");
    assert_refused(
        "",
        &[("requests", r#"{"time":1,"user":1.2e17,"url":"x"}"#)],
        "rounded",
    );
    let json = [("requests", r#"{"time":1,"user":"a","url":"x"}"#)];
    assert_refused(
        "requests_columns = 'size=bytes.out'",
        &json,
        "no record has a value",
    );
}

#[test]
fn true_tables_of_three_numbers_are_still_read() {
    for text in [
        "0 1 500\n1 2 500\n2 1 900\n3 2 700\n4 1 500",
        "0 1 1\n5 2 2\n9 1 1\n12 2 2",
    ] {
        assert_eq!(requests("", text).len(), text.lines().count());
    }
}

#[test]
fn sites_place_their_requests() {
    let text =
        "time,object,edge\n1,x,NRT57-C1\n2,x,cache-syd10120-SYD\n3,x,Amsterdam\n4,x,pop7\n5,y,pop7";
    let world = log("", text);
    assert_eq!(groups(&world)[..3], ["Tokyo", "Sydney", "Amsterdam (city)"]);
    assert_eq!(groups(&world)[3], groups(&world)[4]);
    assert_noted(&world, "No place is known for 1 site, such as \"pop7\"");
}

#[test]
fn a_database_places_addresses_after_the_users_file_and_before_sites() {
    let settings = format!("geoip = '{DATA}/cities.mmdb'\nrequests_columns = 'site=edge'");
    let text = "time,user,object,edge\n1,192.0.2.1,x,Lima\n2,[2001:db8::1]:80,x,Lima\n\
        3,::ffff:192.0.2.2,x,Lima\n4,192.0.2.200,x,Lima\n5,192.0.2.3,x,Lima\n6,olga,x,Lima";
    let world = read(
        &settings,
        &[("requests", text), ("users", "user,zone\n192.0.2.3,Cairo")],
    )
    .unwrap();
    assert_eq!(
        groups(&world),
        ["Tokyo", "Sydney", "Tokyo", "Lima", "Cairo", "Lima"]
    );
    assert_noted(&world, "for 4 of the 5 users");
    assert_refused(
        &settings,
        &[("requests", "time,user,object,edge\n1,10.0.0.1,x,")],
        "for none",
    );
    assert_refused("", &[ONE_REQUEST, ("geoip", "text")], "MaxMind");
}

#[test]
fn mastodon_and_bluesky_give_posts_and_shares() {
    let mastodon = r#"{"id":"1","created_at":"1970-01-01T00:00:01Z","account":{"id":"a"},"reblog":null}
[{"id":"2","created_at":"1970-01-01T00:00:02Z","account":{"id":"b"},"reblog":{"id":"1","account":{"id":"a"}}}]"#;
    assert_eq!(requests("", mastodon), ["1 a 1 Post", "2 b 1 Share a"]);
    let post = "at://did:a/app.bsky.feed.post/k";
    let event = |did, micros: u64, kind, record: &str| {
        format!(
            r#"{{"did":"{did}","time_us":{micros},"commit":{{"operation":"create","collection":"app.bsky.feed.{kind}","rkey":"k","record":{record}}}}}"#
        )
    };
    let subject = format!(r#"{{"subject":{{"uri":"{post}"}}}}"#);
    let jetstream = [
        event("did:a", 1_700_000_001_000_000, "post", "{}"),
        event("did:c", 1_700_000_001_500_000, "like", &subject),
        event("did:b", 1_700_000_002_000_000, "repost", &subject),
    ];
    let view = format!(r#""post":{{"uri":"{post}","indexedAt":"2023-11-14T22:13:21Z"}}"#);
    let feed = format!(
        r#"{{"feed":[{{{view},"reason":{{"by":{{"did":"did:b"}},"indexedAt":"2023-11-14T22:13:22Z"}}}},{{{view}}}]}}"#
    );
    for text in [jetstream.join("\n"), feed] {
        let expected = [
            format!("1700000001 did:a {post} Post"),
            format!("1700000002 did:b {post} Share did:a"),
        ];
        assert_eq!(requests("", &text), expected, "{text}");
    }
}

#[test]
fn declared_edge_lists_keep_their_direction_and_their_count() {
    assert_eq!(
        edges("", "% asym positive\n% 1 2 2\n1 2 5 1300000000"),
        ["1>2"]
    );
    let matrix = "%%MatrixMarket matrix coordinate real general\n% note\n2 2 1\n1 2 0.5";
    assert_eq!(edges("", matrix), ["1>2"]);
    for (text, words) in [
        (&*matrix.replace("2 2 1", "2 2 3"), "promises 3"),
        (&*matrix.replace("general", "symetric"), "known symmetry"),
        ("% bip unweighted\n1 1", "bipartite"),
    ] {
        assert_refused("", &[ONE_REQUEST, ("follows", text)], words);
    }
}

#[test]
fn xz_and_bzip2_are_read_to_their_last_stream() {
    for name in ["access.log.xz", "access.log.bz2"] {
        let bytes = fs::read(format!("{DATA}/{name}")).unwrap();
        assert_eq!(log("", &bytes).workload.requests.len(), 4, "{name}");
        let error = read("", &[("requests", &bytes[..bytes.len() - 20])]).unwrap_err();
        assert!(error.cause.contains("cut short"), "{error}");
    }
}

#[test]
fn parquet_is_read_or_names_the_feature() {
    let world = read(
        "",
        &[(
            "requests",
            fs::read(format!("{DATA}/requests.parquet")).unwrap(),
        )],
    );
    if cfg!(feature = "parquet") {
        let world = world.unwrap();
        assert_eq!(sizes(&world), ["#b 300", "/a,\"1\".png 5000"]);
        assert_eq!(trace(&world)[0], "1614762000.25 192.0.2.1 /a,\"1\".png");
        assert_eq!(trace(&world)[2], "1614762120 192.0.2.1 #b");
        for (case, first) in [
            ("parquet-brotli", 1_614_765_600),
            ("parquet-local-times", 1_614_733_200),
            ("parquet-duration", 0),
        ] {
            assert_eq!(
                trace(&log_case(case)),
                [0, 1, 2].map(|nth| format!("{} u{} a", first + 60 * nth, nth + 1)),
                "{case}"
            );
        }
        let nested = log(
            "time_zone = '+01:00'",
            fs::read(format!("{DATA}/nested.parquet")).unwrap(),
        );
        assert_eq!(
            trace(&nested),
            ["1614762000 192.0.2.1 /a", "1614762120 192.0.2.3 /b"]
        );
        assert_eq!(sizes(&nested), ["/a 50", "/b 70"]);
        assert_noted(&nested, r#"not read: "tls.version", "request.tags""#);
    } else {
        assert!(world.unwrap_err().remedy.contains("--features parquet"));
    }
}

fn rotated(requests: &str, files: &[(&str, &str)]) -> Result<World, InputError> {
    let folder = tempfile::Builder::new()
        .prefix("logs [1]")
        .tempdir()
        .unwrap();
    for (name, text) in files {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let path = folder.path().join("scenario.toml");
    fs::write(&path, format!("workload.requests = {requests}")).unwrap();
    let scenario = tailcast_scenario::open(&path, &[], &[])?.remove(0).scenario;
    fs::write(&path, scenario.to_toml()).unwrap();
    assert_eq!(
        tailcast_scenario::open(&path, &[], &[])?[0].scenario,
        scenario
    );
    tailcast_workload::load(&scenario)
}

#[test]
fn rotated_logs_are_merged_by_time() {
    let [new, old] = [2, 1].map(|second| common(second, "a", "GET /x", "200 1"));
    let files = [("log", ""), ("log.1", &*new), ("log.2", &*old)];
    for requests in ["'log*'", "['log.1', 'log.2']", "['log.2', 'log.?']"] {
        let world = rotated(requests, &files).unwrap();
        assert_eq!(trace(&world), ["1 a /x", "2 a /x"], "{requests}");
        assert_noted(&world, "Combined log. The same holds for 1 more file.");
    }
    for (requests, words) in [
        ("'*.gz'", "matches no file"),
        ("['log.1', 'lost']", "cannot read"),
    ] {
        assert!(rotated(requests, &files).unwrap_err().cause.contains(words));
    }
    let parts = rotated(
        "'part-*'",
        &[
            ("part-10", "user,object\nb,y"),
            ("part-9", "user,object\na,x"),
        ],
    );
    assert_eq!(trace(&parts.unwrap()), ["0 a x", "0.1 b y"]);
    let mixed = rotated("'?'", &[("1", &new), ("2", "user,object\na,x")]);
    assert!(mixed.unwrap_err().cause.contains("others have none"));
    let cascades = rotated("'?'", &[("1", "a 1,b 2"), ("2", "a 3,b 4")]).unwrap();
    assert_eq!(cascades.workload.objects.len(), 2);
}

#[test]
fn requests_without_users_reach_every_group_alike() {
    let world = log("", "object\n".to_owned() + &"x\n".repeat(16_200));
    let all = groups(&world);
    for group in HashSet::<_>::from_iter(&all) {
        // Each group expects 100 requests, and this range allows five standard deviations either way.
        assert!((50..150).contains(&all.iter().filter(|other| *other == group).count()));
    }
    assert_eq!(world.workload.user_names.len(), 162);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_line_is_read_or_refused_by_its_file(
        sound in prop::sample::select(vec![
            common(1, "a", "GET /x?y", "200 1"),
            "#Fields: date time c-ip cs-uri\n1970-01-01 00:00:01 a /x\n".to_owned(),
            "1.0 4 a TCP_MISS/200 50 GET /x - -\n".to_owned(),
            "1\t1\t5\t1\t1:0 1/2:3\n".to_owned(),
            "{\"time\":1,\"user\":[2],\"url\":\"x\"}\n".to_owned(),
            "1::2::3::1000000000\n".to_owned(),
        ]),
        at in any::<prop::sample::Index>(),
        cut in 0..4usize,
        junk in "[é\"\\[\\] :/\t0-9-]{0,3}",
    ) {
        let at = at.index(sound.len());
        let rest = sound.get(at + cut..).unwrap_or_default();
        match read("", &[("requests", format!("{sound}{}{junk}{rest}", &sound[..at]))]) {
            Ok(world) => prop_assert!(!world.workload.requests.is_empty()),
            Err(error) => prop_assert!(error.to_string().contains("requests"), "{error}"),
        }
    }
}
