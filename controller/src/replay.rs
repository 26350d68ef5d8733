//! The controller's main loop: sends what the pacer releases, and books what comes back.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use tailcast_model::{Host, Nanos};
use tailcast_pacer::Pacer;
use tailcast_proto::command::Command;
use tailcast_proto::report::Report;
use tailcast_proto::{Order, OrderResult, Orders};
use tailcast_sim::{OperationId, Purpose};
use tailcast_wire::process::Interruptions;
use tailcast_wire::{duration, nanos};

use tailcast_workload::World;

use crate::books::Books;
use crate::members::{Members, News, Side};
use crate::orders::order_for;
use crate::service::MemberId;
use crate::status::{Announcer, Status};

const PROGRESS_EVERY: Duration = Duration::from_millis(250);
/// Longer than a client's wait for the responses under way.
const GOODBYE_PATIENCE: Duration = Duration::from_secs(3);

pub struct Replay<'a> {
    pacer: Pacer<'a>,
    members: Members<'a>,
    books: Books<'a>,
    world: &'a World,
    began: Instant,
    /// Requests sent and not yet answered for, with when they were due.
    outstanding: BTreeMap<OperationId, Nanos>,
    operations_ended: u64,
    /// Members that have said goodbye or gone away.
    departed: BTreeSet<MemberId>,
    /// `None` if a member went without telling its share.
    payload_sent: Option<u64>,
}

pub struct Ended<'a> {
    pub books: Books<'a>,
    pub members: Members<'a>,
    pub wall: Duration,
    pub payload_sent: Option<u64>,
}

impl<'a> Replay<'a> {
    pub fn new(pacer: Pacer<'a>, members: Members<'a>, books: Books<'a>, world: &'a World) -> Self {
        Self {
            pacer,
            members,
            books,
            world,
            began: Instant::now(),
            outstanding: BTreeMap::new(),
            operations_ended: 0,
            departed: BTreeSet::new(),
            payload_sent: Some(0),
        }
    }

    pub async fn run(
        mut self,
        interruptions: &mut Interruptions,
        announcer: &mut Announcer,
    ) -> Ended<'a> {
        let mut progress = tokio::time::interval(PROGRESS_EVERY);
        progress.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while self.departed.is_empty() && self.books.is_writable() {
            let wake = self.send_orders();
            if self.pacer.is_done() {
                break;
            }
            let wake_at = self.began + duration(wake.unwrap_or_default());
            tokio::select! {
                biased;
                () = interruptions.next() => {
                    self.books.ledger.mark_incomplete("the run was interrupted".to_owned(), "run it again to the end");
                    break;
                }
                _ = progress.tick() => {
                    announcer.announce(Status::Progress { operations: self.operations_ended, rate: self.pacer.rate() as u32 });
                }
                (member, news) = self.members.next_news() => self.hear(member, news),
                () = tokio::time::sleep_until(wake_at.into()), if wake.is_some() => {}
            }
        }
        let wall = self.began.elapsed();
        self.wind_down().await;
        Ended {
            books: self.books,
            members: self.members,
            wall,
            payload_sent: self.payload_sent,
        }
    }

    fn now(&self) -> Nanos {
        nanos(self.began.elapsed())
    }

    /// Returns when more will be due.
    fn send_orders(&mut self) -> Option<Nanos> {
        self.pacer.plan(self.now());
        let mut batches = BTreeMap::<MemberId, Vec<Order>>::new();
        let wake = self.pacer.release(self.now(), |release| {
            let member = match release.operation.purpose {
                Purpose::Request { group, .. } => {
                    self.outstanding.insert(release.operation.id, release.due);
                    self.members.playing_group(group)
                }
                Purpose::Copy | Purpose::Discard => self
                    .members
                    .playing_host(Host::Surrogate(release.operation.surrogate)),
            };
            batches.entry(member).or_default().push(order_for(
                &release,
                &self.world.workload,
                &self.world.network,
                &self.members,
            ));
        });
        for (member, orders) in batches {
            self.members.send(
                member,
                Command::Orders(Orders {
                    sent_at: self.now(),
                    orders,
                }),
            );
        }
        wake
    }

    fn hear(&mut self, member: MemberId, news: News) {
        match news {
            News::Reported(Report::Results(results)) => results
                .results
                .into_iter()
                .for_each(|result| self.settle(result)),
            News::Reported(Report::Goodbye(goodbye)) => {
                self.departed.insert(member);
                self.payload_sent = self.payload_sent.map(|sent| sent + goodbye.payload_sent);
            }
            News::Reported(Report::Hello(_) | Report::Ready(_)) => {}
            News::Left => self.lose(member),
        }
    }

    fn lose(&mut self, member: MemberId) {
        if self.departed.insert(member) {
            let cause = format!(
                "{} died or stopped answering",
                self.members.describe(member)
            );
            tracing::error!("{cause}");
            self.books
                .ledger
                .mark_incomplete(cause, "see its log, and check for a lack of memory");
            self.payload_sent = None;
        }
    }

    fn settle(&mut self, result: OrderResult) {
        let timed = self.outstanding.remove(&result.id).is_some() && result.served.is_some();
        let times = timed.then_some((result.modelled, result.measured));
        if let Some((operation, foreseen)) = self.pacer.finished(result.id, times, self.now()) {
            self.operations_ended += 1;
            self.books.record(&operation, foreseen, result);
        }
    }

    /// Stops the clients first, so that the servers still finish the responses under way.
    async fn wind_down(&mut self) {
        let stopped_at = self.now();
        for side in [Side::Clients, Side::Servers] {
            let mut awaited = self.members.tell_to_stop(side);
            let deadline = tokio::time::Instant::now() + GOODBYE_PATIENCE;
            loop {
                awaited.retain(|member| !self.departed.contains(member));
                if awaited.is_empty() {
                    break;
                }
                match tokio::time::timeout_at(deadline, self.members.next_news()).await {
                    Ok((member, news)) => self.hear(member, news),
                    Err(_) => awaited.iter().for_each(|&member| self.lose(member)),
                }
            }
        }
        // Orders that were not yet due were withdrawn, and are not requests.
        for (id, _) in std::mem::take(&mut self.outstanding)
            .into_iter()
            .filter(|(_, due)| *due <= stopped_at)
        {
            self.settle(OrderResult {
                id,
                failure: "the run stopped first".to_owned(),
                ..OrderResult::default()
            });
        }
    }
}
