//! The caller's side of `Content.Fetch`.

use std::sync::Arc;

use anyhow::Context;
use bytes::Bytes;
use h2::client::SendRequest;
use http::header::{CONTENT_TYPE, TE};
use http::{HeaderMap, HeaderValue, Method, Request, Uri};
use tailcast_proto::{Chunk, FetchRequest};
use tokio::net::TcpStream;
use tonic::{Code, Status};

use super::connection::{self, Redialling};
use super::framing::frame;
use super::messages::Messages;
use super::{FETCH_PATH, lost};
use crate::Boxed;
use crate::limits;
use crate::sockets::credentials_to_call;

/// Makes calls to one server. Its clones share a socket.
#[derive(Clone)]
pub struct Connection {
    uri: Uri,
    http2: Http2,
}

#[derive(Clone)]
enum Http2 {
    Dialled(Arc<Redialling>),
    /// From the packet switch.
    Given(SendRequest<Bytes>),
}

impl Connection {
    /// `window` is how many bytes of one answer may wait here unread.
    pub(crate) fn to(address: &str, window: u32) -> anyhow::Result<Self> {
        let credentials = credentials_to_call(address)?;
        let scheme = if credentials.is_some() {
            "https"
        } else {
            "http"
        };
        Ok(Self {
            uri: format!("{scheme}://{address}{FETCH_PATH}")
                .parse()
                .with_context(|| format!("`{address}` is not of the form HOST:PORT"))?,
            http2: Http2::Dialled(Redialling::new(address, credentials, window)),
        })
    }

    pub(crate) async fn over(socket: TcpStream, window: u32) -> anyhow::Result<Self> {
        Ok(Self {
            uri: format!("http://switch{FETCH_PATH}").parse()?,
            http2: Http2::Given(connection::over(socket, window).await?),
        })
    }

    pub async fn connect(&self) -> anyhow::Result<()> {
        match &self.http2 {
            Http2::Dialled(http2) => http2.connect().await,
            Http2::Given(_) => Ok(()),
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        match &self.http2 {
            Http2::Dialled(http2) => http2.is_open(),
            Http2::Given(_) => true,
        }
    }

    pub fn fetch(&self, message: FetchRequest) -> Boxed<'_, Result<Reply, Status>> {
        Box::pin(self.call(frame(&message)))
    }

    async fn call(&self, message: Bytes) -> Result<Reply, Status> {
        let head = || {
            let mut request = Request::new(());
            *request.method_mut() = Method::POST;
            *request.uri_mut() = self.uri.clone();
            let headers = request.headers_mut();
            headers.insert(CONTENT_TYPE, super::CONTENT_TYPE);
            headers.insert(TE, HeaderValue::from_static("trailers"));
            request
        };
        let response = match &self.http2 {
            Http2::Dialled(http2) => http2.call(head, message).await,
            Http2::Given(sender) => {
                let (response, mut stream) =
                    sender.clone().send_request(head(), false).map_err(lost)?;
                stream.send_data(message, true).map_err(lost)?;
                response.await.map_err(Into::into)
            }
        };
        let response = response.map_err(|error| lost(format!("{error:#}")))?;

        let (head, body) = response.into_parts();
        // An answer with no message carries its status in its headers.
        if body.is_end_stream() {
            check_status(&head.headers)?;
            return Ok(Reply(None));
        }
        Ok(Reply(Some(Messages::new(body, limits::ANSWER_BYTES))))
    }
}

/// The chunks of one answer. It holds `None` once they have ended well.
pub struct Reply(Option<Messages>);

impl Reply {
    pub async fn message(&mut self) -> Result<Option<Chunk>, Status> {
        let Some(messages) = &mut self.0 else {
            return Ok(None);
        };
        if let Some(chunk) = messages.next().await? {
            return Ok(Some(chunk));
        }
        let trailers = messages.body.trailers().await.map_err(lost)?;
        check_status(&trailers.unwrap_or_default())?;
        self.0 = None;
        Ok(None)
    }
}

fn check_status(headers: &HeaderMap) -> Result<(), Status> {
    if headers
        .get(Status::GRPC_STATUS)
        .is_some_and(|code| code == "0")
    {
        return Ok(());
    }
    let status = Status::from_header_map(headers).filter(|status| status.code() != Code::Ok);
    Err(status.unwrap_or_else(|| lost("the answer has no gRPC status")))
}
