//! An object's bytes at a surrogate, whole or still arriving, and how responses read them.

use std::sync::Arc;

use bytes::Bytes;
use tailcast_link::{Chunks, Span};
use tailcast_model::{Host, Nanos, ObjectId};
use tailcast_wire::payload;
use tokio::sync::watch;
use tonic::Status;

pub type Holding = tailcast_shelf::Holding<watch::Receiver<Progress>, Arc<Whole>>;
pub type Met = tailcast_shelf::Met<watch::Receiver<Progress>, Arc<Whole>>;

/// What a pull has brought so far. Any number of responses stream from it.
pub struct Progress {
    pub source: Host,
    pub spans: Vec<Span>,
    /// Empty where the store regenerates bytes.
    pub kept: Vec<Bytes>,
    pub failure: Option<String>,
}

pub struct Whole {
    pub source: Host,
    pub complete_at: Nanos,
    /// Empty where the store regenerates bytes.
    pub kept: Vec<Bytes>,
}

pub struct ReadChunk {
    pub at_hand: Span,
    pub data: Bytes,
    pub source: Host,
}

/// Waits until the chunk at `index` is here.
pub async fn read(
    holding: &mut Holding,
    object: ObjectId,
    chunks: Chunks,
    index: usize,
) -> Result<ReadChunk, Status> {
    let chunk = |at_hand, kept: &[Bytes], source| {
        let data = kept
            .get(index)
            .cloned()
            .unwrap_or_else(|| payload::make(object, chunks.range(index)));
        Ok(ReadChunk {
            at_hand,
            data,
            source,
        })
    };
    match holding {
        Holding::Whole(whole) => chunk(
            chunks.held_since(index, whole.complete_at),
            &whole.kept,
            whole.source,
        ),
        Holding::Arriving(progress) => {
            let progress = progress
                .wait_for(|progress| progress.spans.len() > index || progress.failure.is_some());
            let progress = progress
                .await
                .map_err(|_| Status::aborted("the pull ended short of this chunk"))?;
            match &progress.failure {
                Some(failure) => Err(Status::unavailable(failure)),
                None => chunk(progress.spans[index], &progress.kept, progress.source),
            }
        }
    }
}
