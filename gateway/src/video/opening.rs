//! Finds what a player needs to start the video of a posted manifest, so that it is copied with that.

use std::ops::Range;
use std::sync::Arc;

use tailcast_manifest::{Manifest, merged, opening_of};
use tailcast_model::{Host, ObjectId, ObjectPath, SECOND, UserId};
use tailcast_wire::{Ask, Fetch, LINK_MEMORY, OperationClock};
use tokio::task::JoinSet;

use super::{is_readable_manifest, learn, open_quietly, path_of};
use crate::Shared;
use crate::lookup;
use crate::stored::Known;

/// The origin is asked about each object of a bundle before the post is answered.
const MOST_PLAYLISTS: usize = 64;
const MOST_OBJECTS: usize = 1_000;
const OPENED_AT_ONCE: usize = 16;

/// The objects that go with a manifest.
#[derive(Default)]
pub struct Bundle {
    /// Each with the bytes that are needed of it, if those are not all.
    pub companions: Vec<(ObjectId, Option<Range<u64>>)>,
    /// Sentences on what is left out.
    pub skipped: Vec<String>,
}

/// It is empty for an object that is no manifest.
pub async fn open_bundle(shared: &Arc<Shared>, user: UserId, posted: &Known) -> Bundle {
    let mut bundle = Bundle::default();
    if !is_readable_manifest(posted) {
        return bundle;
    }
    let mut manifests = Vec::from_iter(bundle.read(shared, user, posted).await);
    let playlists = manifests
        .iter()
        .flat_map(|main| &main.playlists)
        .map(|path| (path.clone(), None));
    for (playlist, _) in bundle
        .open_all(shared, user, playlists.collect(), MOST_PLAYLISTS)
        .await
    {
        bundle.companions.push((playlist.id, None));
        if playlist.size <= tailcast_manifest::MOST_BYTES {
            manifests.extend(bundle.read(shared, user, &playlist).await);
        }
    }

    let seconds = shared
        .prefix
        .map_or(f64::INFINITY, |prefix| prefix as f64 / SECOND as f64);
    let pieces = opening_of(manifests.iter().map(Arc::as_ref), seconds);
    for (known, bytes) in bundle.open_all(shared, user, pieces, MOST_OBJECTS).await {
        let bytes = bytes.map(|bytes| bytes.start..bytes.end.min(known.size));
        bundle
            .companions
            .push((known.id, bytes.filter(|bytes| !bytes.is_empty())));
    }
    bundle.companions.retain(|(object, _)| *object != posted.id);
    bundle
}

impl Bundle {
    async fn read(
        &mut self,
        shared: &Shared,
        user: UserId,
        known: &Known,
    ) -> Option<Arc<Manifest>> {
        let manifest = match known.manifest.get() {
            Some(manifest) => manifest.clone(),
            None => {
                async { learn(shared, known, read_from_origin(shared, user, known).await?).await }
                    .await
            }
        };
        let path = known.path.as_str();
        match &manifest {
            Ok(manifest) if manifest.outside > 0 => self.skipped.push(format!(
                "{path}: references that lead outside what is served: {}",
                manifest.outside
            )),
            Ok(_) => {}
            Err(cause) => self.skipped.push(format!("{path}: {cause}")),
        }
        manifest.ok()
    }

    /// Opens the first `most` objects that are named, each once, with bytes that cover all that is wanted of it.
    async fn open_all(
        &mut self,
        shared: &Arc<Shared>,
        user: UserId,
        named: Vec<(String, Option<Range<u64>>)>,
        most: usize,
    ) -> Vec<(Known, Option<Range<u64>>)> {
        let named = named
            .into_iter()
            .filter_map(|(path, bytes)| Some((path_of(shared, &path)?, bytes)));
        let mut wanted = merged(named);
        if wanted.len() > most {
            self.skipped.push(format!(
                "it names {} objects, and only the first {most} are copied; lower policy.prefix",
                wanted.len()
            ));
            wanted.truncate(most);
        }
        let mut opened = Vec::new();
        for batch in wanted.chunks(OPENED_AT_ONCE) {
            let open = |(nth, (path, _)): (usize, &(ObjectPath, _))| {
                let (shared, ask) = (
                    shared.clone(),
                    lookup::Ask::new(user, path.clone(), Default::default()),
                );
                async move { (nth, open_quietly(&shared, &ask).await) }
            };
            let mut answers = JoinSet::from_iter(batch.iter().enumerate().map(open))
                .join_all()
                .await;
            answers.sort_by_key(|(nth, _)| *nth);
            for ((_, known), (path, bytes)) in answers.into_iter().zip(batch) {
                match known {
                    Some(known) => opened.push((known, bytes.clone())),
                    None => self.skipped.push(format!(
                        "{}: the origin has nothing there that a cache may keep",
                        path.as_str()
                    )),
                }
            }
        }
        opened
    }
}

/// The policy orders its copies as soon as it sees the post, so the manifest cannot wait for the poster's own download.
async fn read_from_origin(shared: &Shared, user: UserId, known: &Known) -> Result<Vec<u8>, String> {
    let (world, clock) = (
        &shared.options.world,
        OperationClock::reading_at(shared.began, 0),
    );
    let (group, now) = (world.workload.group_of(user), clock.now());
    let fetch = Fetch {
        object: known.id,
        size: known.size,
        chunk: shared.chunk,
        ask: Ask::Cache,
        weight: 0.0,
        clock,
        start: now,
        asked_at: now,
        one_way: world.network.rtt_to(group, Host::Origin) / 2,
        horizon: now - LINK_MEMORY,
        timeout: shared.timeout,
    };
    let mut retrieval = shared.retrievers[group.index()]
        .retrieve(Host::Origin, fetch, None, &[])
        .real(Some(&known.real));
    let mut bytes = Vec::new();
    loop {
        let received = retrieval
            .next()
            .await
            .map_err(|failure| failure.to_string())?;
        bytes.extend_from_slice(&received.data);
        if received.is_last {
            return Ok(bytes);
        }
    }
}
