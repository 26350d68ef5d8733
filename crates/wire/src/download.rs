//! The receiving end of a transfer.

use std::ops::Range;
use std::time::{Duration, Instant};

use bytes::Bytes;
use tailcast_link::{Chunks, Cut, Span};
use tailcast_model::{Alone, Host, Nanos, ObjectId, duration, nanos};
use tailcast_proto::content_client::ContentClient;
use tailcast_proto::{Chunk, FetchRequest, Part, RealObject, Served, Timing, Visit};
use tailcast_transport::{Connection, Reply, TransferError, payload};
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

use crate::intake::Intake;
use crate::{OperationClock, ShapedLink};

/// Only a server that hangs with its connection open keeps a request waiting for this long.
const LONGEST_LINGER: Duration = Duration::from_secs(3_600);

/// Where at the server the object is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ask {
    Cache,
    Upload,
    /// With the user of this number.
    Peer(u32),
}

impl Ask {
    /// What to ask of the origin or a surrogate. `uploaded` says that the object was uploaded to that server.
    pub fn of_server(uploaded: bool) -> Self {
        if uploaded { Ask::Upload } else { Ask::Cache }
    }
}

/// What to fetch, and when on the run's timeline.
#[derive(Clone, Copy, Debug)]
pub struct Fetch {
    pub object: ObjectId,
    pub size: u64,
    pub chunk: u32,
    pub ask: Ask,
    /// The weight by which the object shares the server's uplink with others; 0 where no bandwidth is reserved.
    pub weight: f32,
    pub clock: OperationClock,
    /// When the operation began.
    pub start: Nanos,
    /// When this request leaves.
    pub asked_at: Nanos,
    pub one_way: Nanos,
    pub horizon: Nanos,
    pub timeout: Duration,
}

/// What sets one try at a fetch apart from a first try on one machine.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attempt {
    pub to: Option<Host>,
    pub first_chunk: usize,
    pub end_chunk: Option<usize>,
    pub part: Option<Part>,
    pub real: Option<RealObject>,
    pub cut: Option<Cut>,
    /// The part of the modelled delay that the real network supplies.
    pub real_one_way: Nanos,
    pub alone: Alone,
    pub is_untimed: bool,
    /// How long the sender may hold a chunk back for the next.
    pub may_hold: Duration,
    /// The path's round trip, if the sender is to model a slow start.
    pub slow_start_rtt: Option<Nanos>,
    /// Whether any of the run's transfers begin in slow start. Even on another leg, that shapes how the
    /// bytes come.
    pub has_slow_starts: bool,
    pub outage: Option<Outage>,
}

/// A scripted one on packet links. The switch drops its packets, so a receiver goes by the silence.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outage {
    pub begins: Instant,
    pub patience: Duration,
}

impl Outage {
    /// When to give up a source from which more was due at `due`.
    pub fn given_up_at(self, due: Instant) -> Instant {
        due.max(self.begins) + self.patience
    }
}

/// A verified chunk. Its last byte may still be ahead on the operation's clock.
pub struct Received {
    pub span: Span,
    pub data: Bytes,
    pub is_last: bool,
    /// When playback can start, if it is during this chunk.
    pub buffered_at: Option<Nanos>,
    pub served: Option<Served>,
}

enum Incoming {
    Direct(Reply),
    Tonic(Box<Streaming<Chunk>>),
}

impl Incoming {
    async fn message(&mut self) -> Result<Option<Chunk>, Status> {
        match self {
            Self::Direct(reply) => reply.message().await,
            Self::Tonic(stream) => Box::pin(stream.message()).await,
        }
    }
}

/// One response from one server, read chunk by chunk.
pub struct Download {
    fetch: Fetch,
    stream: Incoming,
    intake: Intake,
    chunks: Chunks,
    /// The server ends the stream only once the pull has ended that this request may have begun.
    lingers: bool,
    /// The earliest that any of its chunks has said.
    pub(crate) expires_at: Option<Nanos>,
    next_index: usize,
    end_chunk: usize,
    /// Synthetic bytes can be checked one by one, and real ones only by their number.
    is_synthetic: bool,
    /// When a scripted cut will have been waited out.
    deadline: Option<Instant>,
    outage: Option<Outage>,
    /// The status with which the server broke off, if it did.
    pub(crate) code: Option<Code>,
}

impl Download {
    pub async fn open(
        server: Channel,
        downlink: &ShapedLink,
        fetch: Fetch,
        visit: Option<Visit>,
    ) -> Result<Self, TransferError> {
        let call = |request| async {
            let response = ContentClient::new(server).fetch(request).await?;
            Ok(Incoming::Tonic(Box::new(response.into_inner())))
        };
        Self::begin(call, downlink, fetch, visit, Attempt::default()).await
    }

    /// `code` gets the status with which the server refuses, if it does.
    pub(crate) async fn attempt(
        server: Connection,
        downlink: &ShapedLink,
        fetch: Fetch,
        visit: Option<Visit>,
        attempt: Attempt,
        code: &mut Option<Code>,
    ) -> Result<Self, TransferError> {
        let call = move |request| async move {
            let reply = server.fetch(request).await;
            reply
                .map(Incoming::Direct)
                .inspect_err(|status| *code = Some(status.code()))
        };
        Self::begin(call, downlink, fetch, visit, attempt).await
    }

    async fn begin<F: Future<Output = Result<Incoming, Status>>>(
        call: impl FnOnce(FetchRequest) -> F,
        downlink: &ShapedLink,
        fetch: Fetch,
        visit: Option<Visit>,
        attempt: Attempt,
    ) -> Result<Self, TransferError> {
        let fetch = Fetch {
            timeout: fetch.timeout + attempt.may_hold,
            ..fetch
        };
        let timing = Timing {
            start: fetch.start,
            clock: fetch.clock.now().saturating_add(attempt.real_one_way),
            cut_at: attempt.cut.map(|cut| cut.at),
            arrival: fetch.asked_at.saturating_add(fetch.one_way),
            horizon: fetch.horizon,
            alone_on_uplinks: attempt.alone.on_uplinks,
            alone_on_downlinks: attempt.alone.on_downlinks,
            slow_start_rtt: attempt.slow_start_rtt,
            lane: fetch.clock.lane,
            untimed: attempt.is_untimed,
        };
        let is_synthetic = attempt.real.is_none();
        let lingers = is_synthetic
            && visit.is_some()
            && attempt.part.as_ref().is_some_and(|part| !part.is_pull);
        let request = FetchRequest {
            question: None,
            object: fetch.object.0,
            size: fetch.size,
            timing: Some(timing),
            visit,
            uploaded: fetch.ask == Ask::Upload,
            peer: if let Ask::Peer(user) = fetch.ask {
                Some(user)
            } else {
                None
            },
            weight: fetch.weight,
            first_chunk: attempt.first_chunk as u64,
            to: attempt.to.map(Host::number),
            may_hold: nanos(attempt.may_hold) as u64,
            real: attempt.real,
            end_chunk: attempt.end_chunk.map(|end| end as u64),
            open: false,
            part: attempt.part,
        };
        let chunks = request.chunks(fetch.chunk);
        // The server is meant to be silent until the request has reached it.
        let patience = fetch.timeout + duration(timing.arrival.saturating_sub(timing.clock));
        let deadline = attempt
            .cut
            .map(|cut| fetch.clock.instant_before(cut.given_up_at));
        let answer_due = || fetch.clock.instant_of(timing.arrival + fetch.one_way);
        let given_up = deadline.or_else(|| Some(attempt.outage?.given_up_at(answer_due())));
        let stream = within(patience, given_up, call(request)).await?;
        let mut intake = Intake::new(
            downlink,
            fetch.clock,
            fetch.one_way,
            fetch.horizon,
            fetch.asked_at,
        );
        (intake.is_alone, intake.has_slow_starts) =
            (attempt.alone.on_downlinks, attempt.has_slow_starts);
        intake.untimed_at = attempt.is_untimed.then_some(fetch.start);
        Ok(Self {
            fetch,
            stream,
            intake,
            chunks,
            lingers,
            expires_at: None,
            next_index: attempt.first_chunk,
            end_chunk: attempt.end_chunk.unwrap_or(chunks.count()),
            is_synthetic,
            deadline,
            outage: attempt.outage,
            code: None,
        })
    }

    async fn message(&mut self) -> Result<Option<Chunk>, Status> {
        let message = self.stream.message().await;
        message.inspect_err(|status| self.code = Some(status.code()))
    }

    /// Takes the next chunk from the socket, checks it, and books it on the downlink.
    pub async fn next(&mut self) -> Result<Received, TransferError> {
        let (
            Fetch {
                object, timeout, ..
            },
            chunks,
        ) = (self.fetch, self.chunks);
        let (range, is_last) = (
            chunks.in_object(self.next_index),
            self.next_index + 1 == self.end_chunk,
        );
        self.next_index += 1;

        let (chunk, silence) = loop {
            let silence = self.outage.map(|outage| outage.given_up_at(Instant::now()));
            let chunk = within(timeout, self.deadline.or(silence), self.message()).await?;
            match chunk.ok_or(TransferError::WrongLength)? {
                Chunk {
                    is_filler: true, ..
                } => {}
                chunk => break (chunk, silence),
            }
        };
        self.expires_at = self.expires_at.into_iter().chain(chunk.expires_at).min();
        if self.is_synthetic {
            check_synthetic(object, range.clone(), &chunk.data)?;
        }
        if chunk.data.len() as u64 != range.end - range.start {
            return Err(TransferError::WrongLength);
        }
        // Reading to the end also spares the connection a reset, of which it tolerates few.
        if is_last && !self.lingers && within(timeout, silence, self.message()).await?.is_some() {
            return Err(TransferError::WrongLength);
        }

        let span = self.intake.land(&chunk).await;
        Ok(Received {
            span,
            buffered_at: self.intake.buffered_at(chunks, self.next_index - 1, span),
            data: chunk.data,
            is_last,
            served: chunk.served,
        })
    }

    /// Waits, after the last chunk, until the server has nothing more under way for this request. The
    /// server's pull has a timeout of its own, so only a scripted fault ends the wait early.
    pub(crate) async fn linger(&mut self) {
        let given_up_at = self
            .deadline
            .or(self.outage.map(|outage| outage.given_up_at(Instant::now())));
        if self.lingers {
            let _ = within(LONGEST_LINGER, given_up_at, self.message()).await;
        }
    }
}

fn check_synthetic(object: ObjectId, range: Range<u64>, data: &[u8]) -> Result<(), TransferError> {
    let expected = payload::make(object, range.clone());
    if data == expected {
        return Ok(());
    }
    let wrong = expected
        .iter()
        .zip(data)
        .position(|(right, got)| right != got);
    Err(wrong.map_or(TransferError::WrongLength, |at| {
        TransferError::Corrupt(range.start + at as u64)
    }))
}

pub(crate) async fn within<T, E: Into<TransferError>>(
    timeout: Duration,
    deadline: Option<Instant>,
    call: impl Future<Output = Result<T, E>>,
) -> Result<T, TransferError> {
    let silent_at = Instant::now() + timeout;
    let (limit, error) = match deadline.filter(|&deadline| deadline < silent_at) {
        Some(deadline) => (deadline, TransferError::Cut),
        None => (silent_at, TransferError::Silent(timeout)),
    };
    let answer = tokio::time::timeout_at(limit.into(), call).await;
    answer.map_err(|_| error)?.map_err(Into::into)
}
