//! The requirements of RFC 9111, 9213 and 5861 on a shared cache.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode};
use tailcast_http::{
    Exchange, Terms, remove_unforwarded, strong_validator, updated_by, validators_of,
};
use tailcast_model::{SECOND, mix};

const NOW: &str = "Sun, 06 Nov 1994 08:49:37 GMT";

/// Takes lines with ` | ` between them.
fn headers(lines: &str) -> HeaderMap {
    let lines = lines.split(" | ").filter_map(|line| line.split_once(": "));
    lines
        .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap()))
        .collect()
}

/// The answer comes at `NOW`, at the time 0, and at once.
fn terms(request: &str, status: u16, answer: &str) -> Option<Terms> {
    let exchange = Exchange::new(
        0,
        0,
        SystemTime::UNIX_EPOCH + Duration::from_secs(784_111_777),
    );
    Terms::of(
        &headers(request),
        StatusCode::from_u16(status).unwrap(),
        &headers(answer),
        exchange,
    )
}

/// For how many seconds an answer with a tag is fresh, up to 1,000.
fn fresh_for(answer: &str) -> i64 {
    let terms = terms("", 200, &format!("etag: \"a\" | {answer}")).unwrap();
    (0..1_000)
        .take_while(|second| terms.are_fresh(second * SECOND))
        .count() as i64
}

#[test]
fn section_3_what_may_not_be_stored() {
    let minute = "cache-control: max-age=60";
    for (request, status, answer) in [
        ("", 200, "cache-control: max-age=60, No-Store"),
        (
            "",
            200,
            "cache-control: max-age=60 | cache-control: Private",
        ),
        ("", 200, "cache-control: max-age=60, private=\"x, y\""),
        ("", 200, "cache-control: max-age=60, x=\"open, private"),
        ("", 200, "cache-control: max-age=60 | set-cookie: a=b"),
        ("", 200, "cache-control: max-age=60 | vary: accept, *"),
        ("", 200, "cache-control: max-age=60 | vary: no name"),
        ("", 200, "cache-control: max-age=0"),
        ("", 200, "pragma: no-cache"),
        ("", 599, "cache-control: max-age=60, must-understand"),
        ("", 404, ""),
        ("", 206, minute),
        ("", 304, minute),
        ("", 429, minute),
        ("cache-control: no-store", 200, minute),
        ("authorization: Basic eA==", 200, minute),
        ("cookie: a=b", 200, "etag: \"a\""),
        ("cookie: a=b", 200, "vary: cookie"),
        ("cookie: a=b", 200, "cache-control: no-cache | etag: \"a\""),
        ("x-api-key: a", 200, ""),
    ] {
        assert!(
            terms(request, status, answer).is_none(),
            "{request}; {status}; {answer}"
        );
    }
    for (request, status, answer) in [
        ("user-agent: x | range: bytes=0-", 200, ""),
        ("x-size: 1", 200, "vary: x-size"),
        ("", 200, "cache-control: x=\"a, private\", max-age=60"),
        ("", 404, minute),
        ("", 599, minute),
        ("cookie: a=b", 200, minute),
        ("authorization: Basic eA==", 200, "cache-control: public"),
        (
            "authorization: Basic eA==",
            200,
            "cache-control: s-maxage=60",
        ),
        (
            "authorization: Basic eA==",
            200,
            "cache-control: max-age=60, must-revalidate",
        ),
    ] {
        assert!(
            terms(request, status, answer).is_some(),
            "{request}; {status}; {answer}"
        );
    }
}

#[test]
fn section_3_1_only_end_to_end_headers_pass() {
    let mut request = headers(
        "connection: X-Hop | x-hop: 1 | te: trailers | host: a | proxy-authorization: b | x-forwarded-host: c | cookie: d",
    );
    remove_unforwarded(&mut request);
    assert_eq!(request, headers("cookie: d"));
}

#[test]
fn section_4_1_an_answer_is_for_the_requests_that_match_in_all_that_it_varies_by() {
    let is_for = |first, answer: &str, later| {
        terms(first, 200, &format!("cache-control: max-age=60 | {answer}"))
            .unwrap()
            .are_for(&headers(later))
    };
    assert!(is_for("a: 1 | a: 2 | c: 3", "vary: A | vary: b", "a: 1, 2"));
    assert!(!is_for("a: 1 | a: 2", "vary: a", "a: 1 | a: 3"));
    assert!(!is_for("a: 1", "vary: a, b", "a: 1 | b: "));
    assert!(!is_for("", "vary: a", "a: 1"));
    assert!(!is_for("accept-encoding: br", "content-encoding: br", ""));
    assert!(!is_for(
        "origin: http://a",
        "access-control-allow-origin: http://a",
        "origin: http://b"
    ));
    assert!(!terms("", 200, "").unwrap().are_for(&headers("cookie: a=b")));
}

#[test]
fn section_4_2_freshness_is_the_first_lifetime_stated_less_the_age() {
    let in_a_minute = "expires: Sun, 06 Nov 1994 08:50:37 GMT";
    for (answer, seconds) in [
        ("", 1_000),
        ("cache-control: max-age=99999999999999999999", 1_000),
        ("cache-control: max-age=\"010\"", 10),
        ("cache-control: max-age=10, s-maxage=20", 20),
        ("cache-control: max-age=10, max-age=5", 5),
        ("cache-control: max-age=-1", 0),
        ("cache-control: max-age=1.5", 0),
        ("cache-control: max-age=10, no-cache", 0),
        ("cache-control: must-revalidate", 0),
        (in_a_minute, 60),
        (&format!("{in_a_minute} | cache-control: max-age=10"), 10),
        (
            &format!("{in_a_minute} | date: Sun, 06 Nov 1994 08:50:07 GMT"),
            30,
        ),
        ("expires: Sunday, 06-Nov-94 08:50:37 GMT", 60),
        ("expires: 0", 0),
        ("cache-control: max-age=60 | age: 50, 0", 10),
        ("cache-control: max-age=60 | age: soon", 60),
        (
            "cache-control: max-age=60 | age: 5 | date: Sun, 06 Nov 1994 08:49:17 GMT",
            40,
        ),
    ] {
        assert_eq!(fresh_for(answer), seconds, "{answer}");
    }
    let slow = Exchange::new(0, 3 * SECOND, SystemTime::UNIX_EPOCH);
    let slow = Terms::of(&headers(""), StatusCode::OK, &headers("age: 2"), slow).unwrap();
    assert_eq!(slow.age(4 * SECOND), 6 * SECOND);
}

#[test]
fn section_4_2_4_a_stale_answer_is_served_only_as_far_as_it_allows() {
    let allowed = |more: &str, second: i64| {
        let answer =
            format!("cache-control: max-age=10, stale-while-revalidate=5, stale-if-error=20{more}");
        let (terms, now) = (
            terms("", 200, &format!("{answer} | etag: \"a\"")).unwrap(),
            second * SECOND,
        );
        let if_error = [
            None,
            Some(StatusCode::BAD_GATEWAY),
            Some(StatusCode::FORBIDDEN),
        ]
        .map(|status| terms.allow_standing_in(status, now));
        (terms.allow_revalidating_later(now), if_error)
    };
    assert_eq!(allowed("", 14), (true, [true, true, false]));
    assert_eq!(allowed("", 15), (false, [true, true, false]));
    assert_eq!(allowed("", 30), (false, [false; 3]));
    for forbidding in [
        "must-revalidate",
        "proxy-revalidate",
        "s-maxage=10",
        "no-cache",
    ] {
        assert_eq!(allowed(&format!(", {forbidding}"), 11), (false, [false; 3]));
    }
}

#[test]
fn section_4_3_a_304_updates_all_but_what_the_bytes_depend_on() {
    let stored = headers(&format!(
        "etag: \"a\" | last-modified: {NOW} | age: 9 | x: 1 | x: 2 | y: 1 | content-length: 5"
    ));
    assert_eq!(
        validators_of(&stored),
        headers(&format!("if-none-match: \"a\" | if-modified-since: {NOW}"))
    );
    assert_eq!(
        updated_by(
            &stored,
            &headers("etag: W/\"a\" | x: 3 | x: 4 | z: 1 | content-length: 0 | set-cookie: a=b")
        ),
        Some(headers(&format!(
            "etag: \"a\" | last-modified: {NOW} | x: 3 | x: 4 | y: 1 | z: 1 | content-length: 5"
        )))
    );
    assert_eq!(updated_by(&stored, &headers("etag: \"b\"")), None);
}

#[test]
fn rfc_9213_a_valid_cdn_cache_control_replaces_cache_control_and_expires() {
    for (targeted, seconds) in [
        ("max-age=5", 5),
        ("max-age=5;x=1, other=(a b)", 5),
        ("no-cache", 0),
        ("public", 1_000),
        ("max-age=\"5\"", 20),
        ("max-age=5, &", 20),
        ("", 20),
    ] {
        let answer =
            format!("cache-control: max-age=20 | expires: 0 | cdn-cache-control: {targeted}");
        assert_eq!(fresh_for(&answer), seconds, "{targeted}");
    }
    assert_eq!(
        fresh_for("cache-control: no-store | cdn-cache-control: max-age=5"),
        5
    );
    assert!(
        terms(
            "",
            200,
            "cache-control: max-age=5 | cdn-cache-control: private"
        )
        .is_none()
    );
}

#[test]
fn a_weak_tag_or_a_date_in_the_present_second_proves_nothing() {
    let is_strong = |answer: &str| strong_validator(&headers(answer)).is_some();
    assert!(is_strong("etag: \"a\"") && !is_strong("etag: W/\"a\""));
    assert!(!is_strong(&format!("last-modified: {NOW} | date: {NOW}")));
    assert!(is_strong(&format!(
        "last-modified: {NOW} | date: Sun, 06 Nov 1994 08:49:38 GMT"
    )));
}

#[test]
fn whatever_else_is_said_a_private_answer_is_never_kept_and_a_varying_one_is_never_anothers() {
    const PIECES: [&str; 12] = [
        "public",
        "max-age=",
        "s-maxage=9",
        "9",
        "99999999999",
        ",",
        ", ",
        "=",
        "x",
        "\"a,b\"",
        " ",
        "must-revalidate",
    ];
    let mut kept = 0;
    for seed in 0..20_000 {
        let said: String = (0..seed % 7)
            .map(|nth| PIECES[(mix(seed * 8 + nth) % 12) as usize])
            .collect();
        assert!(
            terms("", 200, &format!("cache-control: {said}, PRIVATE")).is_none(),
            "{said}"
        );
        if let Some(terms) = terms(
            "cookie: a",
            200,
            &format!("cache-control: {said} | age: {said} | vary: Cookie"),
        ) {
            assert!(
                terms.are_for(&headers("cookie: a"))
                    && !terms.are_for(&headers("cookie: b"))
                    && !terms.are_for(&headers(""))
            );
            kept += 1;
        }
    }
    assert!(kept > 500);
}
