//! The controller's main loop: sends what the pacer releases, and books what comes back.

mod losses;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tailcast_model::{Host, Nanos};
use tailcast_pacer::Pacer;
use tailcast_proto::command::Command;
use tailcast_proto::report::Report;
use tailcast_proto::{Order, OrderResult, Orders};
use tailcast_scenario::Scenario;
use tailcast_sim::{Faults, OperationId, Purpose};
use tailcast_wire::process::Interruptions;
use tailcast_wire::{duration, nanos};
use tailcast_workload::World;

use crate::books::Books;
use crate::hypervisor::{Hypervisor, Usage};
use crate::journal::Entry;
use crate::members::{Members, News, State};
use crate::orders::order_for;
use crate::service::MemberId;
use crate::status::{Announcer, Status};
use crate::switchboard::Switchboard;
use crate::trouble::Trouble;

const PROGRESS_EVERY: Duration = Duration::from_millis(250);

/// An order that has been sent, and not yet answered for.
struct Outstanding {
    member: MemberId,
    due: Nanos,
    is_request: bool,
}

/// What a replay is of.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub scenario: &'a Scenario,
    pub world: &'a World,
    pub faults: &'a Faults,
    /// From the controller to each machine, where there are several.
    pub control_delays: &'a BTreeMap<String, Nanos>,
}

pub struct Replay<'a> {
    plan: Plan<'a>,
    pacer: Pacer<'a>,
    members: Members<'a>,
    books: Books<'a>,
    switchboard: Switchboard<'a>,
    trouble: Trouble,
    began: Instant,
    outstanding: BTreeMap<OperationId, Outstanding>,
    operations_ended: u64,
    /// Of the requests that have an answer.
    latest_due_answered: Nanos,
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
    pub fn new(plan: Plan<'a>, pacer: Pacer<'a>, members: Members<'a>, books: Books<'a>) -> Self {
        Self {
            plan,
            pacer,
            members,
            books,
            switchboard: Switchboard::default(),
            trouble: Trouble::new(plan.scenario.replay.timeout + plan.faults.deadline),
            began: Instant::now(),
            outstanding: BTreeMap::new(),
            operations_ended: 0,
            latest_due_answered: 0,
            payload_sent: Some(0),
        }
    }

    pub async fn run(
        mut self,
        interruptions: &mut Interruptions,
        announcer: &mut Announcer,
    ) -> Ended<'a> {
        let mut hypervisor = Hypervisor::default();
        let mut progress = tokio::time::interval(PROGRESS_EVERY);
        progress.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while !self.books.has_ended() {
            let mut wake = self.send_orders();
            if self.work_switches() {
                wake = Some(0);
            }
            if self.pacer.is_done() {
                break;
            }
            let wake_at = self.began + duration(wake.unwrap_or_default());
            tokio::select! {
                biased;
                () = interruptions.next() => self.books.mark_ended("the run was interrupted".to_owned(), "run it again to the end"),
                _ = progress.tick() => {
                    // What this machine's kernel says holds for the run only if there is no other.
                    if self.plan.control_delays.is_empty() {
                        hypervisor.watch(Usage { elapsed: self.now(), at_limit: self.pacer.time_at_limit() });
                        self.pacer.set_blameless(hypervisor.is_to_blame(self.pacer.rate()));
                    }
                    self.books.checkpoint(self.now());
                    announcer.announce(Status::Progress { operations: self.operations_ended, rate: self.pacer.rate() as u32 });
                }
                (member, news) = self.members.next_news() => self.hear(member, news),
                () = tokio::time::sleep_until(wake_at.into()), if wake.is_some() => {}
            }
        }
        let wall = self.began.elapsed();
        self.books.note_stolen(hypervisor.stolen_share());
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
        let Plan {
            world,
            faults,
            control_delays,
            ..
        } = self.plan;
        self.pacer.plan(self.now());
        let mut batches = BTreeMap::<MemberId, Vec<Order>>::new();
        let mut undeliverable = Vec::new();
        let wake = self.pacer.release(self.now(), |release| {
            let (operation, due) = (release.operation, release.due);
            let member = match operation.purpose {
                Purpose::Request { index, group } => {
                    self.books.enter(Entry::Sent {
                        index,
                        surrogate: operation.surrogate,
                        due,
                    });
                    Some(self.members.playing_group(group))
                }
                Purpose::Copy | Purpose::Discard => self
                    .members
                    .playing_host(Host::Surrogate(operation.surrogate), State::Working),
                Purpose::Switch(index) => {
                    return self.switchboard.add(operation.id, &faults.switches[index]);
                }
            };
            let Some(member) = member else {
                return undeliverable.push(operation.id);
            };
            let is_request = matches!(operation.purpose, Purpose::Request { .. });
            self.outstanding.insert(
                operation.id,
                Outstanding {
                    member,
                    due,
                    is_request,
                },
            );
            batches.entry(member).or_default().push(order_for(
                &release,
                &world.workload,
                &world.network,
                &self.members,
            ));
        });
        for (member, orders) in batches {
            // The controller's clock as it will read when the message arrives.
            let sent_at = self.now()
                + control_delays
                    .get(&self.members.get(member).machine)
                    .unwrap_or(&0);
            self.members
                .send(member, Command::Orders(Orders { sent_at, orders }));
        }
        if undeliverable.is_empty() {
            return wake;
        }
        undeliverable
            .into_iter()
            .for_each(|id| self.settle(unanswered(id, "its surrogate is not running")));
        Some(0)
    }

    /// Returns whether a switch was completed.
    fn work_switches(&mut self) -> bool {
        match self
            .switchboard
            .work(&mut self.members, &self.plan.world.network)
        {
            Ok(done) => {
                return done
                    .map(|id| {
                        self.settle(OrderResult {
                            id,
                            ..OrderResult::default()
                        })
                    })
                    .is_some();
            }
            Err(cause) => self.books.mark_ended(
                cause,
                "a server that exits with status 75 must be started again, as `tailcast host` does",
            ),
        }
        true
    }

    fn hear(&mut self, member: MemberId, news: News) {
        match news {
            News::Reported(Report::Results(results)) => {
                for result in results.results {
                    self.watch_for_trouble(&result);
                    self.settle(result);
                }
            }
            News::Reported(Report::Goodbye(goodbye)) => {
                self.payload_sent = self.payload_sent.map(|sent| sent + goodbye.payload_sent)
            }
            News::Left(was) => self.lose(member, was),
            News::Attached
            | News::Reported(Report::Hello(_) | Report::Ready(_) | Report::PathMeasured(_)) => {}
        }
    }

    fn settle(&mut self, result: OrderResult) {
        let request = self
            .outstanding
            .remove(&result.id)
            .filter(|order| order.is_request);
        if let Some(request) = &request {
            self.latest_due_answered = self.latest_due_answered.max(request.due);
        }
        let timed = request.is_some() && result.served.is_some();
        let times = timed.then_some((result.modelled, result.measured));
        if let Some((operation, foreseen)) = self.pacer.finished(result.id, times, self.now()) {
            self.operations_ended += 1;
            self.books.record(&operation, foreseen, result);
        }
    }
}

fn unanswered(id: OperationId, failure: &str) -> OrderResult {
    OrderResult {
        id,
        failure: failure.to_owned(),
        ..OrderResult::default()
    }
}
