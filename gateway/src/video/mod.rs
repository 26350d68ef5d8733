//! What the gateway knows of videos: it copies a posted manifest's opening, and reads ahead of players.

mod opening;
mod read_ahead;

use std::sync::Arc;

use tailcast_manifest::{MOST_BYTES, Manifest};
use tailcast_model::ObjectPath;

pub use self::opening::open_bundle;
pub use self::read_ahead::{ReadAhead, read_ahead, watch_for_manifest};
use crate::Shared;
use crate::lookup::{Ask, find_object};
use crate::routes::object_path;
use crate::stored::Known;

fn is_readable_manifest(known: &Known) -> bool {
    known.size <= MOST_BYTES && known.seems_a_manifest
}

/// Parses a manifest's bytes once for each version, and away from the thread that times responses.
async fn learn(shared: &Shared, known: &Known, bytes: Vec<u8>) -> Result<Arc<Manifest>, String> {
    let path = known.path.clone();
    let parsed =
        tokio::task::spawn_blocking(move || Manifest::parse(path.as_str(), &bytes).map(Arc::new))
            .await;
    let parsed = parsed.unwrap_or_else(|error| Err(error.to_string()));
    if let Ok(manifest) = &parsed {
        shared
            .read_ahead
            .follow(manifest, |path| path_of(shared, path));
    }
    known.manifest.get_or_init(|| parsed).clone()
}

/// The object that a player would get for this reference. A folder's files go by no query.
fn path_of(shared: &Shared, reference: &str) -> Option<ObjectPath> {
    let without_query = reference
        .split('?')
        .next()
        .filter(|_| !shared.options.has_upstream);
    object_path(shared, without_query.unwrap_or(reference)).ok()
}

/// What a cache may keep for that request. No user has made it, so a failure is none of the CDN's.
async fn open_quietly(shared: &Arc<Shared>, ask: &Ask) -> Option<Known> {
    find_object(shared, ask).await.ok()?.ok()
}
