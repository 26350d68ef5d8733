//! Files in one folder. Hidden files, and links that lead out of it, are as if absent.

use std::ffi::OsStr;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use headers::{HeaderMapExt, LastModified};
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, StatusCode};
use rustix::fs::{Mode, OFlags, openat};
use rustix::io::Errno;
use tailcast_model::{InputError, ObjectPath, mix};
use tailcast_proto::Head;
use tonic::Status;

use crate::{Body, Reading, Store, changed, checked, no_body};

/// File times move in steps of a few milliseconds, so a write sooner than this after the last one
/// might leave them unchanged.
const SETTLING: Duration = Duration::from_millis(20);
const MOST_SETTLINGS: usize = 10;

#[derive(Clone)]
pub struct Folder {
    /// Has no link in it.
    root: Arc<Path>,
}

/// The files of a folder, leaving out links.
#[derive(Debug, Default)]
pub struct Survey {
    pub files: usize,
    pub bytes: u64,
    /// The size and path of the largest.
    pub largest: Option<(u64, String)>,
}

impl Folder {
    pub fn at(folder: &Path) -> Result<Self, InputError> {
        let root = folder
            .canonicalize()
            .and_then(|root| root.read_dir().map(|_| root));
        let root = root.map_err(|error| {
            InputError::new(
                format!("cannot serve this folder: {error}"),
                "give --content a folder that you can read",
            )
            .in_file(folder)
        })?;
        Ok(Self { root: root.into() })
    }

    pub fn survey(&self) -> Survey {
        let (mut survey, mut folders) = (Survey::default(), vec![PathBuf::new()]);
        while let Some(folder) = folders.pop() {
            let entries = self
                .root
                .join(&folder)
                .read_dir()
                .into_iter()
                .flatten()
                .flatten();
            for entry in entries.filter(|entry| !is_hidden(&entry.file_name())) {
                let path = folder.join(entry.file_name());
                match entry.metadata() {
                    Ok(found) if found.is_dir() => folders.push(path),
                    Ok(found) if found.is_file() => {
                        (survey.files, survey.bytes) =
                            (survey.files + 1, survey.bytes.saturating_add(found.len()));
                        let path = ObjectPath::of_file_bytes(path.as_os_str().as_bytes()).ok();
                        survey.largest = survey
                            .largest
                            .max(path.map(|path| (found.len(), path.as_str().to_owned())));
                    }
                    _ => {}
                }
            }
        }
        survey
    }

    /// `None` if there is no such file to be seen.
    fn find(&self, path: &ObjectPath) -> io::Result<Option<(File, Metadata)>> {
        let asked = path.file_bytes();
        let asked = Path::new(OsStr::from_bytes(&asked));
        let Ok(resolved) = self.root.join(asked).canonicalize() else {
            return Ok(None);
        };
        let within = resolved.strip_prefix(&self.root).ok();
        let Some(within) = within.filter(|within| !within.iter().chain(asked).any(is_hidden))
        else {
            return Ok(None);
        };
        // A link put in since the check above is not followed. Nor does a pipe make this wait.
        let flags =
            OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let mut file = File::open(&self.root)?;
        for name in within {
            file = match openat(&file, name, flags, Mode::empty()) {
                Ok(next) => next.into(),
                Err(Errno::NOENT | Errno::LOOP | Errno::NOTDIR | Errno::ACCESS | Errno::NXIO) => {
                    return Ok(None);
                }
                Err(error) => return Err(error.into()),
            };
        }
        let metadata = file.metadata()?;
        Ok(metadata.is_file().then_some((file, metadata)))
    }

    fn describe(&self, path: &ObjectPath) -> io::Result<(Head, Body)> {
        for _ in 0..MOST_SETTLINGS {
            let Some((_, metadata)) = self.find(path)? else {
                return Ok(refusal(StatusCode::NOT_FOUND, "there is no such file\n"));
            };
            let changed_at = SystemTime::UNIX_EPOCH
                + Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32);
            if changed_at.elapsed().is_ok_and(|since| since < SETTLING) {
                std::thread::sleep(SETTLING);
                continue;
            }
            let mut headers = HeaderMap::new();
            headers.insert(CONTENT_TYPE, content_type(path));
            // HTTP has no date before 1970, and allows none ahead of the server's clock.
            headers.typed_insert(LastModified::from(
                metadata
                    .modified()?
                    .clamp(SystemTime::UNIX_EPOCH, SystemTime::now()),
            ));
            let head = Head {
                version: Some(version_of(&metadata)),
                size: metadata.len(),
                ..Head::new(StatusCode::OK, &headers)
            };
            return Ok((head, no_body()));
        }
        Ok(refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            "the file is being written; ask again when it is whole\n",
        ))
    }
}

#[tonic::async_trait]
impl Store for Folder {
    async fn open(&self, path: &str) -> Result<(Head, Body), Status> {
        let (folder, path) = (self.clone(), checked(ObjectPath::of_file(path))?);
        blocking(move || folder.describe(&path)).await
    }

    async fn read(
        &self,
        Reading {
            object,
            size,
            chunks,
            wanted,
        }: Reading,
    ) -> Result<Body, Status> {
        let (folder, path) = (self.clone(), checked(ObjectPath::of_file(&object.path))?);
        let (file, _) = blocking(move || folder.find(&path))
            .await?
            .ok_or_else(changed)?;
        let opened = Arc::new((file, object.version));
        Ok(Box::pin(async_stream::try_stream! {
            for index in wanted {
                let (opened, range) = (opened.clone(), chunks.range(index));
                let data = blocking(move || {
                    let (file, version) = &*opened;
                    let mut data = vec![0; (range.end - range.start) as usize];
                    let read = file.read_exact_at(&mut data, range.start);
                    // Only after the read does an unchanged version show that these bytes are its own.
                    let metadata = file.metadata()?;
                    (version_of(&metadata) == *version && metadata.len() == size).then(|| read.map(|()| data)).transpose()
                });
                yield Bytes::from(data.await?.ok_or_else(changed)?);
            }
        }))
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Result<T, Status> {
    let done = tokio::task::spawn_blocking(work)
        .await
        .map_err(io::Error::other)
        .flatten();
    done.map_err(|error| Status::failed_precondition(format!("cannot read the file: {error}")))
}

fn is_hidden(name: &OsStr) -> bool {
    name.as_bytes().starts_with(b".")
}

/// The time of the last change to the inode is part of it, as no program can set that back.
fn version_of(file: &Metadata) -> String {
    let times = [
        file.mtime(),
        file.mtime_nsec(),
        file.ctime(),
        file.ctime_nsec(),
    ]
    .map(|part| part as u64);
    let facts = [file.dev(), file.ino(), file.len()]
        .into_iter()
        .chain(times);
    format!("{:016x}", facts.fold(0, |hash, fact| mix(hash ^ fact)))
}

fn content_type(path: &ObjectPath) -> HeaderValue {
    let extension = path
        .as_str()
        .rsplit_once('.')
        .map_or("", |(_, extension)| extension);
    HeaderValue::from_static(match extension.to_ascii_lowercase().as_str() {
        // The table's guesses for these are not the ones that players know.
        "m3u8" => "application/vnd.apple.mpegurl",
        "ts" => "video/mp2t",
        "m4s" => "video/iso.segment",
        other => mime_guess::from_ext(other)
            .first_raw()
            .unwrap_or("application/octet-stream"),
    })
}

fn refusal(status: StatusCode, words: &'static str) -> (Head, Body) {
    let headers = HeaderMap::from_iter([
        (CONTENT_TYPE, HeaderValue::from_static("text/plain")),
        (CONTENT_LENGTH, words.len().into()),
    ]);
    (
        Head::new(status, &headers),
        Box::pin(tokio_stream::once(Ok(words.into()))),
    )
}
