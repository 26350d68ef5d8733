use std::sync::Arc;

use anyhow::Context;
use bytes::Bytes;
use h2::client::SendRequest;
use http::header::{CONTENT_TYPE, TE};
use http::{HeaderMap, HeaderValue, Method, Request, Uri};
use tailcast_proto::{Chunk, FetchRequest};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::Mutex;
use tonic::{Code, Status};

use super::framing::frame;
use super::messages::Messages;
use super::rationed::Rationed;
use super::{FETCH_PATH, lost, socket};
use crate::access::{Credentials, limits};
use crate::transport::{CONNECTION_WINDOW, FRAME, STREAM_WINDOW, credentials_to_call};

/// Connects on first use and after a break. It closes once it is dropped and its calls have ended.
#[derive(Clone)]
pub struct Connection(Arc<Line>);

struct Line {
    address: String,
    uri: Uri,
    credentials: Option<Credentials>,
    open: Mutex<Option<SendRequest<Bytes>>>,
}

impl Connection {
    pub fn to(address: &str) -> anyhow::Result<Self> {
        let credentials = credentials_to_call(address)?;
        let scheme = if credentials.is_some() {
            "https"
        } else {
            "http"
        };
        Ok(Self(Arc::new(Line {
            uri: format!("{scheme}://{address}{FETCH_PATH}")
                .parse()
                .with_context(|| format!("`{address}` is not of the form HOST:PORT"))?,
            address: address.to_owned(),
            credentials,
            open: Mutex::new(None),
        })))
    }

    pub async fn connect(&self) -> anyhow::Result<SendRequest<Bytes>> {
        let mut open = self.0.open.lock().await;
        if let Some(sender) = open.clone()
            && let Ok(sender) = sender.ready().await
        {
            return Ok(sender);
        }
        // Boxed, as a handshake's state would otherwise be part of every transfer's.
        let sender = Box::pin(self.0.dial())
            .await
            .with_context(|| format!("cannot reach {}", self.0.address))?;
        Ok(open.insert(sender).clone())
    }

    pub async fn fetch(&self, message: FetchRequest) -> Result<Reply, Status> {
        let connected = self.connect().await;
        let mut sender = connected.map_err(|error| lost(format!("{error:#}")))?;
        let mut request = Request::new(());
        *request.method_mut() = Method::POST;
        *request.uri_mut() = self.0.uri.clone();
        let headers = request.headers_mut();
        headers.insert(CONTENT_TYPE, super::CONTENT_TYPE);
        headers.insert(TE, HeaderValue::from_static("trailers"));
        let (response, mut body) = sender.send_request(request, false).map_err(lost)?;
        body.send_data(frame(&message), true).map_err(lost)?;

        let (head, body) = response.await.map_err(lost)?.into_parts();
        // An answer with no message carries its status in its headers.
        if body.is_end_stream() {
            check_status(&head.headers)?;
            return Ok(Reply(None));
        }
        Ok(Reply(Some(Messages::new(body, limits::ANSWER_BYTES))))
    }
}

impl Line {
    async fn dial(&self) -> anyhow::Result<SendRequest<Bytes>> {
        let address = tokio::net::lookup_host(&self.address).await?.next();
        let socket = socket::connect(address.context("the name has no address")?).await?;
        Ok(match &self.credentials {
            Some(credentials) => shake_hands(credentials.secure_call(socket).await?).await?,
            None => shake_hands(socket).await?,
        })
    }
}

async fn shake_hands(
    socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> Result<SendRequest<Bytes>, h2::Error> {
    let (sender, connection) = h2::client::Builder::new()
        .initial_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME)
        .max_header_list_size(limits::HEADER_BYTES)
        .enable_push(false)
        .handshake(Rationed::new(socket))
        .await?;
    // Its failure shows in its calls.
    tokio::spawn(connection);
    Ok(sender)
}

/// `None` once it has ended well.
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
