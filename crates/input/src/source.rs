//! Finds a file's compression and encoding from its first bytes; its name plays no part.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;
use tailcast_model::InputError;

use crate::utf16::Utf16;

const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
/// A zstd frame that holds no data, with which `pzstd` starts.
const ZSTD_SKIPPABLE: &[u8] = b"\x50\x2a\x4d\x18";
/// Archives made with `zstd --long=31` need the largest window.
const ZSTD_WINDOW_LOG: u32 = if usize::BITS > 32 { 31 } else { 30 };
const GZIP: &[u8] = b"\x1f\x8b";
const OTHER_FORMATS: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a zip archive or an Excel workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (ZSTD, "compressed twice"),
    (b"\xfd7zXZ\0", "compressed with xz"),
    (b"BZh9", "compressed with bzip2"),
    (b"PAR1\x15", "in Parquet format"),
    (b"\xff\xfe\0\0", "in UTF-32"),
    (GZIP, "compressed twice"),
];

pub type Bytes = Box<dyn Read>;

pub struct Source {
    /// Decompressed, and with any UTF-16 turned into UTF-8.
    pub bytes: Bytes,
    pub was_utf16: bool,
}

pub fn open(path: &Path) -> Result<Source, InputError> {
    let file = File::open(path).map_err(unreadable)?;
    let (mut head, mut bytes) = peek(Box::new(file))?;
    if head.starts_with(GZIP) {
        (head, bytes) = peek(Box::new(MultiGzDecoder::new(bytes)))?;
    } else if head.starts_with(ZSTD) || head.starts_with(ZSTD_SKIPPABLE) {
        let mut decoder = zstd::Decoder::new(bytes).map_err(unreadable)?;
        decoder
            .window_log_max(ZSTD_WINDOW_LOG)
            .map_err(unreadable)?;
        (head, bytes) = peek(Box::new(decoder))?;
    }
    if let Some((_, format)) = OTHER_FORMATS
        .iter()
        .find(|(magic, _)| head.starts_with(magic))
    {
        return Err(InputError::new(
            format!("the file is {format}"),
            "save it as UTF-8 text, plain or compressed with gzip or zstd",
        ));
    }
    let utf16 = match head[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    };
    if let Some(encoding) = utf16 {
        bytes = Box::new(Utf16::new(BufReader::new(bytes), encoding));
    }
    Ok(Source {
        bytes,
        was_utf16: utf16.is_some(),
    })
}

/// Does not seek, so that pipes work too.
fn peek(mut bytes: Bytes) -> Result<(Vec<u8>, Bytes), InputError> {
    let mut head = Vec::new();
    bytes
        .by_ref()
        .take(8)
        .read_to_end(&mut head)
        .map_err(unreadable)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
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
