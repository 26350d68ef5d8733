//! What players are told, as it travels.

use tailcast_model::{self as model, AccessStep, Encoding, Video};

use crate::{AccessTrace, Part, Playing, Segment};

impl From<&model::Playing> for Playing {
    fn from(playing: &model::Playing) -> Self {
        let trace = |steps: &[AccessStep]| AccessTrace {
            lengths: steps.iter().map(|step| step.length).collect(),
            bits_per_second: steps.iter().map(|step| step.bits_per_second).collect(),
            latencies: steps.iter().map(|step| step.latency).collect(),
        };
        Self {
            segment: playing.encoding.segment,
            bitrates: playing.encoding.bitrates.clone(),
            sizes: playing.encoding.sizes.clone(),
            rule: playing.rule.as_str().to_owned(),
            buffer: playing.buffer,
            access: playing
                .access
                .iter()
                .map(|access| trace(access.steps()))
                .collect(),
        }
    }
}

impl Playing {
    /// Returns `None` if no player could go by it.
    pub fn to_model(self) -> Option<model::Playing> {
        let trace = |AccessTrace {
                         lengths,
                         bits_per_second,
                         latencies,
                     }| {
            let steps = lengths.into_iter().zip(bits_per_second).zip(latencies);
            Some(
                model::AccessTrace::new(
                    steps
                        .map(|((length, rate), latency)| AccessStep::new(length, rate, latency))
                        .collect(),
                )?
                .into(),
            )
        };
        let is_playable = (1..=self.buffer).contains(&self.segment) && !self.bitrates.is_empty();
        let mut playing = model::Playing::default();
        playing.encoding = Encoding::new(self.segment, self.bitrates, self.sizes);
        (playing.rule, playing.buffer) =
            (serde_json::from_value(self.rule.into()).ok()?, self.buffer);
        playing.access = self.access.into_iter().map(trace).collect::<Option<_>>()?;
        is_playable.then_some(playing)
    }
}

impl Part {
    /// The slices of `video` at these `indices`, of which the first is the one to send.
    pub fn of_video(video: Video, indices: impl IntoIterator<Item = u32>) -> Self {
        let segments = Vec::from_iter(indices.into_iter().map(|index| Segment {
            index,
            size: video.size_of(index),
        }));
        Self {
            length: segments.first().map_or(0, |first| first.size),
            segments,
            ..Self::default()
        }
    }

    /// The request for the slice of `video` at `index`, with those that `caching` reads ahead.
    pub fn of_segment(video: Video, index: u32, caching: model::Caching) -> Self {
        Self::of_video(
            video,
            [index]
                .into_iter()
                .chain(caching.slices_ahead(index, Some(video), 0)),
        )
    }
}
