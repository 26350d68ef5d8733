//! Whom a transfer asks next when its source fails. Modelled and real transfers both follow this.

use tailcast_link::Cut;
use tailcast_model::{MILLISECOND, Nanos};

/// A connection that breaks this close before a scripted cut is taken to be broken by it.
const SCRIPT_SLACK: Nanos = 100 * MILLISECOND;

/// How far one transfer has come through its list of sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Failover {
    sources_tried: u8,
    failovers: u8,
    unplanned: bool,
}

/// Why a source gave no more. Times are on the run's timeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setback {
    /// It said that it lacks the object, which costs a round trip and is no failover.
    NotHeld { answered_at: Nanos },
    /// It fell silent, and its deadline has passed. No script explains an `unplanned` loss.
    Lost { given_up_at: Nanos, unplanned: bool },
    /// It said that it could not get the object either, so no other source would do better.
    Refused { at: Nanos },
}

/// What a transfer does after a [`Setback`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// Ask the source at this position of the list for the rest.
    Ask {
        source: usize,
        at: Nanos,
    },
    GiveUp {
        at: Nanos,
    },
}

impl Failover {
    /// For a transfer that began with the first of its sources, as a pull does. A client begins
    /// with its surrogate, which is not in its list.
    pub fn after_first_source() -> Self {
        Self {
            sources_tried: 1,
            ..Self::default()
        }
    }

    /// `sources` is the length of the list. `own_outage` is when the receiver's own link next goes
    /// out, for a receiver that would know: a surrogate then asks nobody else.
    pub fn next(&mut self, setback: Setback, sources: usize, own_outage: Option<Nanos>) -> Next {
        let at = match setback {
            Setback::NotHeld { answered_at } => answered_at,
            Setback::Refused { at } => return Next::GiveUp { at },
            Setback::Lost {
                given_up_at: at,
                unplanned,
            } => {
                self.failovers = self.failovers.saturating_add(1);
                self.unplanned |= unplanned;
                if own_outage.is_some_and(|out| out <= at) {
                    return Next::GiveUp { at };
                }
                at
            }
        };
        let source = usize::from(self.sources_tried);
        if source >= sources.min(u8::MAX.into()) {
            return Next::GiveUp { at };
        }
        self.sources_tried += 1;
        Next::Ask { source, at }
    }

    /// How often a deadline has passed.
    pub fn failovers(&self) -> u8 {
        self.failovers
    }

    /// Whether no script explains one of those.
    pub fn is_unplanned(&self) -> bool {
        self.unplanned
    }
}

/// How a real source was seen to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Silence {
    /// At a scripted cut, by the sender's word or the receiver's deadline.
    Cut,
    ConnectionLost,
    TimedOut,
}

/// One request to one real source.
#[derive(Clone, Copy, Debug)]
pub struct Try {
    /// When its first byte could be back.
    pub answer_due: Nanos,
    /// The end of the last chunk that arrived.
    pub busy_until: Nanos,
    /// The scripted outage that would end it.
    pub cut: Option<Cut>,
    /// How long a host that has gone is waited for.
    pub deadline: Nanos,
}

impl Try {
    /// Says when to give the source up, having seen `silence` at `now`, and whether a script explains it.
    pub fn lost(self, silence: Silence, now: Nanos) -> Setback {
        let noticed_at = now.max(self.answer_due);
        let explains = |cut: &Cut| silence == Silence::Cut || cut.at <= noticed_at + SCRIPT_SLACK;
        let (given_up_at, unplanned) = match (self.cut.filter(explains), silence) {
            (Some(cut), _) => (cut.given_up_at, false),
            (None, Silence::TimedOut) => (noticed_at, true),
            // A machine that dies refuses no connections, so the refusal of a dead process, which
            // comes at once, must not spare its caller the deadline.
            (None, Silence::ConnectionLost | Silence::Cut) => (noticed_at + self.deadline, true),
        };
        Setback::Lost {
            given_up_at: given_up_at.max(self.busy_until),
            unplanned,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lost(given_up_at: Nanos) -> Setback {
        Setback::Lost {
            given_up_at,
            unplanned: false,
        }
    }

    #[test]
    fn sources_are_asked_once_each_and_only_deadlines_count_as_failovers() {
        let mut failover = Failover::after_first_source();
        let steps = [lost(10), Setback::NotHeld { answered_at: 12 }, lost(30)];
        assert_eq!(
            steps.map(|setback| failover.next(setback, 3, None)),
            [
                Next::Ask { source: 1, at: 10 },
                Next::Ask { source: 2, at: 12 },
                Next::GiveUp { at: 30 }
            ]
        );
        assert_eq!((failover.failovers(), failover.is_unplanned()), (2, false));
    }

    #[test]
    fn nobody_else_is_asked_after_a_refusal_or_in_ones_own_outage() {
        let next = |setback, outage| Failover::default().next(setback, 3, outage);
        assert_eq!(
            next(Setback::Refused { at: 5 }, None),
            Next::GiveUp { at: 5 }
        );
        assert_eq!(next(lost(5), Some(5)), Next::GiveUp { at: 5 });
        assert_eq!(next(lost(5), Some(6)), Next::Ask { source: 0, at: 5 });
    }

    #[test]
    fn a_cut_explains_only_a_loss_close_before_it() {
        let second = 1_000 * MILLISECOND;
        let attempt = Try {
            answer_due: 0,
            busy_until: 0,
            cut: Some(Cut {
                at: second,
                given_up_at: 3 * second,
            }),
            deadline: 2 * second,
        };
        let edge = second - SCRIPT_SLACK;
        assert_eq!(
            attempt.lost(Silence::ConnectionLost, edge),
            lost(3 * second)
        );
        let unplanned = |given_up_at| Setback::Lost {
            given_up_at,
            unplanned: true,
        };
        assert_eq!(
            attempt.lost(Silence::ConnectionLost, edge - 1),
            unplanned(edge - 1 + 2 * second)
        );
        assert_eq!(attempt.lost(Silence::TimedOut, 7), unplanned(7));
    }
}
