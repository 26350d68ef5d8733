//! A slice's bytes at a surrogate, whole or still arriving, and how responses read them.

use std::sync::Arc;

use bytes::Bytes;
use tailcast_link::{Chunks, Span};
use tailcast_model::{Detour, Host, Nanos, ObjectId};
use tailcast_transport::payload;
use tokio::sync::watch;
use tonic::Status;

pub type Holding = tailcast_shelf::Holding<watch::Receiver<Progress>, Arc<Whole>>;
pub type Decision = tailcast_shelf::Decision<watch::Receiver<Progress>, Arc<Whole>>;
pub type Decider = tailcast_shelf::Surrogate<watch::Receiver<Progress>, Arc<Whole>>;

/// Where a pull's latest chunk came from, and how it came to ask there.
#[derive(Clone, Copy)]
pub struct Supplier {
    /// For bytes that a shield had to pull itself, this is the shield's source.
    pub source: Host,
    pub detour: Detour,
    pub expires_at: Option<Nanos>,
}

/// What a pull has brought so far. Any number of responses stream from it.
pub struct Progress {
    pub supplier: Supplier,
    pub began: Nanos,
    pub spans: Vec<Span>,
    /// Empty where the store regenerates bytes.
    pub kept: Vec<Bytes>,
    pub failure: Option<Status>,
}

pub struct Whole {
    pub supplier: Supplier,
    pub began: Nanos,
    pub complete_at: Nanos,
    /// Empty where the store regenerates bytes.
    pub kept: Vec<Bytes>,
}

pub struct ReadChunk {
    pub at_hand: Span,
    pub data: Bytes,
    pub supplier: Supplier,
}

/// When the operation that pulls the slice came to it.
pub fn began(holding: &Holding) -> Nanos {
    match holding {
        Holding::Whole(whole) => whole.began,
        Holding::Arriving(progress) => progress.borrow().began,
    }
}

/// When the last of the slice's `chunks` is over, if that one has come.
pub fn complete_at(holding: &Holding, chunks: Chunks) -> Option<Nanos> {
    match holding {
        Holding::Whole(whole) => Some(whole.complete_at),
        Holding::Arriving(progress) => Some(progress.borrow().spans.get(chunks.count() - 1)?.last),
    }
}

/// Waits until the slice is whole, and returns its last chunk.
pub async fn read_last(
    holding: &mut Holding,
    object: ObjectId,
    chunks: Chunks,
) -> Result<ReadChunk, Status> {
    read(holding, object, chunks, chunks.count() - 1).await
}

/// Waits until the chunk at `index` is here.
pub async fn read(
    holding: &mut Holding,
    object: ObjectId,
    chunks: Chunks,
    index: usize,
) -> Result<ReadChunk, Status> {
    let chunk = |at_hand, kept: &[Bytes], supplier| {
        let data = kept
            .get(index)
            .cloned()
            .unwrap_or_else(|| payload::make(object, chunks.in_object(index)));
        Ok(ReadChunk {
            at_hand,
            data,
            supplier,
        })
    };
    match holding {
        Holding::Whole(whole) => chunk(
            chunks.held_since(index, whole.complete_at),
            &whole.kept,
            whole.supplier,
        ),
        Holding::Arriving(progress) => {
            let progress = progress
                .wait_for(|progress| progress.spans.len() > index || progress.failure.is_some());
            let progress = progress
                .await
                .map_err(|_| Status::failed_precondition("the pull ended short of this chunk"))?;
            match &progress.failure {
                Some(failure) if progress.spans.len() <= index => Err(failure.clone()),
                _ => chunk(progress.spans[index], &progress.kept, progress.supplier),
            }
        }
    }
}
