//! An answer that is still being made, such as a low-latency segment.
//!
//! A surrogate can hold it only once its size is known. Until then, its viewers share one fetch at the
//! origin, and are sent each piece straight from there.

use std::pin::pin;
use std::sync::Arc;
use std::time::Instant;

use http::Method;
use tailcast_link::Chunks;
use tailcast_model::Kind;
use tailcast_proto::{Head, Question};
use tailcast_transport::TransferError;
use tailcast_wire::Passing;
use tokio_stream::StreamExt;

use crate::delivery::Delivery;
use crate::lookup::{Ask, make_known};
use crate::origin::{STALLED, ask_origin, relay};
use crate::reply::{self, Body, Refusal};
use crate::stored::{Known, Stored, Version};
use crate::unrouted::Inquiry;
use crate::{Notice, Shared};

/// The time to a response's first 15% is known to one part in this many of its bytes.
const MARKS_PER_DOUBLING: u64 = 64;

/// Streams it from its first byte. At its end, the request is recorded, and its surrogate takes a copy.
pub async fn follow(
    shared: &Arc<Shared>,
    ask: &Ask,
    (stored, version): (Arc<Stored>, Arc<Version>),
    arrived: Instant,
) -> Result<Body, TransferError> {
    let (_, body) = join(shared, ask, &version, Method::GET).await?;
    let (shared, user, mut inquiry) = (shared.clone(), ask.user, Inquiry::begin(shared, ask));
    inquiry.pass_at_its_end(stored.status);
    Ok(reply::streamed(async_stream::try_stream! {
        let (mut pieces, mut size, mut marks) = (pin!(relay(shared.clone(), Box::new(body))), 0, Vec::new());
        while let Some(piece) = pieces.next().await {
            let is_lost = |error: &TransferError| version.known().is_none() && error.to_string() != STALLED;
            if piece.as_ref().is_err_and(is_lost) {
                shared.catalogue().remove_version(&version);
            }
            let piece = inquiry.note(piece)?;
            size += piece.len() as u64;
            if marks.last().is_none_or(|&(marked, _)| size - marked > marked / MARKS_PER_DOUBLING) {
                marks.push((size, Instant::now()));
            }
            yield piece;
        }
        let ended = Instant::now();
        let Some(known) = end(&shared, &stored, &version, size) else { return };
        if let Ok(delivery) = Delivery::route(&shared, user, known.clone(), Kind::View, 0..size, arrived).await {
            inquiry.withdraw();
            let buffered = marks.iter().find(|&&(marked, _)| marked >= Chunks::enough_to_play(size));
            delivery.with_status(stored.status).note_relayed(buffered.map_or(ended, |&(_, at)| at), ended);
            shared.notify(Notice::ReadAhead { object: known.id, group: shared.options.world.workload.group_of(user) });
        }
    }))
}

/// The object that a version is, or that it becomes at its end. It is `None` if that cannot be kept.
pub async fn await_end(
    shared: &Shared,
    ask: &Ask,
    stored: &Stored,
    version: &Arc<Version>,
) -> Result<Option<Known>, Refusal> {
    if let Some(known) = version.known() {
        return Ok(Some(known));
    }
    let (head, _) = join(shared, ask, version, Method::HEAD).await?;
    Ok(end(shared, stored, version, head.size))
}

async fn join(
    shared: &Shared,
    ask: &Ask,
    version: &Arc<Version>,
    method: Method,
) -> Result<(Head, Passing), TransferError> {
    let question = Question {
        method: method.to_string(),
        follows: true,
        ..Question::default()
    };
    let joined = ask_origin(shared, ask, &version.real.version, question).await;
    joined.inspect_err(|_| shared.catalogue().remove_version(version))
}

fn end(shared: &Shared, stored: &Stored, version: &Arc<Version>, size: u64) -> Option<Known> {
    let known = (1..=shared.buffers)
        .contains(&size)
        .then(|| make_known(shared, stored, version, size).ok());
    if known.as_ref().is_none_or(Option::is_none) {
        shared.catalogue().remove_version(version);
    }
    known.flatten()
}
