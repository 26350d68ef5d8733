//! Conditional requests and ranges, as in RFC 9110, sections 13 and 14.

use std::ops::Range;

use headers::{
    ETag, HeaderMapExt, IfMatch, IfModifiedSince, IfNoneMatch, IfUnmodifiedSince, LastModified,
};
use http::header::{
    CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG, IF_MATCH, IF_NONE_MATCH,
    IF_RANGE, LAST_MODIFIED, RANGE,
};
use http::{HeaderMap, StatusCode};
use http_range_header::{EndPosition, StartPosition, parse_range_header};

/// What a request gets of an object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Selection {
    Whole,
    Part(Range<u64>),
    NotModified,
    PreconditionFailed,
    Unsatisfiable,
}

impl Selection {
    /// The bytes to send of an object of `size` bytes.
    pub fn bytes(&self, size: u64) -> Range<u64> {
        match self {
            Selection::Whole => 0..size,
            Selection::Part(part) => part.clone(),
            _ => 0..0,
        }
    }

    /// Turns the status and headers of that whole object into those of this selection.
    pub fn apply(&self, status: &mut StatusCode, headers: &mut HeaderMap, size: u64) {
        let (selected, range) = match self {
            Selection::Whole => (*status, None),
            Selection::Part(part) => (
                StatusCode::PARTIAL_CONTENT,
                Some(format!("{}-{}", part.start, part.end - 1)),
            ),
            Selection::NotModified => (StatusCode::NOT_MODIFIED, None),
            Selection::PreconditionFailed => (StatusCode::PRECONDITION_FAILED, None),
            Selection::Unsatisfiable => (StatusCode::RANGE_NOT_SATISFIABLE, Some("*".to_owned())),
        };
        *status = selected;
        match self {
            Selection::Whole | Selection::Part(_) => {
                let bytes = self.bytes(size);
                headers.insert(CONTENT_LENGTH, (bytes.end - bytes.start).into());
            }
            _ => drop(
                [CONTENT_TYPE, CONTENT_ENCODING, CONTENT_LENGTH].map(|name| headers.remove(name)),
            ),
        }
        if let Some(Ok(range)) = range.map(|range| format!("bytes {range}/{size}").parse()) {
            headers.insert(CONTENT_RANGE, range);
        }
    }
}

/// Where the request's range begins, or 0 if that cannot be told without the object's size.
pub fn first_byte_wanted(request: &HeaderMap) -> u64 {
    match range(request, u64::MAX) {
        Some(Selection::Part(part)) if part.start < u64::MAX / 2 => part.start,
        _ => 0,
    }
}

/// `object` are the headers of an object of `size` bytes.
pub fn select(request: &HeaderMap, object: &HeaderMap, size: u64) -> Selection {
    let (tag, modified) = (
        || object.typed_get::<ETag>(),
        || object.typed_get::<LastModified>(),
    );
    let may_go_on = if request.contains_key(IF_MATCH) {
        request.typed_get::<IfMatch>().is_some_and(|asked| {
            asked.is_any() || tag().is_some_and(|tag| asked.precondition_passes(&tag))
        })
    } else {
        request
            .typed_get::<IfUnmodifiedSince>()
            .is_none_or(|asked| modified().is_none_or(|at| asked.precondition_passes(at.into())))
    };
    let is_modified = if request.contains_key(IF_NONE_MATCH) {
        request.typed_get::<IfNoneMatch>().is_none_or(|asked| {
            asked != IfNoneMatch::any() && tag().is_none_or(|tag| asked.precondition_passes(&tag))
        })
    } else {
        request
            .typed_get::<IfModifiedSince>()
            .is_none_or(|asked| modified().is_none_or(|at| asked.is_modified(at.into())))
    };
    // Only an exact, strong match shows that the client's part is of this version.
    let may_send_part = request.get(IF_RANGE).is_none_or(|asked| {
        !asked.as_bytes().starts_with(b"W/")
            && [ETAG, LAST_MODIFIED]
                .iter()
                .any(|name| object.get(name) == Some(asked))
    });
    match (may_go_on, is_modified) {
        (false, _) => Selection::PreconditionFailed,
        (_, false) => Selection::NotModified,
        _ if may_send_part => range(request, size).unwrap_or(Selection::Whole),
        _ => Selection::Whole,
    }
}

/// `None` for no range, several, or one that is not understood, which a server may all ignore.
fn range(request: &HeaderMap, size: u64) -> Option<Selection> {
    let parsed = parse_range_header(request.get(RANGE)?.to_str().ok()?).ok()?;
    let [only] = parsed.ranges[..] else {
        return None;
    };
    let part = match (only.start, only.end) {
        (StartPosition::FromLast(length), _) => size.saturating_sub(length)..size,
        (StartPosition::Index(first), EndPosition::LastByte) => first..size,
        (StartPosition::Index(first), EndPosition::Index(last)) if first <= last => {
            first..size.min(last.saturating_add(1))
        }
        (StartPosition::Index(_), EndPosition::Index(_)) => return None,
    };
    Some(if part.is_empty() {
        Selection::Unsatisfiable
    } else {
        Selection::Part(part)
    })
}

#[cfg(test)]
mod tests {
    use super::Selection::*;
    use super::*;

    const DATE: &str = "Sun, 06 Nov 1994 08:49:37 GMT";
    const LATER: &str = "Sun, 06 Nov 1994 08:49:38 GMT";
    const EARLIER: &str = "Sun, 06 Nov 1994 08:49:36 GMT";

    /// What a request with these headers selects from a 100-byte object, tagged `"a"` and modified at `DATE`.
    fn selected(request: &[(&str, &str)]) -> Selection {
        let headers = |lines: &[(&str, &str)]| {
            HeaderMap::from_iter(
                lines
                    .iter()
                    .map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())),
            )
        };
        select(
            &headers(request),
            &headers(&[("etag", "\"a\""), ("last-modified", DATE)]),
            100,
        )
    }

    #[test]
    fn a_range_is_cut_to_the_object_or_refused_or_ignored() {
        for (range, expected) in [
            ("bytes=0-0", Part(0..1)),
            ("bytes=90-", Part(90..100)),
            ("bytes=90-18446744073709551615", Part(90..100)),
            ("bytes=-10", Part(90..100)),
            ("bytes=-1000", Part(0..100)),
            ("bytes=100-", Unsatisfiable),
            ("bytes=5-4", Whole),
            ("bytes=0-1,5-6", Whole),
            ("lines=0-1", Whole),
        ] {
            assert_eq!(selected(&[("range", range)]), expected, "{range}");
        }
    }

    #[test]
    fn tags_go_before_dates_and_conditions_before_ranges() {
        let range = ("range", "bytes=0-9");
        for (request, expected) in [
            (&[("if-none-match", "W/\"a\""), range][..], NotModified),
            (
                &[("if-none-match", "\"b\""), ("if-modified-since", LATER)],
                Whole,
            ),
            (&[("if-modified-since", DATE)], NotModified),
            (&[("if-modified-since", EARLIER)], Whole),
            (&[("if-match", "\"b\"")], PreconditionFailed),
            (
                &[("if-match", "*"), ("if-unmodified-since", EARLIER)],
                Whole,
            ),
            (&[("if-unmodified-since", EARLIER)], PreconditionFailed),
            (&[("if-range", "\"a\""), range], Part(0..10)),
            (&[("if-range", DATE), range], Part(0..10)),
            (&[("if-range", LATER), range], Whole),
            (&[("if-range", "\"b\""), range], Whole),
        ] {
            assert_eq!(selected(request), expected, "{request:?}");
        }
    }
}
