//! HLS playlists (RFC 8216).

use m3u8_rs::{ByteRange, MediaPlaylist, Playlist};

use crate::{MOST_SEGMENTS, Manifest, Place, Segment, Track};

pub fn parse(place: &Place, text: &str) -> Result<Manifest, String> {
    let mut manifest = Manifest::default();
    // The parser drops a last line that has no end.
    match m3u8_rs::parse_playlist_res(format!("{text}\n").as_bytes())
        .map_err(|_| "it is not a valid HLS playlist")?
    {
        Playlist::MediaPlaylist(media) => add_track(&mut manifest, place, media),
        Playlist::MasterPlaylist(master) => {
            // A playlist of key frames is only for seeking.
            let variants = master
                .variants
                .iter()
                .filter(|variant| !variant.is_i_frame)
                .map(|variant| &variant.uri);
            for uri in variants.chain(
                master
                    .alternatives
                    .iter()
                    .filter_map(|media| media.uri.as_ref()),
            ) {
                let playlist = manifest.piece(place.join(uri), None);
                manifest.playlists.extend(playlist.map(|piece| piece.path));
            }
        }
    }
    Ok(manifest)
}

fn add_track(manifest: &mut Manifest, place: &Place, playlist: MediaPlaylist) {
    let mut track = Track {
        is_live: !playlist.end_list,
        ..Track::default()
    };
    let range = |range: ByteRange, after: u64| {
        let offset = range.offset.unwrap_or(after);
        offset..offset.saturating_add(range.length)
    };
    let (mut header, mut starts_s, mut last_end) = (None, 0.0, 0);
    for segment in playlist.segments.into_iter().take(MOST_SEGMENTS) {
        if let Some(map) = segment.map {
            header = manifest.piece(
                place.join(&map.uri),
                map.byte_range.map(|bytes| range(bytes, 0)),
            );
        }
        let bytes = segment.byte_range.map(|bytes| range(bytes, last_end));
        last_end = bytes.as_ref().map_or(0, |bytes| bytes.end);
        let media = manifest.piece(place.join(&segment.uri), bytes);
        track.segments.extend(media.map(|media| Segment {
            media,
            header: header.clone(),
            starts_s,
            growth: None,
        }));
        starts_s += f64::from(segment.duration);
    }
    manifest.tracks.push(track);
}
