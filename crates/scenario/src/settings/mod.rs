//! The keys of a scenario, with their defaults. Field names are the TOML keys.

mod faults;
mod network;
mod synthetic;
mod video;
mod workload;

use tailcast_model::{Nanos, Object, SECOND};

pub use faults::*;
pub use network::*;
pub use synthetic::*;
pub use tailcast_model::{Connections, Content, LinkKind};
pub use tailcast_policy::{
    AuthorityThreshold, BudgetOf, CacheSettings, CacheSize, CopyOn, Information, PeerEviction,
    PeerSettings, PolicyName, PolicySettings, PushTo, Ranking, Scope, Store,
};
pub use video::*;
pub use workload::*;

/// Everything that defines one run. Paths are absolute.
#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    pub seed: u64,
    pub workload: WorkloadSettings,
    pub network: NetworkSettings,
    pub cache: CacheSettings,
    pub policy: PolicySettings,
    pub peers: PeerSettings,
    pub replay: ReplaySettings,
    pub faults: FaultSettings,
    pub results: ResultSettings,
}

impl Scenario {
    /// Whether a run over sockets is under live control, as every one over real TCP is.
    pub fn is_live(&self) -> bool {
        crate::RunMode::asked_by(self).is_live()
    }

    /// What the policy knows of the future, if anything, to follow "knows".
    pub fn foresight(&self, objects: &[Object]) -> Option<&'static str> {
        let synthetic = self.workload.synthetic.as_ref();
        let views_foretell = objects.iter().any(|object| object.views.is_some())
            && synthetic.is_none_or(SyntheticSettings::views_foretell_requests);
        self.policy.foresight(views_foretell)
    }

    /// Whether both have the same users, in the same groups, making the same requests.
    pub fn shares_workload_with(&self, other: &Scenario) -> bool {
        let (ours, theirs) = (&self.network, &other.network);
        let same_groups = (&ours.groups, &ours.groups_columns, ours.encoding)
            == (&theirs.groups, &theirs.groups_columns, theirs.encoding);
        let same_sites =
            (&ours.sites, &ours.sites_columns) == (&theirs.sites, &theirs.sites_columns);
        (self.seed, &self.workload) == (other.seed, &other.workload)
            && same_groups
            && (ours.groups != Groups::Sites || same_sites)
    }
}

impl From<&Scenario> for tailcast_policy::Config {
    fn from(scenario: &Scenario) -> Self {
        Self {
            policy: scenario.policy.clone(),
            peers: scenario.peers.clone(),
            cache: scenario.cache.clone(),
            redirection: scenario.network.redirection,
            client_connections: scenario.network.client_connections,
            server_connections: scenario.network.server_connections,
            seed: scenario.seed,
            content: scenario.network.content,
            speedup: scenario.replay.effective_speedup(),
        }
    }
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 1,
            workload: WorkloadSettings::default(),
            network: NetworkSettings::default(),
            cache: CacheSettings::default(),
            policy: PolicySettings::default(),
            peers: PeerSettings::default(),
            replay: ReplaySettings::default(),
            faults: FaultSettings::default(),
            results: ResultSettings::default(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ReplaySettings {
    pub pace: Pace,
    /// Divides the gaps between requests at the `realtime` pace.
    pub speedup: f64,
    pub surrogates_per_process: u32,
    /// How long a transfer or a process may stay silent before it counts as failed.
    pub timeout: Nanos,
    /// `None` is [`Control::Planned`] on booked links, and [`Control::Live`] on the others.
    pub control: Option<Control>,
}

impl ReplaySettings {
    /// `speedup` applies only to a replay in real time.
    pub fn effective_speedup(&self) -> f64 {
        match self.pace {
            Pace::Realtime => self.speedup,
            Pace::Fast => 1.0,
        }
    }
}

impl Default for ReplaySettings {
    fn default() -> Self {
        Self {
            pace: Pace::Fast,
            speedup: 1.0,
            surrogates_per_process: 1,
            timeout: 60 * SECOND,
            control: None,
        }
    }
}

/// Who makes the decisions of a run over sockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// The simulator, ahead of the hosts, which replay its order.
    Planned,
    /// The controller's directory and policy, from what surrogates report.
    Live,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    Fast,
    Realtime,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ResultSettings {
    pub warm_up: WarmUp,
    pub request_log: bool,
}

impl Default for ResultSettings {
    fn default() -> Self {
        Self {
            warm_up: WarmUp::Time(0),
            request_log: true,
        }
    }
}

/// The start of the trace, which is replayed but left out of the metrics.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WarmUp {
    Time(Nanos),
    /// A percentage of the time from the first request to the last.
    Percent(f64),
}

impl WarmUp {
    pub fn of(self, span: Nanos) -> Nanos {
        match self {
            WarmUp::Time(length) => length,
            WarmUp::Percent(percent) => ((span as f64 * percent / 100.0) as Nanos).min(span),
        }
    }
}
