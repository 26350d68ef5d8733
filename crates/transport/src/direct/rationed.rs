//! Makes a connection take turns with the tasks that use what it reads.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll};

use tailcast_link::MAX_CHUNK;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Small enough to be checked while it is still in the processor's cache.
const RATION: usize = 2 * MAX_CHUNK as usize;

/// A socket whose reader gives way after each [`RATION`].
///
/// HTTP/2 otherwise reads a fast sender's whole window before any of it is checked and freed, and
/// the heap grows and shrinks by that much each time.
pub struct Rationed<S> {
    socket: S,
    read_this_turn: usize,
}

impl<S> Rationed<S> {
    pub fn new(socket: S) -> Self {
        Self {
            socket,
            read_this_turn: 0,
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Rationed<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        let read = if self.read_this_turn < RATION {
            Pin::new(&mut self.socket).poll_read(context, buffer)
        } else {
            context.waker().wake_by_ref();
            Poll::Pending
        };
        match read {
            Poll::Ready(_) => self.read_this_turn += buffer.filled().len() - before,
            Poll::Pending => self.read_this_turn = 0,
        }
        read
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Rationed<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    use std::task::{Wake, Waker};

    use super::*;

    #[derive(Default)]
    struct Wakes(AtomicUsize);

    impl Wake for Wakes {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, Relaxed);
        }
    }

    #[test]
    fn a_reader_gives_way_after_each_ration_and_loses_nothing() {
        let sent: Vec<u8> = (0..5 * RATION / 2).map(|nth| (nth % 251) as u8).collect();
        let mut socket = Rationed::new(sent.as_slice());
        let wakes = Arc::new(Wakes::default());
        let waker = Waker::from(wakes.clone());
        let (mut received, mut gave_way_at) = (Vec::<u8>::new(), Vec::new());
        for _ in 0..20 {
            let mut room = vec![0; RATION / 4];
            let mut buffer = ReadBuf::new(&mut room);
            match Pin::new(&mut socket).poll_read(&mut Context::from_waker(&waker), &mut buffer) {
                Poll::Ready(read) => read.map(|()| received.extend(buffer.filled())).unwrap(),
                Poll::Pending => gave_way_at.push(received.len()),
            }
        }
        assert_eq!(gave_way_at, [RATION, 2 * RATION]);
        assert_eq!(wakes.0.load(Relaxed), 2);
        assert!(received == sent);
    }
}
