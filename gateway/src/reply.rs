//! The gateway's own responses.

use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderName, RETRY_AFTER, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderValue, Response, StatusCode};
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::Frame;
use tailcast_model::BadPath;
use tailcast_transport::TransferError;
use tokio_stream::{Stream, StreamExt};

/// An error ends the connection, so that the client cannot take a part for the whole.
pub type Body = UnsyncBoxBody<Bytes, TransferError>;
pub type Reply = Response<Body>;

const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

/// Why a request gets no object.
#[derive(Debug)]
pub struct Refusal {
    pub status: StatusCode,
    pub words: String,
    /// One that the status calls for.
    pub header: Option<(HeaderName, &'static str)>,
}

impl Refusal {
    pub fn new(status: StatusCode, words: impl Into<String>) -> Self {
        Self {
            status,
            words: words.into(),
            header: None,
        }
    }

    pub fn not_found(words: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, words)
    }

    pub fn busy(words: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, words).with(RETRY_AFTER, "1")
    }

    pub fn with(self, name: HeaderName, value: &'static str) -> Self {
        Self {
            header: Some((name, value)),
            ..self
        }
    }

    pub fn into_reply(self) -> Reply {
        let mut reply = whole("text/plain; charset=utf-8", self.words + "\n");
        *reply.status_mut() = self.status;
        reply.headers_mut().extend(
            self.header
                .map(|(name, value)| (name, HeaderValue::from_static(value))),
        );
        reply
    }
}

impl From<BadPath> for Refusal {
    fn from(bad: BadPath) -> Self {
        let status = match bad {
            BadPath::TooLong => StatusCode::URI_TOO_LONG,
            BadPath::LeadsOut => StatusCode::BAD_REQUEST,
        };
        Self::new(status, bad.to_string())
    }
}

impl From<TransferError> for Refusal {
    fn from(error: TransferError) -> Self {
        let status = match error {
            TransferError::Silent(_) => StatusCode::GATEWAY_TIMEOUT,
            _ => StatusCode::BAD_GATEWAY,
        };
        Self::new(status, error.to_string()).with(CACHE_STATUS, "tailcast; fwd=miss")
    }
}

/// A reply with a body that the gateway made itself. Its headers forbid caching it or guessing its type.
pub fn whole(content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut reply = Response::new(body_of(body.into()));
    let headers = [
        (CONTENT_TYPE, content_type),
        (CACHE_CONTROL, "no-store"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    reply
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    reply
}

/// Adds our member to `Cache-Status`, after those of the caches upstream.
pub fn add_cache_status(reply: &mut Reply, parameters: &str) {
    let mut members = Vec::with_capacity(16 + parameters.len());
    for earlier in reply.headers().get_all(CACHE_STATUS) {
        members.extend_from_slice(earlier.as_bytes());
        members.extend_from_slice(b", ");
    }
    members.extend_from_slice(b"tailcast; ");
    members.extend_from_slice(parameters.as_bytes());
    let members = HeaderValue::from_maybe_shared(Bytes::from(members));
    reply.headers_mut().insert(
        CACHE_STATUS,
        members.expect("each member is a header's value"),
    );
}

pub fn json(value: &serde_json::Value) -> Reply {
    whole("application/json", format!("{value}\n"))
}

pub fn body_of(bytes: Bytes) -> Body {
    Full::new(bytes)
        .map_err(|never| match never {})
        .boxed_unsync()
}

pub fn streamed(pieces: impl Stream<Item = Result<Bytes, TransferError>> + Send + 'static) -> Body {
    StreamBody::new(pieces.map(|piece| piece.map(Frame::data))).boxed_unsync()
}
