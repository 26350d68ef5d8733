//! A surrogate as its callers meet it: clients and other surrogates here, and the controller in `orders`.

use std::collections::VecDeque;
use std::time::Duration;

use tailcast_link::Chunks;
use tailcast_model::{
    Caching, Host, LinkKind, Nanos, ObjectId, Occasion, Outcome, Served, Slice, Slicing,
    SurrogateId,
};
use tailcast_proto::content_server::Content;
use tailcast_proto::{FetchRequest, Part, RealObject, Segment, Source, Timing, Visit};
use tailcast_shelf::{Answer, Task, Turn};
use tailcast_transport::ChunkStream;
use tailcast_wire::{Ask, Fetch, OperationClock, ShapedLink, check_addressee, respond_from_store};
use tonic::{Request, Response, Status};

use crate::cache::CacheHandle;
use crate::content::{Decision, Holding, Supplier};
use crate::pull::PullPlan;

#[derive(Clone)]
pub struct Surrogate {
    pub id: SurrogateId,
    pub cache: CacheHandle,
    /// Only an extended run has it.
    pub caching: Option<Caching>,
    pub is_planned: bool,
    pub uplink: ShapedLink,
    pub bits_per_second: u64,
    pub links: LinkKind,
    pub chunk: u32,
    pub timeout: Duration,
}

/// An operation as it reaches this surrogate, and then as it comes to each later slice.
pub struct Arrival {
    pub object: ObjectId,
    pub size: u64,
    pub real: Option<RealObject>,
    pub timing: Timing,
    pub clock: OperationClock,
    pub weight: f32,
    /// The planned visits of the slices that are still ahead.
    pub planned: VecDeque<Visit>,
    /// For a video: the segments that it may come to, in order.
    pub segments: Vec<Segment>,
}

impl Arrival {
    /// Waits until the operation comes to its next slice, at `time` on the run's timeline.
    pub async fn move_on(&mut self, time: Nanos) {
        (self.timing.start, self.timing.arrival) = (time, time);
        self.clock.approach(time).await;
    }

    /// The size of its object, or of its segment at `index`, which is cached and sent as if it were a whole one.
    pub fn size_at(&self, index: u32) -> u64 {
        let at = self
            .segments
            .binary_search_by_key(&index, |segment| segment.index);
        at.map_or(self.size, |at| self.segments[at].size)
    }

    pub fn planned_visit(&mut self, index: u32) -> Option<Visit> {
        let passed = self.planned.partition_point(|visit| visit.index < index);
        self.planned.drain(..passed);
        (self.planned.front()?.index == index).then(|| self.planned.pop_front())?
    }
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
        self.respond(request).await
    }
}

impl Surrogate {
    pub fn slicing(&self) -> Slicing {
        self.caching.unwrap_or_default().slicing
    }

    /// The chunks of one slice of an object of `size` bytes.
    pub fn chunks_of(&self, index: u32, size: u64) -> Chunks {
        Chunks::of_part(
            size,
            self.slicing().span_of(index, size),
            self.slicing(),
            self.chunk,
        )
    }

    /// Takes a turn at the cache for the slice at `index`, starting its pull if one is needed.
    pub async fn visit(
        &self,
        task: Task,
        arrival: &Arrival,
        index: u32,
        visit: Visit,
    ) -> Result<Decision, Status> {
        self.take_turn((task, false), arrival, index, visit).await
    }

    /// Pulls the slices or segments after the one at `index`, as far as `cache.read_ahead` goes, and returns
    /// those pulls. Under planned control it makes only the `planned` visits.
    pub async fn read_ahead(
        &self,
        arrival: &Arrival,
        index: u32,
        mut planned: Vec<Visit>,
        usual: &Visit,
    ) -> Result<Vec<(Holding, Chunks)>, Status> {
        let segments = arrival.segments.iter().skip(1).map(|segment| segment.index);
        let mut pulls = Vec::new();
        for index in segments.chain(self.caching.unwrap_or_default().slices_ahead(
            index,
            None,
            arrival.size,
        )) {
            let visit = planned
                .iter()
                .position(|visit| visit.index == index)
                .map(|at| planned.swap_remove(at));
            if let Some(visit) = visit.or_else(|| (!self.is_planned).then(|| usual.clone())) {
                let decision = self
                    .take_turn((Task::Copy, true), arrival, index, visit)
                    .await?;
                let pull = decision.holding.filter(|_| decision.answer == Answer::Pull);
                pulls.extend(
                    pull.map(|holding| (holding, self.chunks_of(index, arrival.size_at(index)))),
                );
            }
        }
        Ok(pulls)
    }

    async fn take_turn(
        &self,
        (task, is_ahead): (Task, bool),
        arrival: &Arrival,
        index: u32,
        visit: Visit,
    ) -> Result<Decision, Status> {
        let (
            &Arrival {
                object,
                timing,
                clock,
                weight,
                ..
            },
            size,
        ) = (arrival, arrival.size_at(index));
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
        let (ticket, access) = (
            (!visit.is_unplanned).then(|| visit.ticket()),
            visit.access(object, size),
        );
        let (source, mut fallbacks) = (Host::from_number(visit.source), visit.fallbacks);
        if fallbacks.is_empty() && source != Host::Origin && !visit.uploaded_to_source {
            fallbacks.push(Source {
                host: Host::Origin.number(),
                one_way: visit.one_way_to_origin,
                uploaded: false,
            });
        }
        let bytes = self.slicing().span_of(index, size);
        let plan = PullPlan {
            occasion: Occasion::new(
                self.id,
                Slice::new(object, index),
                access.time,
                timing.start,
            ),
            source,
            fetch,
            size: bytes.end - bytes.start,
            part: self.caching.map(|caching| Part {
                is_pull: true,
                segments: Vec::from_iter(arrival.segments.first().map(|_| Segment { index, size })),
                ..Part::of(bytes, caching.slicing)
            }),
            at_shield: visit.at_shield.map(|visit| *visit),
            ttl: visit.ttl,
            is_foreseen: visit.begins_pull,
            last_joiner: visit.last_joiner,
            fallbacks,
            real: arrival.real.clone(),
            alone: timing.alone(),
            is_copy: task == Task::Copy,
            is_ahead,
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

    /// The account of one slice, which the operation came to at `arrival`.
    pub fn account(
        &self,
        decision: &Decision,
        supplier: Supplier,
        arrival: Nanos,
        complete_at: Nanos,
    ) -> Served {
        let served = Served {
            detour: supplier.detour,
            ..decision.served(supplier.source)
        };
        served.with_outcome(decision.found.outcome(arrival, complete_at), self.id)
    }
}
