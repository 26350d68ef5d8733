//! Finds a file's compression and encoding from its first bytes; its name plays no part.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;

use bzip2::read::MultiBzDecoder;
use encoding_rs::{UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;
use lzma_rust2::XzReader;
use tailcast_model::InputError;

use crate::pipe::Replay;
use crate::utf16::Utf16;
use crate::{Ration, Scout};

/// Enough to tell a binary format that has no mark of its own.
const HEAD_BYTES: u64 = 4 << 10;
/// Archives made with `zstd --long=31` need the largest window.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS > 32 { 31 } else { 30 };
const PARQUET: &[u8] = b"PAR1\x15";
/// Each with the offset of its mark.
const OTHER_FORMATS: [(usize, &[u8], &str); 5] = [
    (0, b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (0, PARQUET, "Parquet that was compressed as a whole"),
    (0, b"\xff\xfe\0\0", "in UTF-32"),
    (257, b"ustar\0", "a tar archive"),
];

pub type Bytes = Box<dyn Read>;

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Compression {
    fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second is a frame that holds no data, with which `pzstd` starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // A block or the stream's end follows, which tells it from text that starts alike.
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, 0x26, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, 0x38, ..] => Some(Self::Bzip2),
            _ => None,
        }
    }

    /// Streams that were joined end to end are all read.
    fn undo(self, bytes: Bytes) -> io::Result<Bytes> {
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(bytes)),
            Self::Xz => Box::new(XzReader::new(BufReader::new(bytes), true)),
            Self::Bzip2 => Box::new(MultiBzDecoder::new(bytes)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(bytes)?;
                decoder.window_log_max(ZSTD_WINDOW_LOG)?;
                Box::new(decoder)
            }
        })
    }
}

/// A file's bytes after decompression. A Parquet file comes as CSV.
pub struct Unpacked<'p> {
    path: &'p Path,
    head: Vec<u8>,
    pub(crate) bytes: Bytes,
    /// `None` if the bytes do not come from its start to its end.
    file: Option<Arc<File>>,
    pub(crate) ration: Ration,
}

impl<'p> Unpacked<'p> {
    pub fn open(path: &'p Path) -> Result<Self, InputError> {
        Self::unpack(path).map_err(|error| error.in_file(path))
    }

    fn unpack(path: &'p Path) -> Result<Self, InputError> {
        let (bytes, file): (Bytes, _) = match Replay::open(path).map_err(unreadable)? {
            Some(pipe) => (Box::new(pipe), None),
            None => {
                let file = Arc::new(File::open(path).map_err(unreadable)?);
                (Box::new(file.clone()), Some(file))
            }
        };
        let packed = Self::peek(path, bytes)?;
        if packed.head.starts_with(PARQUET) {
            let whole = Replay::open(path)
                .and_then(|pipe| pipe.map_or_else(|| File::open(path), Replay::into_file));
            return Self::peek(path, parquet_as_csv(whole.map_err(unreadable)?)?);
        }
        let unpacked = match Compression::of(&packed.head) {
            Some(compression) => {
                Self::peek(path, compression.undo(packed.bytes).map_err(unreadable)?)?
            }
            None => packed,
        };
        Ok(Self { file, ..unpacked })
    }

    /// Does not seek, so that pipes work too.
    fn peek(path: &'p Path, mut bytes: Bytes) -> Result<Self, InputError> {
        let mut head = Vec::new();
        let mut start = bytes.by_ref().take(HEAD_BYTES);
        start.read_to_end(&mut head).map_err(unreadable)?;
        let bytes = Box::new(Cursor::new(head.clone()).chain(bytes));
        Ok(Self {
            path,
            head,
            bytes,
            file: None,
            ration: Ration::default(),
        })
    }

    /// Draws on `ration`, in place of one of its own.
    pub fn within(self, ration: &Ration) -> Self {
        let ration = ration.clone();
        Self { ration, ..self }
    }

    /// `None` where it cannot be told how far the reading has come.
    pub fn scout(&self) -> Option<Scout<'p>> {
        Some(Scout {
            path: self.path,
            file: self.file.clone()?,
            ration: self.ration.clone(),
            record_bytes: None,
        })
    }

    /// As it lies on the disk, or 0 if that cannot be told.
    pub(crate) fn stored_bytes(&self) -> u64 {
        self.file
            .as_ref()
            .and_then(|file| file.metadata().ok())
            .map_or(0, |metadata| metadata.len())
    }

    pub fn path(&self) -> &'p Path {
        self.path
    }

    /// The first bytes, which are still to be read.
    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// Replaces `into` with the next `count` bytes, or with fewer at the file's end.
    pub fn next_bytes(&mut self, count: u64, into: &mut Vec<u8>) -> Result<(), InputError> {
        into.clear();
        let read = self.bytes.by_ref().take(count).read_to_end(into);
        read.map_err(unreadable)
            .and_then(|bytes| self.ration.admit(bytes))
            .map_err(|error| error.in_file(self.path))
    }

    /// With any UTF-16 turned into UTF-8, and whether there was any.
    pub(crate) fn into_text(self) -> Result<(Bytes, bool), InputError> {
        let is_marked = |&&(at, mark, _): &&(usize, &[u8], &str)| {
            self.head
                .get(at..)
                .is_some_and(|rest| rest.starts_with(mark))
        };
        let other = OTHER_FORMATS.iter().find(is_marked).map(|&(.., name)| name);
        if let Some(format) = other.or(Compression::of(&self.head).map(|_| "compressed twice")) {
            return Err(InputError::new(
                format!("the file is {format}"),
                "save it as UTF-8 text, plain or compressed with gzip, zstd, xz or bzip2",
            )
            .in_file(self.path));
        }
        let encoding = match self.head[..] {
            [0xff, 0xfe, ..] | [1..=255, 0, ..] => UTF_16LE,
            [0xfe, 0xff, ..] | [0, 1..=255, ..] => UTF_16BE,
            _ => return Ok((self.bytes, false)),
        };
        let text = Utf16::new(BufReader::new(self.bytes), encoding);
        Ok((Box::new(text), true))
    }
}

#[cfg(feature = "parquet")]
use crate::parquet::as_csv as parquet_as_csv;

#[cfg(not(feature = "parquet"))]
fn parquet_as_csv(_: File) -> Result<Bytes, InputError> {
    Err(InputError::new(
        "the file is in Parquet format, which this build does not read",
        "build with `--features parquet`, use the tarball's programs, or save it as CSV",
    ))
}

pub fn unreadable(error: io::Error) -> InputError {
    use io::ErrorKind::{InvalidData, InvalidInput, IsADirectory, NotFound, Other, UnexpectedEof};
    match error.kind() {
        NotFound => InputError::new("there is no such file", "check the path"),
        IsADirectory => InputError::new("this is a directory", "give the path of a file"),
        InvalidData | InvalidInput | UnexpectedEof | Other => InputError::new(
            format!("the compressed data is damaged or cut short ({error})"),
            "copy or compress the file again",
        ),
        _ => InputError::new(
            format!("the file cannot be read: {error}"),
            "check the path and its permissions",
        ),
    }
}
