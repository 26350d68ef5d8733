use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Buf;
use h2::server::SendResponse;
use h2::{RecvStream, SendStream};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, HeaderValue, Response};
use tailcast_link::MAX_CHUNK;
use tailcast_proto::Chunk;
use tailcast_proto::content_server::Content;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_stream::{Stream, StreamExt};
use tonic::Status;
use tonic::transport::server::TcpIncoming;

use super::FETCH_PATH;
use super::framing::Batch;
use super::messages::Messages;
use super::other_calls::OtherCalls;
use crate::access::{self, HANDSHAKE_TIMEOUT, limits};
use crate::transport::{CONNECTION_WINDOW, STREAM_WINDOW};

/// Out of descriptors, `accept` fails at once for as long as that lasts.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

struct Services<C> {
    content: C,
    others: OtherCalls,
}

pub async fn serve(mut incoming: TcpIncoming, content: impl Content) {
    let services = Arc::new(Services {
        content,
        others: OtherCalls::default(),
    });
    while let Some(socket) = incoming.next().await {
        match socket {
            Ok(socket) => drop(tokio::spawn(admit(socket, services.clone()))),
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
}

/// A failure concerns only this caller, who sees the connection close.
async fn admit(socket: TcpStream, services: Arc<Services<impl Content>>) -> anyhow::Result<()> {
    match access::current()? {
        Some(credentials) => {
            let secured =
                async { attend(credentials.secure_answer(socket).await?, services).await };
            Box::pin(secured).await
        }
        None => attend(socket, services).await,
    }
}

async fn attend(
    socket: impl AsyncRead + AsyncWrite + Unpin,
    services: Arc<Services<impl Content>>,
) -> anyhow::Result<()> {
    let handshake = h2::server::Builder::new()
        .initial_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_concurrent_streams(limits::STREAMS)
        .max_header_list_size(limits::HEADER_BYTES)
        .handshake(socket);
    let mut connection = tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake).await??;
    while let Some((request, answer)) = connection.accept().await.transpose()? {
        let services = services.clone();
        if request.uri().path() == FETCH_PATH {
            let body = request.into_body();
            tokio::spawn(async move { fetch(&services.content, body, answer).await });
        } else {
            tokio::spawn(async move { services.others.answer(request, answer).await });
        }
    }
    Ok(())
}

/// Stops, and so books no more turns, as soon as the caller has gone.
async fn fetch(
    content: &impl Content,
    body: RecvStream,
    mut answer: SendResponse<Batch>,
) -> Result<(), h2::Error> {
    let mut opening = pin!(async {
        let request = Messages::new(body, limits::REQUEST_BYTES).next().await?;
        let request = request.ok_or_else(|| Status::internal("the call has no request"))?;
        content.fetch(tonic::Request::new(request)).await
    });
    let opened = poll_fn(|context| match opening.as_mut().poll(context) {
        Poll::Ready(opened) => Poll::Ready(Ok(opened)),
        Poll::Pending => as_error(answer.poll_reset(context)),
    });
    let chunks = match opened.await? {
        Ok(response) => response.into_inner(),
        Err(status) => return answer.send_response(status.into_http(), true).map(drop),
    };
    let mut chunks = pin!(chunks);

    let mut head = Response::new(());
    head.headers_mut().insert(CONTENT_TYPE, super::CONTENT_TYPE);
    let mut stream = answer.send_response(head, false)?;
    loop {
        let (batch, ending) = poll_fn(|context| match poll_batch(chunks.as_mut(), context) {
            Poll::Ready(batch) => Poll::Ready(Ok(batch)),
            Poll::Pending => as_error(stream.poll_reset(context)),
        })
        .await?;
        if batch.has_remaining() {
            stream.send_data(batch, false)?;
        }
        match ending {
            Some(ending) => return stream.send_trailers(trailers(ending)),
            None => room_in(&mut stream).await?,
        }
    }
}

fn as_error<T>(reset: Poll<Result<h2::Reason, h2::Error>>) -> Poll<Result<T, h2::Error>> {
    reset.map(|reason| Err(reason?.into()))
}

/// The chunks that are ready and fit in a frame, and how the stream ends if they are its last.
fn poll_batch(
    mut chunks: Pin<&mut impl Stream<Item = Result<Chunk, Status>>>,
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

/// Waits until the caller's window and the socket can take more.
pub async fn room_in(stream: &mut SendStream<Batch>) -> Result<(), h2::Error> {
    stream.reserve_capacity(1);
    while stream.capacity() == 0 {
        let granted = poll_fn(|context| stream.poll_capacity(context)).await;
        granted.ok_or(h2::Reason::CANCEL)??;
    }
    Ok(())
}

fn trailers(ending: Result<(), Status>) -> HeaderMap {
    let mut trailers = HeaderMap::new();
    match ending {
        Ok(()) => drop(trailers.insert(Status::GRPC_STATUS, HeaderValue::from_static("0"))),
        // Its text is percent-encoded, so this cannot fail.
        Err(status) => drop(status.add_header(&mut trailers)),
    }
    trailers
}
