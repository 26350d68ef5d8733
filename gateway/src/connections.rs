//! Accepts HTTP connections, up to a limit.

use std::convert::Infallible;
use std::ops::Deref;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use rustix::net::sockopt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

use crate::Front;
use crate::reply::{Refusal, Reply};

const MOST_CONNECTIONS: usize = 1_024;
/// This many more are told that they are too many, and any beyond them are closed.
const MOST_REFUSED: usize = 256;
const REFUSAL_PATIENCE: Duration = Duration::from_secs(1);
/// What a connection holds of a response beside one chunk. It also limits a request's head.
const BUFFER_BYTES: usize = 64 << 10;
/// For a request's head, and so between requests.
const HEAD_PATIENCE: Duration = Duration::from_secs(30);
/// For a client that takes no bytes.
const STALL_PATIENCE_MS: u32 = 60_000;
/// Out of descriptors, `accept` fails at once for as long as that lasts.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// What answers the requests.
pub trait Routes: Deref<Target = Front> + Send + Sync + 'static {
    fn answer(
        self: &Arc<Self>,
        request: Request<Incoming>,
    ) -> impl Future<Output = Result<Reply, Refusal>> + Send;
}

pub fn accept(listener: std::net::TcpListener, shared: Arc<impl Routes>) -> std::io::Result<()> {
    listener.set_nonblocking(true)?;
    rustix::net::listen(&listener, (MOST_CONNECTIONS + MOST_REFUSED) as i32)?;
    let listener = TcpListener::from_std(listener)?;
    let [served, refused] =
        [MOST_CONNECTIONS, MOST_REFUSED].map(|most| Arc::new(Semaphore::new(most)));
    tokio::spawn(async move {
        while let Some(accepted) = shared.closing.run_until_cancelled(listener.accept()).await {
            let Ok((socket, _)) = accepted else {
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            };
            let (place, is_served) = match served.clone().try_acquire_owned() {
                Ok(place) => (Ok(place), true),
                Err(_) => (refused.clone().try_acquire_owned(), false),
            };
            if let Ok(place) = place {
                let attending = attend(socket, shared.clone(), is_served);
                shared
                    .tasks
                    .spawn(async move { drop((attending.await, place)) });
            }
        }
    });
    Ok(())
}

/// A failure concerns only this client, who sees the connection close.
async fn attend(
    socket: TcpStream,
    shared: Arc<impl Routes>,
    is_served: bool,
) -> anyhow::Result<()> {
    socket.set_nodelay(true)?;
    sockopt::set_tcp_user_timeout(&socket, STALL_PATIENCE_MS)?;
    let shared = &shared;
    let service = service_fn(move |request| async move {
        let reply = match is_served {
            true => shared.answer(request).await,
            false => Err(Refusal::busy(format!(
                "there are {MOST_CONNECTIONS} connections already"
            ))),
        };
        Ok::<_, Infallible>(reply.unwrap_or_else(|refusal| {
            shared.board.add_refusal();
            refusal.into_reply()
        }))
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .max_buf_size(BUFFER_BYTES)
            .keep_alive(is_served)
            .header_read_timeout(if is_served {
                HEAD_PATIENCE
            } else {
                REFUSAL_PATIENCE
            })
            .serve_connection(TokioIo::new(socket), service)
    );
    if shared
        .closing
        .run_until_cancelled(connection.as_mut())
        .await
        .is_none()
    {
        connection.as_mut().graceful_shutdown();
        shared.closed.run_until_cancelled(connection).await;
    }
    Ok(())
}
