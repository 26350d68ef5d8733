//! Writes `requests.csv` in the trace's order, while requests end in any.

use std::path::Path;

use tailcast_model::{Host, Nanos, Network, Videos, Workload};

use crate::rows::{Line, Rows};
use crate::{Mode, RequestRecord, Session};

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

/// These follow the others in a run with video.
const OF_SEGMENTS: [&str; 2] = ["segment", "kbps"];

pub struct RequestLog<'a> {
    rows: Rows,
    wording: Wording<'a>,
}

struct Wording<'a> {
    workload: &'a Workload,
    network: &'a Network,
    mode: String,
    counted_from: Nanos,
    is_booked: bool,
    /// By host number.
    hosts: Vec<Line>,
    /// The cells that all the rows of the latest request share.
    names: Line,
}

impl<'a> RequestLog<'a> {
    pub fn create(
        run_folder: &Path,
        workload: &'a Workload,
        network: &'a Network,
        mode: Mode,
        counted_from: Nanos,
    ) -> anyhow::Result<Self> {
        Self::create_for(false, run_folder, workload, network, mode, counted_from)
    }

    /// As [`RequestLog::create`]. One that `has_video` takes sessions, and has a row for each segment.
    pub fn create_for(
        has_video: bool,
        run_folder: &Path,
        workload: &'a Workload,
        network: &'a Network,
        mode: Mode,
        counted_from: Nanos,
    ) -> anyhow::Result<Self> {
        let cell = |host| {
            let mut cell = Line::default();
            cell.text(network.name_of(host));
            cell
        };
        let columns = [&COLUMNS[..], if has_video { &OF_SEGMENTS } else { &[] }].concat();
        Ok(Self {
            rows: Rows::create(run_folder, "requests.csv", &columns)?,
            wording: Wording {
                workload,
                network,
                mode: mode.to_string(),
                counted_from,
                is_booked: true,
                hosts: network.hosts().map(cell).collect(),
                names: Line::default(),
            },
        })
    }

    /// Has `modelled_ms` give the simulator's times, as real TCP has no bookings.
    pub fn over_real_tcp(&mut self) {
        self.wording.is_booked = false;
    }

    /// After a failure the log is still whole, and may be finished once there is room.
    pub fn add(&mut self, record: RequestRecord) -> anyhow::Result<()> {
        self.wording.turn_to(record.index);
        self.rows.add(record.index, |line| {
            self.wording.write(line, &record, 0).end()
        })
    }

    /// As [`RequestLog::add`], for all the segments of a session.
    pub fn add_session(&mut self, session: &Session, videos: &Videos) -> anyhow::Result<()> {
        self.wording.turn_to(session.index);
        self.rows.add(session.index, |line| {
            for record in &session.segments {
                let line = self.wording.write(line, &record.request, record.after);
                match record.segment {
                    Some(segment) => line
                        .count(Some(segment.number.into()))
                        .kbps(videos.playing.encoding.bitrates[segment.rung as usize])
                        .end(),
                    None => line.word("").word("").end(),
                }
            }
        })
    }

    /// Writes the rest, passing over requests that an interrupted run never made.
    pub fn finish(self) -> anyhow::Result<()> {
        self.rows.finish()
    }
}

impl Wording<'_> {
    fn turn_to(&mut self, index: usize) {
        self.names
            .clear()
            .request(&self.workload.requests[index], self.workload, self.network);
    }

    /// The cells of a request that was made so long `after` its time in the trace.
    fn write<'l>(&self, line: &'l mut Line, record: &RequestRecord, after: Nanos) -> &'l mut Line {
        let (time, completion) = (
            self.workload.requests[record.index].time + after,
            record.result.as_ref().ok(),
        );
        line.seconds(time)
            .cells(&self.names)
            .cells(&self.hosts[Host::Surrogate(record.surrogate).index()]);
        match (completion, record.serving_peer()) {
            (None, _) => line.word("failed").word(""),
            (Some(done), Some(peer)) => line
                .word(done.served.outcome.name())
                .text(self.workload.user_names.get(peer.user.index())),
            (Some(done), None) => line
                .word(done.served.outcome.name())
                .cells(&self.hosts[done.served.source.index()]),
        };
        line.count(Some(record.bytes))
            .millis(completion.map(|done| done.response))
            .millis(completion.and_then(|done| done.by_model(self.is_booked)))
            .text(record.result.as_ref().err().map_or("", String::as_str))
            .word(if time < self.counted_from {
                "true"
            } else {
                "false"
            })
            .word(&self.mode)
            .millis(completion.map(|done| done.buffering))
            .count(completion.map(|done| done.served.detour.failovers.into()))
    }
}
