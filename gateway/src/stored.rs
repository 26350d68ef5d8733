//! A stored answer, and the version of its bytes. Every version is an object of its own, so no cache can mix two.

use std::ops::Deref;
use std::sync::{Arc, Mutex, OnceLock};

use http::header::{CONTENT_ENCODING, CONTENT_TYPE, ETAG};
use http::{HeaderMap, HeaderValue, StatusCode};
use tailcast_http::{Terms, strong_validator, validators_of};
use tailcast_manifest::{Manifest, is_manifest};
use tailcast_model::{Nanos, ObjectId, ObjectPath};
use tailcast_proto::RealObject;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::{Call, lock};

/// The gateway has the head, and so one age for all caches. The surrogates have the bytes.
pub struct Stored {
    /// As its request spelt it. A server may answer another spelling otherwise.
    pub path: ObjectPath,
    pub status: StatusCode,
    /// As the origin gave them.
    pub headers: HeaderMap,
    pub terms: Terms,
    /// When the origin was asked for it, or last asked about it, on the run's timeline.
    pub asked_at: Nanos,
    /// `None` if it has no body.
    pub version: Option<Arc<Version>>,
}

impl Stored {
    /// Whether the two have the same bytes, and were asked for alike but for `Accept-Encoding`. A browser
    /// thus finds the copies that a post has made.
    pub fn is_twin_of(&self, other: &Stored, other_size: u64) -> bool {
        let tag =
            |stored: &Stored| strong_validator(&stored.headers).filter(|(name, _)| name == ETAG);
        self.path == other.path
            && [self.status, other.status] == [StatusCode::OK; 2]
            && tag(self).is_some_and(|own| Some(own) == tag(other))
            && self.headers.get(CONTENT_ENCODING) == other.headers.get(CONTENT_ENCODING)
            && self.known().is_some_and(|known| known.size == other_size)
            && self
                .terms
                .selector()
                .differs_only_in_encoding(other.terms.selector())
    }

    /// `None` if it has no body, or that is still growing.
    pub fn known(&self) -> Option<Known> {
        self.version.as_ref()?.known()
    }

    pub fn can_be_revalidated(&self) -> bool {
        !validators_of(&self.headers).is_empty()
    }
}

/// Who is told when a version is no longer needed.
pub struct Undertaker {
    pub calls: mpsc::UnboundedSender<Call>,
    /// The versions that the origin is yet to be told of. It is `None` for a folder, which remembers none.
    pub forgotten: Option<Mutex<Vec<String>>>,
    pub closing: CancellationToken,
}

/// Once neither the catalogue nor any response has it, it is purged from every cache.
pub struct Version {
    pub path: ObjectPath,
    pub real: RealObject,
    /// The `ETag` for an answer that has none of its own.
    pub tag: HeaderValue,
    pub seems_a_manifest: bool,
    /// What it says, once it has been read as a manifest, or why it is none.
    pub manifest: OnceLock<Result<Arc<Manifest>, String>>,
    /// Its number and its size, once that is known.
    pub object: OnceLock<(ObjectId, u64)>,
    undertaker: Arc<Undertaker>,
}

impl Version {
    pub fn new(
        path: &ObjectPath,
        version: String,
        headers: &HeaderMap,
        undertaker: &Arc<Undertaker>,
    ) -> Arc<Self> {
        let content_type = headers
            .get(CONTENT_TYPE)
            .and_then(|value| value.to_str().ok());
        Arc::new(Self {
            path: path.clone(),
            tag: HeaderValue::try_from(format!("\"{version}\""))
                .unwrap_or(HeaderValue::from_static("W/\"\"")),
            real: RealObject {
                path: path.as_str().to_owned(),
                version,
                headers: Vec::new(),
            },
            seems_a_manifest: !headers.contains_key(CONTENT_ENCODING)
                && is_manifest(path.as_str(), content_type.unwrap_or_default()),
            manifest: OnceLock::new(),
            object: OnceLock::new(),
            undertaker: undertaker.clone(),
        })
    }

    pub fn known(self: &Arc<Self>) -> Option<Known> {
        let &(id, size) = self.object.get()?;
        Some(Known {
            id,
            size,
            version: self.clone(),
        })
    }
}

impl Drop for Version {
    fn drop(&mut self) {
        let Undertaker {
            calls,
            forgotten,
            closing,
        } = &*self.undertaker;
        if let Some(&(id, _)) = self.object.get().filter(|_| !closing.is_cancelled()) {
            let _ = calls.send(Call::Purge(id));
        }
        if let Some(forgotten) = forgotten {
            lock(forgotten).push(std::mem::take(&mut self.real.version));
        }
    }
}

/// A version that the control plane knows as an object.
#[derive(Clone)]
pub struct Known {
    pub id: ObjectId,
    pub size: u64,
    pub version: Arc<Version>,
}

impl Deref for Known {
    type Target = Version;

    fn deref(&self) -> &Version {
        &self.version
    }
}
