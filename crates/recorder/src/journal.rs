//! Everything that is recorded, on disk, so that the death of the controller loses none of it.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::Entry;

const JOURNAL: &str = "journal.tmp";
/// Holds disk space for the results.
const RESERVE: &str = "reserve.tmp";
const RESERVE_FOR_REPORT: usize = 1 << 20;
/// The request log may have up to a window of rows to catch up on.
const RESERVE_PER_ROW: usize = 160;
const MOST_ROWS_BEHIND: usize = 1 << 16;

/// A file of [`Entry`]s in a run's folder.
pub struct Journal {
    file: BufWriter<File>,
}

impl Journal {
    pub fn create(folder: &Path, requests: usize) -> io::Result<Self> {
        let reserve = RESERVE_FOR_REPORT + RESERVE_PER_ROW * requests.min(MOST_ROWS_BEHIND);
        std::fs::write(folder.join(RESERVE), vec![0; reserve])
            .and_then(|()| File::create(folder.join(JOURNAL)))
            .map(|file| Self {
                file: BufWriter::with_capacity(1 << 16, file),
            })
            .inspect_err(|_| remove_journal(folder))
    }

    pub fn add(&mut self, entry: &Entry) -> io::Result<()> {
        self.file
            .write_all(&postcard::to_stdvec(entry).map_err(io::Error::other)?)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// The entries that were written whole; none where there is no journal.
pub fn read_journal(folder: &Path) -> io::Result<impl Iterator<Item = Entry> + use<>> {
    let bytes = match std::fs::read(folder.join(JOURNAL)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        read => read?,
    };
    let mut at = 0;
    Ok(std::iter::from_fn(move || {
        let (entry, rest) = postcard::take_from_bytes(&bytes[at..]).ok()?;
        at = bytes.len() - rest.len();
        Some(entry)
    }))
}

pub fn release_reserve(folder: &Path) {
    let _ = std::fs::remove_file(folder.join(RESERVE));
}

pub fn remove_journal(folder: &Path) {
    release_reserve(folder);
    let _ = std::fs::remove_file(folder.join(JOURNAL));
}
