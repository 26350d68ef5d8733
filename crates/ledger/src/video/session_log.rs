//! Writes `sessions.csv`, which leaves out the warm-up.

use std::path::Path;

use tailcast_model::{MILLISECOND, Network, Workload};

use super::Session;
use crate::rows::Rows;

#[rustfmt::skip]
const COLUMNS: [&str; 12] = [
    "time", "user", "object", "group", "startup_ms", "stall_ms", "stalls", "watched_s", "mean_kbps", "switches",
    "bytes", "unwatched_bytes",
];

pub struct SessionLog<'a> {
    workload: &'a Workload,
    network: &'a Network,
    rows: Rows,
}

impl<'a> SessionLog<'a> {
    pub fn create(
        run_folder: &Path,
        workload: &'a Workload,
        network: &'a Network,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            workload,
            network,
            rows: Rows::create(run_folder, "sessions.csv", &COLUMNS)?,
        })
    }

    /// After a failure the log is still whole, and may be finished once there is room.
    pub fn add(&mut self, session: &Session) -> anyhow::Result<()> {
        let request = &self.workload.requests[session.index];
        self.rows.add(session.index, |line| {
            if !session.is_counted {
                return;
            }
            line.seconds(request.time)
                .request(request, self.workload, self.network)
                .millis(session.start_up)
                .millis(Some(session.stall))
                .count(Some(session.stalls.into()))
                .seconds((session.watched + MILLISECOND / 2) / MILLISECOND * MILLISECOND);
            match session.mean_kbps() {
                Some(kbps) => line.kbps((1e3 * kbps).round() as u64),
                None => line.word(""),
            };
            line.count(Some(session.switches.into()))
                .count(Some(session.bytes))
                .count(Some(session.unwatched_bytes))
                .end();
        })
    }

    pub fn finish(self) -> anyhow::Result<()> {
        self.rows.finish()
    }
}
