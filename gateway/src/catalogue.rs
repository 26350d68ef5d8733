//! Which object each path stands for. Every version is an object of its own, so no cache can mix two.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use http::header::{ACCEPT_RANGES, ETAG, X_CONTENT_TYPE_OPTIONS};
use http::{HeaderMap, HeaderValue};
use tailcast_manifest::Manifest;
use tailcast_model::{ObjectId, ObjectPath};
use tailcast_proto::{Head, RealObject};
use tailcast_transport::TransferError;
use tailcast_wire::Passing;
use tokio::sync::{mpsc, watch};

use crate::Call;
use crate::reply::Refusal;

const MOST_OBJECTS: u32 = 1_000_000;

/// One version of an object that caches may keep.
pub struct Known {
    pub id: ObjectId,
    pub path: ObjectPath,
    pub size: u64,
    /// For every response.
    pub headers: HeaderMap,
    pub real: RealObject,
    /// What it says, once it has been read as a manifest, or why it is none.
    pub manifest: OnceLock<Result<Arc<Manifest>, String>>,
}

pub enum Opened {
    Known(Arc<Known>),
    /// The origin's answer, which is for this client alone.
    Passing(Head, Box<Passing>),
}

pub struct Catalogue {
    calls: mpsc::UnboundedSender<Call>,
    paths: Mutex<Paths>,
}

#[derive(Default)]
struct Paths {
    current: HashMap<ObjectPath, Arc<Known>>,
    /// How many versions of each have been purged.
    purged: HashMap<ObjectPath, u32>,
    /// The paths that the origin is being asked about. Dropping the sender wakes the requests that wait.
    locks: HashMap<ObjectPath, watch::Sender<()>>,
    objects: u32,
    purges: u64,
}

/// Held by the one request that asks the origin about a path, while others wait for its answer.
struct CacheLock<'a>(&'a Catalogue, &'a ObjectPath);

impl Drop for CacheLock<'_> {
    fn drop(&mut self) {
        self.0.paths().locks.remove(self.1);
    }
}

impl Catalogue {
    pub fn new(calls: mpsc::UnboundedSender<Call>) -> Self {
        Self {
            calls,
            paths: Mutex::default(),
        }
    }

    pub fn known(&self, path: &ObjectPath) -> Option<Arc<Known>> {
        self.paths().current.get(path).cloned()
    }

    /// Calls `ask_origin` unless the path is known, or becomes so by another request's asking.
    pub async fn open<F>(
        &self,
        path: &ObjectPath,
        ask_origin: impl Fn() -> F,
    ) -> Result<Opened, Refusal>
    where
        F: Future<Output = Result<(Head, Passing), TransferError>>,
    {
        let held_by_another = self.paths().locks.get(path).map(watch::Sender::subscribe);
        let _lock = match held_by_another {
            Some(mut released) => released.changed().await.ok().and(None),
            None => {
                self.paths()
                    .locks
                    .insert(path.clone(), watch::Sender::new(()));
                Some(CacheLock(self, path))
            }
        };
        let mut may_ask_again = true;
        loop {
            if let Some(known) = self.known(path) {
                return Ok(Opened::Known(known));
            }
            if self.paths().objects >= MOST_OBJECTS {
                return Err(Refusal::busy(format!(
                    "the catalogue has its {MOST_OBJECTS} objects; start tailcast serve again"
                )));
            }
            let purges = self.paths().purges;
            let (head, mut body) = ask_origin().await?;
            if head.version.is_none() || head.size == 0 {
                return Ok(Opened::Passing(head, Box::new(body)));
            }
            body.next().await?;
            // An answer that a purge overtook may be of the version that was purged.
            if self.paths().purges == purges || !std::mem::take(&mut may_ask_again) {
                return Ok(Opened::Known(self.add(path, head)));
            }
        }
    }

    /// With `only`, it does nothing if the path has another version by now. Returns whether it had one.
    pub fn purge(&self, path: &ObjectPath, only: Option<ObjectId>) -> bool {
        let mut paths = self.paths();
        let is_being_opened = paths.locks.contains_key(path);
        paths.purges += u64::from(is_being_opened && only.is_none());
        let Some(id) = paths
            .current
            .get(path)
            .map(|known| known.id)
            .filter(|&id| only.is_none_or(|only| only == id))
        else {
            return false;
        };
        paths.current.remove(path);
        *paths.purged.entry(path.clone()).or_default() += 1;
        self.calls.send(Call::Purge(id)).is_ok()
    }

    /// Any few of the known paths.
    pub fn sample(&self, count: usize) -> Vec<String> {
        self.paths()
            .current
            .keys()
            .take(count)
            .map(|path| path.as_str().to_owned())
            .collect()
    }

    fn add(&self, path: &ObjectPath, head: Head) -> Arc<Known> {
        let mut paths = self.paths();
        if let Some(known) = paths.current.get(path) {
            return known.clone();
        }
        let (mut headers, version) = (head.header_map(), head.version.unwrap_or_default());
        if let Ok(tag) = HeaderValue::try_from(format!("\"{version}\"")) {
            headers.entry(ETAG).or_insert(tag);
        }
        headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        let known = Arc::new(Known {
            id: ObjectId(paths.objects),
            path: path.clone(),
            size: head.size,
            headers,
            real: RealObject {
                path: path.as_str().to_owned(),
                version,
            },
            manifest: OnceLock::new(),
        });
        paths.objects += 1;
        paths.current.insert(path.clone(), known.clone());

        // A path has no space in it, so these names are no other path's.
        let first_name = if path.as_str().is_empty() {
            "/"
        } else {
            path.as_str()
        };
        let name = paths
            .purged
            .get(path)
            .map_or(first_name.to_owned(), |earlier| {
                format!("{first_name} ({})", earlier + 1)
            });

        let _ = self.calls.send(Call::Catalogue {
            name,
            size: head.size,
            real: known.real.clone(),
        });
        known
    }

    fn paths(&self) -> MutexGuard<'_, Paths> {
        self.paths.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
