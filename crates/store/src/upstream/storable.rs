//! Which upstream answers a shared cache may keep, and how to tell that one has not changed.

use std::time::Duration;

use headers::{ContentLength, Date, HeaderMapExt, LastModified};
use http::header::{self, HeaderName};
use http::{HeaderMap, HeaderValue, StatusCode};

/// The headers that describe the object, and so are kept and sent with every hit.
const KEPT: [HeaderName; 9] = [
    header::ACCESS_CONTROL_ALLOW_ORIGIN,
    header::CACHE_CONTROL,
    header::CONTENT_DISPOSITION,
    header::CONTENT_ENCODING,
    header::CONTENT_LANGUAGE,
    header::CONTENT_TYPE,
    header::ETAG,
    header::EXPIRES,
    header::LAST_MODIFIED,
];
/// The headers that concern only one connection, and so are not passed on.
const HOP_BY_HOP: [&str; 8] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

/// Whether the answer is of a whole object that may be kept.
pub fn is_storable(status: StatusCode, headers: &HeaderMap) -> bool {
    status == StatusCode::OK && is_shareable(headers)
}

pub fn stated_size(headers: &HeaderMap) -> Option<u64> {
    headers.typed_get().map(|ContentLength(size)| size)
}

/// `no-cache` counts against it, as a kept object is never revalidated.
pub fn is_shareable(headers: &HeaderMap) -> bool {
    let forbids = |directive: String| {
        let name = directive.split('=').next().unwrap_or_default().trim_end();
        matches!(name, "no-store" | "private" | "no-cache")
    };
    !headers.contains_key(header::SET_COOKIE)
        && !list(headers, header::CACHE_CONTROL).any(forbids)
        && !list(headers, header::VARY).any(|name| name == "*")
}

/// The header that changes whenever the object does, if there is one. A date does so only once its
/// second is over (RFC 9110, section 8.8.2.2).
pub fn strong_validator(headers: &HeaderMap) -> Option<(HeaderName, HeaderValue)> {
    let tag = headers
        .get(header::ETAG)
        .filter(|tag| !tag.as_bytes().starts_with(b"W/"));
    let date = || {
        let (modified, now) = (
            headers.typed_get::<LastModified>()?,
            headers.typed_get::<Date>()?,
        );
        let age = std::time::SystemTime::from(now)
            .duration_since(modified.into())
            .ok()?;
        headers
            .get(header::LAST_MODIFIED)
            .filter(|_| age >= Duration::from_secs(1))
    };
    let tag = tag.map(|tag| (header::ETAG, tag.clone()));
    tag.or_else(|| Some((header::LAST_MODIFIED, date()?.clone())))
}

pub fn kept_headers(headers: &HeaderMap) -> HeaderMap {
    filtered(headers, |name| KEPT.contains(name))
}

pub fn end_to_end_headers(headers: &HeaderMap) -> HeaderMap {
    let named = Vec::from_iter(list(headers, header::CONNECTION));
    filtered(headers, |name| {
        !HOP_BY_HOP.contains(&name.as_str()) && !named.iter().any(|other| other == name.as_str())
    })
}

fn filtered(headers: &HeaderMap, stays: impl Fn(&HeaderName) -> bool) -> HeaderMap {
    let staying = headers.iter().filter(|(name, _)| stays(name));
    staying
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

/// In lower case. A typed header would be lost whole for one member that does not parse.
fn list(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = String> {
    let members = headers
        .get_all(name)
        .into_iter()
        .flat_map(|value| value.as_bytes().split(|&byte| byte == b','));
    members.map(|member| String::from_utf8_lossy(member).trim().to_ascii_lowercase())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn headers(lines: &[&'static str]) -> HeaderMap {
        let parse = |line: &&'static str| {
            let (name, value) = line.split_once(": ").unwrap();
            (
                name.parse::<HeaderName>().unwrap(),
                HeaderValue::from_static(value),
            )
        };
        lines.iter().map(parse).collect()
    }

    #[test]
    fn only_a_whole_public_answer_is_kept() {
        let is_kept = |status, lines| is_storable(status, &headers(lines));
        assert!(is_kept(
            StatusCode::OK,
            &["cache-control: public, max-age=0", "vary: accept-encoding"]
        ));
        assert!(!is_kept(StatusCode::NOT_FOUND, &[]));
        for lines in [
            &["cache-control: max-age=x, No-Store"][..],
            &["cache-control: public", "cache-control: private=\"x\""],
            &["cache-control: no-cache"],
            &["set-cookie: a=b"],
            &["vary: accept, *"],
        ] {
            assert!(!is_kept(StatusCode::OK, lines), "{lines:?}");
        }
    }

    #[test]
    fn a_weak_tag_or_a_date_in_the_present_second_proves_nothing() {
        let validator = |lines| strong_validator(&headers(lines)).map(|(name, _)| name);
        let modified = "last-modified: Sun, 06 Nov 1994 08:49:37 GMT";
        assert_eq!(validator(&["etag: \"a\""]), Some(header::ETAG));
        assert_eq!(validator(&["etag: W/\"a\""]), None);
        assert_eq!(
            strong_validator(&headers(&[modified, "date: Sun, 06 Nov 1994 08:49:37 GMT"])),
            None
        );
        assert!(
            strong_validator(&headers(&[modified, "date: Sun, 06 Nov 1994 08:49:38 GMT"]))
                .is_some()
        );
    }
}
