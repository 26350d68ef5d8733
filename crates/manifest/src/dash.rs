//! DASH manifests (ISO/IEC 23009-1), with templates, lists or one file for each representation.

use std::ops::Range;

use dash_mpd_core::{
    AdaptationSet, BaseURL, Initialization, Period, Representation, SegmentList, SegmentTemplate,
    SegmentTimeline,
};

use crate::{LONGEST_REFERENCE, MOST_SEGMENTS, Manifest, Piece, Place, Segment, Track};

/// No number in a name is padded to more digits than this.
const WIDEST: usize = 32;

/// One representation in one period.
struct Rendition<'a> {
    period: &'a Period,
    set: &'a AdaptationSet,
    own: &'a Representation,
    base: Option<Place>,
    starts_s: f64,
    length_s: Option<f64>,
    /// How many segments it may have, before the manifest has too many.
    room: usize,
}

pub fn parse(place: &Place, text: &str) -> Result<Manifest, String> {
    let mpd = dash_mpd_core::parse(text)
        .ok()
        .filter(|mpd| !mpd.periods.is_empty())
        .ok_or("it is neither an HLS playlist nor a valid DASH manifest")?;
    let (mut manifest, mut starts_s, mut room) = (Manifest::default(), 0.0, MOST_SEGMENTS);
    let is_live = mpd.mpdtype.as_deref() == Some("dynamic");
    for (nth, period) in mpd.periods.iter().enumerate() {
        starts_s = period.start.map_or(starts_s, |start| start.as_secs_f64());
        let end = mpd
            .periods
            .get(nth + 1)
            .map_or(mpd.mediaPresentationDuration, |next| next.start);
        let length_s = period
            .duration
            .map(|length| length.as_secs_f64())
            .or(end.map(|end| end.as_secs_f64() - starts_s));
        for (set, own) in period
            .adaptations
            .iter()
            .flat_map(|set| set.representations.iter().map(move |own| (set, own)))
        {
            let below = |base: Place, urls: &Vec<BaseURL>| {
                urls.first()
                    .map_or(Some(base.clone()), |url| base.join(&url.base))
            };
            let base = [&mpd.base_url, &period.BaseURL, &set.BaseURL, &own.BaseURL]
                .into_iter()
                .try_fold(place.clone(), below);
            let (before, rendition) = (
                manifest.outside,
                Rendition {
                    period,
                    set,
                    own,
                    base,
                    starts_s,
                    length_s,
                    room,
                },
            );
            let segments = rendition.segments(&mut manifest);
            room = room.saturating_sub(segments.len() + manifest.outside - before);
            manifest.tracks.push(Track { segments, is_live });
        }
        starts_s += length_s.unwrap_or(0.0);
    }
    Ok(manifest)
}

impl<'a> Rendition<'a> {
    fn segments(&self, manifest: &mut Manifest) -> Vec<Segment> {
        if let Some(media) = self.in_templates(|template| template.media.as_ref()) {
            // Each of thousands of segments would repeat these.
            if media
                .len()
                .max(self.own.id.as_ref().map_or(0, String::len) * media.matches('$').count())
                > LONGEST_REFERENCE
            {
                return Vec::new();
            }
            self.by_template(media, manifest)
        } else if let Some(list) =
            self.in_lists(|list| Some(list).filter(|list| !list.segment_urls.is_empty()))
        {
            self.by_list(list, manifest)
        } else {
            self.as_one_file(manifest)
        }
    }

    /// An attribute holds for the levels below its own, unless they have it too.
    fn in_templates<T>(
        &self,
        attribute: impl FnMut(&'a SegmentTemplate) -> Option<T>,
    ) -> Option<T> {
        [
            &self.own.SegmentTemplate,
            &self.set.SegmentTemplate,
            &self.period.SegmentTemplate,
        ]
        .into_iter()
        .flatten()
        .find_map(attribute)
    }

    fn in_lists<T>(&self, attribute: impl FnMut(&'a SegmentList) -> Option<T>) -> Option<T> {
        [
            &self.own.SegmentList,
            &self.set.SegmentList,
            &self.period.SegmentList,
        ]
        .into_iter()
        .flatten()
        .find_map(attribute)
    }

    /// Without a reference, it is the representation's own file.
    fn piece(
        &self,
        manifest: &mut Manifest,
        reference: Option<&String>,
        bytes: Option<&String>,
    ) -> Option<Piece> {
        let place = self.base.as_ref().and_then(|base| {
            reference.map_or(Some(base.clone()), |reference| base.join(reference))
        });
        manifest.piece(place, bytes.and_then(|bytes| range_in(bytes)))
    }

    fn header(&self, manifest: &mut Manifest, header: Option<&Initialization>) -> Option<Piece> {
        self.piece(manifest, header?.sourceURL.as_ref(), header?.range.as_ref())
    }

    fn by_template(&self, media: &str, manifest: &mut Manifest) -> Vec<Segment> {
        let header = match self.in_templates(|template| template.initialization.as_ref()) {
            Some(name) => self.piece(manifest, Some(&self.fill_in(name, 0, 0)), None),
            None => self.header(
                manifest,
                self.in_templates(|template| template.Initialization.as_ref()),
            ),
        };
        let times = self.times(
            self.in_templates(|template| template.SegmentTimeline.as_ref()),
            self.in_templates(|template| template.duration),
            self.in_templates(|template| template.timescale),
        );
        let numbers = self
            .in_templates(|template| template.startNumber)
            .unwrap_or(1)
            ..=self
                .in_templates(|template| template.endNumber)
                .unwrap_or(u64::MAX);
        let segment = |((time, starts_s), number)| {
            let media = self.piece(manifest, Some(&self.fill_in(media, number, time)), None)?;
            Some(Segment {
                media,
                header: header.clone(),
                starts_s,
                growth: None,
            })
        };
        times.into_iter().zip(numbers).filter_map(segment).collect()
    }

    fn by_list(&self, list: &SegmentList, manifest: &mut Manifest) -> Vec<Segment> {
        let header = self.header(manifest, self.in_lists(|list| list.Initialization.as_ref()));
        let times = self.times(
            self.in_lists(|list| list.SegmentTimeline.as_ref()),
            self.in_lists(|list| list.duration)
                .map(|ticks| ticks as f64),
            self.in_lists(|list| list.timescale),
        );
        let mut segments = Vec::new();
        for (nth, url) in list.segment_urls.iter().take(self.room).enumerate() {
            let starts_s = times
                .get(nth)
                .or(times.last())
                .map_or(self.starts_s, |&(_, starts_s)| starts_s);
            let media = self.piece(manifest, url.media.as_ref(), url.mediaRange.as_ref());
            segments.extend(media.map(|media| Segment {
                media,
                header: header.clone(),
                starts_s,
                growth: None,
            }));
        }
        segments
    }

    /// Only the file's own index says where its seconds lie, so they are taken to have the stated bitrate.
    fn as_one_file(&self, manifest: &mut Manifest) -> Vec<Segment> {
        let index = self
            .own
            .SegmentBase
            .as_ref()
            .or(self.set.SegmentBase.as_ref())
            .and_then(|base| range_in(base.indexRange.as_ref()?));
        let growth = self
            .own
            .bandwidth
            .map(|bits| (bits as f64 / 8.0, index.map_or(0, |index| index.end)));
        let media = (!self.own.BaseURL.is_empty() && self.room > 0)
            .then(|| self.piece(manifest, None, None))
            .flatten();
        Vec::from_iter(media.map(|media| Segment {
            media,
            header: None,
            starts_s: self.starts_s,
            growth,
        }))
    }

    /// When each segment begins: in the ticks of its `$Time$`, and in seconds of the presentation.
    fn times(
        &self,
        timeline: Option<&SegmentTimeline>,
        each: Option<f64>,
        ticks_a_second: Option<u64>,
    ) -> Vec<(u64, f64)> {
        let scale = ticks_a_second.unwrap_or(1).max(1) as f64;
        let count_in = |ticks: f64, each: f64| (ticks / each - 1e-9).ceil() as usize;
        let mut ticks = Vec::new();
        match (timeline, each.zip(self.length_s)) {
            (Some(timeline), _) => {
                let (zero, mut time) = (
                    timeline
                        .segments
                        .first()
                        .and_then(|first| first.t)
                        .unwrap_or(0),
                    0u64,
                );
                for (nth, run) in timeline.segments.iter().enumerate() {
                    time = run.t.unwrap_or(time);
                    let next = timeline
                        .segments
                        .get(nth + 1)
                        .and_then(|next| next.t)
                        .map(|next| next as f64);
                    let until = next.or(self.length_s.map(|length| zero as f64 + length * scale));
                    // A negative count repeats the segment up to the next time that is known.
                    let count = usize::try_from(run.r.unwrap_or(0)).map_or(
                        until.map_or(1, |until| count_in(until - time as f64, run.d as f64)),
                        |repeats| repeats.saturating_add(1),
                    );
                    for _ in 0..count.min(self.room - ticks.len()) {
                        ticks.push(time);
                        time = time.saturating_add(run.d);
                    }
                }
            }
            (None, Some((each, length))) => ticks.extend(
                (0..count_in(length * scale, each).min(self.room))
                    .map(|nth| (nth as f64 * each) as u64),
            ),
            (None, None) => {}
        }
        let zero = ticks.first().copied().unwrap_or(0);
        ticks
            .into_iter()
            .map(|time| {
                (
                    time,
                    self.starts_s + time.saturating_sub(zero) as f64 / scale,
                )
            })
            .collect()
    }

    fn fill_in(&self, template: &str, number: u64, time: u64) -> String {
        let fill = |(nth, part): (usize, &str)| {
            let (name, format) = part.split_once('%').unwrap_or((part, ""));
            let width = format
                .trim_end_matches('d')
                .parse()
                .map_or(0, |width: usize| width.min(WIDEST));
            match name {
                _ if nth % 2 == 0 => part.to_owned(),
                "" => "$".to_owned(),
                "RepresentationID" => self.own.id.clone().unwrap_or_default(),
                "Number" => format!("{number:0width$}"),
                "Time" => format!("{time:0width$}"),
                "Bandwidth" => format!("{:0width$}", self.own.bandwidth.unwrap_or(0)),
                _ => format!("${part}$"),
            }
        };
        template.split('$').enumerate().map(fill).collect()
    }
}

/// Such as `0-499`, whose last byte is included.
fn range_in(text: &str) -> Option<Range<u64>> {
    let (first, last) = text.split_once('-')?;
    Some(
        first.trim().parse().ok()?
            ..last
                .trim()
                .parse()
                .map_or(u64::MAX, |last: u64| last.saturating_add(1)),
    )
}
