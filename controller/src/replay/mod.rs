//! The controller's main loop: sends what the pacer releases, and records what comes back.

mod losses;
mod results;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tailcast_control::Event;
use tailcast_external::Wish;
use tailcast_model::{Host, InputError, Nanos, Outcome, Served, duration, nanos};
use tailcast_pacer::{Dispatch, Pacer};
use tailcast_process::Interruptions;
use tailcast_proto::report::Report;
use tailcast_proto::{Order, OrderResult, Orders, Turns};
use tailcast_recorder::{DurableRecorder, Entry};
use tailcast_scenario::Scenario;
use tailcast_sim::{Faults, OperationId, Purpose, Script};
use tailcast_workload::World;

use crate::hypervisor::{Hypervisor, Usage};
use crate::instrument::Gauges;
use crate::live::LiveTrace;
use crate::members::{Members, News, State};
use crate::orders::order_for;
use crate::real_network::RealNetwork;
use crate::service::MemberId;
use crate::status::{Announcer, Status};
use crate::switchboard::Switchboard;
use crate::trouble::Trouble;
pub use results::ending_of;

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
    pub real: &'a RealNetwork,
}

pub struct Replay<'a> {
    plan: Plan<'a>,
    pacer: Pacer<'a>,
    /// `None` under planned control, where the pacer's simulator decides.
    live: Option<LiveTrace<'a>>,
    members: Members<'a>,
    /// `None` on booked links.
    gauges: Option<Gauges>,
    recorder: DurableRecorder<'a>,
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
    pub recorder: DurableRecorder<'a>,
    pub members: Members<'a>,
    pub wall: Duration,
    pub payload_sent: Option<u64>,
    /// What an external policy answered under live control.
    pub script: Option<Script>,
}

impl<'a> Replay<'a> {
    pub fn new(
        plan: Plan<'a>,
        pacer: Pacer<'a>,
        live: Option<LiveTrace<'a>>,
        members: Members<'a>,
        gauges: Option<Gauges>,
        recorder: DurableRecorder<'a>,
    ) -> Self {
        Self {
            plan,
            pacer,
            live,
            members,
            gauges,
            recorder,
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
        while !self.recorder.has_ended() {
            let mut wake = self.send_orders();
            if self.work_switches() {
                wake = Some(0);
            }
            if self.pacer.is_done() {
                break;
            }
            if self.live.is_some() && wake.is_some_and(|wake| wake <= self.now()) {
                // Misses wait for the directory, so the sockets get their turn however much is due.
                tokio::task::yield_now().await;
            }
            let wake_at = self.began + duration(wake.unwrap_or_default());
            tokio::select! {
                biased;
                () = interruptions.next() => self.recorder.mark_ended("the run was interrupted".to_owned(), "run it again to the end"),
                _ = progress.tick() => {
                    // What this machine's kernel says holds for the run only if there is no other.
                    if self.plan.real.control_delays.is_empty() {
                        hypervisor.watch(Usage { elapsed: self.now(), at_limit: self.pacer.time_at_limit() });
                        self.pacer.set_blameless(hypervisor.is_to_blame(self.pacer.rate()));
                    }
                    self.note_directory();
                    self.read_gauges();
                    self.recorder.checkpoint(self.now());
                    announcer.announce(Status::Progress { operations: self.operations_ended, rate: self.pacer.rate() as u32 });
                }
                (member, news) = self.members.next_news() => self.hear(member, news),
                wishes = next_wishes(&mut self.live) => self.grant(wishes),
                () = tokio::time::sleep_until(wake_at.into()), if wake.is_some() => {}
            }
        }
        let wall = self.began.elapsed();
        self.recorder.note_stolen(hypervisor.stolen_share());
        // Processes that all leave at once keep each other waiting, and no stopwatch sees that. But
        // responses that are still under way need their switch.
        let mut gauges = self.gauges.take();
        if let Some(gauges) = gauges.take_if(|_| self.outstanding.is_empty()) {
            self.recorder.enter(gauges.stop().await);
        }
        self.wind_down().await;
        if let Some(gauges) = gauges {
            self.recorder.enter(gauges.stop().await);
        }
        self.note_directory();
        let mut script = None;
        if let Some(live) = self.live.as_mut().filter(|_| !self.recorder.has_ended()) {
            match live.end().await {
                Ok(answers) => script = answers,
                Err(error) => self.grant(Err(error)),
            }
        }
        Ended {
            script,
            recorder: self.recorder,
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
            real,
            ..
        } = self.plan;
        let now = self.now();
        match &mut self.live {
            Some(live) => self.pacer.plan_live(now, live),
            None => self.pacer.plan(now),
        }
        let mut batches = BTreeMap::<MemberId, Orders>::new();
        // Those that end here, without going out.
        let mut unsent = Vec::new();
        let wake = self.pacer.dispatch(self.now(), |dispatch| {
            let (release, untimed) = match dispatch {
                Dispatch::Timed(release) => (release, false),
                Dispatch::Untimed(release) => (release, true),
                Dispatch::Turns {
                    surrogate,
                    turns,
                    horizon,
                } => {
                    let host = Host::Surrogate(surrogate);
                    if let Some(member) = self.members.playing_host(host, State::Working) {
                        batches.entry(member).or_default().turns.push(Turns {
                            surrogate: host.number(),
                            turns: turns.into_iter().map(Into::into).collect(),
                            horizon,
                        });
                    }
                    return;
                }
            };
            let (operation, due) = (release.operation, release.due);
            let (id, surrogate) = (operation.id, Host::Surrogate(operation.surrogate));
            let member = match operation.purpose {
                Purpose::Request { index, group } => {
                    self.recorder.enter(Entry::Sent {
                        index,
                        surrogate: operation.surrogate,
                        due,
                    });
                    Some(self.members.playing_group(group))
                }
                Purpose::Copy | Purpose::Discard => {
                    self.members.playing_host(surrogate, State::Working)
                }
                Purpose::Switch(index) => {
                    let switch = &faults.switches[index];
                    if let Some(live) = self.live.as_mut().filter(|_| switch.on) {
                        live.control.tell(Event::HostsRestarted(&switch.hosts));
                    }
                    return self.switchboard.add(id, switch);
                }
            };
            let sources = match &mut self.live {
                Some(live) => live.control.route(operation).map(Cow::Owned),
                None => Some(Cow::Borrowed(&operation.sources[..])),
            };
            let Some(sources) = sources else {
                let served = Some(Served::plainly(Outcome::Hit, surrogate).into());
                return unsent.push(OrderResult {
                    id,
                    served,
                    ..OrderResult::default()
                });
            };
            let Some(member) = member else {
                return unsent.push(unanswered(id, "its surrogate is not running"));
            };
            let is_request = matches!(operation.purpose, Purpose::Request { .. });
            self.outstanding.insert(
                id,
                Outstanding {
                    member,
                    due,
                    is_request,
                },
            );
            let order = order_for(
                &release,
                &sources,
                &world.workload,
                &world.network,
                &self.members,
            );
            batches
                .entry(member)
                .or_default()
                .orders
                .push(Order { untimed, ..order });
        });
        for (member, orders) in batches {
            self.members.send_orders(member, orders, self.now(), real);
        }
        if unsent.is_empty() {
            return wake;
        }
        unsent.into_iter().for_each(|result| self.settle(result));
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
            Err(cause) => self.recorder.mark_ended(
                cause,
                "a server that exits with status 75 must be started again, as `tailcast host` does",
            ),
        }
        true
    }

    fn hear(&mut self, member: MemberId, news: News) {
        match news {
            News::Reported(Report::Results(results)) => {
                if let Some(gauges) = &mut self.gauges {
                    gauges.hear(self.members.get(member), &results.pulses);
                }
                if let Some(live) = &mut self.live {
                    for report in &results.cache_reports {
                        // Nothing is purged in a replay, so no order follows.
                        live.control.hear(
                            (member, report),
                            &self.members,
                            self.plan.real,
                            &mut Vec::new(),
                        );
                    }
                }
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

    fn grant(&mut self, wishes: Result<Vec<Wish>, InputError>) {
        let reached = self.pacer.reached(self.now());
        match (wishes, &mut self.live) {
            (Ok(wishes), Some(live)) => live.grant(&wishes, reached),
            (Ok(_), None) => {}
            (Err(error), _) => self.recorder.mark_ended(error.cause, &error.remedy),
        }
    }

    fn read_gauges(&mut self) {
        let now = self.now();
        if let Some(gauges) = &mut self.gauges {
            self.pacer.note_strain(gauges.strain(), now);
            gauges
                .entries()
                .into_iter()
                .for_each(|entry| self.recorder.enter(entry));
        }
    }

    fn note_directory(&mut self) {
        if let Some(live) = &self.live {
            self.recorder
                .enter(Entry::Directory(live.control.directory_use()));
        }
    }
}

async fn next_wishes(live: &mut Option<LiveTrace<'_>>) -> Result<Vec<Wish>, InputError> {
    match live {
        Some(live) => live.control.next_wishes().await,
        None => std::future::pending().await,
    }
}

fn unanswered(id: OperationId, failure: &str) -> OrderResult {
    OrderResult {
        id,
        failure: failure.to_owned(),
        ..OrderResult::default()
    }
}
