//! Streams a part of an object from the cache, or from its pulls, one slice after another.

use std::ops::Range;

use tailcast_link::{Chunks, Span};
use tailcast_model::{LinkKind, Nanos, ObjectId, SECOND, Served, Slice};
use tailcast_proto::{Chunk, FetchRequest, Visit};
use tailcast_shelf::{Answer, Task};
use tailcast_transport::ChunkStream;
use tailcast_wire::{Upload, respond_in_pairs, respond_on_demand};
use tonic::{Response, Status};

use crate::content::{Decision, Holding, ReadChunk, began, complete_at, read, read_last};
use crate::service::{Arrival, Surrogate};

/// A seek into a real object that its pull would take longer than this to reach is sent to another
/// server, and does not wait.
const LONGEST_SEEK_SECONDS: u64 = 1;
/// No race between operations that keep in step puts one this far ahead of an earlier one.
const LONGEST_RACE: Nanos = SECOND;
/// A range may wait for its pull for longer than its client would bear a silence.
const FILLERS_PER_TIMEOUT: u32 = 4;

/// The slice that a response is being sent from.
struct Reading {
    object: ObjectId,
    chunks: Chunks,
    holding: Holding,
    /// It is `None` for a read that is no use of the cache.
    decision: Option<Decision>,
    arrival: Nanos,
    /// After an unplanned failure, the slice may be here by a pull from days later in the trace.
    /// Waiting for its time would hang the run.
    is_from_later: bool,
    /// When the slice counts as having been whole, if it was when the response came to it.
    whole_since: Option<Nanos>,
    /// The planned visits that read ahead of it.
    planned_ahead: Vec<Visit>,
}

impl Reading {
    /// Waits until these bytes of the object are here. They lie within one chunk.
    async fn read(&mut self, bytes: Range<u64>) -> Result<ReadChunk, Status> {
        let index = self.chunks.index_at(bytes.start);
        let mut chunk = read(&mut self.holding, self.object, self.chunks, index).await?;
        let offset = self.chunks.in_object(index).start;
        chunk.data = chunk
            .data
            .slice((bytes.start - offset) as usize..(bytes.end - offset) as usize);
        if self.is_from_later {
            chunk.at_hand = self.chunks.held_since(index, self.arrival);
        }
        Ok(chunk)
    }

    /// The chunks of `response` after `index` and before `end` that are at hand too.
    fn later(
        &self,
        response: Chunks,
        index: usize,
        end: usize,
    ) -> impl Iterator<Item = (Span, u32)> + use<> {
        let later = self
            .whole_since
            .map(|since| response.read_after(index, self.chunks, since));
        later.into_iter().flatten().take(end - index - 1)
    }

    /// How many bytes its pull has yet to bring before the object's byte at `offset`.
    fn distance_to(&self, offset: u64) -> u64 {
        match &self.holding {
            Holding::Arriving(pull) => {
                offset.saturating_sub(self.chunks.in_object(pull.borrow().spans.len()).start)
            }
            Holding::Whole(_) => 0,
        }
    }
}

impl Surrogate {
    pub(crate) async fn respond(
        &self,
        mut request: FetchRequest,
    ) -> Result<Response<ChunkStream>, Status> {
        let (mut upload, timing, clock) = Upload::answering(&request, &self.uplink);
        let (slicing, size) = (self.slicing(), request.size);
        let chunks = Chunks::of_part(size, request.bytes(), slicing, self.chunk);
        let (wanted, is_timed) = (request.wanted(chunks), request.timing.is_some());
        let (part, usual) = (request.part.take(), request.visit.take());
        let (is_real, is_pull) = (
            request.real.is_some(),
            part.as_ref().is_some_and(|part| part.is_pull),
        );
        let is_ranged = part.is_some() && !is_pull;
        let (planned, segments) = part
            .map(|part| (part.visits.into(), part.segments))
            .unwrap_or_default();
        let mut arrival = Arrival {
            object: ObjectId(request.object),
            size,
            real: request.real,
            timing,
            clock,
            weight: request.weight,
            planned,
            segments,
        };

        let first_byte = chunks.in_object(wanted.start.min(chunks.count() - 1)).start;
        let mut slice = arrival
            .segments
            .first()
            .map_or(slicing.index_at(first_byte), |segment| segment.index);
        let mut reading = self
            .open(&mut arrival, slice, usual.as_ref(), is_timed)
            .await?;
        // A response with no body is no sign that anybody will read on.
        let reads_ahead = is_ranged
            && chunks.size() > 0
            && self.caching.is_some_and(|caching| caching.read_ahead > 0);
        if is_real
            && reading.distance_to(first_byte) > LONGEST_SEEK_SECONDS * self.bits_per_second / 8
        {
            return Err(Status::not_found("that part of the object is not here yet"));
        }
        let (surrogate, is_on_demand) = (self.clone(), upload.is_on_demand());
        let is_booked = self.links == LinkKind::Booked;
        // An HTTP response must say in its head whether it is a hit, and a pull tells its own readers.
        // Only at the last chunk is it certain whether the slice was whole in time for a hit.
        let (accounts_first, accounts_last) = (is_real || is_pull, !is_real);
        let stream = async_stream::try_stream! {
            let (mut account, mut sent_until, mut is_first) = (None::<Served>, timing.arrival, true);
            let mut pulls_ahead = Vec::new();
            for index in wanted.clone() {
                let bytes = chunks.in_object(index);
                if bytes.start >= reading.chunks.end_in_object() {
                    // As nginx does, it turns to the next slice once it has sent the one before.
                    arrival.move_on(if is_booked && !is_real { sent_until } else { sent_until.max(clock.now()) }).await;
                    slice = slicing.index_at(bytes.start);
                    reading = surrogate.open(&mut arrival, slice, usual.as_ref(), is_timed).await?;
                    is_first = true;
                }
                if let Some(usual) = usual.as_ref().filter(|_| reads_ahead && is_first) {
                    let pulls = surrogate.read_ahead(&arrival, slice, std::mem::take(&mut reading.planned_ahead), usual).await?;
                    pulls_ahead.extend(pulls.into_iter().filter(|_| !is_real));
                }
                let is_last = index + 1 == wanted.end || bytes.end == reading.chunks.end_in_object();
                while is_ranged && is_first && reading.distance_to(bytes.start) > 0 {
                    match tokio::time::timeout(surrogate.timeout / FILLERS_PER_TIMEOUT, reading.read(bytes.clone())).await {
                        Ok(_) => break,
                        Err(_still_waiting) => yield Chunk { is_filler: true, ..Chunk::default() },
                    }
                }
                let read = reading.read(bytes).await?;
                let mut chunk = upload.pace(read.at_hand, read.data, reading.later(chunks, index, wanted.end)).await?;
                (chunk.expires_at, sent_until) = (read.supplier.expires_at, sent_until.max(chunk.last_byte));
                if let Some(decision) = reading.decision.as_ref().filter(|_| (accounts_first && is_first) || (accounts_last && is_last)) {
                    let known = || complete_at(&reading.holding, reading.chunks).filter(|_| is_booked);
                    let whole_since = reading.whole_since.or_else(known).unwrap_or(Nanos::MAX);
                    let served = surrogate.account(decision, read.supplier, reading.arrival, whole_since);
                    account = Some(account.filter(|_| !is_pull).map_or(served, |earlier| earlier.then(served)));
                    chunk.served = account.map(Into::into);
                }
                is_first = false;
                yield chunk;
            }
            // The controller takes the operation to be over once its client has seen the stream end.
            if is_ranged && !is_real && reading.decision.as_ref().is_some_and(|decision| decision.answer == Answer::Pull) {
                let _ = read_last(&mut reading.holding, reading.object, reading.chunks).await;
            }
            for (mut holding, chunks) in pulls_ahead {
                let _ = read_last(&mut holding, reading.object, chunks).await;
            }
        };
        match is_on_demand {
            true => respond_on_demand(Box::pin(stream)).await,
            false => respond_in_pairs(chunks.size(), request.may_hold, stream).await,
        }
    }

    /// Turns to the slice at `index`. `usual` is the visit to make if none is planned, and is `None` for
    /// a caller who only reads what is here. One that `is_timed` has a place on the run's timeline.
    async fn open(
        &self,
        arrival: &mut Arrival,
        index: u32,
        usual: Option<&Visit>,
        is_timed: bool,
    ) -> Result<Reading, Status> {
        let mut planned_ahead = Vec::new();
        let (decision, holding) = match usual {
            Some(usual) => {
                let mut visit = arrival
                    .planned_visit(index)
                    .unwrap_or_else(|| usual.clone());
                planned_ahead = std::mem::take(&mut visit.ahead);
                let mut decision = self.visit(Task::Request, arrival, index, visit).await?;
                // The caller then turns to its next source.
                let refusal = || Status::not_found("there is no room to pull the object");
                let holding = decision.holding.take().ok_or_else(refusal)?;
                (Some(decision), holding)
            }
            None => (None, self.peek(arrival, index, is_timed).await?),
        };
        let (is_booked, arrived) = (self.links == LinkKind::Booked, arrival.timing.arrival);
        let is_from_later = is_booked && began(&holding) > arrived.saturating_add(LONGEST_RACE);
        let whole_since = match &holding {
            _ if is_from_later => Some(arrived),
            // Over real TCP, what is here is here, whatever another operation's clock read.
            Holding::Whole(_) if !is_booked => Some(Nanos::MIN),
            Holding::Whole(whole) => Some(whole.complete_at),
            Holding::Arriving(_) => None,
        };
        let chunks = self.chunks_of(index, arrival.size);
        Ok(Reading {
            object: arrival.object,
            chunks,
            holding,
            decision,
            arrival: arrived,
            is_from_later,
            whole_since,
            planned_ahead,
        })
    }

    /// For another surrogate, or a client that has failed over. It is no use of the cache.
    async fn peek(&self, arrival: &Arrival, index: u32, is_timed: bool) -> Result<Holding, Status> {
        let (slice, start) = (
            Slice::new(arrival.object, index),
            is_timed.then_some(arrival.timing.start),
        );
        if let Some(holding) = self.cache.peek(slice, start).await? {
            return Ok(holding);
        }
        // A copy is prepared ahead of its time, perhaps before the object sets out for here.
        arrival.clock.approach(arrival.timing.arrival).await;
        let holding = self.cache.peek(slice, start).await?;
        holding.ok_or_else(|| Status::not_found("this surrogate does not hold the object"))
    }
}
