//! Says what was understood of the videos, so that a wrong unit or an idle key shows at once.

use tailcast_input::counted;
use tailcast_model::{InputError, Nanos, SECOND, Videos, Viewer, Workload, format_seconds};
use tailcast_scenario::VideoSettings;

use super::Given;

fn median(times: impl Iterator<Item = Nanos>) -> Option<Nanos> {
    let mut times = Vec::from_iter(times);
    let middle = times.len().checked_sub(1)? / 2;
    Some(*times.select_nth_unstable(middle).1)
}

/// KuaiRec's `video_duration` is in milliseconds, and other data sets use that name for seconds.
pub fn check_unit(given: &Given) -> Result<(), InputError> {
    match median(given.durations.iter().flatten().copied()) {
        Some(median) if median < SECOND / 2 => Err(InputError::new(
            format!(
                "half of the videos in the input files last {} s or less, so their unit seems to be wrong",
                format_seconds(median)
            ),
            "video_duration and play_duration are in milliseconds; for seconds, name the columns duration and watched",
        )),
        _ => Ok(()),
    }
}

pub fn on_videos(
    settings: &VideoSettings,
    given: &Given,
    workload: &Workload,
    videos: &Videos,
) -> Vec<String> {
    let seconds = |time: Option<Nanos>| time.unwrap_or(0) as f64 / SECOND as f64;
    let mut notes = vec![format!(
        "The median video lasts {:.1} s, and the median viewer watches {:.1} s.",
        seconds(median(videos.durations.iter().copied())),
        seconds(median(videos.viewers.iter().map(|viewer| viewer.watches))),
    )];
    if let watched @ 1.. = given.watched.iter().flatten().count() {
        notes.push(format!("The trace says how long {watched} of {} are watched, which comes before video.retention.", counted(workload.requests.len(), "session")));
    }
    let is_cut = |(watched, viewer): &(&Option<Nanos>, &Viewer)| **watched > Some(viewer.watches);
    if let cut @ 1.. = given
        .watched
        .iter()
        .zip(&videos.viewers)
        .filter(is_cut)
        .count()
    {
        notes.push(format!("In {} the watch time is longer than the video, and is cut to that, as a replay fetches nothing.", counted(cut, "session")));
    }
    let usual = VideoSettings::default();
    let has_own_encoding = (settings.segment, &settings.bitrates, settings.duration)
        != (usual.segment, &usual.bitrates, None);
    if settings.sizes.is_some() && has_own_encoding {
        notes.push(
            "Beside video.sizes, video.segment, video.bitrates and video.duration play no part."
                .to_owned(),
        );
    }
    if settings.sizes.is_some() && given.durations.iter().any(Option::is_some) {
        notes.push("The durations in the input files come before that of video.sizes, whose segments repeat in a longer video.".to_owned());
    }
    if settings.access.is_none() && settings.access_start.is_some() {
        notes.push("Without video.access, video.access_start plays no part.".to_owned());
    }
    notes
}
