//! What gRPC's specification asks of a request's headers.

use std::time::Duration;

use http::header::{ALLOW, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode};
use tonic::Status;
use tonic::metadata::MetadataValue;

const MOST_TIMEOUT_DIGITS: usize = 8;

/// The answer to a request that is not gRPC. A browser or a proxy would take gRPC's own errors,
/// which have status 200, for success.
pub fn refusal<B>(request: &Request<B>) -> Option<Response<()>> {
    let mut response = Response::new(());
    let content_type = request.headers().get(CONTENT_TYPE);
    if !content_type.is_some_and(|value| is_grpc(value.as_bytes())) {
        *response.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
    } else if request.method() != Method::POST {
        *response.status_mut() = StatusCode::METHOD_NOT_ALLOWED;
        let allowed = HeaderValue::from_static("POST");
        response.headers_mut().insert(ALLOW, allowed);
    } else {
        return None;
    }
    Some(response)
}

fn is_grpc(content_type: &[u8]) -> bool {
    let mut parts = content_type.split(|&byte| byte == b';');
    let media_type = parts.next().unwrap_or_default().trim_ascii();
    media_type.eq_ignore_ascii_case(b"application/grpc")
        || media_type.eq_ignore_ascii_case(b"application/grpc+proto")
}

/// How long the caller will wait, if it says.
pub fn timeout(headers: &HeaderMap) -> Result<Option<Duration>, Status> {
    let malformed = || Status::internal("grpc-timeout is not up to 8 digits and one of HMSmun");
    let value = headers.get("grpc-timeout");
    value
        .map(|value| parse_timeout(value.as_bytes()).ok_or_else(malformed))
        .transpose()
}

fn parse_timeout(text: &[u8]) -> Option<Duration> {
    let (unit, digits) = text.split_last()?;
    if digits.len() > MOST_TIMEOUT_DIGITS || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let count: u32 = str::from_utf8(digits).ok()?.parse().ok()?;
    let unit = match unit {
        b'H' => Duration::from_secs(3_600),
        b'M' => Duration::from_secs(60),
        b'S' => Duration::from_secs(1),
        b'm' => Duration::from_millis(1),
        b'u' => Duration::from_micros(1),
        b'n' => Duration::from_nanos(1),
        _ => return None,
    };
    Some(unit * count)
}

/// Refuses a compressed message, and tells the caller what to send instead.
pub fn compression_refused() -> Status {
    let mut status = Status::unimplemented("messages may not be compressed");
    let accepted = MetadataValue::from_static("identity");
    let metadata = status.metadata_mut();
    metadata.insert("grpc-accept-encoding", accepted);
    status
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timeout_is_digits_and_a_unit() {
        for (text, nanos) in [
            ("2H", Some(7_200_000_000_000)),
            ("3M", Some(180_000_000_000)),
            ("1S", Some(1_000_000_000)),
            ("250m", Some(250_000_000)),
            ("99999999u", Some(99_999_999_000)),
            ("0n", Some(0)),
            ("100000000n", None),
            ("+1S", None),
            ("1s", None),
            ("S", None),
            ("", None),
        ] {
            let expected = nanos.map(Duration::from_nanos);
            assert_eq!(parse_timeout(text.as_bytes()), expected, "{text}");
        }
    }
}
