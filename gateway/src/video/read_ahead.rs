//! Has a viewer's surrogate pull the segments after the one that is asked for. The player may say which
//! those are, and otherwise a manifest that has passed through here does.

use std::sync::{Arc, Mutex, PoisonError};

use lru::LruCache;
use tailcast_http::negotiation_of;
use tailcast_manifest::{Manifest, next_objects};
use tailcast_model::ObjectPath;
use tokio::sync::Semaphore;
use tokio_stream::StreamExt;

use super::{is_readable_manifest, learn, open_quietly, path_of};
use crate::delivery::Pieces;
use crate::lookup::Ask;
use crate::stored::Known;
use crate::{Notice, Shared};

/// Beyond this many, the segments that were least recently listed or asked for are forgotten.
const MOST_SEGMENTS: usize = 200_000;
/// Anyone who may read can make the gateway ask the origin, so only this many such questions may be open.
const MOST_UNDER_WAY: usize = 256;

pub struct ReadAhead {
    /// `cache.read_ahead`.
    count: usize,
    /// By segment: the one that follows it.
    next: Mutex<LruCache<ObjectPath, ObjectPath>>,
    under_way: Arc<Semaphore>,
}

impl ReadAhead {
    pub fn new(count: u32) -> Self {
        Self {
            count: count as usize,
            next: Mutex::new(LruCache::unbounded()),
            under_way: Arc::new(Semaphore::new(MOST_UNDER_WAY)),
        }
    }

    /// Takes the order of a manifest's segments.
    pub(super) fn follow(&self, manifest: &Manifest, path_of: impl Fn(&str) -> Option<ObjectPath>) {
        let mut next = self.next.lock().unwrap_or_else(PoisonError::into_inner);
        for track in manifest.tracks.iter().filter(|_| self.count > 0) {
            let mut paths = Vec::from_iter(
                track
                    .segments
                    .iter()
                    .filter_map(|segment| path_of(&segment.media.path)),
            );
            // The ranges of one file follow each other as slices, which the surrogate reads ahead by itself.
            paths.dedup();
            for pair in paths.windows(2) {
                next.put(pair[0].clone(), pair[1].clone());
            }
        }
        while next.len() > MOST_SEGMENTS {
            next.pop_lru();
        }
    }

    /// The objects to pull after `path`, beginning with those that its player has `announced`.
    fn after(&self, path: &ObjectPath, mut announced: Vec<ObjectPath>) -> Vec<ObjectPath> {
        let mut next = self.next.lock().unwrap_or_else(PoisonError::into_inner);
        announced.truncate(self.count);
        while announced.len() < self.count
            && let Some(following) = next.get(announced.last().unwrap_or(path))
        {
            announced.push(following.clone());
        }
        announced
    }
}

/// Call it for each request of a user, with its CMCD if it has any.
pub fn read_ahead(shared: &Arc<Shared>, ask: &Ask, cmcd: &str) {
    let (user, path) = (ask.user, &ask.path);
    if shared.read_ahead.count == 0 {
        return;
    }
    let announced = next_objects(path.as_str(), cmcd)
        .iter()
        .filter_map(|next| path_of(shared, next))
        .collect();
    for path in shared.read_ahead.after(path, announced) {
        let Ok(place) = shared.read_ahead.under_way.clone().try_acquire_owned() else {
            return;
        };
        let (shared, tasks, closing) = (shared.clone(), &shared.tasks, shared.closing.clone());
        // It finds the variant that the player will ask for, but takes none of its credentials upstream.
        let ask = Ask::new(user, path, negotiation_of(&ask.headers));
        tasks.spawn(closing.run_until_cancelled_owned(async move {
            let _place = place;
            if let Some(known) = open_quietly(&shared, &ask).await {
                shared.notify(Notice::ReadAhead {
                    object: known.id,
                    group: shared.options.world.workload.group_of(user),
                });
            }
        }));
    }
}

/// Passes on the pieces of a whole object. If they are a manifest's, it is read before its last one goes,
/// as the player may ask for a segment right then.
pub fn watch_for_manifest(shared: &Arc<Shared>, known: &Known, mut pieces: Pieces) -> Pieces {
    if shared.read_ahead.count == 0
        || known.manifest.get().is_some()
        || !is_readable_manifest(known)
    {
        return pieces;
    }
    let (shared, known, mut bytes) = (shared.clone(), known.clone(), Vec::new());
    Box::pin(async_stream::stream! {
        while let Some(piece) = pieces.next().await {
            piece.iter().for_each(|(data, _)| bytes.extend_from_slice(data));
            if bytes.len() as u64 == known.size {
                let _ = learn(&shared, &known, std::mem::take(&mut bytes)).await;
            }
            yield piece;
        }
    })
}
