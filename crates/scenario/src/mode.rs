//! How a run is made. Links, control and pace are resolved here once, and so is all that they refuse.

use tailcast_model::{Annex, InputError, Redirection, TurnOrder};

use crate::{Config, Content, Control, LinkKind, Pace, PolicyName, Scenario, Store, Word};

/// Who decides on a run's operations, and when they may start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// The simulator decides ahead of the hosts, which replay its order.
    Planned(Pace),
    /// Live control, where operations that the simulator finds independent run side by side.
    Overtaking,
    /// Live control, where operations keep their gaps, and time is skipped while none is under way.
    SkippingIdle,
    /// Live control, where operations keep their times.
    Realtime,
}

/// What follows from a scenario's links, control and pace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RunMode {
    links: LinkKind,
    schedule: Schedule,
    has_scripted_faults: bool,
    misses_go_home: bool,
    is_extended: bool,
}

impl RunMode {
    /// The mode in which a trace is replayed. It fails if the scenario's keys cannot go together.
    pub fn of(scenario: &Scenario) -> Result<Self, InputError> {
        Self::conflict(scenario).map_or(Ok(Self::asked_by(scenario)), |(_, error)| Err(error))
    }

    /// The mode of `tailcast serve`. It refuses what has no meaning without a trace, or with real bytes.
    pub fn over_http(scenario: &Scenario) -> Result<Self, InputError> {
        let name = scenario.policy.name;
        let (cause, remedy) = if scenario.policy.needs().future {
            let with = match name {
                PolicyName::Tailgate if scenario.policy.knows_readers => {
                    " with policy.knows_readers"
                }
                PolicyName::Tailgate => " with policy.information = \"perfect-reads\"",
                _ => "",
            };
            (
                format!("the policy `{name}`{with} needs to know future requests"),
                "choose another, and try this one on the recorded traffic with `tailcast simulate`",
            )
        } else if scenario.network.content == Content::Uploader {
            (
                "real objects are at the origin, and not where a user uploaded them".to_owned(),
                "set network.content = \"origin\"",
            )
        } else if scenario.peers.cache_objects > 0 {
            (
                "HTTP clients cannot serve each other".to_owned(),
                "set peers.cache_objects = 0",
            )
        } else if !scenario.faults.script.is_empty() {
            (
                "scripted faults need a trace to be placed in".to_owned(),
                "remove faults.script; to try a failure, end a surrogate's process",
            )
        } else if scenario.cache.store == Store::Regenerate {
            (
                "real bytes cannot be regenerated".to_owned(),
                "remove cache.store",
            )
        } else {
            return Ok(Self {
                schedule: Schedule::Realtime,
                ..Self::of(scenario)?
            });
        };
        Err(InputError::new(cause, remedy).given_in("tailcast serve"))
    }

    /// The same mode under the keys that a [`Scenario`] cannot hold, and what the input files add.
    pub fn with(self, config: &Config, annex: &Annex) -> Self {
        Self {
            misses_go_home: config.redirection() == Redirection::Origin,
            is_extended: config.is_extended(annex),
            ..self
        }
    }

    /// The same mode with its roles on several machines, if its links allow that.
    pub fn across_hosts(self) -> Result<Self, InputError> {
        match self.links {
            LinkKind::Packet => Err(InputError::new(
                "packet links are one machine's",
                "between hosts or containers, set network.links = \"native\"",
            )),
            LinkKind::Booked | LinkKind::Native => Ok(self),
        }
    }

    /// The same mode where decisions depend on how earlier operations went. None may then overtake.
    pub fn hearing_outcomes(self) -> Self {
        match self.schedule {
            Schedule::Overtaking => Self {
                schedule: Schedule::SkippingIdle,
                ..self
            },
            _ => self,
        }
    }

    pub fn links(self) -> LinkKind {
        self.links
    }

    pub fn schedule(self) -> Schedule {
        self.schedule
    }

    /// Whether the directory and the policy go by what real surrogates report.
    pub fn is_live(self) -> bool {
        !matches!(self.schedule, Schedule::Planned(_))
    }

    /// See [`Config::is_extended`].
    pub fn is_extended(self) -> bool {
        self.is_extended
    }

    /// Whether pulls and evictions are counted from surrogates' facts, and not from operations' accounts.
    pub fn counts_facts(self) -> bool {
        self.is_live() || self.is_extended
    }

    /// Whether the run's time passes whatever is under way, so that a late start is part of a response.
    pub fn is_open_loop(self) -> bool {
        matches!(
            self.schedule,
            Schedule::Planned(Pace::Realtime) | Schedule::Realtime
        )
    }

    /// Whether every miss is pulled from its shield or its object's home, whoever else holds it.
    pub fn misses_go_home(self) -> bool {
        self.misses_go_home
    }

    /// Whether a miss waits for the controller to say where to pull from.
    pub fn misses_ask_directory(self) -> bool {
        self.is_live() && !self.misses_go_home
    }

    /// Only the simulator can foresee turns. A scripted fault would undo some, and over real TCP no
    /// forecast is sure enough to say that a copy meets nothing. In an extended run, a cache must tell
    /// its facts as they happen.
    pub fn may_take_turns_ahead(self) -> bool {
        self.schedule == Schedule::Planned(Pace::Fast)
            && !self.has_scripted_faults
            && !self.is_extended
    }

    /// `caches_can_go_ahead` says that every role knows of turns ahead, and that no cache keeps bytes.
    pub fn turn_order(self, caches_can_go_ahead: bool) -> TurnOrder {
        match self.schedule {
            _ if caches_can_go_ahead && self.may_take_turns_ahead() => TurnOrder::Ahead,
            Schedule::Planned(_) => TurnOrder::Ticketed,
            Schedule::Overtaking => TurnOrder::Stamped,
            Schedule::SkippingIdle | Schedule::Realtime => TurnOrder::AsTheyCome,
        }
    }

    /// What a user should know of it before the run, as a sentence.
    pub fn warning(self) -> Option<&'static str> {
        (self.schedule == Schedule::SkippingIdle).then_some(
            "Decisions here depend on how earlier requests ended, so only idle time is skipped, and the run may take far longer than a planned one.",
        )
    }

    pub(crate) fn asked_by(scenario: &Scenario) -> Self {
        let (network, replay) = (&scenario.network, &scenario.replay);
        let is_live = replay.control == Some(Control::Live) || network.links.is_real_tcp();
        let mode = Self {
            links: network.links,
            schedule: match (is_live, replay.pace) {
                (false, pace) => Schedule::Planned(pace),
                (true, Pace::Fast) => Schedule::Overtaking,
                (true, Pace::Realtime) => Schedule::Realtime,
            },
            has_scripted_faults: !scenario.faults.script.is_empty(),
            misses_go_home: network.redirection == Redirection::Origin,
            is_extended: false,
        };
        let goes_by_load = match network.redirection {
            Redirection::LeastLoaded => true,
            Redirection::Cooperative | Redirection::Origin | Redirection::Random => {
                network.server_limit.is_some()
            }
        };
        match goes_by_load || scenario.peers.cache_objects > 0 {
            true => mode.hearing_outcomes(),
            false => mode,
        }
    }

    /// Finds keys whose values are each valid and cannot go together, and returns the one to blame.
    pub(crate) fn conflict(scenario: &Scenario) -> Option<(&'static str, InputError)> {
        let links = scenario.network.links;
        let (key, cause, remedy) = if scenario.network.loss > 0.0 && links != LinkKind::Packet {
            (
                "network.loss",
                "lose no packets",
                "set network.links = \"packet\", or remove network.loss",
            )
        } else if links.is_real_tcp() && scenario.replay.control == Some(Control::Planned) {
            (
                "replay.control",
                "cannot follow a plan, as nobody knows their times in advance",
                "remove replay.control, or set it to \"live\"",
            )
        } else if links == LinkKind::Native && !scenario.faults.script.is_empty() {
            (
                "faults.script",
                "are the real network's, which a script cannot cut",
                "use packet or booked links, or remove faults.script",
            )
        } else {
            return None;
        };
        let cause = format!("{key}: {} links {cause}", links.word());
        Some((key, InputError::new(cause, remedy)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mode(sets: &str) -> RunMode {
        let sets = Vec::from_iter(sets.split_whitespace().map(str::to_owned));
        let runs = crate::open(
            "quickstart".as_ref(),
            &[&["policy.name=pull".to_owned()], &sets[..]].concat(),
            &[],
        );
        RunMode::of(&runs.unwrap()[0].scenario).unwrap()
    }

    #[test]
    fn nothing_overtakes_where_a_decision_depends_on_load_or_on_outcomes() {
        for (sets, schedule, order) in [
            ("", Schedule::Planned(Pace::Fast), TurnOrder::Ahead),
            (
                "network.redirection=least-loaded",
                Schedule::Planned(Pace::Fast),
                TurnOrder::Ahead,
            ),
            (
                "replay.pace=realtime",
                Schedule::Planned(Pace::Realtime),
                TurnOrder::Ticketed,
            ),
            (
                "replay.control=live",
                Schedule::Overtaking,
                TurnOrder::Stamped,
            ),
            (
                "network.links=packet network.redirection=random",
                Schedule::Overtaking,
                TurnOrder::Stamped,
            ),
            (
                "network.links=native replay.pace=realtime",
                Schedule::Realtime,
                TurnOrder::AsTheyCome,
            ),
            (
                "replay.control=live network.redirection=least-loaded",
                Schedule::SkippingIdle,
                TurnOrder::AsTheyCome,
            ),
            (
                "replay.control=live network.server_limit=5",
                Schedule::SkippingIdle,
                TurnOrder::AsTheyCome,
            ),
            (
                "network.links=packet peers.cache_objects=1",
                Schedule::SkippingIdle,
                TurnOrder::AsTheyCome,
            ),
        ] {
            assert_eq!(
                (mode(sets).schedule(), mode(sets).turn_order(true)),
                (schedule, order),
                "{sets}"
            );
        }
        assert_eq!(mode("").turn_order(false), TurnOrder::Ticketed);
    }

    #[test]
    fn a_scenario_built_in_code_meets_the_same_refusals_as_a_file() {
        let mut scenario = Scenario::default();
        scenario.network.loss = 1.0;
        assert!(
            RunMode::of(&scenario)
                .unwrap_err()
                .cause
                .contains("booked links lose no packets")
        );
        assert!(mode("network.links=packet").across_hosts().is_err());
    }
}
