//! The sending end of a transfer.

use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use tailcast_link::Span;
use tailcast_proto::{Chunk, Timing};
use tokio_stream::{Stream, StreamExt};
use tonic::{Response, Status};

use crate::shaped::ShapedFlow;
use crate::{OperationClock, ShapedLink};

static PAYLOAD_SENT: AtomicU64 = AtomicU64::new(0);

pub(crate) fn payload_sent() -> u64 {
    PAYLOAD_SENT.load(Ordering::Relaxed)
}

pub type ChunkStream = Pin<Box<dyn Stream<Item = Result<Chunk, Status>> + Send>>;

pub struct Upload {
    flow: ShapedFlow,
}

impl Upload {
    pub fn new(uplink: &ShapedLink, clock: OperationClock, timing: Timing) -> Self {
        Self {
            flow: uplink.join(clock, timing.arrival, timing.horizon),
        }
    }

    /// Holds `data`, which is at hand during `at_hand`, until its turn on the link begins.
    ///
    /// The receiver holds it for the rest of the turn and for the path's delay. That leaves the
    /// real sockets and schedulers a chunk's time in which to work unseen.
    pub async fn pace(&mut self, at_hand: Span, data: Bytes) -> Chunk {
        let leaving = self.flow.cross(at_hand, data.len() as u32).await;
        self.flow.clock.approach(leaving.first).await;
        PAYLOAD_SENT.fetch_add(data.len() as u64, Ordering::Relaxed);
        Chunk {
            data,
            first_byte: leaving.first,
            last_byte: leaving.last,
            served: None,
        }
    }
}

/// Answers once the first chunk is ready, so that it shares a write with the headers.
pub async fn respond(
    chunks: impl Stream<Item = Result<Chunk, Status>> + Send + 'static,
) -> Result<Response<ChunkStream>, Status> {
    let mut chunks = Box::pin(chunks);
    let first = chunks.next().await.transpose()?;
    Ok(Response::new(Box::pin(
        tokio_stream::iter(first.map(Ok)).chain(chunks),
    )))
}
