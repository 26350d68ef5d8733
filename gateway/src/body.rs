//! Reads the body of a request.

use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Incoming;
use tokio::time::timeout;

use crate::reply::Refusal;

const PATIENCE: Duration = Duration::from_secs(10);

pub async fn read_body(body: Incoming, most_bytes: usize) -> Result<Bytes, Refusal> {
    let (status, words) = match timeout(PATIENCE, Limited::new(body, most_bytes).collect()).await {
        Ok(Ok(body)) => return Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => (
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("send at most {most_bytes} bytes at once"),
        ),
        Ok(Err(error)) => (StatusCode::BAD_REQUEST, error.to_string()),
        Err(_) => (
            StatusCode::REQUEST_TIMEOUT,
            format!("the body took over {PATIENCE:?}"),
        ),
    };
    Err(Refusal::new(status, words))
}
