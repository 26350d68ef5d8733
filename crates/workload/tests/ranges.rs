//! The bytes that each request asks for, in tables and in logs.

mod common;

use tailcast_workload::World;

use common::{assert_noted, assert_refused, read, sizes};

#[track_caller]
fn log(text: &str) -> World {
    read("", &[("requests", text)]).unwrap()
}

fn ranges(world: &World) -> Vec<(u64, u64)> {
    let ranges = world.annex().ranges.iter();
    ranges.map(|range| (range.start, range.end)).collect()
}

#[test]
fn the_same_ranges_read_alike_in_every_format() {
    let table = "time,user,object,size,offset,length\n3,a,/f,5000,4000,\n1,a,/f,5000,,\n2,a,/f,5000,100,900\n4,a,/f,5000,0,0";
    let cloudfront = "#Fields: date time c-ip cs-method cs-uri-stem sc-status sc-bytes sc-content-len sc-range-start sc-range-end\n\
        1970-01-01 00:00:01 a GET /f 200 5400 5000 - -\n\
        1970-01-01 00:00:02 a GET /f 206 1300 900 100 999\n\
        1970-01-01 00:00:03 a GET /f 206 1400 1000 4000 4999\n\
        1970-01-01 00:00:04 a GET /f 304 300 - - -\n";
    let nginx = |name: &str, values: [&str; 2]| {
        let line = |time, status, bytes, value| {
            format!(
                r#"{{"msec":{time},"remote_addr":"a","uri":"/f","status":{status},"body_bytes_sent":{bytes},"{name}":"{value}"}}"#
            )
        };
        [
            line(1, 200, 5000, "-"),
            line(2, 206, 900, values[0]),
            line(3, 206, 1000, values[1]),
            line(4, 304, 0, ""),
        ]
        .join("\n")
    };
    let caddy = r#"{"ts":1,"request":{"remote_ip":"a","uri":"/f","headers":{}},"size":5000,"status":200}
{"ts":2,"request":{"remote_ip":"a","uri":"/f","headers":{"Range":["bytes=100-999"]}},"size":900,"status":206,"resp_headers":{"Content-Range":["bytes 100-999/5000"]}}
{"ts":3,"request":{"remote_ip":"a","uri":"/f","headers":{"Range":["bytes=4000-"]}},"size":1000,"status":206,"resp_headers":{"Content-Range":["bytes 4000-4999/5000"]}}
{"ts":4,"request":{"remote_ip":"a","uri":"/f","headers":{}},"size":0,"status":304}"#;
    for text in [
        table,
        cloudfront,
        caddy,
        &nginx("http_range", ["bytes=100-999", "bytes=-1000"]),
        &nginx("http_range", ["bytes=100-", "bytes=4000-9999"]),
        &nginx(
            "sent_http_content_range",
            ["bytes 100-999/5000", "bytes 4000-4999/*"],
        ),
    ] {
        let world = log(text);
        assert_eq!(
            ranges(&world),
            [(0, 5000), (100, 1000), (4000, 5000), (0, 0)],
            "{text}"
        );
        assert_eq!(sizes(&world), ["/f 5000"], "{text}");
        assert!(world.annex().warnings.is_empty(), "{text}");
    }
}

#[test]
fn disjoint_ranges_make_one_film_and_a_warning_says_where_its_end_is_unknown() {
    let line = |nth: u64| {
        let (first, last) = (nth * 1_000, nth * 1_000 + 999);
        format!(
            r#"{{"time":{nth},"user":"a","url":"/f","status":206,"bytes":1000,"range":"bytes={first}-{last}"}}"#
        ) + "\n"
    };
    let world = log(&String::from_iter((0..20).map(line)));
    assert_eq!(
        (sizes(&world), ranges(&world)[19]),
        (vec!["/f 20000".into()], (19_000, 20_000))
    );
    assert!(world.annex().warnings[0].contains("No whole size is given for 1 object"));
}

#[test]
fn partial_replies_with_no_offsets_get_a_warning_that_names_the_field_to_log() {
    let world = log("a - - [01/Jan/1970:00:00:01 +0000] \"GET /f HTTP/1.1\" 206 900\n");
    for words in ["overstated", "understated", "$sent_http_content_range"] {
        assert!(world.annex().warnings[0].contains(words), "{words}");
        assert_noted(&world, words);
    }
}

#[test]
fn an_offset_or_a_length_of_another_kind_is_no_range() {
    for text in [
        "time,user,object,size,length\n1,a,f,5000,37",
        "time,user,object,size,offset\n1,a,f,5000,-5",
        r#"{"time":1,"user":"a","url":"f","size":5000,"offset":123}"#,
        r#"{"time":1,"user":"a","url":"f","size":5000,"length":37}"#,
        r#"{"time":1,"user":"a","url":"f","size":5000,"status":200,"range":"bytes=0-9"}"#,
    ] {
        assert_eq!(ranges(&log(text)), [], "{text}");
    }
}

#[test]
fn a_range_past_its_objects_end_is_refused_with_its_line() {
    let ranged = "time,user,object,offset,length\n1,a,f,0,10\n2,a,f,90,11";
    let files = [("requests", ranged), ("objects", "object,size\nf,100")];
    assert_refused("", &files, "line 3");
    assert_refused("", &files, "the range ends after 101 bytes");
    for (row, words) in [
        ("100,100,", "ends after 101"),
        ("100,-1,5", "-1"),
        ("100,5,x", "x"),
    ] {
        let text = format!("time,user,object,size,offset,length\n1,a,f,{row}");
        assert_refused("", &[("requests", &text)], words);
    }
}

#[test]
fn an_object_may_have_its_own_time_to_live() {
    let requests = ("requests", "time,user,object\n1,u,a\n1,u,b\n1,u,c");
    let world = read(
        "",
        &[requests, ("objects", "object;ttl\na;2 min\nb;\nc;1,5")],
    )
    .unwrap();
    assert_eq!(
        *world.annex().ttls,
        [Some(120_000_000_000), None, Some(1_500_000_000)]
    );
    assert_refused(
        "",
        &[requests, ("objects", "object,ttl\na,-1")],
        "is not a duration",
    );
}
