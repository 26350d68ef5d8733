use std::io::Write;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

const LOG_PROGRESS_EVERY: Duration = Duration::from_secs(5);

/// What the controller tells its launcher, one JSON line each.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Status {
    Listening {
        address: SocketAddr,
        store: String,
        operations: u64,
        warnings: Vec<String>,
    },
    /// Every role has attached, and this store fits their machines.
    Gathered { store: String },
    /// What the real network between the machines does to the results.
    Surveyed { warnings: Vec<String> },
    /// The gateway of `tailcast serve` takes requests here.
    Serving { address: SocketAddr },
    /// Requests and copies that have ended, and the pacer's present limit in transfers a second.
    Progress { operations: u64, rate: u32 },
}

pub struct Announcer {
    to_launcher: bool,
    logged_at: Option<Instant>,
}

impl Announcer {
    pub fn new(to_launcher: bool) -> Self {
        Self {
            to_launcher,
            logged_at: None,
        }
    }

    pub fn announce(&mut self, status: Status) {
        if self.to_launcher {
            // A launcher that has stopped reading is no reason to lose the run.
            let _ = writeln!(std::io::stdout(), "{}", serde_json::json!(status));
        }
        match status {
            Status::Listening {
                address,
                store,
                operations,
                ..
            } => tracing::info!(%address, store, operations, "listening"),
            Status::Gathered { store } => tracing::info!(store, "every role has attached"),
            Status::Serving { address } => tracing::info!(%address, "serving"),
            Status::Surveyed { warnings } => warnings
                .iter()
                .for_each(|warning| tracing::warn!("{warning}")),
            Status::Progress { operations, rate } => {
                if self
                    .logged_at
                    .is_none_or(|then| then.elapsed() >= LOG_PROGRESS_EVERY)
                {
                    self.logged_at = Some(Instant::now());
                    tracing::info!(operations, rate_limit = rate, "replaying");
                }
            }
        }
    }
}
