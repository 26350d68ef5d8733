//! A pipe can be read only once, and a sweep reads its files for each seed. So what has come through one
//! is kept in a temporary file, which has no name and so goes with the process.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// By device and inode.
type Spools = Vec<((u64, u64), Arc<Mutex<Spool>>)>;

struct Spool {
    /// `None` once it has ended.
    pipe: Option<File>,
    /// `None` if it could not be written. The first reader can do without it.
    copy: Option<File>,
    length: u64,
}

/// Reads a pipe from its first byte.
pub struct Replay {
    spool: Arc<Mutex<Spool>>,
    offset: u64,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn not_kept() -> io::Error {
    io::Error::new(
        io::ErrorKind::StorageFull,
        "it is a pipe that is needed twice, and TMPDIR has no room for a copy",
    )
}

impl Replay {
    /// `None` if the path is no pipe's.
    pub fn open(path: &Path) -> io::Result<Option<Self>> {
        static SPOOLS: Mutex<Spools> = Mutex::new(Vec::new());
        let metadata = path.metadata()?;
        if !metadata.file_type().is_fifo() {
            return Ok(None);
        }
        let (mut spools, identity) = (locked(&SPOOLS), (metadata.dev(), metadata.ino()));
        let at = match spools.iter().position(|(known, _)| *known == identity) {
            Some(at) => at,
            None => {
                let spool = Spool {
                    pipe: Some(File::open(path)?),
                    copy: tempfile::tempfile().ok(),
                    length: 0,
                };
                spools.push((identity, Arc::new(spool.into())));
                spools.len() - 1
            }
        };
        Ok(Some(Self {
            spool: spools[at].1.clone(),
            offset: 0,
        }))
    }

    /// All of it, for a reader that seeks.
    pub fn into_file(mut self) -> io::Result<File> {
        io::copy(&mut self, &mut io::sink())?;
        locked(&self.spool)
            .copy
            .as_ref()
            .ok_or_else(not_kept)?
            .try_clone()
    }
}

impl Read for Replay {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let Spool { pipe, copy, length } = &mut *locked(&self.spool);
        let read = match pipe {
            _ if self.offset < *length => copy
                .as_ref()
                .ok_or_else(not_kept)?
                .read_at(into, self.offset)?,
            None => 0,
            Some(open) => {
                let read = open.read(into)?;
                copy.take_if(|copy| copy.write_all_at(&into[..read], *length).is_err());
                pipe.take_if(|_| read == 0 && !into.is_empty());
                *length += read as u64;
                read
            }
        };
        self.offset += read as u64;
        Ok(read)
    }
}
