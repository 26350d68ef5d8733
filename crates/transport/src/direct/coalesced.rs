//! Sends many small HTTP/2 frames in full segments.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Enough for an initial window, and little enough that the first bytes do not wait for the rest.
const MOST_PENDING: usize = 32 << 10;

/// A socket whose writes wait until its connection has no more to say.
///
/// HTTP/2 flushes after each frame, and short segments would use up a window that is counted in
/// segments. So a flush only asks for another poll, which begins with a read, and that sends.
pub struct Coalesced<S> {
    socket: S,
    pending: BytesMut,
    /// The socket will wake the task when it has room.
    is_full: bool,
    /// Nothing goes until there is more to say than a connection's opening frames.
    holds_opening: bool,
}

impl<S: AsyncWrite + Unpin> Coalesced<S> {
    /// Sent by themselves, a server's opening frames would take two segments of its first answer's
    /// window. Some gRPC clients wait for them, so only tailcast's own can be made to.
    pub fn new(socket: S, holds_opening: bool) -> Self {
        Self {
            socket,
            pending: BytesMut::new(),
            is_full: false,
            holds_opening,
        }
    }

    fn poll_send(&mut self, context: &mut Context) -> Poll<io::Result<()>> {
        if self.holds_opening {
            return Poll::Ready(Ok(()));
        }
        self.is_full = true;
        while !self.pending.is_empty() {
            match ready!(Pin::new(&mut self.socket).poll_write(context, &self.pending))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                sent => self.pending.advance(sent),
            }
        }
        ready!(Pin::new(&mut self.socket).poll_flush(context))?;
        self.is_full = false;
        Poll::Ready(Ok(()))
    }
}

/// A frame has three bytes of length, one of type, and five more before its payload.
fn is_only_opening(mut frames: &[u8]) -> bool {
    const SETTINGS: u8 = 4;
    const WINDOW_UPDATE: u8 = 8;
    while let [0, 0, length, SETTINGS | WINDOW_UPDATE, ..] = *frames {
        frames = frames.get(9 + usize::from(length)..).unwrap_or_default();
    }
    frames.is_empty()
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Coalesced<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let _ = self.poll_send(context)?;
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Coalesced<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if self.pending.len() >= MOST_PENDING {
            ready!(self.poll_send(context))?;
        }
        self.pending.extend_from_slice(bytes);
        self.holds_opening = self.holds_opening && is_only_opening(&self.pending);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        if !self.pending.is_empty() && !self.is_full && !self.holds_opening {
            context.waker().wake_by_ref();
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        ready!(self.poll_send(context))?;
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
