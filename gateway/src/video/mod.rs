//! What the gateway knows of videos: it copies a posted manifest's opening, and reads ahead of players.

mod opening;
mod read_ahead;

use std::sync::Arc;

use http::header::CONTENT_TYPE;
use tailcast_manifest::{MOST_BYTES, Manifest, is_manifest};
use tailcast_model::{ObjectPath, UserId};

pub use self::opening::open_bundle;
pub use self::read_ahead::{ReadAhead, read_ahead, watch_for_manifest};
use crate::Shared;
use crate::catalogue::{Known, Opened};
use crate::routes::object_path;

fn is_readable_manifest(known: &Known) -> bool {
    let content_type = known
        .headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    known.size <= MOST_BYTES && is_manifest(known.path.as_str(), content_type.unwrap_or_default())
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

/// What a cache may keep at `path`. No user has asked for it, so a failure is none of the CDN's.
async fn open_quietly(shared: &Shared, user: UserId, path: &ObjectPath) -> Option<Arc<Known>> {
    match crate::fetch::ask_catalogue(shared, user, path).await {
        Ok(Opened::Known(known)) => Some(known),
        Ok(Opened::Passing(..)) | Err(_) => None,
    }
}
