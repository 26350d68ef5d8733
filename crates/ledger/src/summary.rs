//! The contents of `summary.json`. `docs/results.md` defines each field.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use tailcast_model::{DirectoryUse, Instrument, Placement};

use crate::spread::Spread;
use crate::{ByPopularity, FaultImpact, Machine, RealPath, Sources};

/// The version of the result files.
pub const FORMAT: u32 = 1;

/// A run's metrics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    #[serde(flatten)]
    pub context: Context,
    pub requests_in_trace: u64,
    pub warm_up_requests: u64,
    pub requests: u64,
    pub completed: u64,
    pub failed: u64,
    /// Completed over all requests.
    #[serde(default)]
    pub availability: Option<f64>,
    /// Completed after at least one deadline had passed.
    #[serde(default)]
    pub failed_over: u64,
    pub hits: u64,
    pub joined: u64,
    pub misses: u64,
    pub hit_ratio: Option<f64>,
    pub byte_hit_ratio: Option<f64>,
    pub local_ratio: Option<f64>,
    pub response_ms: Spread,
    pub active_servers: u64,
    pub mean_utility: Option<f64>,
    pub copies: u64,
    pub evictions: u64,
    pub discards: u64,
    pub bytes: ByteCounts,
    /// `None` without a topology.
    pub byte_hops: Option<ByteHops>,
    pub sources: Sources,
    pub by_popularity: ByPopularity,
    pub fidelity: Fidelity,
    pub users_placed: Placement,
    pub skipped_rows: u64,
    #[serde(default)]
    pub faults: Vec<FaultImpact>,
    /// Empty for a run on one machine.
    #[serde(default)]
    pub machines: Vec<Machine>,
    /// Only under live control.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub directory: Option<DirectoryUse>,
    /// Only over real TCP.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub instrument: Option<Instrument>,
    /// The surrogates that sent bytes to a client.
    #[serde(default)]
    pub serving_servers: Option<u64>,
    /// What the policy knows of the future, if anything.
    #[serde(default)]
    pub foresight: Option<String>,
    /// Only under `oracle`: the simulated mean response with every request a hit, and no copies.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bound_ms: Option<f64>,
}

impl Summary {
    /// Whether any fault, scripted or not, makes its availability worth showing.
    pub fn was_disturbed(&self) -> bool {
        !self.faults.is_empty() || self.failed + self.failed_over > 0
    }
}

/// What a summary tells besides the metrics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Context {
    pub mode: Mode,
    pub version: String,
    pub policy: String,
    pub pace: String,
    pub surrogates: u64,
    /// `None` where there is no limit.
    pub cache_bytes: Option<u64>,
    /// This and the next three are for emulated runs.
    pub store: Option<String>,

    /// The senders' own count of the payload that they gave to sockets.
    pub payload_sent: Option<u64>,
    pub wall_s: Option<f64>,
    pub twin: Option<Twin>,
    /// What the policy fitted or measured.
    pub policy_figures: BTreeMap<String, f64>,
    pub notes: Vec<String>,
    /// The notes that could make the result meaningless. Each is in `notes` too.
    pub warnings: Vec<String>,
    /// Between the machines, where there were several.
    #[serde(default)]
    pub real_paths: Vec<RealPath>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Emulated,
    Simulated,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The simulator's figures for the same run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Twin {
    pub hit_ratio: Option<f64>,
    pub byte_hit_ratio: Option<f64>,
    pub local_ratio: Option<f64>,
    pub response_ms: Spread,
    pub bytes: ByteCounts,
    #[serde(default)]
    pub availability: Option<f64>,
}

impl From<&Summary> for Twin {
    fn from(simulated: &Summary) -> Self {
        let &Summary {
            hit_ratio,
            byte_hit_ratio,
            local_ratio,
            response_ms,
            bytes,
            availability,
            ..
        } = simulated;
        Self {
            hit_ratio,
            byte_hit_ratio,
            local_ratio,
            response_ms,
            bytes,
            availability,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ByteCounts {
    pub delivered: u64,
    pub from_peers: u64,
    pub from_origin: u64,
    pub between_surrogates: u64,
    pub copied: u64,
    pub copied_unused: u64,
}

/// Bytes times the links that they crossed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ByteHops {
    pub pulled: u64,
    pub copied: u64,
}

impl ByteCounts {
    /// What the CDN moved to fill its caches: pulls and copies, but not deliveries.
    pub fn moved(&self) -> u64 {
        self.from_origin + self.between_surrogates
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fidelity {
    pub verdict: Verdict,
    pub cause: Option<String>,
    pub remedy: Option<String>,
    pub overhead_ms: Spread,
    /// Operations whose outcome, source or evictions differ from the controller's forecast.
    pub unforeseen: u64,
}

impl Fidelity {
    pub(crate) fn simulated() -> Self {
        Self {
            verdict: Verdict::Simulated,
            cause: None,
            remedy: None,
            overhead_ms: Spread::default(),
            unforeseen: 0,
        }
    }

    /// `None` for a trusted run.
    pub fn explanation(&self) -> Option<String> {
        let (cause, remedy) = self.cause.as_ref().zip(self.remedy.as_ref())?;
        Some(format!("{}: {cause}\n  remedy: {remedy}", self.verdict))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Trusted,
    /// Nothing was measured, so there is nothing to judge.
    Simulated,
    Overloaded,
    Incomplete,
}

impl Verdict {
    /// Whether the run's figures may be compared with another's.
    pub fn is_sound(self) -> bool {
        matches!(self, Verdict::Trusted | Verdict::Simulated)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
