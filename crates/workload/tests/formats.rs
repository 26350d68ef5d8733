//! The forms in which researchers hold their data, each read from a short scenario.

mod common;

use common::{ONE_REQUEST, assert_noted, assert_refused, edges, read, requests, trace};

#[test]
fn columns_are_found_by_synonym_by_order_or_by_mapping() {
    for (settings, text) in [
        ("", "Video ID;Time Stamp;user_id\nx;1,5;a\ny;2;b"),
        ("", "1.5 a x\n2\tb  y "),
        ("", "1,5;a;x;\n2;b;y;"),
        ("", "# object,user,time\nx,a,1.5\ny,b,2"),
        ("", "date,time,user,object,user_id\n0,1.5,a,x,0\n0,2,b,y,0"),
        (
            "requests_columns = 'time=3, user=1, object=4'",
            "a GET 1.5 x\nb GET 2 y",
        ),
        (
            "requests_columns = 'time=3, user=1, object=2'",
            "wer,was,wann\na,x,1.5\nb,y,2",
        ),
        (
            "requests_columns = 'time=1, user=2, object=4'",
            "1.5,a,video,x\n2,b,video,y",
        ),
        (
            "requests_columns = 'user=Who, kind=none'",
            "time,user,who,object,kind\n1.5,0,a,x,?\n2,0,b,y,?",
        ),
    ] {
        assert_eq!(requests(settings, text), ["1.5 a x", "2 b y"], "{text}");
    }
}

#[test]
fn doubtful_columns_are_refused_with_the_setting_that_names_them() {
    for (settings, text) in [
        ("", "1 a x y"),
        ("", "1,7,1408541414\n2,5,1408541400"),
        ("", "wann,wer,was\n1,a,x"),
        ("", "time,user,video,item\n1,a,x,y"),
        ("requests_columns = 'time=1, user=2, object=4'", "1,a,x"),
        ("requests_columns = 'time=1, user=2, object=2'", "1,a,x"),
        (
            "requests_columns = 'size=weight'",
            "time,user,object\n1,a,x",
        ),
        ("requests_columns = 'tiem=1'", "1,a,x"),
    ] {
        assert_refused(settings, &[("requests", text)], "workload.requests_columns");
    }
}

#[test]
fn edges_run_the_way_that_the_header_and_the_setting_say() {
    let snap = "# Undirected graph\n# FromNodeId\tToNodeId\n1 2\n";
    assert_eq!(edges("", snap), ["1>2"]);
    assert_eq!(edges("edges = 'reversed'", snap), ["2>1"]);
    assert_eq!(edges("edges = 'undirected'", snap), ["2>1", "1>2"]);
    assert_noted(
        &read("", &[ONE_REQUEST, ("follows", snap)]).unwrap(),
        "workload.edges",
    );
    for text in [
        "1,2",
        "user_id,follower_id\n2,1",
        "user_id,friend_id\n1,2",
        "% asym\n1 2",
        "# followee follower\n2 1",
    ] {
        assert_eq!(edges("", text), ["1>2"], "{text}");
    }
}

#[test]
fn cascades_give_a_post_and_then_shares() {
    let timed = ["5 a 1 Post", "6 c 2 Post", "7 b 1 Share"];
    assert_eq!(requests("", "b 7,a 5,\n\nc 6,"), timed);
    assert_eq!(requests("", "a,5 b,7\nc,6"), timed);
    assert_eq!(requests("format = 'cascades'", "a 5 b 7\nc 6"), timed);
    let seeded = ["5 s 1 Post", "5 a 1 Share", "7 b 1 Share"];
    assert_eq!(requests("", "s a 5,b 7,"), seeded);
    assert_eq!(requests("format = 'cascades'", "s a 5 b 7"), seeded);
    assert_refused(
        "format = 'cascades'",
        &[("requests", "1 2 30 4 50\n6 70 8 90")],
        "line 2",
    );
}

#[test]
fn tweets_of_version_1_give_authors_zones_parents_and_videos() {
    let original = r#"{"created_at":"Thu Jan 01 00:00:05 +0000 1970","id_str":"10","user":{"id":1,"time_zone":"Tokyo"},"extended_tweet":{"entities":{"urls":[{"expanded_url":"https://youtu.be/aB3-_xyz019"}]}}}"#;
    let retweet = format!(
        r#"{{"created_at":"Thu Jan 01 00:00:07 +0000 1970","id":11,"user":{{"id_str":"2","time_zone":"Paris"}},"retweeted_status":{original}}}"#
    );
    let plain = r#"{"created_at":"Thu Jan 01 00:00:09 +0000 1970","id":1234567890123456789,"user":{"id":2,"time_zone":"Quito"},"retweeted_status":null}"#;
    let text = [plain, &retweet, r#"{"delete":{}}"#, original, original].join("\n");
    let world = read("", &[("requests", text)]).unwrap();
    assert_eq!(
        trace(&world),
        [
            "5 1 aB3-_xyz019 Post",
            "7 2 aB3-_xyz019 Share 1",
            "9 2 1234567890123456789 Post"
        ]
    );
    let groups = world.workload.user_groups.iter();
    assert!(
        groups
            .map(|group| &world.network.groups[group.index()].name)
            .eq(["Tokyo", "Paris"])
    );
    assert_noted(&world, "1 repeated tweet");
    assert_noted(&world, "1 notice");
}

#[test]
fn retweets_of_version_2_join_their_original_wherever_it_stands() {
    let original = r#"{"id":"10","author_id":"1","created_at":"1970-01-01T00:00:05.000Z","entities":{"urls":[{"unwound_url":"https://www.youtube.com/watch?v=aB3-_xyz019"}]}}"#;
    let retweet = r#"{"id":"11","author_id":"2","created_at":"1970-01-01T00:00:07.000Z","referenced_tweets":[{"type":"retweeted","id":"10"}]}"#;
    let expected = ["5 1 aB3-_xyz019 Post", "7 2 aB3-_xyz019 Share 1"];
    assert_eq!(
        requests("", &format!("{retweet}\n{{\"data\":{original}}}")),
        expected
    );
    let page =
        format!(r#"{{"data":[{retweet}],"includes":{{"tweets":[{original}]}},"meta":{{}}}}"#);
    assert_eq!(requests("", &page), expected[1..]);
    assert_eq!(requests("", retweet), ["7 2 10 Share"]);
    assert_refused(
        "",
        &[("requests", r#"{"id":"1","text":"hi"}"#)],
        "no created_at",
    );
    assert_refused("", &[("requests", "{\n\"id\": 1,\n}")], "jq -c");
}

#[test]
fn skipped_rows_are_counted_and_leave_no_trace() {
    let files = [
        (
            "requests",
            "time,user,object\n1,a,x\nnoon,b,y\n2,c\n3,1.2E+17,z",
        ),
        ("follows", "follower,followee\na,d\ne,"),
    ];
    assert_refused("", &files, "workload.bad_rows");
    let world = read("bad_rows = 'skip'", &files).unwrap();
    assert_eq!(trace(&world), ["1 a x"]);
    let workload = &world.workload;
    assert_eq!(
        (
            workload.skipped_rows,
            workload.user_names.len(),
            workload.objects.len()
        ),
        (4, 2, 1)
    );
    assert_noted(&world, "3 of 4 rows");
}

#[test]
fn skipping_hides_no_fault_of_the_whole_file() {
    for (rows, words) in [
        ("20/01/2014;a;x\n01/02/2014;a;x", "workload.date_order"),
        ("900;a;x\n1.200;a;x", "workload.decimal_mark"),
        ("1;a;x\n2;\"b;x\n3;c;x", "not closed"),
        ("noon;a;x", "no other row"),
    ] {
        let text = format!("time;user;object\n{rows}");
        assert_refused("bad_rows = 'skip'", &[("requests", &text)], words);
    }
}

#[test]
fn settings_settle_what_the_file_leaves_open() {
    let settings =
        "decimal_mark = 'comma'\ntime_unit = 'ms'\ndate_order = 'day-first'\ntime_zone = '+01:00'";
    let text = "time;user;object\n1.200;a;x\n02.01.1970 01:00;a;x";
    assert_eq!(requests(settings, text), ["1.2 a x", "86400 a x"]);
}

#[test]
fn a_code_page_applies_only_to_files_that_are_not_unicode() {
    let files = [
        ("requests", &b"time,user,object\n0,\xc8\xe2\xe0\xed,x"[..]),
        ("users", "user,zone\nИван,Moscow".as_bytes()),
    ];
    assert!(
        read("", &files)
            .unwrap_err()
            .remedy
            .contains("workload.encoding")
    );
    let world = read("encoding = 'cp1251'", &files).unwrap();
    assert_eq!(trace(&world), ["0 Иван x"]);
    assert_eq!(world.workload.user_names.len(), 1);
    assert_noted(
        &read("", &[("requests", b"0,zo\xeb,x")]).unwrap(),
        "windows-1252",
    );
}

#[test]
fn ids_that_miss_each_other_are_pointed_out() {
    let trace = (
        "requests",
        "time,user,object\n0,Bob,17\n1,zoe\u{308},18\n2,al,19",
    );
    let with = |file| read("", &[trace, file]).unwrap();
    assert_noted(&with(("follows", "ａｌ,Bob")), "\"al\" and \"ａｌ\"");
    assert_noted(&with(("follows", "Ann,ann")), "\"Ann\" and \"ann\"");
    assert_noted(
        &with(("follows", "zoë,@bob\nal,zoë")),
        "\"@bob\" and \"Bob\"",
    );
    assert_noted(
        &with(("objects", "object\n17.0\n18\n19")),
        "\"17\" and \"17.0\"",
    );
    assert_noted(&with(("users", "user\nzoë\nu7")), "only 1 of the 3 users");
    assert_noted(&with(("objects", "object\nv1")), "only 0 of the 3 objects");
    assert_noted(
        &with(("follows", "500377145349521000,500377145349522000")),
        "ends in zeros",
    );
}

#[test]
fn categories_are_numbered_by_name() {
    let objects = (
        "objects",
        "video_id\tview_count\tcategory\nx\t1\tNews\ny\t2\tComedy\nz\t3\t",
    );
    let workload = read("", &[ONE_REQUEST, objects]).unwrap().workload;
    let categories = workload.objects.iter().map(|object| object.category);
    assert!(categories.eq([Some(1), Some(0), None]));
    assert_eq!(workload.category_names.get(1), "News");
}

#[test]
fn a_row_of_totals_is_not_an_object() {
    assert_refused(
        "",
        &[ONE_REQUEST, ("objects", "object,size\nx,5\nTotal,5")],
        "row of totals",
    );
}

#[test]
fn a_heading_gives_the_unit_and_split_or_stray_times_are_caught() {
    assert_eq!(
        requests("", "timestamp_ms,user,object\n1500,a,x"),
        ["1.5 a x"]
    );
    assert_eq!(
        requests("time_unit = 's'", "timestamp_ms,user,object\n1500,a,x"),
        ["1500 a x"]
    );
    let split = "date,time,user,object\n2014-08-20,133014,a,x\n2014-08-21,090000,a,x";
    assert_refused("", &[("requests", split)], "times of day");
    let rows: String = (0..100)
        .map(|second| format!("{},a,x\n", 1_400_000_000 + second))
        .collect();
    assert_noted(
        &read(
            "",
            &[("requests", format!("time,user,object\n{rows}0,a,x"))],
        )
        .unwrap(),
        "sets 1 request apart",
    );
}
