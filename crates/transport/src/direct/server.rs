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
use tailcast_model::LinkKind;
use tailcast_proto::content_server::Content;
use tokio::net::TcpStream;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio_stream::StreamExt;
use tonic::Status;
use tonic::transport::server::TcpIncoming;

use super::coalesced::Coalesced;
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

/// One host's services, on all the sockets that reach it.
pub struct Server {
    content: Box<AnyContent>,
    others: OtherCalls,
    /// A caller sees nothing of a frame until it is whole, so over real TCP each chunk has its own.
    frames_each_chunk: bool,
}

impl Server {
    pub fn new(content: Box<AnyContent>, links: LinkKind) -> Arc<Self> {
        Arc::new(Self {
            content,
            others: OtherCalls::default(),
            frames_each_chunk: links.is_real_tcp(),
        })
    }

    pub fn listen(self: Arc<Self>, mut incoming: TcpIncoming) {
        tokio::spawn(async move {
            while let Some(socket) = incoming.next().await {
                match socket {
                    Ok(socket) => drop(tokio::spawn(secure(socket, self.clone()))),
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        tokio::time::sleep(ACCEPT_PAUSE).await;
                    }
                }
            }
        });
    }

    /// These never leave the machine, and so have no TLS.
    pub fn take_from_switch(self: Arc<Self>, mut incoming: UnboundedReceiver<TcpStream>) {
        tokio::spawn(async move {
            while let Some(socket) = incoming.recv().await {
                tokio::spawn(attend(Box::new(Coalesced::new(socket, true)), self.clone()));
            }
        });
    }
}

async fn secure(socket: TcpStream, server: Arc<Server>) -> anyhow::Result<()> {
    let mut socket: Box<dyn Duplex> = match access::current()? {
        Some(credentials) => Box::new(Box::pin(credentials.secure_answer(socket)).await?),
        None => Box::new(socket),
    };
    if server.frames_each_chunk {
        socket = Box::new(Coalesced::new(socket, false));
    }
    attend(socket, server).await
}

/// A failure concerns only this caller, who sees the connection close.
async fn attend(socket: Box<dyn Duplex>, server: Arc<Server>) -> anyhow::Result<()> {
    let handshake = h2::server::Builder::new()
        .initial_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_concurrent_streams(limits::STREAMS)
        .max_pending_accept_reset_streams(limits::CANCELS)
        .max_header_list_size(limits::HEADER_BYTES)
        .handshake(socket);
    let mut connection = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await??;
    while let Some((request, head)) = connection.accept().await.transpose()? {
        tokio::spawn(answer(server.clone(), request, Responder::new(head)));
    }
    Ok(())
}

async fn answer(
    server: Arc<Server>,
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
            Ok(fetch(&server, request.into_body(), &mut responder).await?)
        } else {
            Box::pin(server.others.answer(request, &mut responder)).await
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
    server: &Server,
    body: RecvStream,
    responder: &mut Responder,
) -> Result<(), h2::Error> {
    let opening = pin!(async {
        let request = Messages::new(body, limits::FETCH_BYTES).next().await?;
        let request = request.ok_or_else(|| Status::internal("the call has no request"))?;
        server.content.fetch(tonic::Request::new(request)).await
    });
    let mut chunks = match responder.unless_cancelled(opening).await? {
        Ok(response) => response.into_inner(),
        Err(status) => return responder.finish(Err(status)),
    };

    let mut head = Response::new(());
    head.headers_mut().insert(CONTENT_TYPE, super::CONTENT_TYPE);
    responder.send_head(head, false)?;
    let full = if server.frames_each_chunk {
        1
    } else {
        MAX_CHUNK as usize
    };
    loop {
        let ready = poll_fn(|context| poll_batch(&mut chunks, full, context));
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

/// The chunks that are ready, up to the one that reaches `full` bytes, and how the stream ends if they are its last.
fn poll_batch(
    chunks: &mut ChunkStream,
    full: usize,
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
        if batch.remaining() >= full {
            return Poll::Ready((batch, None));
        }
    }
}
