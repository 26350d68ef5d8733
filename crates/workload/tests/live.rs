//! A cache's log, line by line.

use tailcast_model::{MILLISECOND, SECOND, mix};
use tailcast_scenario::Config;
use tailcast_workload::{CacheStatus, LogReader};

const COMBINED: &str =
    r#"192.0.2.1 - - [03/Mar/2021:10:00:00 +0000] "GET /a?x=1 HTTP/1.1" 200 5000 "-" "HIT 9.9""#;

fn reader() -> LogReader<'static> {
    LogReader::new(Box::leak(Box::<Config>::default())).unwrap()
}

#[test]
fn what_a_cache_may_not_keep_has_passed_it() {
    let mut reader = reader();
    let lines = [
        ("MISS", "-"),
        ("-", "-"),
        ("MISS", "private, no-store"),
        ("HIT", "private"),
        ("MISS", "max-age=60"),
    ];
    let statuses = lines.map(|(status, control)| {
        reader
            .read(&format!("{COMBINED} {status} 0.001 \"-\" \"{control}\""))
            .unwrap()
            .unwrap()
            .status
            .unwrap()
    });
    use CacheStatus::{Hit, Miss, Passed};
    assert_eq!(statuses, [Miss, Passed, Passed, Hit, Miss]);
}

#[test]
fn every_format_gives_the_same_request_with_its_caches_status_and_its_time() {
    for log in [
        &format!("{COMBINED} MISS 0.045"),
        &format!("<190>Jan  1 05:00:00 edge-1 nginx: {COMBINED} MISS 0.045"),
        &format!("{COMBINED} urt=0.9 rt=0.045 cs=\"EXPIRED\""),
        &format!("{COMBINED} miss 0.045000").replace("/a?", "http://Example.com:80/a?"),
        "1614765600.000 45 192.0.2.1 TCP_MISS/200 5000 GET http://example.com/a?x=1 - DIRECT/- image/png",
        "#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query sc-status sc-bytes x-edge-result-type time-taken\n2021-03-03 10:00:00 192.0.2.1 GET /a x=1 200 5000 Miss 0.045",
        r#"{"time":"2021-03-03T10:00:00Z","request":"GET / HTTP/1.1","status":404}
{"time":"2021-03-03T10:00:00Z","remote_addr":"192.0.2.1","request":"GET /a?x=1 HTTP/1.1","status":200,"body_bytes_sent":5000,"upstream_cache_status":"MISS","request_time":"0.045"}"#,
        "time,ip,url,status,bytes,cache_status,duration_ms\n1614765600,192.0.2.1,\"/a?x=1\",200,5000,miss,45",
    ] {
        let mut reader = reader();
        reader.read_times(true);
        let read = Vec::from_iter(log.lines().filter_map(|line| reader.read(line).unwrap()));
        let [logged] = &read[..] else { panic!("{log}") };
        assert_eq!(
            (
                logged.time,
                logged.target.as_str(),
                logged.size,
                logged.status,
                logged.took
            ),
            (
                Some(1_614_765_600 * SECOND),
                "/a?x=1",
                5_000,
                Some(CacheStatus::Miss),
                Some(45 * MILLISECOND)
            ),
            "{log}"
        );
        assert!(
            logged.client.is_some()
                && logged
                    .host
                    .as_ref()
                    .is_none_or(|host| host == "example.com")
        );
    }
}

#[test]
fn a_clients_own_words_are_no_status_and_a_range_tells_the_whole_size() {
    let mut reader = reader();
    let plain = reader.read(COMBINED).unwrap().unwrap();
    assert_eq!((plain.status, plain.took), (None, None));
    let ranged = format!(
        "{} HIT 0.001 \"bytes 100-5099/90000\"",
        COMBINED.replace(" 200 ", " 206 ")
    );
    let ranged = reader.read(&ranged).unwrap().unwrap();
    assert_eq!((ranged.size, ranged.bytes(90_000)), (90_000, 100..5_100));
    for other in [
        COMBINED.replace("GET", "POST"),
        COMBINED.replace(" 200 ", " 302 "),
    ] {
        assert_eq!(reader.read(&other).unwrap(), None);
    }
}

#[test]
fn a_damaged_line_is_refused_or_read_and_never_spoils_the_next() {
    let (mut reader, line) = (reader(), format!("{COMBINED} HIT 0.001 \"bytes 0-1/2\""));
    let (sound, mut refused) = (reader.read(&line).unwrap(), 0);
    for seed in 0..20_000 {
        let mut damaged = line.clone();
        let at = mix(seed) as usize % line.len();
        damaged.replace_range(
            at..(at + seed as usize % 9).min(line.len()),
            ["", "é", "\"", " ", ",", "99999999999999999999"][(mix(!seed) % 6) as usize],
        );
        refused += usize::from(reader.read(&damaged).is_err());
        assert_eq!(reader.read(&line).unwrap(), sound);
    }
    assert!(refused > 1_000);
}
