//! Logs as they really arrive: in a server's own format, and inside whatever wraps them.

mod common;

use std::collections::HashSet;

use serde_json::json;
use tailcast_model::{SECOND, mix};
use tailcast_workload::World;

use common::{assert_noted, assert_refused, groups, log_case, read, sizes, trace};

/// Three clients ask for one path, a minute apart. The second asks another host.
const THREE: [&str; 3] = [
    "1614765600 192.0.2.1 /a?v=1",
    "1614765660 192.0.2.2 /a?v=1",
    "1614765720 192.0.2.3 /a?v=1",
];
const ON_TWO_HOSTS: [&str; 3] = [
    "1614765600 192.0.2.1 a.example/a?v=1",
    "1614765660 192.0.2.2 b.example/a?v=1",
    "1614765720 192.0.2.3 a.example/a?v=1",
];
const COMMON: &str = r#"CLIENT - - [LOCAL +0000] "GET /a?v=1 HTTP/1.1" 200 5000"#;

fn three(line: &str) -> String {
    let line = line
        .replace("COMMON", COMMON)
        .replace("REQUEST", r#"[LOCAL +0000] "GET /a?v=1 HTTP/1.1" 200 5000"#);
    let nth = |nth: usize| {
        let words = [
            ("CLIENT", format!("192.0.2.{}", nth + 1)),
            ("HOST", ["a.example", "b.example"][nth % 2].to_owned()),
            ("LOCAL", "03/Mar/2021:CLOCK".to_owned()),
            ("ISO", "2021-03-03TCLOCK".to_owned()),
            ("CLOCK", format!("10:0{nth}:00")),
            ("EPOCH", (1_614_765_600 + 60 * nth).to_string()),
        ];
        words
            .iter()
            .fold(line.clone(), |line, (word, text)| line.replace(word, text))
            + "\n"
    };
    (0..3).map(nth).collect()
}

#[track_caller]
fn log(settings: &str, text: impl AsRef<[u8]>) -> World {
    let shown = String::from_utf8_lossy(text.as_ref()).into_owned();
    read(settings, &[("requests", text)])
        .unwrap_or_else(|error| panic!("{settings}\n{shown}{error}"))
}

#[track_caller]
fn expect(settings: &str, text: &str, requests: [&str; 3]) {
    let world = log(settings, text);
    assert_eq!(
        trace(&world),
        requests,
        "{settings}\n{text}{:#?}",
        world.notes
    );
    assert!(
        sizes(&world).iter().all(|size| size.ends_with(" 5000")),
        "{text}"
    );
}

#[test]
fn every_case_has_its_requests_users_objects_bytes_and_seconds() {
    const USUAL: [u64; 5] = [3, 3, 1, 15_000, 120];
    const UNSIZED: u64 = 3 * (128 << 10);
    for (case, expected, note) in [
        ("akamai-datastream", USUAL, "user=cliIP"),
        ("caddy-empty-user-id", USUAL, "\"request.proto\""),
        (
            "cloudfront-csv",
            [2, 2, 2, 10_000, 180],
            "1 OPTIONS, 1 with 403",
        ),
        (
            "cloudfront-json-no-length",
            USUAL,
            "sc-content-len or sc-bytes",
        ),
        ("compose-prefix", USUAL, "without a container's name"),
        ("extra-field-before-request", USUAL, "request_time"),
        ("fastly-classic-prefix", USUAL, "without syslog's header"),
        ("fastly-host", [3, 3, 2, 5_600, 120], "host=host"),
        (
            "fastly-shield",
            [2, 2, 1, 600, 120],
            "1 line that a shield has logged",
        ),
        ("forwarded-for-first", USUAL, "in the format"),
        ("haproxy", USUAL, "HAProxy"),
        ("jetstream-v2", [3, 3, 1, UNSIZED, 120], "3 Bluesky posts"),
        ("json-indented", [3, 3, 3, UNSIZED, 120], "3 Mastodon posts"),
        ("json-unread-fields", [2, 2, 2, 5_300, 60], "1 HEAD"),
        ("json-user-dash", USUAL, "user or remote_addr"),
        ("leading-nuls", USUAL, "Combined"),
        ("lighttpd-host-second", [3, 3, 2, 5_600, 120], "$host"),
        (
            "mastodon-two-servers",
            [3, 3, 3, UNSIZED, 120],
            "several servers",
        ),
        (
            "ranges-of-one-file",
            [4, 1, 1, 16_000_000, 180],
            "No whole size",
        ),
        (
            "squid-stripped-query",
            [3, 3, 1, 2_700_000, 120],
            "strip_query_terms",
        ),
        ("stray-byte-early", USUAL, "1 with 404"),
        ("syslog-prefix", USUAL, "without syslog's header"),
    ] {
        let world = log_case(case);
        let (workload, requests) = (&world.workload, &world.workload.requests);
        let users = HashSet::<_>::from_iter(requests.iter().map(|request| request.user)).len();
        let bytes = requests
            .iter()
            .map(|request| workload.objects[request.object.index()].size)
            .sum();
        let found = [
            requests.len() as u64,
            users as u64,
            workload.objects.len() as u64,
            bytes,
            (workload.span() / SECOND) as u64,
        ];
        assert_eq!(found, expected, "{case}");
        assert_noted(&world, note);
    }
    assert_eq!(
        groups(&log_case("fastly-host")),
        ["London", "Tokyo", "London"]
    );
    assert_eq!(groups(&log_case("cloudfront-csv")), ["London", "Tokyo"]);
    assert_eq!(
        log_case("akamai-datastream").annex().ranges[..],
        [0..1_000, 0..1_000, 0..1_000]
    );
    let sized = log_case("oracle-general-size-zero").workload;
    assert_eq!(
        (
            sized.requests.len(),
            sized.objects.len(),
            sized.objects[0].size
        ),
        (2, 1, 100)
    );
}

#[test]
fn every_format_reads_alike_inside_every_wrapping() {
    let formats = [
        "COMMON",
        r#"{"time":"ISOZ","remote_addr":"CLIENT","request":"GET /a?v=1 HTTP/1.1","status":200,"body_bytes_sent":5000}"#,
        "EPOCH.000     45 CLIENT TCP_MISS/200 5000 GET /a?v=1 - DIRECT/- video/mp4",
        r#"CLIENT:4000 [LOCAL.000] front back/web1 0/0/1/2/3 200 +5000 - - ---- 1/1/0/0/0 0/0 {a b|c} "GET /a?v=1 HTTP/1.1""#,
        r#"ISO.000000Z lb CLIENT:4000 10.0.0.1:80 0.1 0.1 0.1 200 200 0 5000 "GET /a?v=1 HTTP/1.1" "curl" - -"#,
        r#"https ISO.000000Z app/lb/1 CLIENT:4000 - -1 -1 -1 200 - 34 5000 "GET /a?v=1 HTTP/2.0" "curl" - -"#,
        r#"0wner videos [LOCAL +0000] CLIENT - 3E57 REST.GET.OBJECT a "GET /a?v=1 HTTP/1.1" 200 - 100 5000 7 - "-" "curl" -"#,
        "2021-03-03\tCLOCK\t-\t5000\tCLIENT\tGET\t-\t/a\t200\t-\tcurl\tv=1\t-\tHit",
    ];
    let prefixes = [
        "",
        "Mar  3 10:00:00 web1 nginx: ",
        "Mar 03 10:00:00.123456 nginx[12]: ",
        "Mar  3 10:00:00 web1 local7.info nginx: ",
        "<190>Mar  3 10:00:00 web1 nginx: ",
        "<134>2021-03-03T10:00:00Z cache-lhr7001 demo[1234]: ",
        "<190>1 2021-03-03T10:00:00Z web1 nginx 12 - - ",
        "99 <190>1 2021-03-03T10:00:00Z web1 nginx 12 - [meta id=\"1\"][b c=\"d e\"] ",
        "2021-03-03T10:00:00.123456+00:00 web1 nginx[12]: ",
        "Wed 2021-03-03 10:00:00 UTC web1 nginx[12]: ",
        "1614765600.123456 web1 nginx[12]: ",
        "[  123.456789] web1 nginx[12]: ",
        "web-1  | ",
        "\u{1b}[36mweb-1  | \u{1b}[0m",
        "web-1  | 2021-03-03T10:00:00.123456789Z ",
        "2021-03-03T10:00:00.123456789Z ",
        "[pod/web-1/nginx] 2021-03-03T10:00:00.123456789Z ",
        "2021-03-03T10:00:00.123456789Z stdout F ",
        "/var/log/nginx/access.log.1:",
        "access.log:12:",
        "Mar  3 10:00:00 webEPOCH.example.com ",
        "<190>1 2021-03-03T10:00:00Z web1 nginx 12 - [timeQuality] ",
    ];
    let envelopes: [fn(&str) -> serde_json::Value; 3] = [
        |line| json!({ "log": format!("{line}\n"), "stream": "stdout", "time": "2021-03-03T10:00:00Z" }),
        |line| json!({ "__CURSOR": "s=1", "MESSAGE": line }),
        |line| json!({ "@timestamp": "2021-03-03T10:00:00Z", "path": "/var/log/a.log", "message": line }),
    ];
    for format in formats {
        for prefix in prefixes {
            expect("", &three(&format!("{prefix}{format}")), THREE);
        }
        for envelope in envelopes {
            expect(
                "",
                &String::from_iter(
                    three(format)
                        .lines()
                        .map(|line| format!("{}\n", envelope(line))),
                ),
                THREE,
            );
        }
    }
    for (format, prefix) in [
        ("%h %l %u %t \"%r\" %>s %b", "web-1  | "),
        ("%h %l %u %t \"%r\" %>s %b", "Mar  3 10:00:00 web1 httpd: "),
    ] {
        expect(
            &format!("log_format = '{format}'"),
            &three(&format!("{prefix}COMMON")),
            THREE,
        );
    }
}

#[test]
fn a_containers_other_output_is_counted_and_its_pieces_are_joined_but_a_damaged_request_is_refused()
{
    let stamp = "2021-03-03T10:00:00Z";
    let noise = format!("{stamp} stdout F /docker-entrypoint.sh: ready\n").repeat(300)
        + &format!(
            "{stamp} stderr F 2021/03/03 [error] open() failed, request: \"GET /b HTTP/1.1\"\n"
        );
    let text = noise
        + &three(&format!("{stamp} stdout F COMMON")).replacen(
            "F 192.0.",
            &format!("P 192.0.\n{stamp} stdout F "),
            1,
        );
    expect("", &text, THREE);
    assert_noted(&log("", &text), "301 lines of other output");
    assert_eq!(
        read("", &[("requests", text.trim_end_matches(" 5000\n"))])
            .unwrap_err()
            .line,
        Some(305)
    );
}

#[test]
fn a_table_that_looks_like_a_wrapping_stays_a_table() {
    for line in ["ISOZ CLIENT /a?v=1", "EPOCH | CLIENT | /a?v=1"] {
        assert_eq!(trace(&log("", three(line))), THREE, "{line}");
    }
}

#[test]
fn ids_and_columns_of_other_traces_are_not_taken_for_a_logs() {
    for (text, request) in [
        (
            "object,time,user\n/blog/p:main,1,a\n/blog/p:main,1,a",
            "1 a /blog/p:main",
        ),
        (
            "time,user,object,server_name,args\n1,a,x,s1,b\n1,a,x,s2,c",
            "1 a x",
        ),
        (
            "{\"time\":1,\"client\":\"dev:1\",\"url\":\"/a\"}\n{\"time\":1,\"client\":\"dev:1\",\"url\":\"\",\"path\":\"/a\"}",
            "1 dev:1 /a",
        ),
    ] {
        assert_eq!(trace(&log("", text)), [request; 2], "{text}");
    }
    assert_refused(
        "",
        &[("requests", "time,user,object\nMar 3 10:00:00 2021,a,x")],
        "time cell",
    );
    let with_junk = three("CLIENT 10.0.0.1 - - REQUEST") + &three("unknown 10.0.0.1 - - REQUEST");
    assert_eq!(log("", with_junk).workload.user_names.len(), 4);
}

#[test]
fn a_field_is_taken_for_what_it_looks_like() {
    for line in [
        "CLIENT 10.0.0.1 - - REQUEST",
        "10.0.0.1 CLIENT - - REQUEST",
        "CLIENT, 10.0.0.2 10.0.0.1 - - REQUEST",
        "\"CLIENT, 10.0.0.2\" 10.0.0.1 - - REQUEST",
        "10.0.0.1 (CLIENT) - - REQUEST",
        "CLIENT - [CLIENT] - - REQUEST",
        "CLIENT:5000 - john.doe REQUEST",
        "CLIENT - John Doe REQUEST",
        "4711 CLIENT - - REQUEST",
        "CLIENT a.example - REQUEST",
        "CLIENT - REQUEST",
        "10.0.0.1 - - REQUEST xff=CLIENT",
        "COMMON webEPOCH.internal.net",
        "COMMON \"-\" \"curl\" \"EPOCH.ts\"",
        "10.0.0.1 - - REQUEST \"-\" \"curl\" \"CLIENT\"",
        "COMMON \"-\" \"b.example\" \"-\" 10.0.0.1:80 rt=0.003 TLSv1.2",
    ] {
        expect("", &three(line), THREE);
    }
    for line in [
        "HOST:443 CLIENT - - REQUEST",
        "HOST CLIENT 10.0.0.1 - - REQUEST",
        "CLIENT HOST - - REQUEST",
        "CLIENT HOST:8080 - REQUEST",
        "CLIENT - - [LOCAL +0000] \"HOST\" \"GET /a?v=1 HTTP/1.1\" 200 5000",
        "COMMON \"-\" \"curl\" \"HOST\"",
        "COMMON \"-\" \"curl\" host=HOST",
    ] {
        expect("", &three(line), ON_TWO_HOSTS);
    }
    let by_address = three("CLIENT 10.0.0.1 - REQUEST") + &three("COMMON").replace(" 200 ", " - ");
    expect("", &by_address, THREE);
    assert_noted(
        &log("", three("COMMON \"-\" \"curl\" TLSv1.2")),
        "\"field_10, such as TLSv1.2\"",
    );
    assert_eq!(
        groups(&log("", three("COMMON \"-\" \"curl\" site=Tokyo"))),
        ["Tokyo (city)"; 3]
    );
}

#[test]
fn a_line_with_two_readings_is_refused_with_formats_that_read_it() {
    for line in [
        "CLIENT 1EPOCH - - REQUEST",
        "HOST x.HOST CLIENT - - REQUEST",
        "webEPOCH CLIENT - - REQUEST",
    ] {
        let text = three(line)
            .replace(" 116147656", " 10.0.0.1")
            .replace(" 116147657", " 10.0.0.2")
            .replace("0.0.100 ", "0.0.1 ");
        let error = read("", &[("requests", &text)]).unwrap_err();
        let formats = Vec::from_iter(
            error
                .remedy
                .split("workload.log_format = ")
                .skip(1)
                .map(|rest| rest.trim_end_matches(", or ")),
        );
        let readings = HashSet::<_>::from_iter(
            formats
                .iter()
                .map(|format| trace(&log(&format!("log_format = {format}"), &text))),
        );
        assert_eq!((error.line, readings.len()), (Some(1), 2), "{error}");
    }
}

#[test]
fn a_servers_own_format_is_pasted_as_it_is() {
    for (format, line) in [
        (
            "log_format main escape=default '$remote_addr - $remote_user [$time_local] \"$request\" ' # the usual\n  '$status $body_bytes_sent \"$http_x_forwarded_for\" $host';",
            "10.0.0.1 - a b REQUEST \"CLIENT, 10.0.0.2\" HOST",
        ),
        (
            r#"LogFormat "%v:%p %h %l %u %t \"%r\" %>s %O" vhost"#,
            "HOST:80 COMMON",
        ),
        (
            r#"accesslog.format = "%h %V %u %t \"%r\" %>s %b""#,
            "CLIENT HOST - REQUEST",
        ),
        (
            r#""%{X-Forwarded-For}i %h %{Host}i %{%Y-%m-%d %H:%M:%S}t.%{msec_frac}t %{%z}t %m %U%q %!404s %B""#,
            "CLIENT 10.0.0.1 HOST 2021-03-03 CLOCK.000 +0000 GET /a?v=1 200 5000",
        ),
        (
            r#"%{sec}t\t%a\t%V\t%{User-Agent}i\t%r\t%s\t%b"#,
            "EPOCH\tCLIENT\tHOST\tA b\tGET /a?v=1 HTTP/1.1\t200\t5000",
        ),
        (
            "$time_iso8601|$status|$host$uri$is_args$args|$request_method|${bytes_sent}B|$remote_addr:$remote_port",
            "ISO+00:00|200|HOST/a?v=1|GET|5000B|CLIENT:4000",
        ),
        (
            "$msec $upstream_addr $http_user_agent $remote_addr $scheme://$host$request_uri $status $bytes_sent",
            "EPOCH.000 10.0.0.1:80, 10.0.0.2:80 A b/1.0 (c) CLIENT https://HOST/a?v=1 200 5000",
        ),
        (
            r#"log_format j escape=json '{"a":"$time_local","b":"$remote_addr","c":"$remote_user","d":"$host","e":"$request","f":$status,"g":$body_bytes_sent}';"#,
            r#"{"a":"LOCAL +0000","b":"CLIENT","c":"","d":"HOST","e":"GET /a?v=1 HTTP/1.1","f":200,"g":5000}"#,
        ),
        (
            "#Fields: timestamp c-ip cs-host cs-uri-stem sc-bytes",
            "EPOCH.000\tCLIENT\tHOST\t/a?v=1\t5000",
        ),
        (
            "# Ours.\nLogFormat \"%h %a %V %t \\\"%r\\\" %U %q %s %b\" ours\nCustomLog \"logs/a\" ours",
            "10.0.0.1 CLIENT HOST [LOCAL +0000] \"GET /a?v=1 HTTP/1.1\" /index.php - 200 5000",
        ),
        ("lighttpd", "CLIENT HOST - REQUEST \"-\" \"curl\""),
    ] {
        expect(
            &format!("log_format = {}", json!(format)),
            &three(line),
            ON_TWO_HOSTS,
        );
    }
    let files = [("requests", &*three("COMMON"))];
    for (format, words) in [
        ("haproxi", "did you mean `haproxy`"),
        ("$remote_addr $status", "no variable for the object"),
        (
            "$request $status$body_bytes_sent",
            "nothing between $status",
        ),
        ("%h %{oops", "no `}`"),
        (
            "%v %h %l %u %t \"%r\" %s %b",
            "line 1: the line is cut short, or does not fit",
        ),
    ] {
        assert_refused(&format!("log_format = '{format}'"), &files, words);
    }
}

#[test]
fn a_vendors_names_mean_the_same_in_json_and_in_a_table() {
    for names in [
        [
            "EdgeStartTimestamp",
            "ClientIP",
            "ClientRequestHost",
            "ClientRequestPath",
            "query_string",
            "ClientRequestMethod",
            "EdgeResponseStatus",
            "EdgeResponseBytes",
        ],
        [
            "timestamp",
            "client_ip",
            "host",
            "url",
            "request_query",
            "request_method",
            "response_status",
            "response_body_size",
        ],
        [
            "time_iso8601",
            "remote_addr",
            "host",
            "uri",
            "args",
            "method",
            "status",
            "body_bytes_sent",
        ],
    ] {
        let rows = [
            ["ISOZ", "CLIENT", "HOST", "/a", "v=1", "GET", "200", "5000"],
            ["ISOZ", "CLIENT", "c.example", "/a", "", "GET", "404", "9"],
        ];
        let record = |row: [&str; 8]| {
            serde_json::Value::from_iter(
                names
                    .into_iter()
                    .zip(row)
                    .chain([("user", "-"), ("tls", "1.3")]),
            )
            .to_string()
        };
        let table = format!("{},user,tls\n", names.join(","))
            + &three(&rows.map(|row| row.join(",") + ",-,1.3").join("\n"));
        for text in [three(&rows.map(record).join("\n")), table] {
            expect("", &text, ON_TWO_HOSTS);
            assert_noted(&log("", &text), "not read: \"tls\"");
        }
    }
}

#[test]
fn what_first_comes_after_the_first_lines_is_still_read() {
    let early = r#"{"ts":1,"ip":"192.0.2.1","host":"a.example","path":"/a","status":200}"#;
    let late = r#"{"ts":2,"ip":"192.0.2.1","host":"b.example","path":"/a","query":"v=1","status":200,"size":70}"#;
    assert_eq!(
        sizes(&log("", format!("{early}\n").repeat(5_000) + late)),
        ["a.example/a 131072", "b.example/a?v=1 70"]
    );
    let early = three("COMMON \"-\" \"curl\" \"-\"").repeat(100);
    let world = log(
        "",
        early + &three("COMMON \"-\" \"curl\" \"bytes 10-19/5000\"").replace("200 5000", "206 10"),
    );
    assert_eq!(
        world
            .annex()
            .ranges
            .iter()
            .filter(|range| **range == (10..20))
            .count(),
        3
    );
}

#[test]
fn indented_json_is_read_in_any_style_unless_it_is_cut_short() {
    let record = "{\n  \"time\": EPOCH,\n  \"user\": \"CLIENT\", \"note\": \"} \\\" [\",\n  \"object\": \"/a?v=1\",\n  \"size\": 5000\n}";
    let (stream, flat) = (three(record), three(&record.replace('\n', "")));
    for text in [
        stream.clone(),
        format!("[ {}]", stream.replace("}\n{", "}, {")),
        format!("[\n{}]\n", flat.replace("}\n{", "},\n{")),
    ] {
        expect("", &text, THREE);
    }
    assert_eq!(
        read("", &[("requests", stream.trim_end_matches("}\n"))])
            .unwrap_err()
            .line,
        Some(13)
    );
}

#[test]
fn stray_bytes_are_skipped_on_request_fractions_are_rounded_and_an_empty_log_is_called_empty() {
    let table = [
        &b"\0\0\0\0time,user,object,size\n1,a,x,10.5\n2,\0,x,1\n"[..],
        &b"3,b,y,7\n".repeat(200),
        b"4,\x81\x81\x81,x,1\n",
    ]
    .concat();
    assert_eq!(read("", &[("requests", &table)]).unwrap_err().line, Some(3));
    let world = log("bad_rows = 'skip'", &table);
    assert_eq!(
        (world.workload.skipped_rows, sizes(&world)),
        (2, ["x 11", "y 7"].map(str::to_owned).into())
    );
    assert_noted(&world, "1 amount with a fraction");
    let other_encoding = [
        &b"time,user,object\n1,a,x\n"[..],
        &b"4,\x81\x81\x81,x\n".repeat(9),
    ]
    .concat();
    assert!(
        read("bad_rows = 'skip'", &[("requests", other_encoding)])
            .unwrap_err()
            .remedy
            .contains("workload.encoding")
    );
    let json = three(
        r#"{"time":EPOCH,"ip":"CLIENT","request":"GET /a?v=1 HTTP/1.1","bytes":5000,"agent":"\x22~"}"#,
    );
    assert_eq!(
        trace(&log(
            "",
            Vec::from_iter(
                json.bytes()
                    .map(|byte| if byte == b'~' { 0xff } else { byte })
            )
        )),
        THREE
    );
    for empty in ["", "\n \n", "\0\0\0\0"] {
        assert_refused("", &[("requests", empty)], "the file is empty");
    }
}

#[test]
fn the_first_requests_are_shown_beside_their_lines() {
    let text = three("COMMON").replace("GET", "HEAD").repeat(300) + &three("COMMON");
    let [place, line, meaning] = log("", &text).first_requests()[1].clone();
    assert_eq!(
        (place.as_str(), Some(line.as_str())),
        ("requests, line 902", text.lines().nth(901))
    );
    assert_eq!(
        meaning,
        r#"time 2021-03-03T10:01:00Z, user "192.0.2.2", object "/a?v=1", of 5000 bytes"#
    );
    assert!(log_case("jetstream-v2").first_requests()[1][2].contains("share"));
}

#[test]
fn no_damage_to_a_line_or_a_format_is_a_panic() {
    let (format, mut refused) = (
        r#"log_format m '$remote_addr ${host} [$time_local] "$request" ' '$status $bytes_sent';"#,
        0,
    );
    let damaged = |text: &str, seed: u64| {
        let (mut text, marks) = (
            text.to_owned(),
            [
                "", "é", "\"", " ", "[", "]", "%", "$", "{", "=", "\\", ",", "\n", ":", "|",
            ],
        );
        let at = mix(seed) as usize % text.len();
        text.replace_range(
            at..(at + seed as usize % 4).min(text.len()),
            marks[mix(!seed) as usize % marks.len()],
        );
        text
    };
    for seed in 0..300 {
        let line = [
            "<190>1 ISOZ w n 1 - - COMMON a=\"b\"",
            "ISOZ stdout F CLIENT HOST - REQUEST",
            "CLIENT HOST REQUEST",
        ][seed as usize % 3];
        let settings = if seed % 3 == 2 {
            format!("log_format = {}", json!(damaged(format, seed)))
        } else {
            String::new()
        };
        refused +=
            usize::from(read(&settings, &[("requests", damaged(&three(line), seed))]).is_err());
    }
    assert!((30..290).contains(&refused), "{refused}");
}
