//! Pacing where caches take their turns ahead of the operations, which then wait only for bytes.

use tailcast_model::{Nanos, SurrogateId};
use tailcast_scenario::{RunMode, Scenario};
use tailcast_shelf::Turn;
use tailcast_sim::{Operation, OperationId, Purpose, Via};

use super::{Action, Dispatch, Pacer};
use crate::batches::Batches;

/// So many turns are worth a message, though none of their operations is due.
const TURNS_PER_MESSAGE: usize = 64;
/// The processor time of a turn, in transfers.
const WORK_OF_TURN: f64 = 0.003;
/// A copy waits for its batch while the replay moves on by at most one part in this many of the window.
const WAITS_PER_WINDOW: usize = 3;

pub(super) struct Ahead {
    /// By surrogate: those that are planned, and that it has not been told of.
    untold: Vec<Vec<Turn>>,
    /// The surrogates that have enough of them for a message.
    to_tell: Vec<SurrogateId>,
    batches: Batches,
}

impl Ahead {
    pub fn note(&mut self, operation: &Operation) {
        let Some(turn) = operation.turn().filter(|_| operation.via == Via::Cache) else {
            return;
        };
        let untold = &mut self.untold[operation.surrogate.index()];
        untold.push(turn);
        if untold.len() == TURNS_PER_MESSAGE {
            self.to_tell.push(operation.surrogate);
        }
    }
}

impl Pacer<'_> {
    /// Whether the scenario allows [`Pacer::with_turns_ahead`]. The caches must also keep no bytes,
    /// as they hold an evicted object for a while.
    pub fn may_take_turns_ahead(scenario: &Scenario) -> bool {
        RunMode::of(scenario).is_ok_and(RunMode::may_take_turns_ahead)
    }

    /// Call [`Pacer::dispatch`] in place of [`Pacer::release`].
    pub fn with_turns_ahead(self, surrogates: usize) -> Self {
        Self {
            ahead: Some(Ahead {
                untold: vec![Vec::new(); surrogates],
                to_tell: Vec::new(),
                batches: Batches::default(),
            }),
            ..self
        }
    }

    pub(super) fn tell_gathered_turns(&mut self, now: Nanos, send: &mut impl FnMut(Dispatch)) {
        while let Some(surrogate) = self.ahead.as_mut().and_then(|ahead| ahead.to_tell.pop()) {
            self.tell_turns(surrogate, u64::MAX, now, send);
        }
    }

    /// Tells a surrogate all its planned turns, unless it has heard of those up to `needed`.
    pub(super) fn tell_turns(
        &mut self,
        surrogate: SurrogateId,
        needed: u64,
        now: Nanos,
        send: &mut impl FnMut(Dispatch),
    ) {
        let horizon = self.horizon();
        let Some(ahead) = &mut self.ahead else { return };
        let turns = &mut ahead.untold[surrogate.index()];
        if turns.first().is_some_and(|turn| turn.access.turn <= needed) {
            self.governor.spend(WORK_OF_TURN * turns.len() as f64, now);
            send(Dispatch::Turns {
                surrogate,
                turns: std::mem::take(turns),
                horizon,
            });
        }
    }

    /// Puts an episode's operations into batches, and says so, if no time can depend on theirs: they
    /// are all copies, none reads from another, and the simulator has seen them end.
    pub(super) fn hold_if_untimed(&mut self, members: &[OperationId]) -> bool {
        let is_free_copy = |&id| {
            self.planned(id).is_some_and(|planned| {
                planned.operation.purpose == Purpose::Copy && planned.expected.is_some()
            }) && !self.episodes.needs_own_episode(id)
        };
        if self.ahead.is_none() || !members.iter().all(is_free_copy) {
            return false;
        }
        for &id in members {
            let to = self.planned(id).map(|copy| copy.operation.surrogate);
            if let Some((ahead, to)) = self.ahead.as_mut().zip(to) {
                ahead.batches.add(id, to, self.episodes.is_awaited(id));
            }
        }
        true
    }

    pub(super) fn holds_copies(&self) -> bool {
        let ahead = self.ahead.as_ref();
        ahead.is_some_and(|ahead| !ahead.batches.is_empty())
    }

    /// Puts the next batch on the agenda, and says so, if it should go before the next episode.
    pub(super) fn start_batch(&mut self, now: Nanos) -> bool {
        let wait = (self.window_limit / WAITS_PER_WINDOW) as OperationId;
        let next = self.episodes.next_ready();
        let old_below = next.map_or(OperationId::MAX, |next| next[0].saturating_sub(wait));
        let ahead = self.ahead.as_mut();
        let Some(batch) = ahead.and_then(|ahead| ahead.batches.take(old_below)) else {
            return false;
        };
        self.take_on(&batch, now);
        let due = now + self.lead;
        for id in batch {
            if let Some(planned) = self.planned_mut(id) {
                (planned.due, planned.is_untimed) = (due, true);
            }
            self.put_on_agenda(now, id, Action::Send);
        }
        true
    }
}
