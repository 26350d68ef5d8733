//! The task that owns a surrogate's cache. Payload never passes through its mailbox.

use std::sync::Arc;
use std::time::Instant;

use tailcast_cache::{Access, CacheConfig};
use tailcast_model::{Nanos, ObjectId, SECOND};
use tailcast_proto::CacheReport;
use tailcast_proto::cache_report::Kind;
use tailcast_shelf::{Found, Shelf, ShelfAhead, Task, Ticket, Turn, Turnstile};
use tokio::sync::{mpsc, oneshot, watch};
use tonic::Status;

use crate::content::{CacheLookup, Holding, Progress, Whole};
use crate::pull::{PullPlan, Puller};

const MAILBOX: usize = 256;

/// What orders a cache's turns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Turns {
    /// Planned control: each visit waits for those that its ticket names.
    Ticketed,
    /// As `Ticketed`, but the cache has taken each turn before its visit comes.
    Ahead,
    /// Visits pass as they come, and bring their place in the trace, as they may overtake.
    Stamped,
    /// Visits pass, and are numbered, as they come.
    AsTheyCome,
}

struct Visitor {
    task: Task,
    access: Access,
    plan: PullPlan,
    reply: oneshot::Sender<Option<CacheLookup>>,
}

enum Message {
    Visit(Ticket, Box<Visitor>),
    GiveUpWaiting(Ticket),
    TakeTurns(Vec<Turn>, Nanos),
    Peek(ObjectId, Option<Nanos>, oneshot::Sender<Option<Holding>>),
    PullEnded(PullEnd),
}

pub struct PullEnd {
    /// Of the pull, for the directory.
    pub report: CacheReport,
    pub size: u64,
    /// `None` if the pull failed.
    pub whole: Option<Whole>,
}

#[derive(Clone)]
pub struct CacheHandle(mpsc::Sender<Message>);

impl CacheHandle {
    pub fn start(config: CacheConfig, turns: Turns, puller: Puller) -> Self {
        let (sender, mailbox) = mpsc::channel(MAILBOX);
        let handle = Self(sender);
        let cache = Cache {
            stock: match turns {
                Turns::Ahead => Stock::Ahead(ShelfAhead::new(config)),
                _ => Stock::Present(Shelf::new(config)),
            },
            turnstile: Turnstile::default(),
            unannounced: Vec::new(),
            capacity: config.capacity,
            turns,
            turns_taken: 0,
            bytes_arriving: 0,
            puller: Arc::new(puller),
            handle: handle.clone(),
        };
        tokio::spawn(cache.run(mailbox));
        handle
    }

    /// Takes a turn at the cache, starting the pull if one is needed. `None` is a needless order, or
    /// a real object that there is no room to pull.
    pub async fn visit(
        &self,
        task: Task,
        ticket: Ticket,
        access: Access,
        plan: PullPlan,
    ) -> Result<Option<CacheLookup>, Status> {
        let (reply, lookup) = oneshot::channel();
        let visitor = Visitor {
            task,
            access,
            plan,
            reply,
        };
        self.send(Message::Visit(ticket, Box::new(visitor))).await;
        lookup.await.map_err(stopping)
    }

    /// No unfinished operation began before `horizon`.
    pub async fn take_turns(&self, turns: Vec<Turn>, horizon: Nanos) {
        self.send(Message::TakeTurns(turns, horizon)).await;
    }

    /// `start` is that of the reader's operation, if it is one of the run's.
    pub async fn peek(
        &self,
        object: ObjectId,
        start: Option<Nanos>,
    ) -> Result<Option<Holding>, Status> {
        let (reply, holding) = oneshot::channel();
        self.send(Message::Peek(object, start, reply)).await;
        holding.await.map_err(stopping)
    }

    pub async fn pull_ended(&self, end: PullEnd) {
        self.send(Message::PullEnded(end)).await;
    }

    /// Earlier turns are released first, so one that is still missing at `deadline` was lost on the way.
    async fn give_up_waiting(
        self,
        ticket: Ticket,
        deadline: Instant,
        passed: oneshot::Receiver<()>,
    ) {
        if tokio::time::timeout_at(deadline.into(), passed)
            .await
            .is_err()
        {
            tracing::warn!(turn = ticket.turn, "an earlier turn never came");
            self.send(Message::GiveUpWaiting(ticket)).await;
        }
    }

    /// If the task is gone the message is dropped, and so its reply channel tells the caller.
    async fn send(&self, message: Message) {
        let _ = self.0.send(message).await;
    }
}

fn stopping(_: oneshot::error::RecvError) -> Status {
    Status::unavailable("the surrogate is stopping")
}

enum Stock {
    Present(Shelf<watch::Receiver<Progress>, Arc<Whole>>),
    Ahead(ShelfAhead<watch::Receiver<Progress>, Arc<Whole>>),
}

struct Cache {
    stock: Stock,
    /// Each with the means to cancel its timer, if it has one.
    turnstile: Turnstile<(Box<Visitor>, Option<oneshot::Sender<()>>)>,
    /// Visits that have overtaken the news of their turns.
    unannounced: Vec<(Ticket, Box<Visitor>)>,
    capacity: u64,
    turns: Turns,
    turns_taken: u64,
    /// The sizes of the objects being pulled.
    bytes_arriving: u64,
    puller: Arc<Puller>,
    handle: CacheHandle,
}

impl Cache {
    async fn run(mut self, mut mailbox: mpsc::Receiver<Message>) {
        while let Some(message) = mailbox.recv().await {
            match message {
                Message::Visit(ticket, visitor) => match self.turns {
                    Turns::Ticketed | Turns::Ahead => self.queue(ticket, visitor),
                    Turns::Stamped | Turns::AsTheyCome => self.admit(*visitor).await,
                },
                Message::GiveUpWaiting(ticket) => self.turnstile.give_up_waiting(ticket),
                Message::TakeTurns(turns, horizon) => self.take_turns(turns, horizon),
                Message::Peek(object, start, reply) => drop(reply.send(match &self.stock {
                    Stock::Present(shelf) => shelf.peek(object),
                    Stock::Ahead(shelf) => shelf.peek(object, start),
                })),
                Message::PullEnded(end) => self.end_pull(end).await,
            }
            while let Some((visitor, _waiting)) = self.turnstile.next_through() {
                self.admit(*visitor).await;
            }
        }
    }

    fn queue(&mut self, ticket: Ticket, visitor: Box<Visitor>) {
        if matches!(&self.stock, Stock::Ahead(shelf) if !shelf.has_taken(ticket.turn)) {
            return self.unannounced.push((ticket, visitor));
        }
        // Nearly all pass at once, and are spared a timer.
        let waiting = (!self.turnstile.admits(ticket)).then(|| {
            let (waiting, passed) = oneshot::channel::<()>();
            let fetch = visitor.plan.fetch;
            let deadline = fetch.clock.instant_of(fetch.start.saturating_add(SECOND));
            let handle = self.handle.clone();
            tokio::spawn(handle.give_up_waiting(ticket, deadline, passed));
            waiting
        });
        self.turnstile.arrive(ticket, (visitor, waiting));
    }

    fn take_turns(&mut self, turns: Vec<Turn>, horizon: Nanos) {
        if let Stock::Ahead(shelf) = &mut self.stock {
            shelf.forget_before(horizon);
            turns.into_iter().for_each(|turn| shelf.take_turn(turn));
        }
        for (ticket, visitor) in std::mem::take(&mut self.unannounced) {
            self.queue(ticket, visitor);
        }
    }

    async fn admit(&mut self, visitor: Visitor) {
        let Visitor {
            task,
            mut access,
            plan,
            reply,
        } = visitor;
        if self.turns == Turns::AsTheyCome {
            access.turn = self.turns_taken;
        }
        let start = plan.fetch.start;
        let lookup = self.look_up(task, &access, plan);
        self.turns_taken += u64::from(lookup.is_some());
        let kind = if task == Task::Discard {
            Kind::Discarded
        } else {
            Kind::Evicted
        };
        for &victim in lookup.iter().flat_map(|lookup| &lookup.evicted) {
            self.report(self.puller.report(kind, victim, start)).await;
        }
        let _ = reply.send(lookup);
    }

    fn look_up(&mut self, task: Task, access: &Access, plan: PullPlan) -> Option<CacheLookup> {
        // A pull holds its bytes even if the cache does not, so real ones need a limit of their own.
        let is_too_much =
            plan.real.is_some() && self.bytes_arriving.saturating_add(access.size) > self.capacity;
        let start_pull = || self.puller.start(plan, self.handle.clone());
        let lookup = match &mut self.stock {
            Stock::Ahead(shelf) => shelf.visit(access, start_pull)?,
            Stock::Present(shelf) => match task {
                _ if is_too_much && shelf.peek(access.object).is_none() => return None,
                Task::Request => shelf.request(access, start_pull),
                Task::Copy if self.turns != Turns::Ticketed && shelf.blocks_copy(access) => {
                    shelf.keep_passing(access)?
                }
                Task::Copy => shelf.copy(access, start_pull)?,
                Task::Discard => shelf.discard(access.object)?,
            },
        };
        if lookup.found == Found::Nothing {
            self.bytes_arriving += access.size;
        }
        Some(lookup)
    }

    async fn end_pull(
        &mut self,
        PullEnd {
            mut report,
            size,
            whole,
        }: PullEnd,
    ) {
        self.bytes_arriving -= size;
        let object = ObjectId(report.object);
        let shelf = match &mut self.stock {
            Stock::Present(shelf) => shelf,
            Stock::Ahead(shelf) => return shelf.pull_ended(object, whole.map(Arc::new)),
        };
        let Some(whole) = whole else {
            return shelf.pull_failed(object);
        };
        (report.complete_at, report.source) = (whole.complete_at, whole.supplier.source.number());
        let is_kept = shelf.pull_finished(object, Arc::new(whole));
        report.set_kind(if is_kept { Kind::Stored } else { Kind::Passed });
        self.report(report).await;
    }

    async fn report(&self, report: CacheReport) {
        if let Some(directory) = &self.puller.directory {
            directory.report_cache(report).await;
        }
    }
}
