//! The contents of `summary.json`. `docs/results.md` defines each field.

use std::fmt;
use std::path::Path;

use anyhow::Context as _;
use serde::{Deserialize, Serialize};
use tailcast_model::Placement;

use crate::spread::Spread;
use crate::write_atomically;

pub const FORMAT: u32 = 1;
const FILE: &str = "summary.json";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    #[serde(flatten)]
    pub context: Context,
    pub requests_in_trace: u64,
    pub requests: u64,
    pub completed: u64,
    pub failed: u64,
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
    pub bytes: ByteCounts,
    /// `None` without a topology.
    pub byte_hops: Option<ByteHops>,
    pub fidelity: Fidelity,
    pub users_placed: Placement,
    pub skipped_rows: u64,
}

/// What a summary tells besides the metrics.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Context {
    pub mode: Mode,
    pub version: String,
    pub policy: String,
    pub pace: String,
    pub store: String,
    pub surrogates: u64,
    /// `None` where there is no limit.
    pub cache_bytes: Option<u64>,
    /// The senders' own count of the payload that they gave to sockets.
    pub payload_sent: Option<u64>,
    pub wall_s: f64,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Emulated,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ByteCounts {
    pub delivered: u64,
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
    /// `None` for a trusted run.
    pub fn explanation(&self) -> Option<String> {
        let (cause, remedy) = self.cause.as_ref().zip(self.remedy.as_ref())?;
        Some(format!("{}: {cause}\n  remedy: {remedy}", self.verdict))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Trusted,
    Overloaded,
    Incomplete,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Summary {
    pub fn write_to(&self, run_folder: &Path) -> anyhow::Result<()> {
        write_atomically(
            &run_folder.join(FILE),
            format!("{}\n", serde_json::to_string_pretty(self)?).as_bytes(),
        )
    }

    pub fn read_from(run_folder: &Path) -> anyhow::Result<Self> {
        let path = run_folder.join(FILE);
        let read = || anyhow::Ok(serde_json::from_slice(&std::fs::read(&path)?)?);
        read().with_context(|| format!("cannot read {}", path.display()))
    }
}
