mod ahead;
mod live;
mod planning;
mod real_tcp;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::FxHashMap;
use tailcast_link::Chunks;
use tailcast_model::{Alone, MILLISECOND, Nanos, SECOND, Served, Slice, SurrogateId};
use tailcast_scenario::{Pace, Schedule};
use tailcast_shelf::{Ticket, Turn};
use tailcast_sim::{CacheVisit, Operation, OperationId, Purpose, SegmentRequest, Simulator};

use crate::backlog::Backlog;
use crate::episodes::Episodes;
use crate::governor::Governor;
use crate::handshakes::Handshakes;
use crate::real_tcp::{Lingering, RealPaths};
use crate::sequencer::{CacheUse, Sequencer};
use ahead::Ahead;
pub use live::{Decider, LivePace, NextStep};
use planning::Heard;

/// How many operations, from the oldest unfinished one on, may be planned at once.
const WINDOW: usize = 1 << 16;
/// Requests go out this far ahead, so that a slow controller cannot make them late.
const NOTICE: Nanos = 2 * SECOND;
/// A `realtime` replay's first request needs some notice too.
const REALTIME_START: Nanos = 300 * MILLISECOND;
/// The processor time of a TLS handshake, in transfers.
const WORK_OF_HANDSHAKE: f64 = 5.0;

/// An operation to send to its host now.
pub struct Release<'a> {
    pub operation: &'a Operation,
    pub ticket: Ticket,
    /// The wall time at which the operation's clock reads `operation.start`.
    pub due: Nanos,
    /// No unfinished operation starts before this point of the timeline.
    pub horizon: Nanos,
    /// Where the simulator has run that far.
    pub expected: Option<Expected>,
    pub alone: Alone,
}

/// Something to send now.
pub enum Dispatch<'a> {
    Timed(Release<'a>),
    /// A copy that no response time depends on. It moves as fast as its sockets allow.
    Untimed(Release<'a>),
    /// The next turns of a cache that takes them ahead. `horizon` is as in [`Release`].
    Turns {
        surrogate: SurrogateId,
        turns: Vec<Turn>,
        horizon: Nanos,
    },
}

/// How an operation went in the simulator.
#[derive(Clone, Copy, Debug)]
pub struct Expected {
    pub served: Served,
    pub took: Nanos,
}

/// A turn that an operation of an extended run will take.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlannedVisit {
    pub visit: CacheVisit,
    pub ticket: Ticket,
    /// The last turn that shares the pull that it begins.
    pub last_joiner: Option<u64>,
}

/// What the simulator has foreseen of an operation of an extended run.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Foreseen<'a> {
    /// The turns that it will take.
    pub visits: &'a [PlannedVisit],
    /// Under planned control, each segment of a session is an operation of its own.
    pub segment: Option<SegmentRequest>,
}

struct Planned {
    operation: Operation,
    ticket: Ticket,
    may_prepare_early: bool,
    due: Nanos,
    /// The wall time less the timeline's, once it has its time. Operations with the same are in one lane.
    offset: Option<Nanos>,
    /// When the last operation that is replayed with it starts.
    episode_until: Nanos,
    expected: Option<Expected>,
    /// How long its transfers took in the simulator, of which a pull may outlast the response.
    lasted: Option<Nanos>,
    /// Empty unless the run is extended.
    visits: Vec<PlannedVisit>,
    segment: Option<SegmentRequest>,
    /// For a session under live control: its first segment, which is the only one that is sure to be the same.
    start_up: Option<Expected>,
    is_untimed: bool,
    failed_over_to: Vec<SurrogateId>,
    /// So far as the simulator has run.
    alone: Alone,
}

impl Planned {
    fn uses(&self) -> impl Iterator<Item = CacheUse<'_>> {
        let visits = self
            .visits
            .iter()
            .map(|planned| CacheUse::of_visit(&self.operation, &planned.visit));
        visits.chain(CacheUse::of(&self.operation).filter(|_| self.visits.is_empty()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Action {
    Send,
    CountAsStarted,
    /// Starts its episode in the lane that has this offset, if that episode is still waiting.
    CatchUp(Nanos),
}

/// Holds the operations to come, and releases each when it may start.
pub struct Pacer<'a> {
    schedule: Schedule,
    /// A live control plane cannot yet say what comes next.
    awaits_decider: bool,
    /// How far ahead requests go out.
    notice: Nanos,
    /// At the `realtime` pace: the wall time at which the timeline reads 0.
    timeline_start: Nanos,
    simulator: Simulator<'a>,
    /// The start of the latest operation planned, or under live control of the next step. `None` once
    /// the trace is used up.
    planned_until: Option<Nanos>,
    /// From the oldest unfinished operation on; finished ones are `None`.
    window: VecDeque<Option<Planned>>,
    window_limit: usize,
    oldest: OperationId,
    sequencer: Sequencer,
    /// The latest visit to pull each slice, as its operation and its position there, until that is over in the simulator.
    pullers: FxHashMap<(SurrogateId, Slice), (OperationId, usize)>,
    episodes: Episodes,
    governor: Governor,
    backlog: Backlog,
    agenda: BinaryHeap<Reverse<(Nanos, OperationId, Action)>>,
    /// The unfinished switches, each with its position in the script.
    switching: Vec<(OperationId, usize)>,
    /// How long an order may take to reach its host.
    lead: Nanos,
    /// Empty between steps, and kept for its allocation.
    heard: Heard,
    /// `None` on booked links.
    lingering: Option<Lingering>,
    real_paths: RealPaths,
    /// Multiplies what each operation is taken to ask of the machine.
    cost_of_work: f64,
    /// `None` where a cache takes each turn as its operation comes.
    ahead: Option<Ahead>,
    /// Foresees none without TLS.
    handshakes: Handshakes,
}

impl<'a> Pacer<'a> {
    pub fn new(simulator: Simulator<'a>, pace: Pace, surrogates: usize) -> Self {
        Self::on_schedule(simulator, Schedule::Planned(pace), surrogates)
    }

    /// Under live control, `simulator` comes from [`Simulator::adviser`].
    pub fn on_schedule(simulator: Simulator<'a>, schedule: Schedule, surrogates: usize) -> Self {
        let (sequencer, notice, window_limit) = match schedule {
            Schedule::Planned(_) => (Sequencer::new(surrogates), NOTICE, WINDOW),
            Schedule::Overtaking => (
                Sequencer::for_live_directory(surrogates),
                NOTICE,
                live::OVERTAKING_WINDOW,
            ),
            _ => (
                Sequencer::for_live_directory(surrogates),
                live::NOTICE,
                WINDOW,
            ),
        };
        Self {
            schedule,
            awaits_decider: false,
            notice,
            timeline_start: REALTIME_START,
            simulator,
            planned_until: Some(0),
            window: VecDeque::new(),
            window_limit,
            oldest: 0,
            sequencer,
            pullers: FxHashMap::default(),
            episodes: Episodes::default(),
            governor: Governor::default(),
            backlog: Backlog::default(),
            agenda: BinaryHeap::new(),
            switching: Vec::new(),
            lead: 0,
            heard: Heard::default(),
            lingering: None,
            real_paths: RealPaths::default(),
            cost_of_work: 1.0,
            ahead: None,
            handshakes: Handshakes::default(),
        }
    }

    pub fn with_window(self, window_limit: usize) -> Self {
        Self {
            window_limit,
            ..self
        }
    }

    /// Sends every order that much sooner, for hosts that are far from the controller.
    pub fn with_lead(self, lead: Nanos) -> Self {
        Self { lead, ..self }
    }

    /// Allows for the handshakes of these processes' surrogates, each of which keeps so many connections.
    pub fn under_tls(self, processes: &[Vec<SurrogateId>], kept_per_surrogate: usize) -> Self {
        Self {
            handshakes: Handshakes::new(processes, kept_per_surrogate),
            ..self
        }
    }

    /// Allows for a real path between two machines. The narrowest counts.
    pub fn fit_to_path(&mut self, bits_per_second: f64) {
        self.governor.fit_to_path(bits_per_second);
    }

    /// Plans nothing more for a surrogate that has died.
    pub fn lose(&mut self, dead: SurrogateId) {
        self.simulator.lose(dead);
    }

    /// Says whether late responses are, for now, the fault of something that no rate would cure.
    pub fn set_blameless(&mut self, is_blameless: bool) {
        self.governor.is_blameless = is_blameless;
    }

    pub(crate) fn with_rate(self, rate: f64) -> Self {
        Self {
            governor: Governor::starting_at(rate),
            ..self
        }
    }

    pub fn is_done(&self) -> bool {
        self.planned_until.is_none() && self.window.is_empty()
    }

    /// The present limit, in transfers a second.
    pub fn rate(&self) -> f64 {
        self.governor.rate()
    }

    /// How long the work released so far has taken at the limit. It keeps up with the clock only
    /// while nothing else holds the replay back.
    pub fn time_at_limit(&self) -> Nanos {
        self.governor.spent()
    }

    /// Fills the window. Call it before [`Pacer::release`], and read the clock again between them.
    pub fn plan(&mut self, now: Nanos) {
        let first_new = self.next_id();
        while self.planning_due().is_some_and(|due| due <= now) && self.step() {}
        self.schedule_from(first_new);
    }

    fn schedule_from(&mut self, first_new: OperationId) {
        match self.pace() {
            Pace::Realtime => {
                let new: Vec<_> = (first_new..self.next_id()).collect();
                let offset = self.timeline_start;
                self.give_times(&new, |_| offset);
            }
            Pace::Fast if self.window.len() >= self.window_limit => self.episodes.cut_if_stuck(),
            Pace::Fast => {}
        }
    }

    /// Hands over all that should go out now. Returns when to call again, unless an operation
    /// finishes first.
    pub fn release(&mut self, now: Nanos, mut send: impl FnMut(Release)) -> Option<Nanos> {
        self.dispatch(now, |dispatch| {
            if let Dispatch::Timed(release) | Dispatch::Untimed(release) = dispatch {
                send(release);
            }
        })
    }

    /// As [`Pacer::release`], with what [turns ahead](Pacer::with_turns_ahead) add.
    pub fn dispatch(&mut self, now: Nanos, mut send: impl FnMut(Dispatch)) -> Option<Nanos> {
        self.dispatch_foreseen(now, |dispatch, _| send(dispatch))
    }

    /// As [`Pacer::dispatch`], with what is foreseen of each operation of an extended run.
    pub fn dispatch_foreseen(
        &mut self,
        now: Nanos,
        mut send: impl FnMut(Dispatch, Foreseen),
    ) -> Option<Nanos> {
        self.tell_gathered_turns(now, &mut |turns| send(turns, Foreseen::default()));
        let (window, oldest) = (&self.window, self.oldest);
        let paused_until = self
            .backlog
            .pause_until(now, |id| unfinished(window, oldest, id).is_some());
        loop {
            let free_at = self
                .governor
                .free_at()
                .max(paused_until.unwrap_or_default());
            if let Some(&Reverse((time, id, action))) = self.agenda.peek()
                && time <= now
            {
                self.agenda.pop();
                match action {
                    Action::Send => self.send(id, now, &mut send),
                    Action::CountAsStarted => self.episodes.started(id),
                    Action::CatchUp(offset) => self.catch_up(id, offset, now),
                }
            } else if free_at > now || !(self.start_batch(now) || self.start_episode(now)) {
                let next_action = self.agenda.peek().map(|Reverse((time, ..))| *time);
                let has_work = self.has_episode_to_start() || self.holds_copies();
                return [
                    next_action,
                    has_work.then_some(free_at),
                    self.planning_due(),
                ]
                .into_iter()
                .flatten()
                .min();
            }
        }
    }

    fn send(&mut self, id: OperationId, now: Nanos, send: &mut impl FnMut(Dispatch, Foreseen)) {
        self.plan_to_end_of(id);
        if let Some(Planned { operation, .. }) = self.planned(id) {
            self.tell_turns(
                operation.surrogate,
                operation.access.turn,
                now,
                &mut |turns| send(turns, Foreseen::default()),
            );
        }
        let Some(planned) = self.planned(id) else {
            return;
        };
        let release = Release {
            operation: &planned.operation,
            ticket: planned.ticket,
            due: planned.due,
            horizon: self.horizon(),
            expected: planned.expected,
            alone: planned.expected.map(|_| planned.alone).unwrap_or_default(),
        };
        let dispatch = match planned.is_untimed {
            true => Dispatch::Untimed(release),
            false => Dispatch::Timed(release),
        };
        send(
            dispatch,
            Foreseen {
                visits: &planned.visits,
                segment: planned.segment,
            },
        );
    }

    /// Returns whether there was one to start.
    fn start_episode(&mut self, now: Nanos) -> bool {
        if !self.has_episode_to_start() {
            return false;
        }
        let members = self.episodes.take_ready().unwrap_or_default();
        members.iter().for_each(|&id| self.plan_to_end_of(id));
        if !self.hold_if_untimed(&members) {
            self.take_on(&members, now);
            self.give_times(&members, |earliest| now - earliest);
        }
        true
    }

    /// Counts operations as under way, and takes their work from the limit.
    fn take_on(&mut self, ids: &[OperationId], now: Nanos) {
        let mut work = 0.0;
        for &id in ids {
            if let Some(planned @ Planned { operation, .. }) =
                unfinished(&self.window, self.oldest, id)
            {
                self.real_paths.count(operation, 1);
                work += self.work(planned);
                if let Some(source) = operation.pulls_from
                    && self.handshakes.pull(operation.surrogate, source)
                {
                    work += WORK_OF_HANDSHAKE;
                }
            }
        }
        self.governor.spend(work, now);
    }

    /// Takes an operation's end, with its modelled and measured times if it is a completed request.
    /// Returns the operation and the simulator's forecast for it, or `None` for an unknown id.
    pub fn finished(
        &mut self,
        id: OperationId,
        times: Option<(Nanos, Nanos)>,
        now: Nanos,
    ) -> Option<(Operation, Option<Expected>)> {
        let planned = self
            .window
            .get_mut(id.checked_sub(self.oldest)? as usize)?
            .take()?;
        planned
            .uses()
            .for_each(|used| self.sequencer.finished(used));
        for &source in &planned.failed_over_to {
            self.sequencer
                .forget_user(id, source, planned.operation.access.object);
        }
        self.switching.retain(|&(switch, _)| switch != id);
        if self.pace() == Pace::Fast {
            self.episodes.finished(id);
            self.real_paths.count(&planned.operation, -1);
        }
        times
            .into_iter()
            .for_each(|times| self.note_response(planned.due, times, now));
        while self.window.front().is_some_and(Option::is_none) {
            self.window.pop_front();
            self.oldest += 1;
        }
        Some((planned.operation, planned.expected))
    }

    /// How the first segment of an unfinished session went in the simulator, if that has run so far.
    pub fn start_up_of(&self, session: OperationId) -> Option<Expected> {
        self.planned(session)?.start_up
    }

    /// Takes the modelled and measured times of a response that was `due` then. [`Pacer::finished`] does so
    /// itself, so this is for the segments of a session that goes on.
    pub fn note_response(&mut self, due: Nanos, (modelled, measured): (Nanos, Nanos), now: Nanos) {
        if self.pace() == Pace::Fast && self.is_booked() {
            self.governor
                .observe(due, modelled, measured - modelled, now);
        }
    }

    /// When the next request should be planned, if there is one and room for it.
    fn planning_due(&self) -> Option<Nanos> {
        let planned_until = self
            .planned_until
            .filter(|_| self.window.len() < self.window_limit && !self.awaits_decider)?;
        Some(match self.pace() {
            Pace::Fast => 0,
            Pace::Realtime => self.timeline_start + planned_until - self.notice - self.lead,
        })
    }

    /// Puts operations on the agenda, keeping the gaps between them. `offset` is given the first
    /// moment of the timeline at which anything must be done, and returns wall minus timeline.
    ///
    /// Copy orders go out early and spaced apart. A hundred surrogates that all opened their pulls
    /// at the same instant would take the processor from the responses being timed.
    fn give_times(&mut self, members: &[OperationId], offset: impl FnOnce(Nanos) -> Nanos) {
        let mut sends = Vec::with_capacity(members.len());
        let mut next_copy_sent = Nanos::MAX;
        let mut earliest = Nanos::MAX;
        for planned in members.iter().rev().filter_map(|&id| self.planned(id)) {
            let Operation {
                id, start, purpose, ..
            } = planned.operation;
            let send_at = match purpose {
                Purpose::Request { .. } => start - self.notice,
                Purpose::Copy if planned.may_prepare_early && self.is_booked() => {
                    next_copy_sent = (next_copy_sent.min(start) - self.governor.time_for(1.0))
                        .max(start - self.notice);
                    earliest = earliest.min(next_copy_sent);
                    next_copy_sent
                }
                Purpose::Copy | Purpose::Discard | Purpose::Switch(_) => start,
            };
            earliest = earliest.min(start);
            // A server that stops late does no harm, as its link is out by then.
            let lead = if matches!(purpose, Purpose::Switch(_)) {
                0
            } else {
                self.lead
            };
            sends.push((id, start, send_at - lead));
        }

        let offset = offset(earliest.saturating_sub(self.lead));
        let (is_booked, last_start) = (self.is_booked(), sends.first().map_or(0, |send| send.1));
        let is_fast = self.pace() == Pace::Fast;
        let mut delays = self.delays_of(members);
        for (id, start, send_at) in sends {
            let (delay, mut last_turn_at) = (delays.pop().unwrap_or(0), start);
            if let Some(planned) = &mut self.window[(id - self.oldest) as usize] {
                (planned.due, planned.episode_until) = (start + offset, last_start);
                planned.offset = Some(offset);
                last_turn_at = planned.visits.last().map_or(start, |last| last.visit.at);
                if let Some(lasted) = planned
                    .expected
                    .and(planned.lasted)
                    .filter(|_| is_fast && is_booked)
                {
                    self.backlog.expect(id, planned.due + lasted + self.lead);
                }
            }
            self.put_on_agenda(send_at + delay + offset, id, Action::Send);
            if is_fast && self.ahead.is_none() {
                self.put_on_agenda(last_turn_at + delay + offset, id, Action::CountAsStarted);
            }
            self.plan_catching_up_with(id);
        }
    }

    /// Operations run in episodes at the fast pace, and otherwise keep their gaps.
    fn pace(&self) -> Pace {
        match self.schedule {
            Schedule::Planned(pace) => pace,
            Schedule::Overtaking => Pace::Fast,
            _ => Pace::Realtime,
        }
    }

    fn put_on_agenda(&mut self, time: Nanos, id: OperationId, action: Action) {
        self.agenda.push(Reverse((time, id, action)));
    }

    fn horizon(&self) -> Nanos {
        let oldest = self.planned(self.oldest);
        oldest.map_or(0, |oldest| oldest.operation.start)
    }

    /// The processor time that an operation takes, in transfers of two chunks.
    fn work(
        &self,
        Planned {
            operation, visits, ..
        }: &Planned,
    ) -> f64 {
        let of_transfer =
            |bytes| 0.5 + 0.25 * Chunks::new(bytes, self.simulator.setup().chunk).count() as f64;
        let is_segment = |planned: &&PlannedVisit| {
            self.simulator.has_video()
                && matches!(operation.purpose, Purpose::Request { .. })
                && !planned.visit.is_ahead
                && !planned.visit.is_at_shield
        };
        let later_segments = visits
            .iter()
            .filter(is_segment)
            .skip(1)
            .map(|planned| planned.visit.size);
        let response = match operation.purpose {
            Purpose::Request { .. } if self.simulator.has_video() => Some(operation.access.size),
            Purpose::Request { index, .. } => {
                Some(self.simulator.wanted(index)).map(|wanted| wanted.end - wanted.start)
            }
            _ => None,
        };
        let slices = visits
            .iter()
            .filter_map(|planned| planned.visit.pulls_from.and(Some(planned.visit.size)));
        let whole = operation
            .pulls_from
            .filter(|_| visits.is_empty())
            .map(|_| operation.access.size);
        self.cost_of_work
            * slices
                .chain(whole)
                .chain(response)
                .chain(later_segments)
                .map(of_transfer)
                .sum::<f64>()
    }

    fn planned(&self, id: OperationId) -> Option<&Planned> {
        unfinished(&self.window, self.oldest, id)
    }

    fn next_id(&self) -> OperationId {
        self.oldest + self.window.len() as OperationId
    }
}

fn unfinished(
    window: &VecDeque<Option<Planned>>,
    oldest: OperationId,
    id: OperationId,
) -> Option<&Planned> {
    window.get(id.checked_sub(oldest)? as usize)?.as_ref()
}
