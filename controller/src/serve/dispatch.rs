//! Passes the gateway's requests to the control plane, and its orders to the surrogates.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Instant;

use tailcast_control::{self as control, Event};
use tailcast_external::Wish;
use tailcast_gateway::{Board, Call, Routed};
use tailcast_model::{
    Additions, Alone, Catalogue, Host, InputError, Kind, Nanos, Object, ObjectId, Outcome, Request,
    UserId, duration, nanos,
};
use tailcast_pacer::Release;
use tailcast_proto::report::Report;
use tailcast_proto::{CacheReport, OrderResult, Orders, RealObject, cache_report};
use tailcast_recorder::{Entry, Journal};
use tailcast_sim::{Operation, OperationId, Purpose};
use tailcast_wire::LINK_MEMORY;
use tokio::sync::oneshot;

use crate::assemble::Assembled;
use crate::live::LiveControl;
use crate::members::{Members, News, State};
use crate::orders::order_for;
use crate::replay::ending_of;
use crate::service::MemberId;

/// A poster who waits for the copies of these objects.
struct Poster {
    objects: Vec<ObjectId>,
    reply: oneshot::Sender<Instant>,
}

pub struct Dispatcher<'a> {
    pub control: LiveControl<'a>,
    pub members: Members<'a>,
    /// Why serving cannot go on.
    pub failure: Option<String>,
    assembled: &'a Assembled,
    objects: &'a Additions,
    /// By object.
    at_origin: Vec<RealObject>,
    /// The views and categories that the scenario gives, by name.
    described: HashMap<&'a str, &'a Object>,
    journal: Journal,
    board: Arc<Board>,
    /// The zero of the run's timeline, and where that stood when serving began.
    began: Instant,
    serving_from: Nanos,
    next_operation: OperationId,
    /// The copies and discards that have been sent, and not yet answered for.
    outstanding: BTreeMap<OperationId, (MemberId, Operation)>,
    posters: Vec<Poster>,
    /// On the run's timeline: when the latest copy reported is whole.
    copied_until: Nanos,
    /// Empty between events, and kept for its allocation.
    orders: Vec<control::Order>,
}

impl<'a> Dispatcher<'a> {
    pub fn new(
        assembled: &'a Assembled,
        mut control: LiveControl<'a>,
        objects: &'a Additions,
        members: Members<'a>,
        journal: Journal,
        board: Arc<Board>,
        began: Instant,
    ) -> Self {
        let workload = &assembled.world.workload;
        let names = (0..).map(|index| workload.object_names.get(index));
        control.names = Default::default();
        Self {
            control,
            members,
            failure: None,
            assembled,
            objects,
            at_origin: Vec::new(),
            described: workload
                .objects
                .iter()
                .zip(names)
                .map(|(object, name)| (name, object))
                .collect(),
            journal,
            board,
            began,
            serving_from: nanos(began.elapsed()),
            next_operation: 0,
            outstanding: BTreeMap::new(),
            posters: Vec::new(),
            copied_until: 0,
            orders: Vec::new(),
        }
    }

    /// Does what is due. Returns when, on the run's timeline, more will be.
    pub fn work(&mut self) -> Option<Nanos> {
        self.wake_by(self.trace_time());
        for poster in std::mem::take(&mut self.posters) {
            let is_posted =
                |(_, copy): &(_, Operation)| poster.objects.contains(&copy.access.object);
            if !self.control.awaits_policy() && !self.outstanding.values().any(is_posted) {
                let _ = poster.reply.send(self.began + duration(self.copied_until));
            } else if !poster.reply.is_closed() {
                self.posters.push(poster);
            }
        }
        let plane = &self.control.plane;
        plane.next_wake().map(|time| plane.timeline().of(time))
    }

    pub fn answer(&mut self, call: Call) {
        match call {
            Call::Catalogue { name, size, real } => {
                let described = self.described.get(real.path.as_str());
                let object = Object {
                    size,
                    views: described.and_then(|object| object.views),
                    category: described.and_then(|object| object.category),
                    hash: tailcast_workload::stable_hash(&name),
                };
                self.objects.add(object);
                self.at_origin.push(real);
                self.control.names.to_mut().push(&name);
                self.record(Entry::Catalogued { name, object });
            }
            Call::Route {
                user,
                object,
                kind,
                reply,
            } => {
                if let Some(routed) = self.route(user, object, kind) {
                    let _ = reply.send(routed);
                }
            }
            Call::Responded { request, entry } => {
                if let Entry::PartRequest { record, .. } = &*entry {
                    let done = record.result.as_ref().ok();
                    self.control.responded(
                        &request,
                        done.map(|done| (done.served.outcome, done.response)),
                    );
                }
                self.record(*entry);
            }
            Call::Purge(object) => {
                let time = self.trace_time();
                self.control
                    .plane
                    .handle(Event::Purge { object, time }, &mut self.orders);
                self.dispatch();
            }
            Call::AwaitCopies { objects, reply } => self.posters.push(Poster { objects, reply }),
        }
    }

    pub fn hear(&mut self, member: MemberId, news: News) {
        match news {
            News::Reported(Report::Results(results)) => {
                results
                    .cache_reports
                    .iter()
                    .for_each(|report| self.take_report(member, report));
                results
                    .results
                    .into_iter()
                    .for_each(|result| self.settle(result));
            }
            News::Left(State::Working | State::Waiting) => self.lose(member),
            News::Left(_) | News::Attached | News::Reported(_) => {}
        }
    }

    pub fn grant(&mut self, wishes: Result<Vec<Wish>, InputError>) {
        let now = self.trace_time();
        match wishes {
            Ok(wishes) => wishes.iter().for_each(|wish| self.control.grant(wish, now)),
            Err(InputError { cause, remedy, .. }) => self.record(Entry::Ended { cause, remedy }),
        }
    }

    pub fn record(&mut self, entry: Entry) {
        let written = self.journal.add(&entry);
        self.check_written(written);
        if let Entry::Ended { cause, remedy } = entry {
            self.failure
                .get_or_insert(format!("{cause}\n  remedy: {remedy}"));
        }
    }

    /// Puts the journal on disk.
    pub fn checkpoint(&mut self) {
        let directory = self.control.directory_use();
        self.board.note_directory(directory);
        self.record(Entry::Directory(directory));
        self.record(Entry::Clock(self.now() - self.serving_from));
        let flushed = self.journal.flush();
        self.check_written(flushed);
    }

    fn route(&mut self, user: UserId, object: ObjectId, kind: Kind) -> Option<Routed> {
        let time = self.trace_time();
        self.wake_by(time);
        let request = Request {
            time,
            user,
            object,
            kind: Some(kind),
            parent: None,
        };
        self.record(Entry::Asked(request));
        self.control.request(&request, &mut self.orders);
        let (index, order) = self.dispatch()?;
        let (surrogate, due) = (
            Host::from_number(order.surrogate).surrogate()?,
            order.due - self.serving_from,
        );
        self.record(Entry::Sent {
            index,
            surrogate,
            due,
        });
        Some(Routed {
            index,
            request,
            surrogate,
            order,
        })
    }

    fn wake_by(&mut self, time: Nanos) {
        while self
            .control
            .plane
            .next_wake()
            .is_some_and(|wake| wake <= time)
        {
            self.control
                .plane
                .handle(Event::TimePassed, &mut self.orders);
            self.dispatch();
        }
    }

    /// Sends the copies and discards in `orders`. Returns the request's number and order, if there is one.
    fn dispatch(&mut self) -> Option<(usize, tailcast_proto::Order)> {
        let Assembled { world, real, .. } = self.assembled;
        let (mut orders, mut request) = (std::mem::take(&mut self.orders), None);
        for order in orders.drain(..) {
            let size = Catalogue::Growing(self.objects)[order.object].size;
            let operation = Operation::of(&order, self.next_operation, size, 0);
            self.next_operation += 1;
            let Some(sources) = self.control.route(&operation) else {
                continue;
            };
            let release = Release {
                operation: &operation,
                ticket: Default::default(),
                due: order.start,
                horizon: order.start - LINK_MEMORY,
                expected: None,
                alone: Alone::default(),
            };
            let mut message = order_for(
                &release,
                &sources,
                &world.workload,
                &world.network,
                &self.members,
            );
            message.real = Some(self.at_origin[order.object.index()].clone());
            if let Purpose::Request { index, .. } = operation.purpose {
                request = Some((index, message));
            } else if let Some(member) = self
                .members
                .playing_host(Host::Surrogate(order.surrogate), State::Working)
            {
                let orders = Orders {
                    orders: vec![message],
                    ..Orders::default()
                };
                self.members.send_orders(member, orders, self.now(), real);
                self.outstanding.insert(operation.id, (member, operation));
            }
        }
        self.orders = orders;
        request
    }

    /// Pulls and evictions are counted from these, as the client that caused one may not stay to hear of it.
    fn take_report(&mut self, member: MemberId, report: &CacheReport) {
        let real = &self.assembled.real;
        let Some(surrogate) =
            self.control
                .hear((member, report), &self.members, real, &mut self.orders)
        else {
            return;
        };
        let (time, object) = (
            self.control.plane.timeline().trace_time(report.start),
            ObjectId(report.object),
        );
        match report.kind() {
            cache_report::Kind::Stored | cache_report::Kind::Passed if report.is_copy => {
                self.copied_until = self.copied_until.max(report.complete_at);
            }
            cache_report::Kind::Stored | cache_report::Kind::Passed => {
                self.record(Entry::MissPull {
                    time,
                    object,
                    surrogate,
                    source: Host::from_number(report.source),
                });
            }
            cache_report::Kind::Evicted => {
                self.board.add_eviction();
                self.record(Entry::Eviction(time));
            }
            cache_report::Kind::Missed
            | cache_report::Kind::Discarded
            | cache_report::Kind::Unspecified => {}
        }
        self.dispatch();
    }

    fn settle(&mut self, result: OrderResult) {
        let Some((_, operation)) = self.outstanding.remove(&result.id) else {
            return;
        };
        let network = &self.assembled.world.network;
        let mut ending = ending_of(result, None, network);
        match &mut ending.result {
            Ok(done) => done.served.evictions = 0,
            Err(failure) => ending.scripted = RealObject::has_changed(failure),
        }
        let Some(entry) = Entry::of((&operation).into(), ending, network) else {
            return;
        };
        if let Entry::Copy(copy) = &entry
            && copy.served.outcome == Outcome::Miss
        {
            let name = self.control.names.get(copy.object.index());
            let [from, to] = [copy.served.source, Host::Surrogate(copy.surrogate)]
                .map(|host| network.site_of(host));
            self.board.add_copy(name, from, to, copy.bytes);
        }
        self.record(entry);
    }

    fn lose(&mut self, id: MemberId) {
        self.record(self.members.loss_of(id));
        for dead in Vec::from_iter(self.members.get(id).hosts().filter_map(Host::surrogate)) {
            self.control.tell(Event::HostLost(dead));
            self.board.add_lost_surrogate();
        }
        self.outstanding.retain(|_, (member, _)| *member != id);
    }

    fn check_written(&mut self, written: std::io::Result<()>) {
        if let Err(error) = written {
            self.failure.get_or_insert(format!("cannot record the traffic: {error}\n  remedy: free some disk space, or choose another --out"));
        }
    }

    fn now(&self) -> Nanos {
        nanos(self.began.elapsed())
    }

    fn trace_time(&self) -> Nanos {
        self.control.plane.timeline().trace_time(self.now())
    }
}
