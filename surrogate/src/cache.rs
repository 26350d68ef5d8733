//! The task that owns a surrogate's cache. Payload never passes through its mailbox.

use std::sync::Arc;
use std::time::Instant;

use tailcast_model::{Fact, Nanos, Occasion, Pull, SECOND, Slice, TurnOrder};
use tailcast_shelf::{Ticket, Turn, Turnstile};
use tailcast_wire::OperationClock;
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::content::{Decider, Decision, Holding, Whole};
use crate::departed::Departed;
use crate::pull::{PullPlan, Puller};

const MAILBOX: usize = 256;

struct Visitor {
    turn: Turn,
    plan: PullPlan,
    reply: oneshot::Sender<Decision>,
}

enum Message {
    /// A visit that nobody planned has no ticket.
    Visit(Option<Ticket>, Box<Visitor>),
    GiveUpWaiting(Ticket),
    TakeTurns(Vec<Turn>, Nanos),
    Peek(Slice, Option<Nanos>, oneshot::Sender<Option<Holding>>),
    PullEnded(Box<PullEnd>),
    /// Answered once every earlier message has been dealt with.
    Flush(oneshot::Sender<()>),
}

pub struct PullEnd {
    pub began: Occasion,
    pub size: u64,
    pub pull: Pull,
    /// `None` if the pull failed.
    pub whole: Option<Whole>,
    /// Booked bytes cross sockets ahead of their time, so a pull may end before a turn that is to share it.
    pub last_joiner: Option<u64>,
    pub clock: OperationClock,
}

/// Dropping it cancels the timer that would give up a wait.
type Patience = Option<oneshot::Sender<()>>;

#[derive(Clone)]
pub struct CacheHandle(mpsc::Sender<Message>);

impl CacheHandle {
    pub fn start(decider: Decider, order: TurnOrder, puller: Puller) -> Self {
        let (sender, mailbox) = mpsc::channel(MAILBOX);
        let handle = Self(sender);
        let cache = Cache {
            decider,
            order,
            turnstile: Turnstile::default(),
            ending: Vec::new(),
            unannounced: Vec::new(),
            latest_turn: 0,
            departed: (order == TurnOrder::Ticketed).then(Departed::new),
            facts: Vec::new(),
            puller: Arc::new(puller),
            handle: handle.clone(),
        };
        tokio::spawn(cache.run(mailbox));
        handle
    }

    /// Takes a turn at the cache, starting the pull if one is needed.
    pub async fn visit(
        &self,
        turn: Turn,
        ticket: Option<Ticket>,
        plan: PullPlan,
    ) -> Result<Decision, Status> {
        let (reply, decision) = oneshot::channel();
        let visitor = Visitor { turn, plan, reply };
        self.send(Message::Visit(ticket, Box::new(visitor))).await;
        decision.await.map_err(stopping)
    }

    /// No unfinished operation began before `horizon`.
    pub async fn take_turns(&self, turns: Vec<Turn>, horizon: Nanos) {
        self.send(Message::TakeTurns(turns, horizon)).await;
    }

    /// `start` is that of the reader's operation, if it is one of the run's.
    pub async fn peek(
        &self,
        slice: Slice,
        start: Option<Nanos>,
    ) -> Result<Option<Holding>, Status> {
        let (reply, holding) = oneshot::channel();
        self.send(Message::Peek(slice, start, reply)).await;
        holding.await.map_err(stopping)
    }

    pub async fn pull_ended(&self, end: PullEnd) {
        self.send(Message::PullEnded(Box::new(end))).await;
    }

    /// Returns once the facts of all that it has been told are on their way to the controller.
    pub async fn flush(&self) {
        let (reply, flushed) = oneshot::channel();
        self.send(Message::Flush(reply)).await;
        let _ = flushed.await;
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

/// Puts the operations that race here over sockets in order, and lets the decider meet them.
struct Cache {
    decider: Decider,
    order: TurnOrder,
    turnstile: Turnstile<(Box<Visitor>, Patience)>,
    /// Pulls that have ended, and wait for their last joiners.
    ending: Vec<(Ticket, PullEnd, Patience)>,
    /// Visits that have overtaken the news of their turns.
    unannounced: Vec<(Ticket, Box<Visitor>)>,
    latest_turn: u64,
    /// A live directory knows only what has happened, and a cache that takes turns ahead sees to this itself.
    departed: Option<Departed<Arc<Whole>>>,
    /// Empty between visits, and kept for its allocation.
    facts: Vec<Fact>,
    puller: Arc<Puller>,
    handle: CacheHandle,
}

impl Cache {
    async fn run(mut self, mut mailbox: mpsc::Receiver<Message>) {
        while let Some(message) = mailbox.recv().await {
            match message {
                Message::Visit(Some(ticket), visitor) if self.order.is_planned() => {
                    self.queue(ticket, visitor)
                }
                Message::Visit(Some(_), visitor) => self.admit(*visitor).await,
                Message::Visit(None, mut visitor) => {
                    visitor.turn.access.turn = self.latest_turn;
                    self.admit(*visitor).await;
                }
                Message::GiveUpWaiting(ticket) => self.turnstile.give_up_waiting(ticket),
                Message::TakeTurns(turns, horizon) => {
                    self.decider.take_turns_ahead(turns, horizon);
                    for (ticket, visitor) in std::mem::take(&mut self.unannounced) {
                        self.queue(ticket, visitor);
                    }
                }
                Message::Peek(slice, start, reply) => {
                    let departed = self
                        .departed
                        .as_ref()
                        .zip(start)
                        .and_then(|(departed, start)| departed.since(slice, start));
                    let _ = reply.send(
                        departed
                            .map(Holding::Whole)
                            .or_else(|| self.decider.peek(slice, start)),
                    );
                }
                Message::PullEnded(end) => {
                    let ticket = Ticket {
                        after_turn: end.last_joiner,
                        ..Ticket::default()
                    };
                    let patience = self.patience_for(ticket, end.clock, end.pull.ended_at);
                    self.ending.push((ticket, *end, patience));
                }
                Message::Flush(reply) => {
                    for (_, end, _) in std::mem::take(&mut self.ending) {
                        self.end_pull(end).await;
                    }
                    let _ = reply.send(());
                }
            }
            self.let_through().await;
        }
    }

    /// Meets every visit and ends every pull that has no more to wait for.
    async fn let_through(&mut self) {
        loop {
            let is_ready = |(visitor, _): &(Box<Visitor>, Patience)| {
                let holding = || self.decider.peek(visitor.plan.occasion.slice(), None);
                !(visitor.plan.is_foreseen && matches!(holding(), Some(Holding::Arriving(_))))
            };
            if let Some(due) = self
                .ending
                .iter()
                .position(|(ticket, ..)| self.turnstile.admits(*ticket))
            {
                let (_, end, _) = self.ending.remove(due);
                self.end_pull(end).await;
            } else if let Some((visitor, _)) = self.turnstile.next_through_if(is_ready) {
                self.admit(*visitor).await;
            } else {
                return;
            }
        }
    }

    fn queue(&mut self, ticket: Ticket, visitor: Box<Visitor>) {
        if self.decider.awaits_news_of(ticket.turn) {
            return self.unannounced.push((ticket, visitor));
        }
        let patience =
            self.patience_for(ticket, visitor.plan.fetch.clock, visitor.plan.fetch.start);
        self.turnstile.arrive(ticket, (visitor, patience));
    }

    /// Waits for the ticket's predecessors until a second after `due`. Nearly all pass at once, and are spared a timer.
    fn patience_for(&self, ticket: Ticket, clock: OperationClock, due: Nanos) -> Patience {
        (!self.turnstile.admits(ticket)).then(|| {
            let (waiting, passed) = oneshot::channel::<()>();
            let deadline = clock.instant_of(due.saturating_add(SECOND));
            tokio::spawn(
                self.handle
                    .clone()
                    .give_up_waiting(ticket, deadline, passed),
            );
            waiting
        })
    }

    async fn end_pull(
        &mut self,
        PullEnd {
            began,
            size,
            pull,
            whole,
            ..
        }: PullEnd,
    ) {
        let whole = whole.map(Arc::new);
        if let Some((departed, whole)) = self.departed.as_mut().zip(whole.clone()) {
            departed.arrived(began.slice(), whole);
        }
        self.decider
            .pull_ended(began, size, pull, whole, &mut self.facts);
        self.report_facts().await;
    }

    async fn admit(&mut self, Visitor { turn, plan, reply }: Visitor) {
        let (index, is_real, is_ahead) = (plan.occasion.index, plan.real.is_some(), plan.is_ahead);
        self.latest_turn = self.latest_turn.max(turn.access.turn);
        if let Some(departed) = &mut self.departed {
            departed.forget_before(plan.fetch.horizon);
        }
        if is_real {
            self.decider.note_memory(self.puller.memory.bytes());
            self.decider.bound_memory();
        }
        let start_pull = || self.puller.start(plan, self.handle.clone());
        let decision = match is_ahead {
            true => self
                .decider
                .read_ahead(turn, index, is_real, start_pull, &mut self.facts),
            false => self
                .decider
                .answer(turn, index, is_real, start_pull, &mut self.facts),
        };
        self.report_facts().await;
        let _ = reply.send(decision);
    }

    async fn report_facts(&mut self) {
        for fact in self.facts.drain(..) {
            if let Some(departed) = &mut self.departed {
                departed.hear(fact);
            }
            self.puller.report(fact).await;
        }
    }
}
