//! The sending end of a transfer.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use tailcast_link::{Reservation, Span};
use tailcast_model::{Host, LinkKind, MILLISECOND, Nanos, ObjectId};
use tailcast_proto::{Chunk, FetchRequest, Served, Timing};
use tailcast_transport::{ChunkStream, STREAM_WINDOW, payload};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Response, Status};

use crate::holding::in_pairs;
use crate::shaped::ShapedFlow;
use crate::{OperationClock, ShapedLink};

/// How far behind the wall clock a real object's turns may be booked. It covers any path's delay,
/// and bounds the burst that a client gets after it has stalled.
const MOST_LAG: Nanos = 250 * MILLISECOND;
/// How long links must therefore remember their bookings, where objects are real.
pub const LINK_MEMORY: Nanos = 8 * MOST_LAG;

/// It covers any path's delay, and bounds what a receiver must hold.
const MOST_HEAD_START: Nanos = 250 * MILLISECOND;

/// One response's use of its server's uplink.
pub struct Upload {
    flow: ShapedFlow,
    reservation: Option<Reservation>,
    /// The rest of the present turn.
    booked: VecDeque<Span>,
    cut_at: Option<Nanos>,
    is_alone: bool,
    /// The next chunk goes with the one before it.
    pairing: bool,
    /// The caller is from outside the run, and takes each chunk as it comes.
    is_outsider: bool,
    /// No response time depends on it, so it has no turns to keep.
    is_untimed: bool,
    /// How long before their turns its chunks are sent. The first one settles it.
    head_start: Option<Nanos>,
    /// The receiver may stall, and its turns then wait for it.
    follows_receiver: bool,
    links: LinkKind,
}

impl Upload {
    pub fn new(
        uplink: &ShapedLink,
        clock: OperationClock,
        timing: Timing,
        reservation: Option<Reservation>,
    ) -> Self {
        Self {
            reservation,
            booked: VecDeque::new(),
            cut_at: timing.cut_at,
            is_alone: timing.alone_on_uplinks && reservation.is_none(),
            pairing: false,
            is_outsider: false,
            is_untimed: timing.untimed,
            head_start: None,
            follows_receiver: false,
            links: uplink.kind,
            flow: uplink
                .join(clock, timing.arrival, timing.horizon)
                .in_slow_start(timing.slow_start_rtt),
        }
    }

    /// The upload that answers `request`, with the request's timing and clock. One that gives no
    /// timing happens now, by the wall clock.
    pub fn answering(
        request: &FetchRequest,
        uplink: &ShapedLink,
    ) -> (Self, Timing, OperationClock) {
        if let Some(timing) = request.timing {
            let clock = OperationClock::reading_now(timing.clock).in_lane(timing.lane);
            let reservation = Reservation::of(ObjectId(request.object), request.weight);
            let upload = Self {
                follows_receiver: request.real.is_some(),
                ..Self::new(uplink, clock, timing, reservation)
            };
            return (upload, timing, clock);
        }
        let flow = uplink.join_now();
        let (clock, now) = (flow.clock, flow.clock.now());
        let timing = Timing {
            start: now,
            clock: now,
            arrival: now,
            ..Timing::default()
        };
        let upload = Self {
            flow,
            reservation: None,
            booked: VecDeque::new(),
            cut_at: None,
            is_alone: false,
            pairing: false,
            is_outsider: true,
            is_untimed: false,
            head_start: None,
            follows_receiver: false,
            links: LinkKind::Booked,
        };
        (upload, timing, clock)
    }

    /// Whether its chunks should be taken only as fast as the receiver takes them.
    pub fn is_on_demand(&self) -> bool {
        self.follows_receiver || self.links.is_real_tcp()
    }

    /// Holds `data`, which is at hand during `at_hand`, until its turn on the link begins.
    ///
    /// The receiver holds it for the rest of the turn and for the path's delay. That leaves the
    /// real sockets and schedulers a chunk's time in which to work unseen.
    ///
    /// Where nothing competes for the link, chunks go two at a time: the same turns, for half the
    /// wake-ups at both ends. They also set out at once, though at the link's rate, and leave all the
    /// waiting to the receiver, which must wake for the last byte in any case.
    ///
    /// `later` are the chunks after it that are also at hand, which a reservation may book with it.
    pub async fn pace(
        &mut self,
        at_hand: Span,
        data: Bytes,
        later: impl Iterator<Item = (Span, u32)>,
    ) -> Result<Chunk, Status> {
        let bytes = data.len() as u32;
        // Over real TCP a receiver goes by when the bytes come, so they carry no times.
        let mut leaving = Span { first: 0, last: 0 };
        match self.links {
            LinkKind::Booked if self.is_untimed => {}
            LinkKind::Booked if self.is_outsider => leaving = self.whole_turn(bytes).await,
            LinkKind::Booked => leaving = self.start_of_turn(at_hand, bytes, later).await?,
            LinkKind::Native => _ = self.flow.cap(bytes, false).await,
            LinkKind::Packet => {}
        }
        payload::count_sent(bytes);
        Ok(Chunk {
            data,
            first_byte: leaving.first,
            last_byte: leaving.last,
            ..Chunk::default()
        })
    }

    /// When the chunk came is a time of the trace, which means nothing by the wall clock. Nor will
    /// the caller hold it until its last byte is due.
    async fn whole_turn(&mut self, bytes: u32) -> Span {
        let leaving = self.flow.cross(Span { first: 0, last: 0 }, bytes).await;
        self.flow.clock.approach(leaving.last).await;
        leaving
    }

    async fn start_of_turn(
        &mut self,
        mut at_hand: Span,
        bytes: u32,
        later: impl Iterator<Item = (Span, u32)>,
    ) -> Result<Span, Status> {
        if self.follows_receiver {
            at_hand.first = at_hand.first.max(self.flow.clock.now() - MOST_LAG);
        }
        if let Some(reservation) = self.reservation.filter(|_| self.booked.is_empty()) {
            self.booked = self
                .flow
                .take_turn(reservation, (at_hand, bytes), later)
                .await
                .into();
        }
        let follows = self.pairing;
        self.pairing = self.is_alone && !follows;
        let leaving = match self.booked.pop_front() {
            Some(leaving) => leaving,
            None if self.is_alone => self.flow.book(at_hand, bytes),
            None => self.flow.cross(at_hand, bytes).await,
        };
        check_uncut(self.cut_at, leaving.last)?;
        if !follows {
            let clock = self.flow.clock;
            let most = if self.is_alone { MOST_HEAD_START } else { 0 };
            let wait = || leaving.first.saturating_sub(clock.now()).clamp(0, most);
            let head_start = *self.head_start.get_or_insert_with(wait);
            clock.approach(leaving.first - head_start).await;
        }
        Ok(leaving)
    }
}

fn check_uncut(cut_at: Option<Nanos>, time: Nanos) -> Result<(), Status> {
    match cut_at {
        Some(cut_at) if time > cut_at => Err(Status::data_loss("a scripted fault cut the path")),
        _ => Ok(()),
    }
}

/// Fails unless the request is for `host`, and reaches it before any scripted cut.
pub fn check_addressee(request: &FetchRequest, host: Host) -> Result<(), Status> {
    if request.to.is_some_and(|to| to != host.number()) {
        return Err(Status::unavailable("another server has this address now"));
    }
    request.timing.map_or(Ok(()), |timing| {
        check_uncut(timing.cut_at, timing.arrival.saturating_add(1))
    })
}

/// Answers for a server that has the object outside any cache, and so makes its bytes. `served`
/// goes with the last chunk.
pub async fn respond_from_store(
    request: FetchRequest,
    uplink: &ShapedLink,
    largest_chunk: u32,
    served: Option<Served>,
) -> Result<Response<ChunkStream>, Status> {
    if request.size == 0 {
        return Err(Status::invalid_argument("an object has at least one byte"));
    }
    let object = ObjectId(request.object);
    let chunks = request.chunks(largest_chunk);
    let (mut upload, timing, _) = Upload::answering(&request, uplink);
    check_uncut(timing.cut_at, timing.arrival.saturating_add(1))?;
    let (wanted, is_on_demand) = (request.wanted(chunks), upload.is_on_demand());
    let stream = async_stream::try_stream! {
        for index in wanted {
            let data = payload::make(object, chunks.in_object(index));
            let (at_hand, later) = (chunks.held_since(index, timing.start), chunks.held_after(index, timing.start));
            let chunk = upload.pace(at_hand, data, later).await?;
            yield Chunk { served: served.filter(|_| chunks.is_last(index)), ..chunk };
        }
    };
    match is_on_demand {
        true => respond_on_demand(Box::pin(stream)).await,
        false => respond_in_pairs(chunks.size(), request.may_hold, stream).await,
    }
}

/// Answers once the first chunk is ready, so that it shares a write with the headers.
pub async fn respond(
    size: u64,
    chunks: impl Stream<Item = Result<Chunk, Status>> + Send + 'static,
) -> Result<Response<ChunkStream>, Status> {
    respond_in_pairs(size, 0, chunks).await
}

/// As [`respond`], for a request with this `may_hold`.
pub async fn respond_in_pairs(
    size: u64,
    may_hold: u64,
    chunks: impl Stream<Item = Result<Chunk, Status>> + Send + 'static,
) -> Result<Response<ChunkStream>, Status> {
    let mut chunks: ChunkStream = Box::pin(chunks);
    if size > u64::from(STREAM_WINDOW / 2) {
        chunks = keep_booking(chunks);
    }
    respond_on_demand(in_pairs(chunks, Duration::from_nanos(may_hold))).await
}

/// As [`respond`], but takes chunks only as fast as the receiver does, so that none piles up here.
pub async fn respond_on_demand(mut chunks: ChunkStream) -> Result<Response<ChunkStream>, Status> {
    let first = chunks.next().await.transpose()?;
    Ok(Response::new(Box::pin(
        tokio_stream::iter(first.map(Ok)).chain(chunks),
    )))
}

/// HTTP/2 stops asking for chunks once a slow receiver is a window behind. Their turns must still
/// be booked on time, or others would find the link idle. The queue shares the cache's bytes.
fn keep_booking(mut chunks: ChunkStream) -> ChunkStream {
    let (queue, booked) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        while let Some(chunk) = chunks.next().await
            && queue.send(chunk).is_ok()
        {}
    });
    Box::pin(UnboundedReceiverStream::new(booked))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_large_object_is_paced_to_its_end_though_nobody_reads_it() {
        let (done, paced) = tokio::sync::oneshot::channel();
        let mut done = Some(done);
        let chunks = tokio_stream::iter(0..100).map(move |index| {
            done.take_if(|_| index == 99).map(|done| done.send(()));
            Ok(Chunk::default())
        });
        let _unread = respond(STREAM_WINDOW.into(), chunks).await.unwrap();
        tokio::time::timeout(std::time::Duration::from_secs(30), paced)
            .await
            .unwrap()
            .unwrap();
    }
}
