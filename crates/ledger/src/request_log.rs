//! Writes `requests.csv` in the trace's order, while requests end in any.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tailcast_model::{Host, Nanos, Network, Workload, format_seconds, text_cell, to_millis};

use crate::spool::Spool;
use crate::{Completion, Mode, RequestRecord};

const COLUMNS: [&str; 15] = [
    "time",
    "user",
    "object",
    "group",
    "surrogate",
    "outcome",
    "source",
    "bytes",
    "response_ms",
    "modelled_ms",
    "failure",
    "warm_up",
    "mode",
    "buffering_ms",
    "failovers",
];

const ROWS_PER_WRITE: usize = 256;

pub struct RequestLog<'a> {
    workload: &'a Workload,
    network: &'a Network,
    mode: String,
    counted_from: Nanos,
    path: PathBuf,
    file: csv::Writer<Spool>,
    next_index: usize,
    early: BTreeMap<usize, RequestRecord>,
    is_booked: bool,
}

impl<'a> RequestLog<'a> {
    pub fn create(
        run_folder: &Path,
        workload: &'a Workload,
        network: &'a Network,
        mode: Mode,
        counted_from: Nanos,
    ) -> anyhow::Result<Self> {
        let path = run_folder.join("requests.csv");
        let file =
            File::create_new(&path).with_context(|| format!("cannot create {}", path.display()))?;
        let mut file = csv::Writer::from_writer(Spool::new(file));
        file.write_record(COLUMNS)?;
        Ok(Self {
            workload,
            network,
            mode: mode.to_string(),
            counted_from,
            path,
            file,
            next_index: 0,
            early: BTreeMap::new(),
            is_booked: true,
        })
    }

    /// Has `modelled_ms` give the simulator's times, as real TCP has no bookings.
    pub fn over_real_tcp(&mut self) {
        self.is_booked = false;
    }

    /// After a failure the log is still whole, and may be finished once there is room.
    pub fn add(&mut self, record: RequestRecord) -> anyhow::Result<()> {
        self.early.insert(record.index, record);
        let writes = self.next_index / ROWS_PER_WRITE;
        while let Some(record) = self.early.remove(&self.next_index) {
            self.write(&record)?;
            self.next_index += 1;
        }
        if self.next_index / ROWS_PER_WRITE > writes {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes the rest, passing over requests that an interrupted run never made.
    pub fn finish(mut self) -> anyhow::Result<()> {
        while let Some((_, record)) = self.early.pop_first() {
            self.write(&record)?;
        }
        self.flush()
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        self.file
            .flush()
            .with_context(|| format!("cannot write {}", self.path.display()))
    }

    fn write(&mut self, record: &RequestRecord) -> anyhow::Result<()> {
        let (workload, network) = (self.workload, self.network);
        let request = &workload.requests[record.index];
        let completion = record.result.as_ref().ok();
        let millis = |time: Option<Nanos>| time.map(format_millis).unwrap_or_default();
        let source = |done: &Completion| match record.serving_peer() {
            Some(peer) => workload.user_names.get(peer.user.index()),
            None => network.name_of(done.served.source),
        };
        let row: [&str; COLUMNS.len()] = [
            &format_seconds(request.time),
            &text_cell(workload.user_names.get(request.user.index())),
            &text_cell(workload.object_names.get(request.object.index())),
            &text_cell(&network.groups[workload.group_of(request.user).index()].name),
            &text_cell(network.name_of(Host::Surrogate(record.surrogate))),
            completion.map_or("failed", |done| done.served.outcome.name()),
            &text_cell(completion.map_or("", source)),
            &record.bytes.to_string(),
            &millis(completion.map(|done| done.response)),
            &millis(completion.and_then(|done| done.by_model(self.is_booked))),
            &text_cell(record.result.as_ref().err().map_or("", String::as_str)),
            if request.time < self.counted_from {
                "true"
            } else {
                "false"
            },
            &self.mode,
            &millis(completion.map(|done| done.buffering)),
            &completion
                .map(|done| done.served.detour.failovers.to_string())
                .unwrap_or_default(),
        ];
        self.file
            .write_record(row)
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// To three places. Whole numbers are several times quicker to write than a float, which is left the
/// cases where its own rounding decides.
fn format_millis(time: Nanos) -> String {
    if time % 1_000 == 500 || !(0..1 << 50).contains(&time) {
        return format!("{:.3}", to_millis(time));
    }
    let micros = (time + 500) / 1_000;
    format!("{}.{:03}", micros / 1_000, micros % 1_000)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn milliseconds_are_written_as_a_float_would_be() {
        for around in [0, 999_999_500, 123_456_789_000, 1 << 50] {
            for time in around - 3_000..around + 3_000 {
                assert_eq!(format_millis(time), format!("{:.3}", to_millis(time)));
            }
        }
    }
}
