//! What policies can be told. Field names are the keys of a scenario.

use tailcast_model::{Connections, Content, HOUR, Kind, MILLISECOND, Nanos, Redirection, Request};

use crate::{CacheSettings, PolicyName};

/// The parts of a scenario that placement depends on. A `&Scenario` converts into it.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    pub policy: PolicySettings,
    pub peers: PeerSettings,
    pub cache: CacheSettings,
    pub redirection: Redirection,
    pub client_connections: Connections,
    pub server_connections: Connections,
    pub seed: u64,
    pub content: Content,
    /// How much faster than the trace the run's time passes.
    pub speedup: f64,
}

impl From<PolicySettings> for Config {
    /// With a scenario's defaults for the rest.
    fn from(policy: PolicySettings) -> Self {
        Self {
            policy,
            peers: PeerSettings::default(),
            cache: CacheSettings::default(),
            redirection: Redirection::default(),
            client_connections: Connections::default(),
            server_connections: Connections::default(),
            seed: 1,
            content: Content::Origin,
            speedup: 1.0,
        }
    }
}

/// The `[policy]` table of a scenario.
#[derive(Clone, Debug, PartialEq)]
pub struct PolicySettings {
    pub name: PolicyName,
    /// `None` is "all": a cascade never ends.
    pub time_threshold: Option<Nanos>,
    pub authority_threshold: AuthorityThreshold,
    pub views_threshold: u64,
    pub closest_zones: u32,
    pub top_zones: u32,
    pub ranking: Ranking,
    /// After local midnight.
    pub peak_start: Nanos,
    pub peak_end: Nanos,
    pub defer: bool,
    pub score_threshold: f64,
    pub information: Information,
    pub reads_per_day: f64,
    /// `None` is "fit".
    pub c1: Option<f64>,
    pub c2: Option<f64>,
    pub reserve_bandwidth: bool,
    pub reduce_replicas: bool,
    pub address: Option<String>,
    pub copy_on: CopyOn,
    pub push_to: PushTo,
    /// The re-shares that `predictive` must expect of a group to copy there.
    pub prediction_threshold: f64,
    /// TailGate is told which sites will read each update.
    pub knows_readers: bool,
    /// The chance that TailGate gives each follower of reading an update.
    pub click_rate: Option<f64>,
    /// PSAR's baselines add as many replicas each hour as PSAR would.
    pub equal_copies: bool,
    /// How many percent more bytes than `pull` would move `expected-gain` may move.
    pub budget: f64,
    pub use_graph: bool,
    /// When `regional-popularity` fills a site, after its local midnight.
    pub fill_time: Nanos,
    pub fill_objects: u32,
    /// A site's region is the sites within this round trip of it.
    pub region_rtt: Nanos,
}

impl Default for PolicySettings {
    fn default() -> Self {
        Self {
            name: PolicyName::Pull,
            time_threshold: Some(24 * HOUR),
            authority_threshold: AuthorityThreshold::Score(0.02),
            views_threshold: 402_408,
            closest_zones: 10,
            top_zones: 5,
            ranking: Ranking::Hits,
            peak_start: 18 * HOUR,
            peak_end: 23 * HOUR,
            defer: false,
            score_threshold: 10.0,
            information: Information::ImperfectReads,
            reads_per_day: 10.0,
            c1: None,
            c2: None,
            reserve_bandwidth: true,
            reduce_replicas: true,
            address: None,
            copy_on: CopyOn::Auto,
            push_to: PushTo::Everywhere,
            prediction_threshold: 0.0,
            knows_readers: false,
            click_rate: None,
            equal_copies: false,
            budget: 15.0,
            use_graph: true,
            fill_time: 4 * HOUR,
            fill_objects: 20,
            region_rtt: 40 * MILLISECOND,
        }
    }
}

/// Which requests may prompt a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CopyOn {
    /// Every request for the social policies, and posts and shares for TailGate and PSAR.
    Auto,
    EveryRequest,
    PostsAndShares,
}

impl CopyOn {
    /// For a policy that otherwise acts on every request.
    pub(crate) fn ignores(self, request: &Request) -> bool {
        self == Self::PostsAndShares && request.kind == Some(Kind::View)
    }

    /// For a policy that otherwise acts on posts and shares: the request as it should see it.
    pub(crate) fn promote(self, request: &Request) -> Request {
        let is_promoted = self == Self::EveryRequest && request.kind == Some(Kind::View);
        Request {
            kind: if is_promoted {
                Some(Kind::Share)
            } else {
                request.kind
            },
            ..*request
        }
    }
}

/// Where `push` sends an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PushTo {
    Everywhere,
    /// The groups with a follower of whoever posts or shares it.
    Followers,
}

/// The score above which a user counts as an authority.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AuthorityThreshold {
    Score(f64),
    /// From 0 to 100, over all users.
    Percentile(f64),
}

/// What orders the groups in local prefetching.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ranking {
    Hits,
    Lobby,
}

/// What TailGate knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Information {
    PerfectReads,
    ImperfectReads,
    None,
}

/// The `[peers]` table of a scenario: users who serve each other.
#[derive(Clone, Debug, PartialEq)]
pub struct PeerSettings {
    /// How many objects each user keeps; 0 turns peers off.
    pub cache_objects: u32,
    pub eviction: PeerEviction,
    /// The rate of each user's uplink, in bits a second.
    pub bandwidth: u64,
    /// In social hops; 3 is any number.
    pub reach: u32,
}

impl Default for PeerSettings {
    fn default() -> Self {
        Self {
            cache_objects: 0,
            eviction: PeerEviction::LocalAudience,
            bandwidth: 20_000_000,
            reach: 2,
        }
    }
}

/// Which object a user gives up to keep another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PeerEviction {
    LocalAudience,
    Lru,
    Lfu,
    Random,
}
