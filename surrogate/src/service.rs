//! Answers clients, other surrogates and the controller's orders.

use std::time::Duration;

use tailcast_link::Chunks;
use tailcast_model::{Alone, Host, Nanos, ObjectId, Outcome, Served, SurrogateId};
use tailcast_proto::content_server::Content;
use tailcast_proto::{FetchRequest, Order, OrderResult, Source, Timing, Visit};

use tailcast_wire::{
    Ask, ChunkStream, Fetch, OperationClock, ShapedLink, Upload, check_addressee,
    respond_from_store, respond_in_pairs,
};
use tonic::{Code, Request, Response, Status};

use crate::actor::{Errand, ShelfHandle};
use crate::content::{Holding, Met, Supplier, read};
use crate::pull::PullPlan;

#[derive(Clone)]
pub struct Surrogate {
    pub id: SurrogateId,
    pub shelf: ShelfHandle,
    pub uplink: ShapedLink,
    pub chunk: u32,
    pub timeout: Duration,
}

/// An operation as it reaches this surrogate.
#[derive(Clone, Copy)]
struct Arrival {
    object: ObjectId,
    size: u64,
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
        let FetchRequest {
            object,
            size,
            visit,
            weight,
            first_chunk,
            may_hold,
            ..
        } = request;
        let arrival = Arrival {
            object: ObjectId(object),
            size,
            timing,
            clock,
            weight,
        };

        let met = match visit {
            Some(visit) => self.visit(Errand::Request, arrival, visit).await?,
            None => None,
        };
        let mut holding = match &met {
            Some(met) => met.holding.clone(),
            None => self.holding_for_peer(arrival).await?,
        };
        let (id, chunks) = (self.id, Chunks::new(size, self.chunk));
        let whole_since = match &holding {
            Holding::Whole(whole) => Some(whole.complete_at),
            Holding::Arriving(_) => None,
        };
        let later = move |index| {
            whole_since
                .map(|since| chunks.held_after(index, since))
                .into_iter()
                .flatten()
        };
        respond_in_pairs(size, may_hold, async_stream::try_stream! {
            for index in first_chunk as usize..chunks.count() {
                let read = read(&mut holding, arrival.object, chunks, index).await?;
                let mut chunk = upload.pace(read.at_hand, read.data, later(index)).await?;
                if let Some(met) = met.as_ref().filter(|_| chunks.is_last(index)) {
                    chunk.served = Some(account(met, id, read.supplier, timing.arrival, read.at_hand.last).into());
                }
                yield chunk;
            }
        })
        .await
    }
}

impl Surrogate {
    pub async fn obey(&self, order: Order, clock: OperationClock) -> OrderResult {
        let timing = Timing {
            start: order.start,
            clock: clock.now(),
            arrival: order.start,
            horizon: order.horizon,
            cut_at: None,
            alone_on_uplinks: order.alone_on_uplinks,
            alone_on_downlinks: order.alone_on_downlinks,
        };
        let arrival = Arrival {
            object: ObjectId(order.object),
            size: order.size,
            timing,
            clock,
            weight: order.weight,
        };
        let result = OrderResult {
            id: order.id,
            ..OrderResult::default()
        };
        let visit = order.visit.unwrap_or_default();
        let done = if order.discard {
            self.discard(arrival, visit).await
        } else {
            self.copy(arrival, visit).await
        };
        match done {
            Ok((served, bytes)) => OrderResult {
                served: Some(served.into()),
                bytes,
                ..result
            },
            Err(status) => OrderResult {
                failure: status.message().to_owned(),
                scripted: status.code() == Code::Aborted,
                ..result
            },
        }
    }

    async fn discard(&self, arrival: Arrival, visit: Visit) -> Result<(Served, u64), Status> {
        let held = self.visit(Errand::Discard, arrival, visit).await?.is_some();
        Ok((
            Served::plainly(
                if held { Outcome::Miss } else { Outcome::Hit },
                Host::Surrogate(self.id),
            ),
            0,
        ))
    }

    /// Returns the account of the copy and the bytes that it moved.
    async fn copy(&self, arrival: Arrival, visit: Visit) -> Result<(Served, u64), Status> {
        let Some(mut met) = self.visit(Errand::Copy, arrival, visit).await? else {
            return Ok((Served::plainly(Outcome::Hit, Host::Surrogate(self.id)), 0));
        };
        let chunks = Chunks::new(arrival.size, self.chunk);
        let last = read(&mut met.holding, arrival.object, chunks, chunks.count() - 1).await?;
        Ok((
            account(
                &met,
                self.id,
                last.supplier,
                arrival.timing.arrival,
                last.at_hand.last,
            ),
            arrival.size,
        ))
    }

    async fn visit(
        &self,
        errand: Errand,
        arrival: Arrival,
        visit: Visit,
    ) -> Result<Option<Met>, Status> {
        let Arrival {
            object,
            size,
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
            ask: if visit.uploaded_to_source {
                Ask::Upload
            } else {
                Ask::Cache
            },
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
        self.shelf
            .visit(
                errand,
                ticket,
                access,
                PullPlan {
                    source,
                    fetch,
                    fallbacks,
                    alone: Alone {
                        on_uplinks: timing.alone_on_uplinks,
                        on_downlinks: timing.alone_on_downlinks,
                    },
                    is_copy: errand == Errand::Copy,
                },
            )
            .await
    }

    async fn holding_for_peer(&self, arrival: Arrival) -> Result<Holding, Status> {
        if let Some(holding) = self.shelf.peek(arrival.object).await? {
            return Ok(holding);
        }
        // A copy is prepared ahead of its time, perhaps before the object sets out for here.
        arrival.clock.approach(arrival.timing.arrival).await;
        let holding = self.shelf.peek(arrival.object).await?;
        holding.ok_or_else(|| Status::not_found("this surrogate does not hold the object"))
    }
}

fn account(
    met: &Met,
    surrogate: SurrogateId,
    supplier: Supplier,
    arrival: Nanos,
    complete_at: Nanos,
) -> Served {
    let served = Served {
        outcome: Outcome::Miss,
        source: supplier.source,
        detour: supplier.detour,
        evictions: met.evicted.len() as u32,
        first_use_of_copy: met.first_use_of_copy,
    };
    served.with_outcome(met.found.outcome(arrival, complete_at), surrogate)
}
