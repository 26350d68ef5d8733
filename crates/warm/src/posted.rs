//! Asks the poster's cache what a posted object is, and for a manifest, what its video opens with.

use std::ops::Range;

use http::header::CONTENT_TYPE;
use tailcast_manifest::{Manifest, Wanted, is_manifest, merged, opening_of};
use tailcast_model::ObjectPath;

use crate::warmer::{Unmade, Warmer};

/// The poster's cache is asked for each of these before the post is answered.
const MOST_PLAYLISTS: usize = 32;
const MOST_SEGMENTS: usize = 200;

/// A posted object, or one that goes with a posted manifest.
#[derive(Default)]
#[non_exhaustive]
pub struct Posted {
    /// With a slash in front.
    pub target: String,
    pub was_asked: bool,
    /// These two are as the cache has told them.
    pub size: Option<u64>,
    pub was_held: Option<bool>,
    /// The bytes that are needed of it, if those are not all.
    pub bytes: Option<Range<u64>>,
    pub companions: Vec<Posted>,
    /// Sentences on what is left out of those.
    pub skipped: Vec<String>,
}

impl Posted {
    /// One that no cache has been asked about.
    pub fn unasked(target: String) -> Self {
        Self {
            target,
            ..Self::default()
        }
    }
}

/// `offset` is `Some(0)` where caches keep slices. A video's opening is its first `seconds`, without the objects that are `held_out`.
pub async fn examine(
    warmer: &Warmer,
    target: String,
    (offset, seconds): (Option<u64>, f64),
    held_out: &(dyn Fn(&str) -> bool + Sync),
) -> Result<Posted, Unmade> {
    let (mut posted, manifest) = fetch(warmer, target, offset, false).await?;
    let mut manifests = Vec::from_iter(manifest);
    let playlists = manifests
        .iter()
        .flat_map(|main| &main.playlists)
        .map(|path| (path.clone(), None));
    let mut named: Vec<Wanted> = playlists.collect();
    for (are_playlists, most) in [(true, MOST_PLAYLISTS), (false, MOST_SEGMENTS)] {
        let targets = named.into_iter().filter_map(|(path, bytes)| {
            Some((
                format!(
                    "/{}",
                    ObjectPath::of_target(&format!("/{path}")).ok()?.as_str()
                ),
                bytes,
            ))
        });
        let wanted =
            merged(targets.filter(|(target, _)| !held_out(target) && *target != posted.target));
        if wanted.len() > most {
            posted.skipped.push(format!(
                "it names {} objects, and only the first {most} are copied; lower policy.prefix",
                wanted.len()
            ));
        }
        for (target, bytes) in wanted.into_iter().take(most) {
            match fetch(warmer, target.clone(), offset, are_playlists).await {
                Ok((mut companion, manifest)) => {
                    manifests.extend(manifest.filter(|_| are_playlists));
                    posted.skipped.append(&mut companion.skipped);
                    posted.companions.push(Posted { bytes, ..companion });
                }
                Err(unmade) => posted.skipped.push(format!("{target}: {unmade}")),
            }
        }
        named = opening_of(manifests.iter(), seconds);
    }
    Ok(posted)
}

/// Fills the cache with one object, and reads that if it is a manifest.
async fn fetch(
    warmer: &Warmer,
    target: String,
    offset: Option<u64>,
    is_playlist: bool,
) -> Result<(Posted, Option<Manifest>), Unmade> {
    let mut filled = warmer.fill(&target, offset).await?;
    let content_type = filled
        .headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    let is_readable = filled
        .size
        .is_none_or(|size| size <= tailcast_manifest::MOST_BYTES)
        && (is_playlist || is_manifest(&target, content_type.unwrap_or_default()));
    let mut posted = Posted {
        size: filled.size,
        was_held: filled.was_held,
        was_asked: true,
        ..Posted::unasked(target)
    };
    if !is_readable {
        return Ok((posted, None));
    }
    filled.pulled().await;
    let (read, target) = (warmer.read(&posted.target).await?, &posted.target);
    posted.size = read.size;
    let manifest = Manifest::parse(&target[1..], &read.body);
    match &manifest {
        Ok(manifest) if manifest.outside > 0 => posted.skipped.push(format!(
            "{target}: references that are absolute, or lead out of the cache: {}",
            manifest.outside
        )),
        Ok(_) => {}
        Err(cause) => posted.skipped.push(format!("{target}: {cause}")),
    }
    Ok((posted, manifest.ok()))
}
