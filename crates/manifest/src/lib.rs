//! What a player will ask for, by an HLS or DASH manifest or by its own CMCD.
//!
//! Every path here is below the root that is served, and has no leading slash. A reference that leads
//! anywhere else is left out, so that nothing outside can be fetched.

mod cmcd;
mod dash;
mod hls;
mod place;

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

pub use crate::cmcd::{next_objects, split_off_cmcd};
use crate::place::Place;

/// A larger file is not read as a manifest.
pub const MOST_BYTES: u64 = 4 << 20;
/// A template can name any number of segments. A manifest's later ones are passed over.
const MOST_SEGMENTS: usize = 50_000;
/// No object has a longer path.
const LONGEST_REFERENCE: usize = 2_100;
/// A player joins a live stream about so many segments before its end.
const LIVE_EDGE: usize = 3;

/// What one manifest names.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Manifest {
    /// The paths of further manifests, as an HLS multivariant playlist has.
    pub playlists: Vec<String>,
    pub tracks: Vec<Track>,
    /// How many of its references lead outside.
    pub outside: usize,
}

/// One rendition of the video, the sound or the subtitles.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Track {
    /// In the order of play.
    pub segments: Vec<Segment>,
    is_live: bool,
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    pub media: Piece,
    /// What a player must have before it can decode this.
    header: Option<Piece>,
    starts_s: f64,
    /// For a file that has the whole track: its bytes a second, and those of its index.
    growth: Option<(f64, u64)>,
}

/// An object, or some bytes of one. The end of those may lie beyond the object's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Piece {
    pub path: String,
    pub bytes: Option<Range<u64>>,
}

/// Whether an object with this path and `Content-Type` should be read as a manifest.
pub fn is_manifest(path: &str, content_type: &str) -> bool {
    let (path, content_type) = (
        path.split('?').next().unwrap_or(path).to_ascii_lowercase(),
        content_type.to_ascii_lowercase(),
    );
    path.ends_with(".m3u8")
        || path.ends_with(".mpd")
        || content_type.contains("mpegurl")
        || content_type.contains("dash+xml")
}

impl Manifest {
    /// Reads the manifest that is at `path`, or says why it is none.
    pub fn parse(path: &str, bytes: &[u8]) -> Result<Self, String> {
        let text = std::str::from_utf8(bytes)
            .map_err(|_| "it is not UTF-8")?
            .trim_start_matches('\u{feff}')
            .trim_start();
        let place = Place::of(path).ok_or("its path is no URL")?;
        match text.starts_with("#EXTM3U") {
            true => hls::parse(&place, text),
            false => dash::parse(&place, text),
        }
    }

    /// The piece at a place, unless that is outside.
    fn piece(&mut self, place: Option<Place>, bytes: Option<Range<u64>>) -> Option<Piece> {
        let path = place.and_then(|place| place.path());
        self.outside += usize::from(path.is_none());
        Some(Piece { path: path?, bytes })
    }
}

impl Track {
    /// All that a player needs for its first `seconds`, in order. A header may come several times.
    pub fn opening(&self, seconds: f64) -> impl Iterator<Item = Piece> {
        let played = &self.segments[if self.is_live {
            self.segments.len().saturating_sub(LIVE_EDGE)
        } else {
            0
        }..];
        let zero = played
            .first()
            .filter(|_| self.is_live)
            .map_or(0.0, |first| first.starts_s);
        // Durations are rounded, so a segment that begins a hair before the end of the prefix is not in it.
        let within = played
            .iter()
            .take_while(move |segment| segment.starts_s - zero < seconds - 0.0005);
        within.flat_map(move |segment| {
            let bytes = segment.growth.map(|(rate, index)| {
                0..index
                    .saturating_add((rate * (seconds - segment.starts_s)) as u64)
                    .max(1)
            });
            let media = Piece {
                path: segment.media.path.clone(),
                bytes: bytes.or(segment.media.bytes.clone()),
            };
            segment.header.clone().into_iter().chain([media])
        })
    }
}

/// A path, with the bytes that are needed of it if those are not all.
pub type Wanted = (String, Option<Range<u64>>);

/// What players need for the first `seconds` of these manifests' tracks. The earliest of every track come
/// first, so that a limit cuts off only the end of the video.
pub fn opening_of<'m>(manifests: impl Iterator<Item = &'m Manifest>, seconds: f64) -> Vec<Wanted> {
    let tracks = manifests.flat_map(|manifest| &manifest.tracks);
    let mut pieces = Vec::from_iter(tracks.flat_map(|track| track.opening(seconds).enumerate()));
    pieces.sort_by_key(|(nth, _)| *nth);
    pieces
        .into_iter()
        .map(|(_, piece)| (piece.path, piece.bytes))
        .collect()
}

/// Each path once, where it first comes, with bytes that cover all that is wanted of it.
pub fn merged<P: Clone + Eq + Hash>(
    named: impl Iterator<Item = (P, Option<Range<u64>>)>,
) -> Vec<(P, Option<Range<u64>>)> {
    let (mut wanted, mut positions) = (Vec::<(P, Option<Range<u64>>)>::new(), HashMap::new());
    for (path, bytes) in named {
        let position = *positions.entry(path.clone()).or_insert(wanted.len());
        match wanted.get_mut(position) {
            Some((_, all)) => {
                *all = all
                    .take()
                    .zip(bytes)
                    .map(|(all, more)| all.start.min(more.start)..all.end.max(more.end))
            }
            None => wanted.push((path, bytes)),
        }
    }
    wanted
}
