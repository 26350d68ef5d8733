//! The task that owns a surrogate's shelf. Payload never passes through its mailbox.

use std::sync::Arc;
use std::time::Instant;

use tailcast_cache::{Access, CacheConfig};
use tailcast_model::{ObjectId, SECOND};
use tailcast_shelf::{Shelf, Ticket, Turnstile};
use tokio::sync::{mpsc, oneshot};
use tonic::Status;

use crate::content::{Holding, Met, Whole};
use crate::pull::{PullPlan, Puller};

const MAILBOX: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Errand {
    Request,
    Copy,
    Discard,
}

struct Visitor {
    errand: Errand,
    access: Access,
    plan: PullPlan,
    reply: oneshot::Sender<Option<Met>>,
}

enum Message {
    Visit(Ticket, Box<Visitor>),
    GiveUpWaiting(Ticket),
    Peek(ObjectId, oneshot::Sender<Option<Holding>>),
    PullEnded(ObjectId, Option<Whole>),
}

#[derive(Clone)]
pub struct ShelfHandle(mpsc::Sender<Message>);

impl ShelfHandle {
    pub fn start(config: CacheConfig, puller: Puller) -> Self {
        let (sender, mailbox) = mpsc::channel(MAILBOX);
        let handle = Self(sender);
        tokio::spawn(keep_shelf(
            config,
            Arc::new(puller),
            handle.clone(),
            mailbox,
        ));
        handle
    }

    /// Takes a turn at the cache, starting the pull if one is needed. `None` is a needless order.
    pub async fn visit(
        &self,
        errand: Errand,
        ticket: Ticket,
        access: Access,
        plan: PullPlan,
    ) -> Result<Option<Met>, Status> {
        let (reply, met) = oneshot::channel();
        self.send(Message::Visit(
            ticket,
            Box::new(Visitor {
                errand,
                access,
                plan,
                reply,
            }),
        ))
        .await;

        met.await.map_err(stopping)
    }

    pub async fn peek(&self, object: ObjectId) -> Result<Option<Holding>, Status> {
        let (reply, holding) = oneshot::channel();
        self.send(Message::Peek(object, reply)).await;
        holding.await.map_err(stopping)
    }

    /// `None` if the pull failed.
    pub async fn pull_ended(&self, object: ObjectId, whole: Option<Whole>) {
        self.send(Message::PullEnded(object, whole)).await;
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

    /// If the actor is gone the message is dropped, and so its reply channel tells the caller.
    async fn send(&self, message: Message) {
        let _ = self.0.send(message).await;
    }
}

fn stopping(_: oneshot::error::RecvError) -> Status {
    Status::unavailable("the surrogate is stopping")
}

async fn keep_shelf(
    config: CacheConfig,
    puller: Arc<Puller>,
    handle: ShelfHandle,
    mut mailbox: mpsc::Receiver<Message>,
) {
    let mut shelf = Shelf::new(config);
    let mut turnstile = Turnstile::default();
    while let Some(message) = mailbox.recv().await {
        match message {
            Message::Visit(ticket, visitor) => {
                // Nearly all pass at once, and are spared a timer.
                let waiting = (!turnstile.admits(ticket)).then(|| {
                    let (waiting, passed) = oneshot::channel::<()>();
                    let fetch = visitor.plan.fetch;
                    let deadline = fetch.clock.instant_of(fetch.start.saturating_add(SECOND));
                    tokio::spawn(handle.clone().give_up_waiting(ticket, deadline, passed));
                    waiting
                });
                turnstile.arrive(ticket, (visitor, waiting));
            }
            Message::GiveUpWaiting(ticket) => turnstile.give_up_waiting(ticket),
            Message::Peek(object, reply) => drop(reply.send(shelf.peek(object))),
            Message::PullEnded(object, Some(whole)) => {
                shelf.pull_finished(object, Arc::new(whole));
            }
            Message::PullEnded(object, None) => shelf.pull_failed(object),
        }
        while let Some((visitor, _waiting)) = turnstile.next_through() {
            let visitor = *visitor;
            let start_pull = || puller.start(visitor.plan, handle.clone());
            let met = match visitor.errand {
                Errand::Request => Some(shelf.request(&visitor.access, start_pull)),
                Errand::Copy => shelf.copy(&visitor.access, start_pull),
                Errand::Discard => shelf.discard(visitor.access.object),
            };
            let _ = visitor.reply.send(met);
        }
    }
}
