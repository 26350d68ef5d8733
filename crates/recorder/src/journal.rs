//! Everything that is recorded, on disk, so that the death of the controller loses none of it.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::{Entry, Record};

const JOURNAL: &str = "journal.tmp";
/// Holds disk space for the results.
const RESERVE: &str = "reserve.tmp";
const RESERVE_FOR_REPORT: usize = 1 << 20;
/// The request log may have up to a window of rows to catch up on.
const RESERVE_PER_ROW: usize = 160;
const MOST_ROWS_BEHIND: usize = 1 << 16;
/// An [`Entry`] is written bare, as earlier releases wrote it. Any other record follows this byte, with
/// which no entry begins.
const NOT_AN_ENTRY: u8 = 0x7f;

/// A file of [`Record`]s in a run's folder.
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

    pub(crate) fn add_record(&mut self, record: &Record) -> io::Result<()> {
        if let Record::Entry(entry) = record {
            return self.add(entry);
        }
        let marked = postcard::to_stdvec(&(NOT_AN_ENTRY, record));
        self.file.write_all(&marked.map_err(io::Error::other)?)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

pub fn has_journal(folder: &Path) -> bool {
    folder.join(JOURNAL).exists()
}

/// As [`read_records`], but only the entries.
pub fn read_journal(folder: &Path) -> io::Result<impl Iterator<Item = Entry> + use<>> {
    Ok(read_records(folder)?.filter_map(|record| match record {
        Record::Entry(entry) => Some(entry),
        _ => None,
    }))
}

/// The records that were written whole; none where there is no journal.
pub fn read_records(folder: &Path) -> io::Result<impl Iterator<Item = Record> + use<>> {
    let bytes = match std::fs::read(folder.join(JOURNAL)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        read => read?,
    };
    let mut at = 0;
    Ok(std::iter::from_fn(move || {
        let taken = match &bytes[at..] {
            [NOT_AN_ENTRY, record @ ..] => postcard::take_from_bytes(record),
            entry => {
                postcard::take_from_bytes(entry).map(|(entry, rest)| (Record::Entry(entry), rest))
            }
        };
        let (record, rest) = taken.ok()?;
        at = bytes.len() - rest.len();
        Some(record)
    }))
}

pub fn release_reserve(folder: &Path) {
    let _ = std::fs::remove_file(folder.join(RESERVE));
}

pub fn remove_journal(folder: &Path) {
    release_reserve(folder);
    let _ = std::fs::remove_file(folder.join(JOURNAL));
}
