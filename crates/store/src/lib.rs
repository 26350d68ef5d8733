//! Where the real objects of `tailcast serve` come from: a folder, or an upstream HTTP server.

mod folder;
mod upstream;

use std::ops::Range;
use std::path::PathBuf;
use std::pin::Pin;

use bytes::Bytes;
use tailcast_link::Chunks;
use tailcast_model::{InputError, ObjectPath};
use tailcast_proto::{Head, Question, RealObject};
use tokio_stream::Stream;
use tonic::Status;

use crate::folder::Folder;
pub use crate::folder::Survey;
use crate::upstream::Upstream;
pub use crate::upstream::{Answer, Server};

/// The flags that say where real objects come from.
#[derive(Clone, Debug, clap::Args)]
#[group(id = "objects", multiple = false)]
pub struct ContentArgs {
    /// Serve the files in this folder
    #[arg(long, value_name = "DIR")]
    content: Option<PathBuf>,

    /// Serve what this HTTP or HTTPS server has under this URL
    #[arg(long, value_name = "URL")]
    upstream: Option<String>,
}

impl ContentArgs {
    /// Fails if there is nothing to serve from. Returns what a folder holds, or `None` for a server.
    pub fn survey(&self) -> Result<Option<Survey>, InputError> {
        self.upstream
            .as_deref()
            .map(Upstream::base_of)
            .transpose()?;
        self.content
            .as_deref()
            .map(|folder| Ok(Folder::at(folder)?.survey()))
            .transpose()
    }

    /// The same, for the command line of `tailcast-origin`.
    pub fn arguments(&self) -> Vec<std::ffi::OsString> {
        let folder = self
            .content
            .iter()
            .map(|folder| ("--content=", folder.as_os_str()));
        let url = self
            .upstream
            .iter()
            .map(|url| ("--upstream=", url.as_ref()));
        folder
            .chain(url)
            .map(|(flag, value)| [flag.as_ref(), value].into_iter().collect())
            .collect()
    }

    /// `None` if neither flag was given.
    pub fn open(&self) -> anyhow::Result<Option<Box<dyn Store>>> {
        Ok(match (&self.content, &self.upstream) {
            (Some(folder), _) => Some(Box::new(Folder::at(folder)?)),
            (None, Some(url)) => Some(Box::new(Upstream::at(url)?)),
            (None, None) => None,
        })
    }
}

/// Bytes of an object, piece by piece.
pub type Body = Pin<Box<dyn Stream<Item = Result<Bytes, Status>> + Send>>;

/// Some chunks of one version of an object.
pub struct Reading {
    pub object: RealObject,
    pub size: u64,
    pub chunks: Chunks,
    pub wanted: Range<usize>,
}

/// A place that has objects under paths, which may change at any time.
#[tonic::async_trait]
pub trait Store: Send + Sync {
    /// What is at `path` now. The body is empty if caches may keep the object.
    async fn open(&self, path: &str) -> Result<(Head, Body), Status>;

    /// As [`Store::open`], for a client's own request. Only an HTTP server has any use for that.
    async fn ask(&self, object: &RealObject, _question: Question) -> Result<(Head, Body), Status> {
        self.open(&object.path).await
    }

    /// One piece for each chunk. It gives no byte of any other version, and fails with [`RealObject::CHANGED_CODE`].
    async fn read(&self, reading: Reading) -> Result<Body, Status>;
}

fn changed() -> Status {
    Status::new(RealObject::CHANGED_CODE, RealObject::CHANGED)
}

pub fn no_body() -> Body {
    Box::pin(tokio_stream::empty())
}

/// The gateway has checked the path, but any role may call the origin.
fn checked(path: Result<ObjectPath, tailcast_model::BadPath>) -> Result<ObjectPath, Status> {
    path.map_err(|bad| Status::invalid_argument(bad.to_string()))
}
