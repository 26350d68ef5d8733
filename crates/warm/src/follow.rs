//! Follows a file from its end, across rotation and truncation.

use std::fs::File;
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const READ_BYTES: usize = 64 << 10;
/// The bytes before the place that has been reached show that a file is still the same.
const FINGERPRINT_BYTES: usize = 256;
/// A server goes on writing to a file that was renamed, until it is told to open the new one.
const RENAMED_PATIENCE: Duration = Duration::from_secs(300);
/// A line that is longer is cut, and so counts as a bad one.
const LONGEST_LINE: usize = 64 << 10;

pub struct Follower {
    path: PathBuf,
    current: Option<Tail>,
    /// Each with when it last had news.
    earlier: Vec<(Tail, Instant)>,
}

struct Tail {
    file: File,
    offset: u64,
    fingerprint: Vec<u8>,
    unfinished: Vec<u8>,
}

impl Follower {
    /// It begins `back` bytes before the end, at the first line that starts there or later. A file that is
    /// missing is read from its start, once it comes.
    pub fn new(path: &Path, back: u64) -> io::Result<Self> {
        let current = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            file => Some(Tail::before_end(file?, back)?),
        };
        Ok(Self {
            path: path.to_owned(),
            current,
            earlier: Vec::new(),
        })
    }

    pub fn has_file(&self) -> bool {
        self.current.is_some()
    }

    /// The file's first lines, which may name its fields.
    pub fn head(&self) -> Vec<u8> {
        let mut head = self
            .current
            .as_ref()
            .and_then(|tail| read_at(&tail.file, 0, READ_BYTES).ok())
            .unwrap_or_default();
        head.truncate(head.iter().rposition(|&byte| byte == b'\n').unwrap_or(0));
        head
    }

    /// Hands on some of the lines that have come. Returns false if there were none.
    pub fn poll(&mut self, take: &mut dyn FnMut(&[u8])) -> bool {
        self.notice_changes();
        let mut has_news = false;
        self.earlier.retain_mut(|(tail, since)| {
            if tail.read_on(take) {
                (*since, has_news) = (Instant::now(), true);
            }
            since.elapsed() < RENAMED_PATIENCE
        });
        self.current.as_mut().is_some_and(|tail| tail.read_on(take)) || has_news
    }

    fn notice_changes(&mut self) {
        if let Some(truncated) = self.current.take_if(|tail| !tail.is_in(&tail.file)) {
            // What was written just before is in the copy that logrotate's `copytruncate` has made.
            let copy = self.siblings().find(|copy| truncated.is_in(copy));
            if let Some(file) = copy {
                self.earlier
                    .push((Tail { file, ..truncated }, Instant::now()));
            }
        }
        let identity =
            |file: io::Result<std::fs::Metadata>| file.ok().map(|file| (file.dev(), file.ino()));
        let open = self
            .current
            .as_ref()
            .and_then(|tail| identity(tail.file.metadata()));
        if identity(self.path.metadata()).is_some_and(|named| Some(named) != open)
            && let Ok(file) = File::open(&self.path)
        {
            let tail = Tail {
                file,
                offset: 0,
                fingerprint: Vec::new(),
                unfinished: Vec::new(),
            };
            self.earlier.extend(
                self.current
                    .replace(tail)
                    .map(|renamed| (renamed, Instant::now())),
            );
        }
    }

    /// The regular files beside it whose names begin with its own.
    fn siblings(&self) -> impl Iterator<Item = File> {
        let own = self.path.file_name().unwrap_or_default().as_encoded_bytes();
        let entries = self
            .path
            .with_file_name(".")
            .read_dir()
            .into_iter()
            .flatten()
            .flatten();
        let is_sibling = move |entry: &std::fs::DirEntry| {
            entry
                .file_name()
                .as_encoded_bytes()
                .strip_prefix(own)
                .is_some_and(|rest| !rest.is_empty())
                && entry.path().is_file()
        };
        entries
            .filter(is_sibling)
            .filter_map(|entry| File::open(entry.path()).ok())
    }
}

impl Tail {
    fn before_end(file: File, back: u64) -> io::Result<Self> {
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        // From the start of the line that has that place.
        let place = metadata.len().saturating_sub(back);
        let from = place.saturating_sub(LONGEST_LINE as u64);
        let mut before = read_at(&file, from, (place - from) as usize)?;
        before.truncate(
            before
                .iter()
                .rposition(|&byte| byte == b'\n')
                .map_or(0, |end| end + 1),
        );
        let offset = from + before.len() as u64;
        let fingerprint = before.split_off(before.len().saturating_sub(FINGERPRINT_BYTES));
        Ok(Self {
            file,
            offset,
            fingerprint,
            unfinished: Vec::new(),
        })
    }

    fn is_in(&self, file: &File) -> bool {
        let length = self.fingerprint.len();
        read_at(file, self.offset - length as u64, length)
            .is_ok_and(|found| found == self.fingerprint)
    }

    fn read_on(&mut self, take: &mut dyn FnMut(&[u8])) -> bool {
        let bytes = read_at(&self.file, self.offset, READ_BYTES).unwrap_or_default();
        self.offset += bytes.len() as u64;
        self.fingerprint
            .extend(&bytes[bytes.len().saturating_sub(FINGERPRINT_BYTES)..]);
        self.fingerprint
            .drain(..self.fingerprint.len().saturating_sub(FINGERPRINT_BYTES));
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            // A server that does not append leaves zeros where a truncated file's lines were.
            let zeros = piece.iter().take_while(|&&byte| byte == 0).count();
            let room = LONGEST_LINE.saturating_sub(self.unfinished.len());
            self.unfinished
                .extend(&piece[zeros..piece.len().min(zeros + room)]);
            if piece.ends_with(b"\n") {
                take(&self.unfinished);
                self.unfinished.clear();
            }
        }
        !bytes.is_empty()
    }
}

fn read_at(file: &File, offset: u64, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; most];
    let read = file.read_at(&mut bytes, offset)?;
    bytes.truncate(read);
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use tailcast_model::mix;

    use super::*;

    #[test]
    fn every_line_comes_once_through_any_renaming_and_truncation() {
        for seed in 0..60 {
            let folder = tempfile::tempdir().unwrap();
            let (path, rotated) = (folder.path().join("log"), |nth: u64| {
                folder.path().join(format!("log.{nth}"))
            });
            let open = || {
                File::options()
                    .create(true)
                    .append(true)
                    .open(&path)
                    .unwrap()
            };
            let (mut writer, mut read) = (open(), Vec::new());
            write!(writer, "old\nline ").unwrap();
            let mut follower = Follower::new(&path, 0).unwrap();
            for nth in 0..40 {
                writeln!(writer, "{}{nth}", if nth == 0 { "" } else { "line " }).unwrap();
                let is_rotated_unseen = nth % 2 == 0;
                match mix(seed * 100 + nth) % 4 {
                    // The server writes one more line before it opens the new file.
                    0 if is_rotated_unseen => drop((std::fs::rename(&path, rotated(nth)), open())),
                    1 if is_rotated_unseen && nth > 0 => {
                        std::fs::copy(&path, rotated(nth)).unwrap();
                        writer.set_len(0).unwrap();
                    }
                    _ => {}
                }
                if !is_rotated_unseen {
                    writer = open();
                    writeln!(writer, "filler {nth}").unwrap();
                    while follower.poll(&mut |line| {
                        read.extend(line.strip_prefix(b"line ").map(<[u8]>::to_vec))
                    }) {}
                }
            }
            let mut numbers = Vec::from_iter(
                read.iter()
                    .map(|line| str::from_utf8(line).unwrap().trim().parse::<u64>().unwrap()),
            );
            numbers.sort_unstable();
            assert_eq!(numbers, Vec::from_iter(0..40), "{seed}");
        }
    }
}
