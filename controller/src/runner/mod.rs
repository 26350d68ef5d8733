//! The controller's one loop. A source says what is due, the executor carries it out, and what comes
//! back goes to the directory, the source and the results.

mod losses;
mod own;
mod results;
#[cfg(test)]
mod tests;

use std::time::Duration;

use tailcast_model::{Nanos, duration, nanos};
use tailcast_recorder::{DurableRecorder, Entry};
use tailcast_scenario::{Config, RunMode};
use tailcast_sim::Faults;
use tailcast_workload::World;
use tokio::time::Instant;

use crate::executor::Executor;
use crate::instrument::Gauges;
use crate::members::Members;
use crate::real_network::RealNetwork;
use crate::source::Source;
use crate::status::Announcer;
pub use results::Response;

const CHECKPOINT_EVERY: Duration = Duration::from_millis(250);

/// What is fixed for the whole of a run.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub config: &'a Config,
    pub mode: RunMode,
    pub world: &'a World,
    pub faults: &'a Faults,
    pub real: &'a RealNetwork,
}

/// The parts of a run that every source works with.
pub struct Run<'a, E = Executor<'a>> {
    pub plan: Plan<'a>,
    pub executor: E,
    pub recorder: DurableRecorder<'a>,
    /// Only a run over real TCP has any.
    pub gauges: Option<Gauges>,
    /// The zero of the controller's clock.
    began: Instant,
    /// What that clock read when the run opened. A gateway needs the clock before then.
    opened_at: Nanos,
}

/// The runner's dealings with an executor: tailcast's own processes, or the user's caches.
pub trait Carrier<'a, S>: Sized {
    type News;

    /// This must be safe to cancel.
    async fn next_news(&mut self) -> Self::News;

    fn hear(runner: &mut Runner<'a, S, Self>, news: Self::News);

    /// Sends what the source has released. Returns whether anything has ended at once.
    fn flush(runner: &mut Runner<'a, S, Self>) -> bool;

    /// Records its own running totals.
    fn checkpoint(_run: &mut Run<'a, Self>) {}

    /// Takes in the last of what is under way.
    async fn wind_down(runner: &mut Runner<'a, S, Self>);

    async fn dismiss(&mut self) {}
}

pub struct Runner<'a, S, E = Executor<'a>> {
    pub source: S,
    pub run: Run<'a, E>,
    /// The latest time at which a request that has an answer was due.
    latest_due_answered: Nanos,
    /// `None` if a member went without telling its share.
    payload_sent: Option<u64>,
}

pub struct Ended<'a, S> {
    pub source: S,
    pub recorder: DurableRecorder<'a>,
    pub wall: Duration,
    pub payload_sent: Option<u64>,
}

impl<'a> Run<'a> {
    pub fn new(
        plan: Plan<'a>,
        members: Members<'a>,
        recorder: DurableRecorder<'a>,
        gauges: Option<Gauges>,
        began: Instant,
    ) -> Self {
        Self {
            gauges,
            ..Self::with_executor(plan, Executor::new(plan, members), recorder, began)
        }
    }
}

impl<'a, E> Run<'a, E> {
    pub fn with_executor(
        plan: Plan<'a>,
        executor: E,
        recorder: DurableRecorder<'a>,
        began: Instant,
    ) -> Self {
        Self {
            plan,
            executor,
            recorder,
            gauges: None,
            began,
            opened_at: nanos(began.elapsed()),
        }
    }

    pub fn now(&self) -> Nanos {
        nanos(self.began.elapsed())
    }

    pub fn instant_of(&self, time: Nanos) -> Instant {
        self.began + duration(time)
    }

    /// The journal counts its times from the run's opening.
    pub fn since_opening(&self, time: Nanos) -> Nanos {
        time - self.opened_at
    }
}

impl<'a, S: Source<'a, E>, E: Carrier<'a, S>> Runner<'a, S, E> {
    pub fn new(source: S, run: Run<'a, E>) -> Self {
        Self {
            source,
            run,
            latest_due_answered: 0,
            payload_sent: Some(0),
        }
    }

    /// Goes on until the source is used up, the run cannot go on, or `interruption` comes. It then
    /// stops the members.
    pub async fn run(
        mut self,
        interruption: impl Future<Output = ()>,
        announcer: &mut Announcer,
    ) -> Ended<'a, S> {
        let mut interruption = std::pin::pin!(interruption);
        let mut checkpoints = tokio::time::interval(CHECKPOINT_EVERY);
        checkpoints.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        while !self.run.recorder.has_ended() {
            let wake = self.work();
            if self.source.is_used_up() {
                break;
            }
            if self.run.plan.mode.is_live() && wake.is_some_and(|wake| wake <= self.run.now()) {
                // Misses wait for the directory, so the sockets get a hearing however much is due.
                tokio::task::yield_now().await;
            }
            let wake_at = self.run.instant_of(wake.unwrap_or_default());
            let expected = wake.map(|wake| wake.max(self.run.now()));
            tokio::select! {
                biased;
                () = &mut interruption => {
                    self.source.interrupt(&mut self.run);
                    break;
                }
                _ = checkpoints.tick() => {
                    announcer.announce(self.source.checkpoint(&mut self.run));
                    self.checkpoint();
                }
                news = self.run.executor.next_news() => E::hear(&mut self, news),
                input = self.source.next_input() => self.source.take_input(input, &mut self.run),
                () = async { tokio::time::sleep_until(wake_at).await }, if wake.is_some() => {}
            }
            let now = self.run.now();
            if let Some((gauges, expected)) = self.run.gauges.as_mut().zip(expected) {
                gauges.note_waking(expected, now);
            }
        }
        let wall = self.run.began.elapsed();
        // Processes that all leave at once keep each other waiting, and no stopwatch sees that. But
        // responses that are still under way need the packet switch.
        if self.source.is_used_up() {
            self.stop_gauges().await;
        }
        E::wind_down(&mut self).await;
        self.stop_gauges().await;
        if let Some(control) = self.source.control() {
            self.run.recorder.record(control.findings());
        }
        self.checkpoint();
        self.run.executor.dismiss().await;
        Ended {
            source: self.source,
            recorder: self.run.recorder,
            wall,
            payload_sent: self.payload_sent,
        }
    }

    /// Sends what is due. Returns when more will be.
    fn work(&mut self) -> Option<Nanos> {
        let wake = self.source.release(&mut self.run);
        if E::flush(self) { Some(0) } else { wake }
    }

    async fn stop_gauges(&mut self) {
        if let Some(gauges) = &mut self.run.gauges {
            gauges.stop().await;
        }
    }

    /// Records the figures that are kept as running totals, and puts the journal on disk.
    fn checkpoint(&mut self) {
        let (now, run) = (self.run.now(), &mut self.run);
        if let Some(control) = self.source.control() {
            run.recorder
                .enter(Entry::Directory(control.directory_use()));
        }
        E::checkpoint(run);
        run.recorder.checkpoint(run.since_opening(now));
    }
}
