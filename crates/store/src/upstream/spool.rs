//! Holds an answer as it comes, so that any number of readers share one fetch of it.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use tokio::time::timeout;
use tonic::Status;

use super::lock;
use crate::{Body, no_body};

/// Caches must know an object's size beforehand, so an answer that comes at once is read to its end.
/// One that pauses is being made as it goes, and its client is waiting.
const LONGEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_SIZING: Duration = Duration::from_millis(150);
/// Once there is no room for all of it, a reader is cut off if it falls this far behind the fastest.
const MOST_LAG: u64 = 4 << 20;
/// What a piece takes beside its bytes.
const PIECE_BYTES: u64 = 64;

/// Its readers drive it: whoever is at the end fetches the next piece.
pub struct Spool {
    source: Mutex<Body>,
    waiting: Arc<Waiting>,
    state: Mutex<State>,
    /// The memory of all spools, and the most that they may have.
    room: (Arc<AtomicU64>, u64),
}

#[derive(Default)]
struct State {
    pieces: VecDeque<Bytes>,
    /// How many pieces have been dropped from its front.
    dropped: usize,
    memory: u64,
    size: u64,
    end: Option<Result<(), Status>>,
}

/// The readers at its end. All are woken, as any one may have stalled, and not come to look.
#[derive(Default)]
struct Waiting(Mutex<Vec<Waker>>);

impl Wake for Waiting {
    fn wake(self: Arc<Self>) {
        std::mem::take(&mut *lock(&self.0))
            .into_iter()
            .for_each(Waker::wake);
    }
}

impl Spool {
    pub fn new(source: Body, room: (Arc<AtomicU64>, u64)) -> Arc<Self> {
        Arc::new(Self {
            source: source.into(),
            waiting: Arc::default(),
            state: Mutex::default(),
            room,
        })
    }

    /// Returns its size if it ends without delay.
    pub async fn size_at_once(&self) -> Result<Option<u64>, Status> {
        let reading = async {
            let mut index = 0;
            while !self.is_full()
                && let Ok(Ok(Some(_))) = timeout(LONGEST_PAUSE, self.piece(index)).await
            {
                index += 1;
            }
        };
        let _ = timeout(LONGEST_SIZING, reading).await;
        let state = lock(&self.state);
        state
            .end
            .clone()
            .map(|end| end.map(|()| state.size))
            .transpose()
    }

    /// `None` if its beginning is gone, or its end was lost.
    pub fn reader(self: &Arc<Self>) -> Option<Body> {
        let is_whole = |state: &State| state.dropped == 0 && !matches!(state.end, Some(Err(_)));
        let spool = Some(self.clone()).filter(|spool| is_whole(&lock(&spool.state)))?;
        Some(Box::pin(async_stream::try_stream! {
            let mut index = 0;
            while let Some(piece) = spool.piece(index).await? {
                index += 1;
                // Its version has it, and each reader.
                spool.make_room(index, Arc::strong_count(&spool) > 2);
                yield piece;
            }
        }))
    }

    async fn piece(&self, index: usize) -> Result<Option<Bytes>, Status> {
        poll_fn(|context| {
            self.held(index)
                .map_or_else(|| self.fetch(context.waker()), Poll::Ready)
        })
        .await
    }

    fn fetch(&self, reader: &Waker) -> Poll<Result<Option<Bytes>, Status>> {
        let mut waiting = lock(&self.waiting.0);
        if !waiting.iter().any(|other| other.will_wake(reader)) {
            waiting.push(reader.clone());
        }
        drop(waiting);
        let (mut source, all) = (lock(&self.source), Waker::from(self.waiting.clone()));
        let next = ready!(source.as_mut().poll_next(&mut Context::from_waker(&all)));
        all.wake();
        // A copy, as the piece would keep the whole of the socket's buffer alive.
        let next = next
            .transpose()
            .map(|piece| piece.map(|piece| Bytes::copy_from_slice(&piece)));
        let mut state = lock(&self.state);
        match &next {
            Ok(Some(piece)) => {
                let memory = piece.len() as u64 + PIECE_BYTES;
                (state.size, state.memory) =
                    (state.size + piece.len() as u64, state.memory + memory);
                self.room.0.fetch_add(memory, Ordering::Relaxed);
                state.pieces.push_back(piece.clone());
            }
            Ok(None) => (state.end, *source) = (Some(Ok(())), no_body()),
            Err(failure) => state.end = Some(Err(failure.clone())),
        }
        Poll::Ready(next)
    }

    /// `None` if the piece has yet to be fetched.
    fn held(&self, index: usize) -> Option<Result<Option<Bytes>, Status>> {
        let state = lock(&self.state);
        let Some(at) = index.checked_sub(state.dropped) else {
            return Some(Err(Status::failed_precondition(
                "the client fell too far behind an answer that outgrew serve.buffers",
            )));
        };
        match state.pieces.get(at) {
            Some(piece) => Some(Ok(Some(piece.clone()))),
            None => state.end.clone().map(|end| end.map(|()| None)),
        }
    }

    /// Drops pieces before `read`, if it can no longer be held whole.
    fn make_room(&self, read: usize, has_other_readers: bool) {
        let mut state = lock(&self.state);
        let is_overflowing = state.end.is_none() && (state.dropped > 0 || self.is_full());
        while is_overflowing
            && state.dropped < read
            && state.memory > MOST_LAG * u64::from(has_other_readers)
            && let Some(piece) = state.pieces.pop_front()
        {
            let memory = piece.len() as u64 + PIECE_BYTES;
            (state.dropped, state.memory) = (state.dropped + 1, state.memory - memory);
            self.room.0.fetch_sub(memory, Ordering::Relaxed);
        }
    }

    fn is_full(&self) -> bool {
        self.room.0.load(Ordering::Relaxed) > self.room.1
    }
}

impl Drop for Spool {
    fn drop(&mut self) {
        self.room
            .0
            .fetch_sub(lock(&self.state).memory, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::mpsc;
    use tokio_stream::StreamExt;
    use tokio_stream::wrappers::UnboundedReceiverStream;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn readers_share_it_until_it_outgrows_its_room_and_then_a_laggard_is_cut_off() {
        let ((source, pieces), memory) = (mpsc::unbounded_channel(), Arc::<AtomicU64>::default());
        let spool = Spool::new(
            Box::pin(UnboundedReceiverStream::new(pieces)),
            (memory.clone(), 10 << 20),
        );
        let send = |byte| source.send(Ok(Bytes::from(vec![byte; 1 << 20]))).unwrap();
        send(0);
        assert_eq!(spool.size_at_once().await.unwrap(), None);
        let [mut fast, mut slow] = [(); 2].map(|()| spool.reader().unwrap());
        for byte in 0..30 {
            send(byte + 1);
            assert_eq!(fast.next().await.unwrap().unwrap()[0], byte);
            assert_eq!(spool.reader().is_some(), byte < 9);
            if byte < 20 {
                assert_eq!(slow.next().await.unwrap().unwrap()[0], byte);
            }
        }
        assert!(slow.next().await.unwrap().is_err());
        assert!(memory.load(Ordering::Relaxed) <= MOST_LAG);
        drop((fast, slow, spool));
        assert_eq!(memory.load(Ordering::Relaxed), 0);
    }
}
