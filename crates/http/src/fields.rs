//! Which headers pass a cache, which tell who is asking, and which tell versions apart.

use std::time::{Duration, SystemTime};

use http::header::{self, AsHeaderName, HeaderName};
use http::{HeaderMap, HeaderValue};

/// These concern only one connection, or only one proxy.
const HOP_BY_HOP: [&str; 10] = [
    "connection",
    "keep-alive",
    "proxy-authenticate",
    "proxy-authentication-info",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
const CONDITIONS: [&str; 6] = [
    "if-match",
    "if-modified-since",
    "if-none-match",
    "if-range",
    "if-unmodified-since",
    "range",
];
/// What a client accepts, and the page that it has come from.
const NEGOTIATION: [&str; 7] = [
    "accept",
    "accept-charset",
    "accept-encoding",
    "accept-language",
    "origin",
    "referer",
    "user-agent",
];

/// Also removes the headers that `Connection` names.
pub fn remove_hop_by_hop(headers: &mut HeaderMap) {
    let named = members(headers, header::CONNECTION);
    retain(headers, |name| {
        !HOP_BY_HOP.contains(&name) && !named.iter().any(|other| other == name)
    });
}

/// Leaves of a client's headers those that go upstream.
pub fn remove_unforwarded(request: &mut HeaderMap) {
    remove_hop_by_hop(request);
    // A server believes these of a proxy, so one client could forge an answer that all others are then given.
    let is_forgeable = |name: &str| {
        name.starts_with("x-forwarded-")
            || matches!(
                name,
                "forwarded"
                    | "x-real-ip"
                    | "x-host"
                    | "x-original-url"
                    | "x-rewrite-url"
                    | "x-http-method"
                    | "x-http-method-override"
                    | "x-method-override"
            )
    };
    retain(request, |name| {
        !matches!(name, "host" | "content-length" | "expect") && !is_forgeable(name)
    });
}

pub fn keep_only_conditions(request: &mut HeaderMap) {
    retain(request, |name| CONDITIONS.contains(&name));
}

/// The same request for the whole object, whatever its version.
pub fn without_conditions(request: &HeaderMap) -> HeaderMap {
    let mut plain = request.clone();
    retain(&mut plain, |name| !CONDITIONS.contains(&name));
    plain
}

/// The headers that may go upstream again when their client is not asking.
pub fn negotiation_of(request: &HeaderMap) -> HeaderMap {
    let mut negotiation = request.clone();
    retain(&mut negotiation, |name| NEGOTIATION.contains(&name));
    negotiation
}

/// Whether no header of the request can be a credential.
pub fn is_anonymous(request: &HeaderMap) -> bool {
    request.keys().all(is_impersonal)
}

/// An unknown header may be a key, so the list is of those that browsers, players and tracers send for everybody.
pub(crate) fn is_impersonal(name: &HeaderName) -> bool {
    let name = name.as_str();
    NEGOTIATION.contains(&name)
        || CONDITIONS.contains(&name)
        || ["sec-ch-", "sec-fetch-", "cmcd-"]
            .iter()
            .any(|prefix| name.starts_with(prefix))
        || matches!(
            name,
            "cache-control"
                | "cdn-loop"
                | "content-type"
                | "dnt"
                | "icy-metadata"
                | "pragma"
                | "priority"
                | "purpose"
                | "save-data"
                | "sec-gpc"
                | "sec-purpose"
                | "traceparent"
                | "tracestate"
                | "upgrade-insecure-requests"
                | "via"
                | "x-playback-session-id"
                | "x-request-id"
                | "x-requested-with"
        )
}

/// The conditions that revalidate an answer. They are empty if it has no validator.
pub fn validators_of(answer: &HeaderMap) -> HeaderMap {
    let pairs = [
        (header::ETAG, header::IF_NONE_MATCH),
        (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE),
    ];
    let condition =
        |(validator, condition)| Some((condition, answer.get::<HeaderName>(validator)?.clone()));
    pairs.into_iter().filter_map(condition).collect()
}

/// The header that changes whenever the object does, if there is one. A date does so only once its
/// second is over (RFC 9110, section 8.8.2.2).
pub fn strong_validator(answer: &HeaderMap) -> Option<(HeaderName, HeaderValue)> {
    if let Some(tag) = answer
        .get(header::ETAG)
        .filter(|tag| !tag.as_bytes().starts_with(b"W/"))
    {
        return Some((header::ETAG, tag.clone()));
    }
    let age = date(answer, header::DATE)?
        .duration_since(date(answer, header::LAST_MODIFIED)?)
        .ok()?;
    let modified = answer
        .get(header::LAST_MODIFIED)
        .filter(|_| age >= Duration::from_secs(1))?;
    Some((header::LAST_MODIFIED, modified.clone()))
}

/// A stored answer's headers after a 304 (RFC 9111, section 4.3.4), or `None` if that is of another version.
pub fn updated_by(stored: &HeaderMap, not_modified: &HeaderMap) -> Option<HeaderMap> {
    let tag = |headers: &HeaderMap| {
        let tag = headers.get(header::ETAG)?.as_bytes();
        Some(tag.strip_prefix(b"W/").unwrap_or(tag).to_vec())
    };
    if tag(stored)
        .zip(tag(not_modified))
        .is_some_and(|(old, new)| old != new)
    {
        return None;
    }
    // The stored bytes depend on these, and a cookie is for one client alone.
    let mut news = not_modified.clone();
    retain(&mut news, |name| {
        !matches!(
            name,
            "content-length" | "content-encoding" | "content-range" | "etag" | "set-cookie"
        )
    });
    let mut updated = stored.clone();
    updated.remove(header::AGE);
    updated.extend(news);
    Some(updated)
}

/// `None` for a date that is invalid, or is given twice.
pub(crate) fn date(headers: &HeaderMap, name: HeaderName) -> Option<SystemTime> {
    httpdate::parse_http_date(str::from_utf8(&joined(headers, name)?).ok()?).ok()
}

/// All lines of one header, as one.
pub(crate) fn joined(headers: &HeaderMap, name: impl AsHeaderName) -> Option<Vec<u8>> {
    let lines = Vec::from_iter(headers.get_all(name).iter().map(HeaderValue::as_bytes));
    (!lines.is_empty()).then(|| lines.join(&b", "[..]))
}

/// The members of a list, in lower case. A typed header would be lost whole for one that does not parse.
pub(crate) fn members(headers: &HeaderMap, name: HeaderName) -> Vec<String> {
    let mut members = Vec::new();
    for line in headers.get_all(name) {
        let line = String::from_utf8_lossy(line.as_bytes()).to_ascii_lowercase();
        // A quote that is never closed must not hide a `private` behind it.
        let has_pairs = line
            .replace("\\\\", "")
            .replace("\\\"", "")
            .matches('"')
            .count()
            .is_multiple_of(2);
        let (mut is_quoted, mut is_escaped) = (false, false);
        let ends_member = |letter: char| {
            is_quoted ^= letter == '"' && !is_escaped && has_pairs;
            is_escaped = letter == '\\' && is_quoted && !is_escaped;
            letter == ',' && !is_quoted
        };
        let found = line.split(ends_member).map(str::trim);
        members.extend(found.filter(|member| !member.is_empty()).map(str::to_owned));
    }
    members
}

fn retain(headers: &mut HeaderMap, stays: impl Fn(&str) -> bool) {
    let leaving = Vec::from_iter(headers.keys().filter(|name| !stays(name.as_str())).cloned());
    leaving.iter().for_each(|name| drop(headers.remove(name)));
}
