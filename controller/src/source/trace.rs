//! A trace as a source, under planned or live control. The pacer says what is due.

use tailcast_control::Deed;
use tailcast_control::Event;
use tailcast_model::{InputError, Nanos, SurrogateId};
use tailcast_pacer::{Dispatch, Expected, Pacer};
use tailcast_proto::{Order, OrderResult, Outcome};
use tailcast_recorder::{DurableRecorder, Entry};
use tailcast_sim::{Operation, OperationId, Purpose, Transcript};

use super::overruns::{Missed, Overruns};
use super::trouble::Trouble;
use super::{LiveTrace, Source};
use crate::hypervisor::{Hypervisor, Usage};
use crate::live::LiveControl;
use crate::orders::Particulars;
use crate::runner::Run;
use crate::status::Status;

pub struct Trace<'a> {
    pacer: Pacer<'a>,
    /// Under planned control the pacer's simulator decides, and there is none.
    live: Option<LiveTrace<'a>>,
    hypervisor: Hypervisor,
    trouble: Trouble,
    overruns: Overruns,
    operations_ended: u64,
}

impl<'a> Trace<'a> {
    /// `timeout` is the longest that one lost source keeps a transfer waiting.
    pub fn new(pacer: Pacer<'a>, live: Option<LiveTrace<'a>>, timeout: Nanos) -> Self {
        Self {
            pacer,
            live,
            hypervisor: Hypervisor::default(),
            trouble: Trouble::new(timeout),
            overruns: Overruns::default(),
            operations_ended: 0,
        }
    }

    /// Returns what an external policy has answered under live control, if the run went to its end.
    pub async fn close(mut self, recorder: &mut DurableRecorder<'_>) -> Option<Transcript> {
        recorder.note_stolen(self.hypervisor.stolen_share());
        let live = self.live.as_mut().filter(|_| !recorder.has_ended())?;
        let answers = live.end().await;
        answers
            .map_err(|error| recorder.mark_ended(error.cause, &error.remedy))
            .ok()?
    }
}

impl<'a> Source<'a> for Trace<'a> {
    type Input = Result<Vec<Deed>, InputError>;

    fn control(&mut self) -> Option<&mut LiveControl<'a>> {
        Some(&mut self.live.as_mut()?.control)
    }

    fn release(&mut self, run: &mut Run<'a>) -> Option<Nanos> {
        match &mut self.live {
            Some(live) => self.pacer.plan_live(run.now(), live),
            None => self.pacer.plan(run.now()),
        }
        self.pacer
            .dispatch_foreseen(run.now(), |dispatch, foreseen| {
                let (release, untimed) = match dispatch {
                    Dispatch::Timed(release) => (release, false),
                    Dispatch::Untimed(release) => (release, true),
                    Dispatch::Turns {
                        surrogate,
                        turns,
                        horizon,
                    } => {
                        let turns = turns.into_iter().map(Into::into).collect();
                        return run.executor.send_turns(surrogate, turns, horizon);
                    }
                };
                let (operation, control) = (
                    release.operation,
                    self.live.as_mut().map(|live| &mut live.control),
                );
                match operation.purpose {
                    Purpose::Request { index, .. } => {
                        let (surrogate, due) =
                            (operation.surrogate, run.since_opening(release.due));
                        run.recorder.enter(Entry::Sent {
                            index,
                            surrogate,
                            due,
                        });
                    }
                    Purpose::Switch(position) => {
                        let step = &run.plan.faults.switches[position];
                        if let Some(control) = control.filter(|_| step.on) {
                            control.tell(Event::HostsRestarted(&step.hosts));
                        }
                        return run.executor.follow_script(operation.id, position);
                    }
                    Purpose::Copy | Purpose::Discard => {}
                }
                let ttl = run.plan.world.annex().ttl_of(operation.access.object);
                if let Some(order) =
                    run.executor
                        .order_for(&release, Particulars { foreseen, ttl }, control)
                {
                    if run.plan.mode.links().is_real_tcp() {
                        self.overruns.note_sent(operation, order.lane());
                    }
                    run.executor.send(operation, Order { untimed, ..order });
                }
            })
    }

    fn is_used_up(&self) -> bool {
        self.pacer.is_done()
    }

    async fn next_input(&mut self) -> Self::Input {
        match self.control() {
            Some(control) => control.next_deeds().await,
            None => std::future::pending().await,
        }
    }

    fn take_input(&mut self, deeds: Self::Input, run: &mut Run<'a>) {
        let reached = self.pacer.reached(run.now());
        match deeds {
            Ok(deeds) => self
                .live
                .iter_mut()
                .for_each(|live| live.grant(&deeds, reached)),
            Err(error) => run.recorder.mark_ended(error.cause, &error.remedy),
        }
    }

    fn finish(
        &mut self,
        result: &OrderResult,
        is_request: bool,
        run: &mut Run<'a>,
    ) -> Option<(Operation, Option<Expected>)> {
        let (id, now) = (result.id, run.now());
        let times =
            (is_request && result.served.is_some()).then_some((result.modelled, result.measured));
        let overrun = self.pacer.overrun(id, now);
        let (operation, expected) = self.pacer.finished(id, times, now)?;
        // A transfer that fails, as it did in the simulator, has met nobody.
        let overrun = overrun.filter(|_| expected.is_some() || result.served.is_some());
        if let Some(gauges) = &mut run.gauges {
            for Missed {
                time,
                is_new,
                spared,
            } in self.overruns.note_end(&operation, overrun, run.plan.world)
            {
                gauges.add_missed(time, is_new, spared);
            }
        }
        // The progress bar's total leaves out needless copies and discards.
        let is_needless = !is_request
            && result
                .served
                .is_some_and(|served| served.outcome() == Outcome::Hit);
        self.operations_ended += u64::from(!is_needless);
        Some((operation, expected))
    }

    fn start_up_of(&self, session: OperationId) -> Option<Expected> {
        self.pacer.start_up_of(session)
    }

    fn watch_answer(&mut self, result: &OrderResult, run: &mut Run<'a>) {
        if let Some((segment, session)) =
            result.segment.zip(run.executor.outstanding.get(&result.id))
        {
            self.operations_ended += 1;
            if result.served.is_some() {
                self.pacer.note_response(
                    session.due + segment.after,
                    (result.modelled, result.measured),
                    run.now(),
                );
            }
        }
        let is_unplanned = result
            .served
            .map_or(!result.scripted, |served| served.unplanned);
        if is_unplanned && self.trouble.persists(run.now()) {
            run.recorder.mark_ended(
                "transfers kept failing between processes that are alive".to_owned(),
                "see the logs, and check that the hosts can reach each other",
            );
        }
    }

    fn lose(&mut self, dead: SurrogateId) {
        self.trouble.explain();
        self.pacer.lose(dead);
    }

    fn checkpoint(&mut self, run: &mut Run<'a>) -> Status {
        let now = run.now();
        // What this machine's kernel says holds for the run only if there is no other.
        if run.plan.real.control_delays.is_empty() {
            self.hypervisor.watch(Usage {
                elapsed: now,
                at_limit: self.pacer.time_at_limit(),
            });
            self.pacer
                .set_blameless(self.hypervisor.is_to_blame(self.pacer.rate()));
        }
        if let Some(gauges) = &mut run.gauges {
            self.pacer.note_strain(gauges.strain(), now);
        }
        Status::Progress {
            operations: self.operations_ended,
            rate: self.pacer.rate() as u32,
        }
    }

    fn interrupt(&mut self, run: &mut Run<'a>) {
        run.recorder.mark_ended(
            "the run was interrupted".to_owned(),
            "run it again to the end",
        );
    }
}
