//! The server's side of `Content.Fetch`, and the door to its other services.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Buf;
use h2::RecvStream;
use http::header::CONTENT_TYPE;
use http::{Request, Response};
use tailcast_link::MAX_CHUNK;
use tailcast_proto::content_server::Content;
use tokio::net::TcpStream;
use tokio_stream::StreamExt;
use tonic::Status;
use tonic::transport::server::TcpIncoming;

use super::framing::Batch;
use super::messages::Messages;
use super::other_calls::OtherCalls;
use super::responder::Responder;
use super::socket::Duplex;
use super::{FETCH_PATH, grpc_rules};
use crate::ChunkStream;
use crate::limits;
use crate::sockets::{CONNECTION_WINDOW, STREAM_WINDOW};
use tailcast_access::{self as access, HANDSHAKE_TIMEOUT};

/// Out of descriptors, `accept` fails at once for as long as that lasts.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Not a type parameter, which would have every role compile the HTTP/2 server again.
type AnyContent = dyn Content<FetchStream = ChunkStream>;

struct Services {
    content: Box<AnyContent>,
    others: OtherCalls,
}

pub fn spawn_server(incoming: TcpIncoming, content: Box<AnyContent>) {
    tokio::spawn(serve(incoming, content));
}

async fn serve(mut incoming: TcpIncoming, content: Box<AnyContent>) {
    let services = Arc::new(Services {
        content,
        others: OtherCalls::default(),
    });
    while let Some(socket) = incoming.next().await {
        match socket {
            Ok(socket) => drop(tokio::spawn(attend(socket, services.clone()))),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// A failure concerns only this caller, who sees the connection close.
async fn attend(socket: TcpStream, services: Arc<Services>) -> anyhow::Result<()> {
    let socket: Box<dyn Duplex> = match access::current()? {
        Some(credentials) => Box::new(Box::pin(credentials.secure_answer(socket)).await?),
        None => Box::new(socket),
    };
    let handshake = h2::server::Builder::new()
        .initial_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_concurrent_streams(limits::STREAMS)
        .max_pending_accept_reset_streams(limits::CANCELS)
        .max_header_list_size(limits::HEADER_BYTES)
        .handshake(socket);
    let mut connection = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await??;
    while let Some((request, head)) = connection.accept().await.transpose()? {
        tokio::spawn(answer(services.clone(), request, Responder::new(head)));
    }
    Ok(())
}

async fn answer(
    services: Arc<Services>,
    request: Request<RecvStream>,
    mut responder: Responder,
) -> anyhow::Result<()> {
    if let Some(refusal) = grpc_rules::refusal(&request) {
        return Ok(responder.send_head(refusal, true)?);
    }
    let timeout = match grpc_rules::timeout(request.headers()) {
        Ok(timeout) => timeout,
        Err(malformed) => return Ok(responder.finish(Err(malformed))?),
    };
    let call = async {
        if request.uri().path() == FETCH_PATH {
            Ok(fetch(&*services.content, request.into_body(), &mut responder).await?)
        } else {
            Box::pin(services.others.answer(request, &mut responder)).await
        }
    };
    let Some(timeout) = timeout else {
        return call.await;
    };
    let answered = Box::pin(tokio::time::timeout(timeout, call)).await;
    answered.unwrap_or_else(|_| {
        let late = Status::deadline_exceeded("the call's grpc-timeout has passed");
        Ok(responder.finish(Err(late))?)
    })
}

/// Stops, and so books no more turns, as soon as the caller has gone.
async fn fetch(
    content: &AnyContent,
    body: RecvStream,
    responder: &mut Responder,
) -> Result<(), h2::Error> {
    let opening = pin!(async {
        let request = Messages::new(body, limits::REQUEST_BYTES).next().await?;
        let request = request.ok_or_else(|| Status::internal("the call has no request"))?;
        content.fetch(tonic::Request::new(request)).await
    });
    let mut chunks = match responder.unless_cancelled(opening).await? {
        Ok(response) => response.into_inner(),
        Err(status) => return responder.finish(Err(status)),
    };

    let mut head = Response::new(());
    head.headers_mut().insert(CONTENT_TYPE, super::CONTENT_TYPE);
    responder.send_head(head, false)?;
    loop {
        let ready = poll_fn(|context| poll_batch(&mut chunks, context));
        let (batch, ending) = responder.unless_cancelled(ready).await?;
        if batch.has_remaining() {
            responder.send(batch, false)?;
        }
        match ending {
            Some(ending) => return responder.finish(ending),
            None => responder.room().await?,
        }
    }
}

/// The chunks that are ready and fit in a frame, and how the stream ends if they are its last.
fn poll_batch(
    chunks: &mut ChunkStream,
    context: &mut Context,
) -> Poll<(Batch, Option<Result<(), Status>>)> {
    let mut batch = Batch::default();
    loop {
        match chunks.as_mut().poll_next(context) {
            Poll::Pending if batch.has_remaining() => return Poll::Ready((batch, None)),
            next => match ready!(next) {
                Some(Ok(chunk)) => batch.push_chunk(chunk),
                Some(Err(status)) => return Poll::Ready((batch, Some(Err(status)))),
                None => return Poll::Ready((batch, Some(Ok(())))),
            },
        }
        if batch.remaining() >= MAX_CHUNK as usize {
            return Poll::Ready((batch, None));
        }
    }
}
