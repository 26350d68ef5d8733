//! Decides when to keep the processors awake.
//!
//! A busy host takes milliseconds to resume a virtual processor that has halted, and a replay halts
//! each thousands of times a second. On a quiet host, never halting makes the replay slower.

use tailcast_model::{Nanos, SECOND};

/// From this stolen share on, more responses are late than a lower rate can make up for.
const STOLEN_SHARE_TO_WAKE: f64 = 0.02;
/// After this long awake, the processors may halt again, to show whether the host is still busy.
const SPELL: Nanos = 60 * SECOND;
/// A host that steals this much of a whole spell is rationing time, and no spinning will help.
/// Any busy host does so for a second now and then.
const STOLEN_SHARE_TO_GIVE_UP: f64 = 0.25;
const REST: Nanos = 2 * SPELL;

#[derive(Clone, Copy, Default)]
pub enum Vigil {
    #[default]
    Watching,
    Awake {
        since: Nanos,
        /// The time stolen from each processor between `since` and `until`.
        lost: f64,
        until: Nanos,
    },
    RestingUntil(Nanos),
}

impl Vigil {
    /// Takes the stolen share of the last few seconds.
    pub fn next(self, now: Nanos, stolen: f64) -> Self {
        match self {
            Self::Watching if stolen >= STOLEN_SHARE_TO_WAKE => Self::Awake {
                since: now,
                lost: 0.0,
                until: now,
            },
            Self::Awake { since, lost, until } if now - since < SPELL => Self::Awake {
                since,
                lost: lost + stolen * (now - until) as f64,
                until: now,
            },
            Self::Awake { lost, .. } if lost >= STOLEN_SHARE_TO_GIVE_UP * SPELL as f64 => {
                Self::RestingUntil(now + REST)
            }
            Self::RestingUntil(end) if now < end => self,
            _ => Self::Watching,
        }
    }

    pub fn is_awake(self) -> bool {
        matches!(self, Self::Awake { .. })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds, of 200, spent awake on a host that steals these shares from processors that
    /// may halt and from those that never do.
    fn seconds_awake(from_halting: f64, from_awake: impl Fn(Nanos) -> f64) -> usize {
        let mut vigil = Vigil::default();
        (0..200)
            .filter(|&second| {
                let stolen = if vigil.is_awake() {
                    from_awake(second)
                } else {
                    from_halting
                };
                vigil = vigil.next(second * SECOND, stolen);
                vigil.is_awake()
            })
            .count()
    }

    #[test]
    fn a_quiet_host_is_left_alone() {
        assert_eq!(seconds_awake(0.019, |_| 0.0), 0);
    }

    #[test]
    fn a_busy_host_is_looked_at_again_after_each_spell() {
        assert_eq!(seconds_awake(0.02, |_| 0.004), 197);
    }

    #[test]
    fn a_few_bad_seconds_do_not_end_the_vigil() {
        let one_in_ten = |second| if second % 10 == 0 { 0.9 } else { 0.0 };
        assert_eq!(seconds_awake(0.3, one_in_ten), 197);
    }

    #[test]
    fn a_host_that_rations_time_gets_a_rest_between_spells() {
        assert_eq!(seconds_awake(0.3, |_| 0.3), 60 + 19);
    }
}
