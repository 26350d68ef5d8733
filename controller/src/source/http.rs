//! The gateway's HTTP requests as a source. The gateway makes each request itself, once it is routed.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use tailcast_control::Deed;
use tailcast_control::{self as control, Event};
use tailcast_gateway::{Board, Call, Notice, Routed, Unrouted};
use tailcast_model::{
    Additions, Alone, Catalogue, Fact, FactKind, Host, InputError, Kind, Nanos, Object, ObjectId,
    Request, SurrogateId, UserId,
};
use tailcast_pacer::{Expected, Release};
use tailcast_proto::{Order, OrderResult, RealObject};
use tailcast_recorder::{Entry, Record};
use tailcast_report::RequestRecord;
use tailcast_sim::{Operation, OperationId, Purpose};
use tailcast_wire::LINK_MEMORY;
use tailcast_workload::{World, stable_hash};
use tokio::sync::{mpsc, oneshot};

use super::Source;
use crate::live::LiveControl;
use crate::orders::Particulars;
use crate::runner::{Response, Run};
use crate::status::Status;

/// A poster who waits for the copies of these objects.
struct Poster {
    objects: HashSet<ObjectId>,
    reply: oneshot::Sender<std::time::Instant>,
}

pub enum Input {
    Call(Call),
    Notice(Notice),
    Deeds(Result<Vec<Deed>, InputError>),
}

pub struct Http<'a> {
    control: LiveControl<'a>,
    calls: mpsc::UnboundedReceiver<Call>,
    notices: mpsc::UnboundedReceiver<Notice>,
    board: Arc<Board>,
    world: &'a World,
    objects: &'a Additions,
    /// By object, each with the time to live that takes the place of `cache.ttl`.
    at_origin: HashMap<ObjectId, (RealObject, Option<Nanos>)>,
    /// The objects of the scenario, by name.
    described: HashMap<&'a str, ObjectId>,
    /// The requests that are in the journal, with those that failed before the policy saw them.
    requests_recorded: usize,
    warm_up: Nanos,
    next_operation: OperationId,
    /// The copies and discards that have yet to end.
    under_way: BTreeMap<OperationId, Operation>,
    posters: Vec<Poster>,
    /// On the run's timeline: when the latest copy reported is whole.
    copied_until: Nanos,
}

impl<'a> Http<'a> {
    pub fn new(
        world: &'a World,
        control: LiveControl<'a>,
        objects: &'a Additions,
        (calls, notices): (
            mpsc::UnboundedReceiver<Call>,
            mpsc::UnboundedReceiver<Notice>,
        ),
        board: Arc<Board>,
        warm_up: Nanos,
    ) -> Self {
        let workload = &world.workload;
        let ids = (0..workload.objects.len() as u32).map(ObjectId);
        Self {
            control,
            calls,
            notices,
            board,
            world,
            objects,
            at_origin: HashMap::new(),

            described: ids
                .map(|id| (workload.object_names.get(id.index()), id))
                .collect(),
            requests_recorded: 0,
            warm_up,
            next_operation: 0,
            under_way: BTreeMap::new(),
            posters: Vec::new(),
            copied_until: 0,
        }
    }

    fn answer(&mut self, call: Call, run: &mut Run<'a>) {
        match call {
            Call::Catalogue { name, size, real } => {
                let listed = self.described.get(real.path.as_str()).copied();
                let described = listed.map(|id| &self.world.workload.objects[id.index()]);
                let object = Object {
                    size,
                    views: described.and_then(|object| object.views),
                    category: described.and_then(|object| object.category),
                    hash: stable_hash(&name),
                };
                let id = self.objects.add(object);
                self.at_origin.insert(
                    id,
                    (real, listed.and_then(|id| self.world.annex().ttl_of(id))),
                );
                self.control.names.served.insert(id, name.clone());
                run.recorder.enter(Entry::Catalogued { name, object });
            }
            Call::Route {
                user,
                object,
                kind,
                reply,
            } => {
                if let Some(routed) = self.route(user, object, kind, run) {
                    let _ = reply.send(routed);
                }
            }
            Call::Responded { request, entry } => {
                if let Entry::PartRequest {
                    record, relayed, ..
                } = &*entry
                {
                    let done = record.result.as_ref().ok().copied();
                    let arrived = run.now() - done.map_or(0, |done| done.response);
                    let arrived = arrived.min(self.control.plane.timeline().of(request.time));
                    let (surrogate, request) = (record.surrogate, &request);
                    let response = Response {
                        request,
                        is_whole: true,
                        surrogate,
                        peer: None,
                        segment: None,
                        due: arrived,
                        lingered: 0,
                        done,
                    };
                    run.note_response(Some(&mut self.control), response);
                    self.board.add_delivery(
                        request.time,
                        Host::Surrogate(surrogate),
                        record.bytes - relayed,
                    );
                    if let Some(done) = done {
                        self.board
                            .add_delivery(request.time, done.served.source, *relayed);
                    }
                }
                run.recorder.enter(*entry);
            }
            Call::Purge(object) => {
                let gone = self.control.purge(object, self.trace_time(run));
                if !gone.is_empty() {
                    self.board.forget(&|object| gone.contains(&object));
                    self.at_origin.retain(|object, _| !gone.contains(object));
                }
            }
            Call::AwaitCopies { objects, reply } => self.posters.push(Poster {
                objects: objects.into_iter().collect(),
                reply,
            }),
        }
    }

    fn route(
        &mut self,
        user: UserId,
        object: ObjectId,
        kind: Kind,
        run: &mut Run<'a>,
    ) -> Option<Routed> {
        let time = self.trace_time(run);
        self.wake_by(time, run);
        let request = Request {
            time,
            user,
            object,
            kind: Some(kind),
            parent: None,
        };
        let index = self.add_request(time, Entry::Asked(request).into(), run);
        let mut orders = Vec::new();
        self.control.request(&request, None, &mut orders);
        let order = self.send(orders, run)?;
        let surrogate = Host::from_number(order.surrogate).surrogate()?;
        run.recorder.enter(Entry::Sent {
            index,
            surrogate,
            due: run.since_opening(order.due),
        });
        Some(Routed {
            index,
            request,
            surrogate,
            order,
        })
    }

    /// A notice can overtake the call that adds its object, so this answers the calls up to that one.
    fn await_catalogue(&mut self, object: Option<ObjectId>, run: &mut Run<'a>) {
        while object
            .is_some_and(|object| object.index() >= Catalogue::Growing(self.objects).count())
            && let Ok(call) = self.calls.try_recv()
        {
            self.answer(call, run);
        }
    }

    /// Records a request that no cache or policy has heard of.
    fn record_unrouted(&mut self, unrouted: Unrouted, run: &mut Run<'a>) {
        let Unrouted {
            user,
            path,
            bytes,
            failure,
            is_excused,
            ..
        } = unrouted;
        let time = self.trace_time(run);
        let Some(failure) = failure else {
            return run.recorder.record(Record::Passed { time, bytes });
        };
        let object = Record::unserved_object(&path);
        let surrogate = self
            .world
            .network
            .surrogate_for(self.world.workload.group_of(user), &object);
        let request = Request {
            time,
            user,
            object: ObjectId(0),
            kind: Some(Kind::View),
            parent: None,
        };
        let index = self.add_request(time, Record::Unserved { request, path }, run);
        let record = RequestRecord {
            index,
            surrogate,
            peer: None,
            bytes: 0,
            result: Err(failure),
        };
        run.recorder.enter(Entry::PartRequest {
            record,
            wanted: 0,
            relayed: 0,
            excused: is_excused,
        });
    }

    /// Returns the request's position among all those recorded.
    fn add_request(&mut self, time: Nanos, record: Record, run: &mut Run<'a>) -> usize {
        if let Some(gauges) = run.gauges.as_mut().filter(|_| self.requests_recorded == 0) {
            gauges.counted_from = time.saturating_add(self.warm_up);
        }
        run.recorder.record(record);
        self.requests_recorded += 1;
        self.requests_recorded - 1
    }

    /// Sends the orders that have followed from facts and purges, and those that are due by `time`.
    fn wake_by(&mut self, time: Nanos, run: &mut Run<'a>) {
        while let Some(orders) = self.control.orders_due(time) {
            self.send(orders, run);
        }
    }

    /// Gives copies and discards to the executor. Returns the order of a request, which is the gateway's.
    fn send(&mut self, orders: Vec<control::Order>, run: &mut Run<'a>) -> Option<Order> {
        let mut request = None;
        for order in orders {
            let size = Catalogue::Growing(self.objects).get(order.object).size;
            let operation = Operation::of(&order, self.next_operation, size, 0);
            self.next_operation += 1;
            let release = Release {
                operation: &operation,
                ticket: Default::default(),
                due: order.start,
                horizon: order.start - LINK_MEMORY,
                expected: None,
                alone: Alone::default(),
            };
            // A discard of a forgotten object needs only its number.
            let (real, ttl) = self
                .at_origin
                .get(&order.object)
                .cloned()
                .unwrap_or_default();
            let particulars = Particulars {
                foreseen: Default::default(),
                ttl,
            };
            let Some(mut message) =
                run.executor
                    .order_for(&release, particulars, Some(&mut self.control))
            else {
                continue;
            };
            message.real = Some(real);
            if let Purpose::Request { .. } = operation.purpose {
                request = Some(message);
            } else {
                run.executor.send(&operation, message);
                self.under_way.insert(operation.id, operation);
            }
        }
        request
    }

    fn trace_time(&self, run: &Run) -> Nanos {
        self.control.plane.timeline().trace_time(run.now())
    }

    fn name_of(&self, surrogate: SurrogateId) -> &str {
        self.world.network.name_of(Host::Surrogate(surrogate))
    }
}

impl<'a> Source<'a> for Http<'a> {
    type Input = Input;

    fn control(&mut self) -> Option<&mut LiveControl<'a>> {
        Some(&mut self.control)
    }

    fn release(&mut self, run: &mut Run<'a>) -> Option<Nanos> {
        self.wake_by(self.trace_time(run), run);
        for poster in std::mem::take(&mut self.posters) {
            let is_posted = |copy: &Operation| poster.objects.contains(&copy.access.object);
            if !self.control.awaits_policy() && !self.under_way.values().any(is_posted) {
                let _ = poster
                    .reply
                    .send(run.instant_of(self.copied_until).into_std());
            } else if !poster.reply.is_closed() {
                self.posters.push(poster);
            }
        }
        let plane = &self.control.plane;
        plane.next_wake().map(|time| plane.timeline().of(time))
    }

    fn is_used_up(&self) -> bool {
        false
    }

    async fn next_input(&mut self) -> Input {
        tokio::select! {
            biased;
            deeds = self.control.next_deeds() => Input::Deeds(deeds),
            Some(notice) = self.notices.recv() => Input::Notice(notice),
            Some(call) = self.calls.recv() => Input::Call(call),
        }
    }

    fn take_input(&mut self, input: Input, run: &mut Run<'a>) {
        match input {
            Input::Call(call) => self.answer(call, run),
            Input::Notice(Notice::Unrouted(unrouted)) => self.record_unrouted(unrouted, run),
            Input::Notice(Notice::Part { index, bytes }) => {
                run.recorder.record(Record::Part { index, bytes })
            }
            Input::Notice(Notice::Bundle {
                manifest,
                companions,
            }) => {
                self.await_catalogue(companions.iter().map(|(object, _)| *object).max(), run);
                self.control.plane.bundle(manifest, companions);
            }
            Input::Notice(Notice::ReadAhead { object, group }) => {
                self.await_catalogue(Some(object), run);
                self.control.tell(Event::Prefetch {
                    object,
                    group,
                    time: self.trace_time(run),
                });
            }
            Input::Notice(Notice::Lifetime {
                object,
                lifetime,
                ttl,
            }) => {
                self.await_catalogue(Some(object), run);
                run.recorder.record(Record::Lifetime { object, lifetime });
                if let Some((_, unlisted @ None)) = self.at_origin.get_mut(&object) {
                    *unlisted = Some(ttl);
                }
            }
            Input::Notice(_) => {}
            Input::Deeds(Ok(deeds)) => {
                let now = self.trace_time(run);
                deeds
                    .iter()
                    .for_each(|deed| self.control.plane.book(deed, now));
            }
            Input::Deeds(Err(error)) => run.recorder.mark_ended(error.cause, &error.remedy),
        }
    }

    fn finish(
        &mut self,
        result: &OrderResult,
        _: bool,
        _: &mut Run<'a>,
    ) -> Option<(Operation, Option<Expected>)> {
        let operation = self.under_way.remove(&result.id)?;
        let (object, network) = (operation.access.object, &self.world.network);
        match result
            .served
            .and_then(|served| served.to_model(network.surrogates.len() + 1))
        {
            _ if operation.purpose != Purpose::Copy => {}
            None => self.board.add_unmade_copy(
                object,
                format!("{}: {}", self.name_of(operation.surrogate), result.failure),
            ),
            Some(served) if result.bytes > 0 => {
                let [from, to] = [served.source, Host::Surrogate(operation.surrogate)]
                    .map(|host| network.site_of(host));
                self.board.add_copy(
                    self.control
                        .names
                        .get(object, Catalogue::Growing(self.objects)),
                    from,
                    to,
                    result.bytes,
                );
            }
            Some(_) => {}
        }
        Some((operation, None))
    }

    fn learn(&mut self, fact: Fact) {
        let Fact { occasion, kind, .. } = fact;
        self.board.add_fact(fact);
        match kind {
            FactKind::Stored(pull) | FactKind::Pulled(pull) if pull.is_copy => {
                self.copied_until = self.copied_until.max(pull.ended_at)
            }
            FactKind::Refused {
                reason,
                is_copy: true,
            } => {
                let why = format!("{}: {reason}", self.name_of(occasion.surrogate));
                self.board.add_unmade_copy(occasion.object, why);
            }
            FactKind::Evicted => self.board.add_eviction(),
            _ => {}
        }
    }

    fn lose(&mut self, _: SurrogateId) {
        self.board.add_lost_surrogate();
    }

    fn checkpoint(&mut self, _: &mut Run<'a>) -> Status {
        self.board.note_directory(self.control.directory_use());
        Status::Progress {
            operations: 0,
            rate: 0,
        }
    }
}
