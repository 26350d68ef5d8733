use tailcast_model::{Nanos, SECOND};

use super::WarmUp;

#[derive(Clone, Debug, PartialEq)]
pub struct FaultSettings {
    pub script: Vec<Fault>,
    /// How long a host that has gone silent is waited for.
    pub deadline: Nanos,
    /// How long the directory takes to notice an outage.
    pub detection: Nanos,
}

impl Default for FaultSettings {
    fn default() -> Self {
        Self {
            script: Vec::new(),
            deadline: SECOND,
            detection: 10 * SECOND,
        }
    }
}

/// Displays as the scenario spells it.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub target: FaultTarget,
    pub effect: FaultEffect,
    pub start: FaultStart,
    /// `None` lasts to the end of the run.
    pub length: Option<Nanos>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FaultTarget {
    Origin,
    Surrogate(String),
    /// Every surrogate there.
    Site(String),
    Group(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultEffect {
    /// The process stops, and comes back with a cold cache.
    Down,
    Cut,
    /// To this many bits a second.
    Slowed(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FaultStart {
    /// A time of the trace itself.
    At(Nanos),
    /// Counted from the first request.
    After(WarmUp),
}
