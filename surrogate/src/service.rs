//! Answers clients, other surrogates and the controller's orders.

use std::time::Duration;

use tailcast_link::Chunks;
use tailcast_model::{
    Host, LinkKind, Nanos, ObjectId, Occasion, Outcome, SECOND, Served, SurrogateId,
};
use tailcast_proto::content_server::Content;
use tailcast_proto::{FetchRequest, Order, OrderResult, RealObject, Source, Timing, Visit};
use tailcast_shelf::{Answer, Task, Turn};
use tailcast_transport::ChunkStream;
use tailcast_wire::{
    Ask, Fetch, OperationClock, ShapedLink, Upload, check_addressee, respond_from_store,
    respond_in_pairs, respond_on_demand,
};
use tonic::{Code, Request, Response, Status};

use crate::cache::CacheHandle;
use crate::content::{Decision, Holding, Supplier, began, read};
use crate::pull::PullPlan;

/// A seek further ahead of a pull than this many chunks is sent to another server, and does not wait.
const NEAR_CHUNKS: usize = 8;
/// The same bytes, in the small chunks of real TCP.
const NEAR_SMALL_CHUNKS: usize = 110;
/// No race between operations that keep in step puts one this far ahead of an earlier one.
const LONGEST_RACE: Nanos = SECOND;

#[derive(Clone)]
pub struct Surrogate {
    pub id: SurrogateId,
    pub cache: CacheHandle,
    pub uplink: ShapedLink,
    pub links: LinkKind,
    pub chunk: u32,
    pub timeout: Duration,
}

/// An operation as it reaches this surrogate.
struct Arrival {
    object: ObjectId,
    size: u64,
    real: Option<RealObject>,
    timing: Timing,
    clock: OperationClock,
    weight: f32,
}

#[tonic::async_trait]
impl Content for Surrogate {
    type FetchStream = ChunkStream;

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<ChunkStream>, Status> {
        let request = request.into_inner();
        check_addressee(&request, Host::Surrogate(self.id))?;
        if request.uploaded {
            let served = Served::plainly(Outcome::Hit, Host::Surrogate(self.id));
            return respond_from_store(request, &self.uplink, self.chunk, Some(served.into()))
                .await;
        }
        let (mut upload, timing, clock) = Upload::answering(&request, &self.uplink);
        let (id, object, size) = (self.id, ObjectId(request.object), request.size);
        let chunks = Chunks::new(size, self.chunk);
        let (wanted, is_real) = (request.wanted(chunks), request.real.is_some());
        let start = request.timing.map(|timing| timing.start);
        let arrival = Arrival {
            object,
            size,
            real: request.real,
            timing,
            clock,
            weight: request.weight,
        };

        let (decision, mut holding) = match request.visit {
            Some(visit) => {
                let mut decision = self.visit(Task::Request, arrival, visit).await?;
                // The client then turns to its next source.
                let refusal = || Status::not_found("there is no room to pull the object");
                let holding = decision.holding.take().ok_or_else(refusal)?;
                (Some(decision), holding)
            }
            None => (None, self.peek(arrival, start).await?),
        };
        let near = if self.links.is_real_tcp() {
            NEAR_SMALL_CHUNKS
        } else {
            NEAR_CHUNKS
        };
        let (is_booked, is_on_demand) = (self.links == LinkKind::Booked, upload.is_on_demand());
        // After an unplanned failure, the object may be here by a pull from days later in the trace.
        // Waiting for its time would hang the run.
        let is_from_later =
            is_booked && began(&holding) > timing.arrival.saturating_add(LONGEST_RACE);
        let whole_since = match &holding {
            _ if is_from_later => Some(timing.arrival),
            // Over real TCP, what is here is here, whatever another operation's clock read.
            Holding::Whole(_) if !is_booked => Some(Nanos::MIN),
            Holding::Whole(whole) => Some(whole.complete_at),
            Holding::Arriving(pull)
                if is_real && wanted.start > pull.borrow().spans.len() + near =>
            {
                return Err(Status::not_found("that part of the object is not here yet"));
            }
            Holding::Arriving(_) => None,
        };
        let end = wanted.end;
        let later = move |index: usize| {
            let later = whole_since.map(|since| chunks.held_after(index, since));
            later.into_iter().flatten().take(end - index - 1)
        };
        // An HTTP response must say in its head whether it is a hit.
        let accounted_at = if is_real {
            wanted.start
        } else {
            end.saturating_sub(1)
        };
        let stream = async_stream::try_stream! {
            for index in wanted {
                let read = read(&mut holding, object, chunks, index).await?;
                let at_hand = if is_from_later { chunks.held_since(index, timing.arrival) } else { read.at_hand };
                let mut chunk = upload.pace(at_hand, read.data, later(index)).await?;
                if let Some(decision) = decision.as_ref().filter(|_| index == accounted_at) {
                    let known = (is_booked && chunks.is_last(index)).then_some(read.at_hand.last);
                    let complete_at = whole_since.or(known).unwrap_or(Nanos::MAX);
                    chunk.served = Some(account(decision, id, read.supplier, timing.arrival, complete_at).into());
                }
                yield chunk;
            }
        };
        match is_on_demand {
            true => respond_on_demand(Box::pin(stream)).await,
            false => respond_in_pairs(size, request.may_hold, stream).await,
        }
    }
}

impl Surrogate {
    pub async fn obey(&self, order: Order, clock: OperationClock) -> OrderResult {
        let arrival = Arrival {
            object: ObjectId(order.object),
            size: order.size,
            timing: order.timing(clock.now()),
            real: order.real,
            clock,
            weight: order.weight,
        };
        let result = OrderResult {
            id: order.id,
            ..OrderResult::default()
        };
        let visit = order.visit.unwrap_or_default();
        let task = if order.discard {
            Task::Discard
        } else {
            Task::Copy
        };
        match self.carry_out(task, arrival, visit).await {
            Ok((served, bytes)) => OrderResult {
                served: Some(served.into()),
                bytes,
                ..result
            },
            Err(status) => OrderResult {
                failure: status.message().to_owned(),
                scripted: status.code() == Code::Aborted,
                changed: status.code() == RealObject::CHANGED_CODE,
                ..result
            },
        }
    }

    /// Returns the account of a copy or a discard, and the bytes that it moved.
    async fn carry_out(
        &self,
        task: Task,
        arrival: Arrival,
        visit: Visit,
    ) -> Result<(Served, u64), Status> {
        let Arrival {
            object,
            size,
            timing,
            ..
        } = arrival;
        let (chunks, is_real) = (Chunks::new(size, self.chunk), arrival.real.is_some());
        let mut decision = self.visit(task, arrival, visit).await?;
        if let (Answer::Pull, Some(mut holding)) = (decision.answer, decision.holding.take()) {
            let last = read(&mut holding, object, chunks, chunks.count() - 1).await?;
            let served = account(
                &decision,
                self.id,
                last.supplier,
                timing.arrival,
                last.at_hand.last,
            );
            return Ok((served, size));
        }
        // Whatever waits for this copy must find the object whole, though another pull brings it. On
        // booked links, a replay's times already see to that.
        if task == Task::Copy
            && (is_real || self.links.is_real_tcp())
            && let Some(mut holding) = self.cache.peek(object, None).await?
        {
            let _ = read(&mut holding, object, chunks, chunks.count() - 1).await;
        }
        Ok((decision.served(Host::Surrogate(self.id)), 0))
    }

    async fn visit(&self, task: Task, arrival: Arrival, visit: Visit) -> Result<Decision, Status> {
        let Arrival {
            object,
            size,
            real,
            timing,
            clock,
            weight,
        } = arrival;
        if size == 0 {
            return Err(Status::invalid_argument("an object has at least one byte"));
        }
        let fetch = Fetch {
            object,
            size,
            chunk: self.chunk,
            clock,
            ask: Ask::of_server(visit.uploaded_to_source),
            weight,
            start: timing.start,
            asked_at: timing.arrival,
            one_way: visit.one_way_to_source,
            horizon: timing.horizon,
            timeout: self.timeout,
        };
        let (ticket, access) = (visit.ticket(), visit.access(object, size));
        let (source, mut fallbacks) = (Host::from_number(visit.source), visit.fallbacks);
        if fallbacks.is_empty() && source != Host::Origin && !visit.uploaded_to_source {
            fallbacks.push(Source {
                host: Host::Origin.number(),
                one_way: visit.one_way_to_origin,
                uploaded: false,
            });
        }
        let plan = PullPlan {
            occasion: Occasion::new(self.id, object, access.time, timing.start),
            source,
            fetch,
            fallbacks,
            real,
            alone: timing.alone(),
            is_copy: task == Task::Copy,
            is_untimed: timing.untimed,
        };
        self.cache
            .visit(
                Turn {
                    task,
                    access,
                    start: timing.start,
                },
                ticket,
                plan,
            )
            .await
    }

    /// For another surrogate, or a client that has failed over. It is no use of the cache.
    async fn peek(&self, arrival: Arrival, start: Option<Nanos>) -> Result<Holding, Status> {
        if let Some(holding) = self.cache.peek(arrival.object, start).await? {
            return Ok(holding);
        }
        // A copy is prepared ahead of its time, perhaps before the object sets out for here.
        arrival.clock.approach(arrival.timing.arrival).await;
        let holding = self.cache.peek(arrival.object, start).await?;
        holding.ok_or_else(|| Status::not_found("this surrogate does not hold the object"))
    }
}

fn account(
    decision: &Decision,
    surrogate: SurrogateId,
    supplier: Supplier,
    arrival: Nanos,
    complete_at: Nanos,
) -> Served {
    let served = Served {
        detour: supplier.detour,
        ..decision.served(supplier.source)
    };
    served.with_outcome(decision.found.outcome(arrival, complete_at), surrogate)
}
