//! What the report's figures need of the sessions.

use serde::{Deserialize, Serialize};
use tailcast_model::{MILLISECOND, Nanos, Network, ObjectId, SECOND, SiteId, Videos, Workload};

use super::session::{downloads, playback_of};
use super::{Session, seconds};
use crate::spread::Times;

/// The session that is drawn is the one of these first few that is watched for longest, up to a limit
/// beyond which its segments could not be told apart.
const CANDIDATES: usize = 200;
const LONGEST_DRAWN: Nanos = 120 * SECOND;

/// The `video` of `details.json`. Each list of quantiles has pairs of a fraction of the sessions and the
/// value that they have at most.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct VideoDetails {
    pub startup_ms_quantiles: Vec<(f64, f64)>,
    pub stall_ms_quantiles: Vec<(f64, f64)>,
    pub kbps_quantiles: Vec<(f64, f64)>,
    pub unwatched_percent_quantiles: Vec<(f64, f64)>,
    pub sites: Vec<SiteStartUp>,
    pub sample: Option<SampleSession>,
}

/// The start-ups of the viewers whose groups are at one site.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteStartUp {
    pub name: String,
    pub sessions: u64,
    pub mean_ms: f64,
}

/// One session over time. It is the same one under every policy.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SampleSession {
    /// Seconds since it began, and the seconds in its buffer. The level is a straight line between them.
    pub buffer_s: Vec<(f64, f64)>,
    /// Seconds since it began, and the bitrate that was asked for then.
    pub kbps: Vec<(f64, f64)>,
}

pub(super) struct VideoDetailer {
    stalls: Times,
    /// These two hold their values as if those were milliseconds.
    kbps: Times,
    unwatched_percent: Times,
    /// By site: how many sessions started, and their start-ups added up.
    sites: Vec<(u64, i128)>,
    sampled: Option<usize>,
    sample: Option<SampleSession>,
}

impl VideoDetailer {
    pub fn new(
        workload: &Workload,
        network: &Network,
        videos: &Videos,
        counted_from: Nanos,
    ) -> Self {
        let first = workload
            .requests
            .partition_point(|request| request.time < counted_from);
        let candidates = (first..workload.requests.len()).take(CANDIDATES);
        Self {
            stalls: Times::to_digits(3),
            kbps: Times::to_digits(3),
            unwatched_percent: Times::to_digits(3),
            sites: vec![(0, 0); network.sites.len()],
            sampled: candidates
                .rev()
                .max_by_key(|&index| videos.viewers[index].watches.min(LONGEST_DRAWN)),
            sample: None,
        }
    }

    pub fn add(&mut self, session: &Session, site: SiteId, videos: &Videos, object: ObjectId) {
        let Some(start_up) = session.start_up else {
            return;
        };
        let as_millis = |value: f64| (value * MILLISECOND as f64) as Nanos;
        self.stalls.add(session.stall);
        session
            .mean_kbps()
            .into_iter()
            .for_each(|kbps| self.kbps.add(as_millis(kbps)));
        self.unwatched_percent.add(as_millis(
            100.0 * session.unwatched_bytes as f64 / session.bytes as f64,
        ));
        let (count, total) = &mut self.sites[site.index()];
        (*count, *total) = (*count + 1, *total + i128::from(start_up));
        if self.sampled == Some(session.index) {
            self.sample = Some(draw(session, videos, object));
        }
    }

    pub fn details(
        &self,
        network: &Network,
        startup_ms_quantiles: Vec<(f64, f64)>,
    ) -> VideoDetails {
        let visited = network
            .sites
            .iter()
            .zip(&self.sites)
            .filter(|(_, (sessions, _))| *sessions > 0);
        let sites = visited.map(|(site, &(sessions, total))| SiteStartUp {
            name: site.name.clone(),
            sessions,
            mean_ms: total as f64 / sessions as f64 / MILLISECOND as f64,
        });
        VideoDetails {
            startup_ms_quantiles,
            stall_ms_quantiles: self.stalls.quantiles(),
            kbps_quantiles: self.kbps.quantiles(),
            unwatched_percent_quantiles: self.unwatched_percent.quantiles(),
            sites: sites.collect(),
            sample: self.sample.clone(),
        }
    }
}

fn draw(session: &Session, videos: &Videos, object: ObjectId) -> SampleSession {
    let (mut playback, mut sample, mut now) = (
        playback_of(session.index, videos, object),
        SampleSession::default(),
        0,
    );
    for (segment, done) in downloads(&session.segments) {
        now += playback.make_room();
        if now > LONGEST_DRAWN {
            break;
        }
        let (level, took) = (playback.level(), done.response);
        playback.add_segment(took);
        let left = (level - took).max(0);
        let corners = [
            (now, level),
            (now + took.min(level), left),
            (now + took, left),
            (now + took, playback.level()),
        ];
        sample
            .buffer_s
            .extend(corners.map(|(time, level)| (seconds(time), seconds(level))));
        sample.kbps.push((
            seconds(now),
            videos.playing.encoding.bitrates[segment.rung as usize] as f64 / 1e3,
        ));
        now += took;
    }
    sample
}
