//! Makes each object a video and each request a session.
//!
//! Every draw goes by the seed and by names and times, so neither a policy nor the order of a file's rows
//! can change it.

mod access;
mod remarks;
mod retention;
mod sizes;

use std::sync::Arc;

use tailcast_input::{counted, quoted};
use tailcast_model::{
    Annex, DAY, Dice, Encoding, InputError, Nanos, ObjectId, SECOND, Stream, Videos, Viewer,
    Workload, format_seconds, mix,
};
use tailcast_scenario::VideoSettings;

pub use self::access::access_files;
use self::retention::Curves;
use crate::{MAX_OBJECT_BYTES, stable_hash};

/// A cache's directory takes over a hundred bytes for each slice, and an order names each in one message.
const MOST_SLICES: u64 = 1 << 17;
pub(crate) const LONGEST_VIDEO: Nanos = DAY;

/// Durations are log-normal above a floor. This fits the 1,290 TikTok clips of Dashlet (Li, Xie,
/// Netravali and Jamieson, NSDI 2023), whose quartiles are 10, 16 and 29 s.
const FLOOR_S: f64 = 5.0;
const MEDIAN_ABOVE_FLOOR_S: f64 = 11.0;
const SIGMA: f64 = 1.2;
const DRAWN_S: (f64, f64) = (6.0, 300.0);

/// What the input files say of videos. Each list is empty if they say nothing of its kind.
#[derive(Default)]
pub struct Given {
    /// By object.
    pub durations: Vec<Option<Nanos>>,
    /// By request.
    pub watched: Vec<Option<Nanos>>,
}

#[derive(Clone, Copy)]
enum Draw {
    Duration = 1,
    Curve,
    Leaving,
    Link,
    LinkStart,
}

impl Draw {
    /// `subject` is the hash of what is drawn for.
    fn bits(self, seed: u64, subject: u64) -> u64 {
        mix(mix(mix(seed) ^ self as u64) ^ subject)
    }

    /// From 0 up to, but never, 1.
    fn fraction(self, seed: u64, subject: u64) -> f64 {
        (self.bits(seed, subject) >> 11) as f64 / (1u64 << 53) as f64
    }
}

fn drawn_duration(seed: u64, object_hash: u64) -> Nanos {
    let normal = Dice::new(Draw::Duration.bits(seed, object_hash), Stream::Objects).normal();
    let seconds = FLOOR_S + MEDIAN_ABOVE_FLOOR_S * libm::exp(SIGMA * normal);
    seconds.round().clamp(DRAWN_S.0, DRAWN_S.1) as Nanos * SECOND
}

/// Gives each object the size of its video, and `annex` the videos and their viewers.
pub fn add(
    settings: &VideoSettings,
    seed: u64,
    given: &Given,
    (workload, annex): (&mut Workload, &mut Annex),
    notes: &mut Vec<String>,
) -> Result<(), InputError> {
    if !annex.ranges.is_empty() {
        return Err(InputError::new(
            "the requests ask for ranges, and under [video] the player decides what is asked for",
            "remove [video], or leave the ranges out, as with offset=none, length=none, range=none or content_range=none in workload.requests_columns",
        ));
    }
    let mut videos = Videos::default();
    let (encoding, duration) = match &settings.sizes {
        Some(path) => sizes::read(path).map(|(encoding, duration)| (encoding, Some(duration)))?,
        None => (
            Encoding::new(settings.segment, settings.bitrates.clone(), Vec::new()),
            settings.duration,
        ),
    };
    if settings.buffer < encoding.segment {
        let segment = format_seconds(encoding.segment);
        let cause = format!(
            "a buffer of {} s has no room for a segment of {segment} s",
            format_seconds(settings.buffer)
        );
        return Err(
            InputError::new(cause, format!("give at least {segment} s")).given_in("video.buffer")
        );
    }
    let playing = &mut videos.playing;
    (playing.encoding, playing.rule, playing.buffer) = (encoding, settings.player, settings.buffer);
    playing.access = access::read(settings.access.as_ref(), notes)?;

    videos.durations = durations_of(duration, seed, given, workload, notes);
    remarks::check_unit(given)?;
    set_sizes(&videos, workload)?;

    let curves = Curves::of(
        &settings.retention,
        seed,
        workload,
        &videos.durations,
        notes,
    )?;
    videos.viewers = draw_viewers(settings, seed, given, workload, &videos, &curves);
    notes.extend(remarks::on_videos(settings, given, workload, &videos));
    annex.videos = Some(Arc::new(videos));
    Ok(())
}

/// The input files come first, then the scenario's `duration`, and then a draw.
fn durations_of(
    duration: Option<Nanos>,
    seed: u64,
    given: &Given,
    workload: &Workload,
    notes: &mut Vec<String>,
) -> Vec<Nanos> {
    // A draw must not cut short a watch time that was really measured.
    let mut longest_watch = vec![0; workload.objects.len()];
    for (request, watched) in workload.requests.iter().zip(&given.watched) {
        let longest = &mut longest_watch[request.object.index()];
        *longest = watched.unwrap_or(0).clamp(*longest, LONGEST_VIDEO);
    }
    let mut drawn = 0;
    let durations = workload.objects.iter().enumerate().map(|(index, object)| {
        given
            .durations
            .get(index)
            .copied()
            .flatten()
            .or(duration)
            .unwrap_or_else(|| {
                drawn += 1;
                drawn_duration(seed, object.hash).max(longest_watch[index])
            })
    });
    let durations = durations.collect();
    if drawn > 0 {
        notes.push(format!("No duration is given for {}, so each is drawn by seed, with a median of 16 s, and is no shorter than its watch times in the trace.", counted(drawn, "video")));
    }
    durations
}

fn set_sizes(videos: &Videos, workload: &mut Workload) -> Result<(), InputError> {
    let mut by_duration = rustc_hash::FxHashMap::default();
    for (id, object) in (0..).map(ObjectId).zip(&mut workload.objects) {
        let video = videos.of(id);
        let slices = u64::from(video.segments()) * u64::from(video.encoding.rungs());
        object.size = match slices <= MOST_SLICES {
            true => *by_duration
                .entry(video.duration)
                .or_insert_with(|| video.size()),
            false => u64::MAX,
        };
        if object.size > MAX_OBJECT_BYTES {
            return Err(InputError::new(
                format!(
                    "the video {} lasts {} s, and so has over {MOST_SLICES} segments or over 1 TiB at all its bitrates",
                    quoted(workload.object_names.get(id.index())),
                    format_seconds(video.duration)
                ),
                "check the unit of its duration, raise video.segment, or use fewer or lower bitrates",
            ));
        }
    }
    Ok(())
}

fn draw_viewers(
    settings: &VideoSettings,
    seed: u64,
    given: &Given,
    workload: &Workload,
    videos: &Videos,
    curves: &Curves,
) -> Vec<Viewer> {
    let (traces, mut earlier) = (&videos.playing.access, rustc_hash::FxHashMap::default());
    let mut viewers = Vec::with_capacity(workload.requests.len());
    for (index, request) in workload.requests.iter().enumerate() {
        let user = stable_hash(workload.user_names.get(request.user.index()));
        // A log with no users, or with coarse times, has several sessions that look alike.
        if index > 0 && workload.requests[index - 1].time != request.time {
            earlier.clear();
        }
        let alike: &mut u64 = earlier.entry((request.user, request.object)).or_default();
        *alike += 1;
        let session = mix(
            mix(mix(user ^ *alike) ^ workload.objects[request.object.index()].hash)
                ^ request.time as u64,
        );
        let duration = videos.durations[request.object.index()];
        let drawn = || {
            curves.watched(
                request.object,
                duration,
                Draw::Leaving.fraction(seed, session),
            )
        };
        let mut viewer = Viewer::default();
        viewer.watches = given
            .watched
            .get(index)
            .copied()
            .flatten()
            .unwrap_or_else(drawn)
            .min(duration);
        if let Some(link) = Draw::Link.bits(seed, user).checked_rem(traces.len() as u64) {
            let drawn = || {
                (Draw::LinkStart.fraction(seed, session) * traces[link as usize].length() as f64)
                    as Nanos
            };
            (viewer.access, viewer.access_start) =
                (link as u32, settings.access_start.unwrap_or_else(drawn));
        }
        viewers.push(viewer);
    }
    viewers
}

/// The error of a file that is not the JSON that was wanted.
fn not_json(path: &std::path::Path, error: &serde_json::Error, remedy: &str) -> InputError {
    let words = error.to_string();
    let cause = words
        .rsplit_once(" at line ")
        .map_or(words.as_str(), |(cause, _)| cause);
    InputError::new(format!("it is not Sabre's JSON: {cause}"), remedy)
        .in_file(path)
        .at_line(error.line() as u64)
}
